"""Run the cocotb suite on rankline's core for a filter, or on your own Verilog or VHDL."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rankline.compiler.errors import InputError

from . import console, design, frames, options

if TYPE_CHECKING:
    from rankline.sim.suite.report import Verification


def add_arguments(parser: argparse.ArgumentParser) -> None:
    frames.add_core_and_images(parser, "images to send, whose results are saved")
    add = parser.add_argument
    add("--simulator", type=str.lower, choices=("verilator", "icarus", "ghdl"), default="verilator")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    for flag, text in (("--checks", "run only these"), ("--skip", "leave these out")):
        names = "a check's name, or a word such as reset, idle or stalls"
        add(flag, **several, metavar="NAME", help=f"{text}: {names}")

    add = parser.add_argument_group("in the place of FILTER").add_argument
    add("--model", metavar="FILE.py:FUNCTION", help="a function from a frame to a frame")
    add("--expect", **several, metavar="FILE", help="the right result for each --image")
    add(
        "--bits-out", type=int, metavar="B", help="bits a sample of those results (default: --bits)"
    )
    add("--margin", type=int, metavar="N", help="how far their window reaches (default: 0)")

    design.add_arguments(parser)
    add = parser.add_argument_group("allowances").add_argument
    pair: dict[str, Any] = {"type": _pair, "default": (0, 0)}
    add("--shift", **pair, metavar="X,Y", help="its pixel (x, y) is the golden (x - X, y - Y)")
    add("--cropped", action="store_true", help="it gives only the pixels whose window is inside")
    add("--blanking", **pair, metavar="H,V", help="idle clocks after a line, lines after a frame")
    add("--flush", action="store_true", help="it needs the next frame to push the last lines out")
    parser._negative_number_matcher = re.compile(r"-\d")  # otherwise -1,0 would parse as an option
    add("--tolerance", type=int, default=0, metavar="N", help="let a sample be off by N")
    add("--ignore-border", action="store_true", help="skip pixels whose window leaves the frame")
    add("--patience", type=int, metavar="CLOCKS", help="the timeout for a core that hangs")

    add = parser.add_argument_group("reports").add_argument
    add("--waves", action="store_true", help="write a VCD waveform of the first failure")
    add("--coverage", action="store_true", help="measure Verilator's line and toggle coverage")
    add(
        "-o",
        "--output",
        default="rankline-verify",
        metavar="DIR",
        help="where pictures, waves and coverage go (default: rankline-verify)",
    )
    _add_reports(parser)


def _add_reports(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--junit", metavar="FILE", help="also write the report as JUnit XML")
    options.add_json(parser)


@contextmanager
def around(argv: list[str]) -> Iterator[list[str]]:
    """Write the reports after any error too, so that CI never reads those of an earlier run."""
    words, rest = [], iter(argv)
    for word in rest:  # its value may look like an option
        value = next(rest, None) if word == "--simulator-arg" else None
        words.append(word if value is None else f"{word}={value}")
    try:
        yield words
    except BaseException as error:
        is_help = isinstance(error, SystemExit) and not error.code
        if not (is_help or isinstance(error, BrokenPipeError)):
            with suppress(argparse.ArgumentError, InputError):
                _report_error(words, str(error) if isinstance(error, Exception) else "interrupted")
        raise


def main(arguments: argparse.Namespace) -> int:
    _write_junit(arguments, "the run did not finish")  # which stands if the process is killed
    _find_reference(arguments)
    spec, images = frames.core_and_images(arguments)
    expect = [frames.expected_result(file, spec, arguments.bits_out) for file in arguments.expect]
    from rankline.sim.verify import verify

    passed_on = "target simulator model bits_out margin setup tolerance ignore_border shift cropped"
    passed_on += " blanking flush checks skip patience seed waves coverage"
    result = verify(
        spec,
        design.design(arguments),
        images=images,
        expect=expect or None,
        folder=arguments.output,
        progress=console.Meter(),
        **{name: getattr(arguments, name) for name in passed_on.split()},
    )
    is_inverted, folder = spec.filter.foreground == "black", Path(arguments.output)
    given = [*images, *arguments.expect]
    saved = frames.save_outputs(result.outputs, result.max_value_out, is_inverted, folder, given)
    for file, path in saved.items():
        console.note(f"the core's output for {file}: {path}")
    _write_junit(arguments, result)
    data = {"passed": result.passed, **asdict(replace(result, outputs={})), "outputs": saved}
    console.report(arguments, data | {"error": None}, str(result))
    return 0 if result.passed else 1


def _find_reference(arguments: argparse.Namespace) -> None:
    """With a model or expected results, the filter that changes nothing stands in for FILTER."""
    option = "--model" if arguments.model else "--expect"
    has_design = arguments.verilog or arguments.vhdl
    if not (arguments.model or arguments.expect):
        frames.find_filter(arguments, ", or else --model or --expect")
    elif arguments.filter is not None:
        if has_design:
            raise InputError(f"{option} takes the place of FILTER, so leave one of them out")
    elif not has_design:
        raise InputError(f"{option} needs a core to check: give --verilog, --vhdl or FILTER")
    else:
        arguments.filter = "x"
        for file in frames.image_files(arguments)[:1] if arguments.bits is None else ():
            arguments.bits = options.read_image(file, arguments, bits=None).bits


def _report_error(words: list[str], message: str) -> None:
    from rankline.sim.suite.report import Verification

    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    _add_reports(parser)
    arguments = parser.parse_known_args(words)[0]
    if arguments.json:
        report = {"passed": False, **asdict(Verification(())), "error": message}
        console.report(arguments, report, "")
    _write_junit(arguments, message)


def _write_junit(arguments: argparse.Namespace, outcome: "Verification | str") -> None:
    from rankline.host.files import write_file
    from rankline.sim.suite.junit import junit

    if arguments.junit:
        write_file(arguments.junit, junit(outcome))


def _pair(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([-+]?\d{1,9})\s*,\s*([-+]?\d{1,9})\s*", text.replace("−", "-"))
    if not match:
        raise argparse.ArgumentTypeError(f"give two whole numbers, such as 1,1, not {text!r}")
    return int(match[1]), int(match[2])
