"""Filter images by simulating the emitted Verilog, checked against the golden model."""

import argparse
import os
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from rankline.compiler.errors import InputError

from . import console, options

if TYPE_CHECKING:
    from rankline.run.files import Filtered, FilteredPage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_filter(parser)
    parser.add_argument(
        "images",
        nargs="+",
        metavar="IMAGE",
        help="PNG, TIFF, PNM, BMP, JPEG, GIF, WebP, .npy, .y4m, .raw, .hex, .mem, .coe or .mif",
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a file, or a folder for several"
    )
    parser.add_argument(
        "--engine",
        type=str.lower,
        choices=("sim", "golden"),
        default="sim",
        help="simulated hardware, or the NumPy model alone (default: sim)",
    )
    parser.add_argument(
        "--lanes", type=int, metavar="N", help="pixels a clock, 1 to 128 (default: what is fastest)"
    )
    options.add_set(parser, "a run-time parameter's value")
    options.add_input(parser)
    options.add_layout(parser)
    options.add_json(parser)


def main(arguments: argparse.Namespace) -> int:
    from rankline.load import load_filter
    from rankline.run.files import filter_file, filter_files

    statuses = [0]

    def print_result(result: "Filtered") -> None:
        meter.clear()
        if result.error:
            statuses.append(console.fail(result.error))
        elif not arguments.json:
            print(_summary(result), flush=True)

    filter = load_filter(arguments.filter, arguments.border, arguments.foreground)
    settings = {"engine": arguments.engine, "lanes": arguments.lanes, **options.layout(arguments)}
    settings["params"] = options.params(arguments, filter)
    settings["inputs"] = options.input_files(arguments)
    sources, output = arguments.images, arguments.output
    with console.Meter() as meter:
        if _is_folder(output, len(sources)):
            results = filter_files(
                filter, sources, output, progress=meter, on_file=print_result, **settings
            )
        else:
            results = [filter_file(filter, sources[0], output, progress=meter, **settings)]
            print_result(results[0])
    if arguments.json:
        console.report(arguments, {"filter": str(filter), "files": list(map(vars, results))}, "")
    return 1 if 1 in statuses else max(statuses)  # a mismatch outranks a bad input file


def _is_folder(output: str, sources: int) -> bool:
    from rankline.images import SUFFIXES

    suffix = Path(output).suffix.lower()
    if output.endswith(("/", os.sep)) or os.path.isdir(output) or not suffix:
        return True
    if sources > 1 and suffix in SUFFIXES:
        raise InputError(f"{sources} images cannot go into the one file {output}; give a folder")
    return sources > 1


def _summary(result: "Filtered") -> str:
    if len(result.pages) == 1:
        (page,) = result.pages
        statistics = console.named_values(page.statistics, "  ")
        return "\n".join([f"{result.output}:{_page_summary(page)}", *statistics])
    lines, last = [f"{result.output}:"], 0
    for page, equal_pages in groupby(result.pages):
        first, last = last + 1, last + len(list(equal_pages))
        numbers = f"page {first}" if first == last else f"pages {first} to {last}, each"
        lines.append(f"  {numbers}:{_page_summary(page)}")
        lines += console.named_values(page.statistics, "    ")
    return "\n".join(lines)


def _page_summary(page: "FilteredPage") -> str:
    channels = f" in {page.channels} channels" if page.channels > 1 else ""
    luma = " from the luma" if page.luma else ""
    signed = "signed " if page.signed else ""
    image = f" {page.width}x{page.height}, {signed}{page.bits}-bit{channels}{luma}"
    if page.cycles is None:
        return f"{image}, from the golden model"
    lanes = "1 lane" if page.lanes == 1 else f"{page.lanes} lanes"
    cycles = f"{page.cycles:,} cycles" + (f" for {page.frames} frames" if page.frames > 1 else "")
    return f"{image}, {cycles} on {lanes} ({page.engine}), equal to the golden model"
