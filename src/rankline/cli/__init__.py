"""The `rankline` command.

Each command is the module of its name in this package, with `add_arguments(parser)` and
`main(arguments)`. `main` raises to fail, or returns an exit status. Only the module of the command
that runs is imported, and it defers heavy imports to its `main`, so that `--help` is fast.
A module may have a context manager `around(argv)`, which yields the words to parse and sees every
error.
"""

import argparse
import glob
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from rankline import __version__
from rankline.compiler.errors import InputError, quote, unknown

from .console import fail

__all__ = ["main"]

COMMANDS = {
    "demo": "run a demonstration on built-in images",
    "filters": "list the stages, with an example of each",
    "show": "print a filter's graph, and draw its values on an image",
    "run": "filter images in simulated hardware",
    "verilog": "write a core as one Verilog file",
    "verify": "run the cocotb suite on a generated core or on your own",
    "vectors": "write golden vectors and a plain Verilog testbench",
    "synth": "place and route a core: area, clock and pixels a second",
    "train": "learn the optimum filter from example images",
    "bitstream": "build a bitstream with a serial link for a board",
    "send": "filter an image on that board",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 1 after a mismatch or a failed tool, 2 after bad
    input, and 128 plus the signal's number after an interrupt."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not fit the encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(_command_line() if argv is None else list(argv))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("rankline: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `rankline ... | head`; Python flushes once more at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13  # SIGPIPE, which Windows lacks
    except Exception as error:
        return fail(error)


def _command_line() -> list[str]:
    """The command-line arguments. On Windows the program, not the shell, expands `*.png`."""
    if sys.platform != "win32":
        return sys.argv[1:]
    return [name for word in sys.argv[1:] for name in _expand_wildcards(word) or [word]]


def _expand_wildcards(word: str) -> list[str]:
    """Expand a pattern as Windows does: only * and ? are wildcards. It must have a suffix."""
    has_wildcard = "." in word and ("*" in word or "?" in word)
    return sorted(glob.glob(word.replace("[", "[[]"))) if has_wildcard else []


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nsee `{self.prog} --help`")


def _dispatch(argv: list[str]) -> int:
    if not argv or argv[0].startswith("-"):
        _top_level_parser().parse_args(argv)  # --help and --version exit here
        raise InputError("the command comes first")
    name, *rest = argv
    if name not in COMMANDS:
        raise unknown("command", name, COMMANDS)
    command = import_module(f".{name}", __name__)
    with getattr(command, "around", nullcontext)(rest) as words:
        return _run(name, command, words)


def _run(name: str, command: ModuleType, words: list[str]) -> int:
    parser = _Parser(f"rankline {name}", description=command.__doc__, allow_abbrev=False)
    command.add_arguments(parser)
    arguments, extra = parser.parse_known_intermixed_args(words)
    if extra and extra[0].startswith("--"):
        flags = [flag for action in parser._actions for flag in action.option_strings]
        raise unknown("option", extra[0].partition("=")[0], flags)
    if extra:
        parser.error(f"unexpected argument {quote(extra[0])}")
    from rankline.host.tools import exit_on_signals

    with exit_on_signals():
        return command.main(arguments) or 0


def _top_level_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "rankline",
        description="Exact, fast and small streaming image-filter cores for FPGAs.",
        epilog="Start with `rankline demo`. `rankline COMMAND --help` gives a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"rankline {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
