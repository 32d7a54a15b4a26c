"""The command line that generates a core."""

import re
import shlex

import numpy as np

from rankline.golden.filter import Filter

from .spec import CoreSpec

_MAX_LINE = 4000  # characters of a filter in one line: Icarus cannot read a comment of 16,000


def command(spec: CoreSpec, name: str, target: str) -> str:
    """The command that writes this core. It is one line unless a word of it is very long."""
    size = "--max-size" if spec.max_size else "--size"
    words = ["--bits", str(spec.bits), size, "{}x{}".format(*spec.largest)]
    words += ["--lanes", str(spec.lanes)]
    if spec.channels > 1:
        words += ["--channels", str(spec.channels)]
    if spec.filter.border is not None:
        words += ["--border", str(spec.filter.border)]
    if spec.filter.foreground == "black":
        words += ["--foreground", "black"]
    if spec.programmable:
        words.append("--programmable")
    if spec.mhz:
        words += ["--mhz", repr(spec.mhz).removesuffix(".0")]
    if spec.controls != "axi":
        words += ["--controls", spec.controls]
    for parameter, value in (spec.params or {}).items():
        words += ["--set", f"{parameter}={','.join(map(str, np.ravel(value)))}"]
    words += [*port_options(spec), "--name", name, "--target", target, "-o", f"{name}.v"]
    return " ".join(["rankline verilog", *map(_quoted, [_one_line(spec.filter), *words])])


def _quoted(word: str) -> str:
    first, *rest = split_text(word, _MAX_LINE)
    # A continuation line always opens with a quote, so no tool can take it for a pragma.
    pieces = [shlex.quote(first), *("'{}'".format(p.replace("'", "'\\''")) for p in rest)]
    return "\\\n".join(pieces)


def port_options(spec: CoreSpec) -> list[str]:
    """The options that select the core's interface, if it is not the default one."""
    words = []
    if spec.interface != "axis":
        words += ["--interface", spec.interface]
    if spec.fifo is not None:
        words += ["--fifo", str(spec.fifo)]
    if spec.pad_samples:
        words.append("--pad-samples")
    if spec.tdata:
        words += ["--tdata", str(spec.tdata)]
    return words


def _one_line(filter: Filter) -> str:
    """The filter on one line, so that a formula's layout and comments do not affect the file."""
    text = filter.formula.one_line if filter.formula else str(filter)
    return text.replace(", ", ",") if len(text) > _MAX_LINE else text


def split_text(text: str, width: int) -> list[str]:
    """`text` cut after separators. Only a number or a name that is wider than `width` is cut."""
    ends = r"(?:$|(?<=[ ,;]))", r"(?<![\w.-])", ""
    return re.findall("|".join(f".{{1,{width}}}{end}" for end in ends), text, re.DOTALL)
