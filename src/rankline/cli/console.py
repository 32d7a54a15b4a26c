"""What the commands print: reports on standard output, progress and errors on standard error."""

import argparse
import json
import sys
from dataclasses import asdict, is_dataclass

from rankline.golden.errors import InputError


def report(arguments: argparse.Namespace, facts: object, text: str) -> None:
    """Print `text`, or with `--json` the `facts`: dataclasses, dicts, lists, numbers and paths."""
    print(json.dumps(facts, indent=2, default=_plain) if arguments.json else text)


def note(message: str) -> None:
    """Tell the user what is going on, without spoiling the report."""
    print(message, file=sys.stderr, flush=True)


def fail(error: Exception) -> int:
    """Print an error and return its exit status. A fault of rankline's own is raised again."""
    from rankline.sim.tools import ToolError

    if isinstance(error, InputError | ToolError):
        message = str(error)
    elif isinstance(error, OSError):
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    elif isinstance(error, MemoryError):
        message = "out of memory"
    else:
        raise error
    note(f"rankline: {message}")
    return 2 if isinstance(error, InputError) or getattr(error, "filename", None) else 1


def _plain(value: object) -> object:
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
