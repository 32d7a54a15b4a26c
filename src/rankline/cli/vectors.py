"""Write a core, golden vectors for it and a self-checking bench in plain Verilog."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from . import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_core_and_image(parser)
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder to fill")
    options.add_json(parser)


def main(arguments: argparse.Namespace) -> None:
    spec, image = options.core_and_image(arguments)
    from rankline.host.files import replacing
    from rankline.sim.vectors import vectors

    with console.Meter():
        contents = vectors(spec, image=image, target=arguments.target, seed=arguments.seed)
    files = [Path(arguments.output, name) for name in contents]
    with ExitStack() as stack:  # all of them or none: a mixed set would fail a good core
        for file in files:
            stack.enter_context(replacing(file)).write(contents[file.name])
    names = ", ".join(file.name for file in files)
    run = "iverilog -o bench bench.v rankline_core.v && vvp bench"
    console.report(arguments, {"files": files}, f"{arguments.output}: {names}\nrun there: {run}")
