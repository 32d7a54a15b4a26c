"""Reads the values that `--set NAME=VALUE` gives to a filter's run-time parameters."""

import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankline.compiler.errors import InputError, quote, unknown
from rankline.compiler.frontend.files import decode
from rankline.compiler.ir.parameters import Parameter
from rankline.golden.filter import Filter

_MAX_FILE_BYTES = 1 << 22  # far more than the longest table takes
_COMMENT = re.compile(r"(#(?![A-Z]+[/!?])|//).*")  # but not a spreadsheet's error, such as #N/A
_ROW_END = re.compile(r"\]\s*,?\s*\[|[/;\n]")
_HEX = re.compile(r"[-+]?0x[0-9a-f]{1,16}", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?[0-9]{1,20}(\.[0-9]{0,30})?(e[-+]?[0-9]{1,2})?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.000")  # 1.000 is a thousand in much of Europe


def parse_assignments(texts: Sequence[str], filter: Filter) -> dict[str, ArrayLike]:
    """The values that `texts` give to the parameters of a filter of any depth."""
    return parse_values(texts, filter.graph(filter.depths[-1]).parameters) if texts else {}


def parse_values(texts: Sequence[str], parameters: Sequence[Parameter]) -> dict[str, ArrayLike]:
    """The values by name. Each is a number, a list, rows, or `@FILE`."""
    shapes = {each.name: each.shape for each in parameters}
    values: dict[str, ArrayLike] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"--set takes NAME=VALUE, such as gain=300, not {quote(text)}")
        if name in values:
            raise InputError(f"--set gives {name} twice")
        if name not in shapes:
            none = "" if shapes else f"this filter has none; write {name[:40]} = param(…) in it"
            raise unknown("parameter", name, shapes, none)
        try:
            given = _read(Path(value[1:])) if value[0] == "@" else value
            is_table = len(shapes[name]) < 2
            values[name] = _numbers(given, is_table) if isinstance(given, str) else given
        except InputError as error:
            source = f"={value}" if value[0] == "@" else ""
            raise InputError(f"--set {name}{source}: {error}") from None
    return values


def _read(path: Path) -> str | NDArray[Any]:
    """The array of a `.npy` file, or the text of any other."""
    try:
        with path.expanduser().open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    if len(content) > _MAX_FILE_BYTES:
        raise InputError(f"a file of values may have {_MAX_FILE_BYTES >> 20} MB at most")
    if not content.startswith(np.lib.format.MAGIC_PREFIX):
        return decode(content).removeprefix("\ufeff")
    try:
        stored = np.load(path.expanduser(), mmap_mode="r", allow_pickle=False)
        return np.atleast_1d(np.array(stored).squeeze())
    except (ValueError, OSError, EOFError):
        raise InputError("it is not a whole .npy file of numbers") from None


def _numbers(text: str, is_table: bool) -> ArrayLike:
    """Commas or spaces separate numbers, and lines, `/`, `;` or inner brackets separate rows.

    A table has no rows, so it may be wrapped anywhere.
    """
    text = "\n".join(_COMMENT.sub("", line) for line in text.replace("−", "-").splitlines())
    if text.count("[") != text.count("]"):
        raise InputError("its brackets do not match")
    rows = [row for part in _ROW_END.split(text) if (row := _row(part))]
    numbers = [number for row in rows for number in row]
    if not numbers:
        raise InputError("it holds no number")
    return numbers if is_table or len(rows) in (1, len(numbers)) else rows


def _row(text: str) -> list[int]:
    text = re.sub(r"[][]", " ", text).strip().rstrip(",").strip()
    return [_number(word) for word in re.split(r"\s*,\s*|\s+", text)] if text else []


def _number(word: str) -> int:
    word = word.strip('"')
    if _HEX.fullmatch(word):
        return int(word, 16)
    if _THOUSANDS.fullmatch(word):
        raise InputError(f"{word} is ambiguous; write it without the point")
    if _DECIMAL.fullmatch(word) and (value := Decimal(word)) == int(value):
        return int(value)
    raise InputError(f"{quote(word)} is not a whole number" if word else "a number is missing")
