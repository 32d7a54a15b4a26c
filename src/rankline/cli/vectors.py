"""Write a core, golden vectors for it and a self-checking testbench in plain Verilog."""

import argparse
from pathlib import Path

from rankline.compiler.errors import InputError

from . import console, frames, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    frames.add_core_and_images(parser, "the image to send")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the output folder")
    options.add_json(parser)


def main(arguments: argparse.Namespace) -> None:
    frames.find_filter(arguments)
    if len(frames.image_files(arguments)) > 1:
        raise InputError("the vectors hold one image: give one --image, and a folder for each")
    spec, images = frames.core_and_images(arguments)
    image = next(iter(images.values()), None)
    from rankline.host.files import write_files
    from rankline.sim.vectors import scope_note, vectors

    with console.Meter():
        contents = vectors(spec, image=image, target=arguments.target, seed=arguments.seed)
    files = write_files({Path(arguments.output, name): data for name, data in contents.items()})
    names = ", ".join(file.name for file in files)
    run = "iverilog -o bench bench.v rankline_core.v && vvp bench"
    if note := scope_note(spec):
        console.note(f"in this testbench {note}")
    console.report(arguments, {"files": files}, f"{arguments.output}: {names}\nrun there: {run}")
