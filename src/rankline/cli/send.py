"""Filter an image on a board that holds a rankline bitstream, checked against the golden model."""

import argparse
from typing import TYPE_CHECKING

from . import console, options

if TYPE_CHECKING:
    from rankline.fpga.send import Sent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help="any file that `rankline run` reads")
    parser.add_argument("--port", required=True, help="the serial port, such as /dev/ttyUSB1")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="the result's file")
    parser.add_argument(
        "--baud", type=int, metavar="N", help="as the bitstream was built (default: 1000000)"
    )
    options.add_set(parser, "a run-time parameter's value, in place of the bitstream's")
    parser.add_argument(
        "--filter", metavar="FILTER", help="the filter that a --programmable board becomes"
    )
    options.add_foreground(parser, "as the board says")
    parser.add_argument(
        "--timeout",
        type=float,
        default=2.0,
        metavar="SECONDS",
        help="how long the board may be silent (default: 2)",
    )
    options.add_layout(parser)
    options.add_json(parser)


def main(arguments: argparse.Namespace) -> None:
    from rankline.fpga.send import send_file
    from rankline.hdl.link.protocol import BAUD

    from .values import parse_values

    with console.Meter() as meter:
        sent = send_file(
            arguments.image,
            arguments.output,
            arguments.port,
            baud=BAUD if arguments.baud is None else arguments.baud,
            params=lambda spec: parse_values(arguments.set, spec.parameters),
            filter=arguments.filter,
            foreground=arguments.foreground,
            timeout=arguments.timeout,
            progress=meter,
            **options.layout(arguments),
        )
    console.report(arguments, sent, _summary(sent))


def _summary(sent: "Sent") -> str:
    lines = [str(sent)]
    for number, statistics in enumerate(sent.statistics, 1):
        if len(sent.pages) == 1:
            lines += console.named_values(statistics, "  ")
        elif statistics:
            lines += [f"  page {number}:", *console.named_values(statistics, "    ")]
    return "\n".join(lines)
