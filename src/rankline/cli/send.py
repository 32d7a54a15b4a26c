"""Filter an image on a board that holds a rankline bitstream, checked against the golden model."""

import argparse

from . import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help="any file that `rankline run` reads")
    parser.add_argument("--port", required=True, help="the serial port, such as /dev/ttyUSB1")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="the result's file")
    parser.add_argument(
        "--baud", type=int, metavar="N", help="as the bitstream was built (default: 1000000)"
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

    with console.Meter() as meter:
        sent = send_file(
            arguments.image,
            arguments.output,
            arguments.port,
            baud=BAUD if arguments.baud is None else arguments.baud,
            foreground=arguments.foreground,
            timeout=arguments.timeout,
            progress=meter,
            **options.layout(arguments),
        )
    console.report(arguments, sent, str(sent))
