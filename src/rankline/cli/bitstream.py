"""Build a bitstream of a core behind a serial link, for `rankline send`."""

import argparse
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from dataclasses import replace
from pathlib import Path

from rankline.compiler.errors import InputError, unknown
from rankline.constraints import BOARDS, Board
from rankline.fpga.devices import DEVICES, find_device

from . import console, options

_MAX_CONSTRAINTS_BYTES = 1 << 20  # bytes of constraints
_HELP = {
    "size": "the size of every image (default: any up to 4096 wide at 1 bit, or else 2048)",
    "max_size": "the largest image",
    "mhz": "the clock that the core is built for (default: the board's)",
    "controls": "axi, the default, lets `rankline send` set the parameters; ports fixes them",
    "programmable": "let `rankline send` change the weights and the threshold, rank or divisor",
    # The serial link does not support these. They are parsed so that the error can say why.
    **dict.fromkeys(("interface", "fifo", "pad_samples", "tdata"), argparse.SUPPRESS),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_core(parser)
    for action in parser._actions:
        action.help = _HELP.get(action.dest, action.help)
    parser.add_argument("--board", type=str.lower, help=", ".join(BOARDS))
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the output folder")
    parser.add_argument(
        "--baud", type=int, metavar="N", help="the serial baud rate (default: 1000000)"
    )
    options.add_json(parser)
    board = parser.add_argument_group(
        "another board", "It needs the first three. With --board, each replaces the board's own."
    )
    board.add_argument(
        "--constraints",
        metavar="FILE",
        help="a .pcf, .lpf or .cst that places clk, rx, tx, and any of button, led0, led1, led2",
    )
    routable = (name for name, device in DEVICES.items() if device.family.router)
    board.add_argument("--device", help=", ".join(routable))
    board.add_argument("--clock", type=float, metavar="MHZ", help="the frequency at clk")
    board.add_argument("--package", help="such as tq144:4k or CABGA256")
    board.add_argument("--speed-grade", type=int, metavar="G", help="of an ECP5: 6, 7 or 8")
    switch = argparse.BooleanOptionalAction
    board.add_argument("--button-active-low", action=switch, help="pressing it gives 0")
    board.add_argument("--leds-active-low", action=switch, help="0 lights them")


def main(arguments: argparse.Namespace) -> None:
    board = _board(arguments)
    spec = options.core_spec(arguments)
    from rankline.fpga.bitstream import build_bitstream
    from rankline.hdl.link.protocol import BAUD

    baud = BAUD if arguments.baud is None else arguments.baud
    built = build_bitstream(spec, board, arguments.output, baud=baud, progress=console.Meter())
    console.report(arguments, built, str(built))


def _board(arguments: argparse.Namespace) -> Board:
    fields = {
        "device": arguments.device,
        "constraints": arguments.constraints and _read_constraints(Path(arguments.constraints)),
        "mhz": arguments.clock,
        "package": arguments.package,
        "speed_grade": arguments.speed_grade,
        "button_active_low": arguments.button_active_low,
        "leds_active_low": arguments.leds_active_low,
    }
    given = {name: value for name, value in fields.items() if value is not None}
    if arguments.board in BOARDS:
        board = replace(BOARDS[arguments.board], **given)
    elif given.keys() >= {"device", "constraints", "mhz"}:
        board = Board(**given, name=arguments.board)
    elif arguments.board and not given:
        raise unknown("board", arguments.board, BOARDS)
    else:
        raise InputError(
            f"give --board ({', '.join(BOARDS)}), or all of --constraints, --device and --clock"
        )
    suffix = find_device(board.device).router.suffix
    if arguments.constraints:
        found = Path(arguments.constraints).suffix.lower()
    else:
        found = find_device(BOARDS[arguments.board].device).router.suffix
    if found != suffix:
        raise InputError(f"the {board.device} takes its constraints from a {suffix} file")
    return board


def _read_constraints(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(_MAX_CONSTRAINTS_BYTES + 1)
    if len(content) > _MAX_CONSTRAINTS_BYTES:
        raise InputError(f"{path} is too long to be a constraints file")
    is_utf16 = content.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")
    return "".join(f"{line}\n" for line in text.splitlines())
