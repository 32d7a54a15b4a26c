"""A user's Python function, named as FILE.py:FUNCTION."""

import re
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rankline.compiler.errors import InputError, quote, unknown


class FunctionReference(NamedTuple):
    path: Path
    name: str


def function_reference(text: str) -> FunctionReference | None:
    """The file and function that `text` names, if it has that form."""
    found = re.fullmatch(r"([^\n#]+\.py):([^\W\d]\w*)", text.strip())
    return FunctionReference(Path(found[1]), found[2]) if found else None


def reference_to(function: Callable[..., Any] | str, option: str) -> FunctionReference:
    """Where a function is found, in a form that another process can load."""
    if isinstance(function, str):
        if not (reference := function_reference(function)):
            raise InputError(f"{option} takes FILE.py:FUNCTION, not {quote(function)}")
        if not reference.path.is_file():
            raise InputError(f"there is no file {reference.path}")
        return reference
    path, name = _source_file(function), getattr(function, "__qualname__", "")
    if not (name.isidentifier() and path.is_file()):
        raise InputError(f"{option} needs a function that a file defines at its top level")
    return FunctionReference(path, name)


def guarded(function: Callable[..., Any] | str, option: str) -> Callable[..., Any]:
    """The function, or the one that FILE.py:FUNCTION names, with each call inside `user_code`."""
    if isinstance(function, str):
        path = (reference := reference_to(function, option)).path
        with user_code(path):
            return user_code(path)(load_function(reference))
    return user_code(_source_file(function))(function)


def _source_file(function: Callable[..., Any]) -> Path:
    code = getattr(function, "__code__", None)
    return Path(code.co_filename if code else getattr(function, "__name__", "the function"))


def load_function(reference: FunctionReference) -> Callable[..., Any]:
    """Runs the file, though not as `__main__`. Call this inside `user_code`."""
    path, name = reference
    if not path.is_file():
        raise InputError("there is no such file")
    functions: dict[str, Callable[..., Any]] = {
        key: each for key, each in runpy.run_path(str(path)).items() if callable(each)
    }
    if name not in functions:
        raise unknown("function", name, functions, "the file defines none of that name")
    return functions[name]


@contextmanager
def user_code(path: Path) -> Iterator[None]:
    """Lets the file import its neighbours, and makes any error a message with its line."""
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}:{lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{place}: {kind}{str(error).strip()}") from None
    finally:
        sys.path.remove(folder)
