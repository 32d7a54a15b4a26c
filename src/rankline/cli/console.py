"""What the commands print: reports on standard output, progress and errors on standard error."""

import argparse
import json
import sys
import threading
import time
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from textwrap import fill
from typing import Self

from rankline.compiler.errors import InputError, ToolError

_LOG_INTERVAL = 5.0  # seconds between progress lines in a log


def report(arguments: argparse.Namespace, data: object, text: str) -> None:
    """Print `text`, or with `--json` serialise `data`: dataclasses, dicts, lists, numbers,
    paths."""
    print(json.dumps(data, indent=2, default=_to_json) if arguments.json else text)


def named_values(values: Mapping[str, object], indent: str) -> list[str]:
    """`NAME = VALUE` for each value, such as a statistic. A long one is wrapped."""
    return [
        fill(f"{name} = {value}", 100, initial_indent=indent, subsequent_indent=f"{indent}  ")
        for name, value in values.items()
    ]


def note(message: str) -> None:
    """Print a status message on standard error, which keeps it out of the report."""
    print(message, file=sys.stderr, flush=True)


class Meter:
    """Shows progress: `meter(task)` at once, and `meter(task, fraction)` if the task is slow.

    On a terminal one line is redrawn; a log gets a new line every few seconds. Inside `with meter`,
    a task that reports no fraction, such as decoding a huge file, shows its elapsed time.
    """

    def __init__(self) -> None:
        self._task, self._next_update, self._line_length = "", 0.0, 0
        self._start_time = self._last_update = time.monotonic()
        self._stopped = threading.Event()
        self._heartbeat_thread = threading.Thread(target=self._heartbeat, daemon=True)

    def __enter__(self) -> Self:
        self._heartbeat_thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._heartbeat_thread.join()
        self.clear()

    def __call__(self, task: str, fraction: float | None = None) -> None:
        now = time.monotonic()
        if task != self._task:
            self._task, self._next_update = task, now + 1
        if fraction is None:
            self.clear()
            self._last_update = now
            note(f"{task}...")
        elif fraction >= 1:
            self._task = ""
            self.clear()
        elif now >= self._next_update:
            self._next_update = now + (0.1 if sys.stderr.isatty() else _LOG_INTERVAL)
            self._show(f"{task}: {fraction:.0%}")

    def clear(self) -> None:
        """Erase the progress line from a terminal, so that other text can be printed."""
        if self._line_length:
            print(" " * self._line_length, end="\r", file=sys.stderr, flush=True)
            self._line_length = 0

    def _show(self, line: str) -> None:
        self._last_update = time.monotonic()
        if sys.stderr.isatty():
            print(line.ljust(self._line_length), end="\r", file=sys.stderr, flush=True)
            self._line_length = len(line)
        else:
            note(line)

    def _heartbeat(self) -> None:
        while not self._stopped.wait(_LOG_INTERVAL / 5):
            if (now := time.monotonic()) > max(
                self._last_update + _LOG_INTERVAL, self._next_update + _LOG_INTERVAL / 5
            ):
                self._show(f"{self._task or 'working'}: {now - self._start_time:.0f} s so far")


def fail(error: Exception) -> int:
    """Print an error and return its exit status. An unexpected exception is raised again."""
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


def _to_json(value: object) -> object:
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
