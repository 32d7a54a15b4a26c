"""In simulated hardware, clean a noisy page with every rank of a window, run a formula and a
camera pipeline on a photograph, and binarize a page. Then write, verify and place the best rank's
core."""

import argparse

from . import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="demo", metavar="DIR", help="the output folder (default: demo)"
    )
    options.add_json(parser)


def main(arguments: argparse.Namespace) -> int:
    from rankline.demo import run_demo

    demo = run_demo(arguments.output, console.Meter())
    passed = demo.verification.passed
    console.report(arguments, {"passed": passed, **vars(demo), "best": str(demo.best)}, str(demo))
    return 0 if passed else 1
