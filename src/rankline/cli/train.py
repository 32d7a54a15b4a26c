"""Learn a filter from noisy and clean images, binary or grey, and write it as a filter file."""

import argparse
from typing import Any

from rankline.compiler.errors import InputError

from . import console, options

_SLOW_FAMILIES = ("wos", "net", "switch")  # the other families finish at once


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "F"}
    add("--noisy", default=[], help="images to be cleaned or binarized", **files)
    add("--clean", required=True, help="what they should become, in the same order", **files)
    add(
        "--window",
        required=True,
        metavar="W",
        help="a shape such as 3, 5x3, cross5 or disk7; for a binarizer its largest, such as 63",
    )
    add("-o", "--output", required=True, metavar="FILE.toml", help="the filter file to write")
    add(
        "--family",
        type=str.lower,
        choices=("rank", "cwm", "wos", "net", "switch", "saltpepper", "best"),
        default="best",
        help="a rank, a centre weight, a weight for every tap, a layer of units, a switch that "
        "repairs only damaged grey pixels, that for salt and pepper, or whichever does best on "
        "held-out pixels, which for binary images does not try net (default: best)",
    )
    add("--units", type=int, metavar="N", help="the size of a net or a binarizer (default: 16)")
    add(
        "--seed",
        type=int,
        metavar="N",
        help="the random seed for the noise, a net or a switch (default: 0)",
    )
    options.add_layout(parser)
    options.add_foreground(parser)
    add(
        "--border",
        default="nearest",
        metavar="MODE",
        help="constant[=V], nearest, reflect or mirror (default: nearest)",
    )
    add("--plot", metavar="IMAGE", help="draw the scores, and a crop before and after")
    options.add_json(parser)
    add = parser.add_argument_group("in place of --noisy").add_argument
    add(
        "--noise",
        type=str.lower,
        choices=("additive", "subtractive", "both", "saltpepper", "impulse", "gaussian"),
        help="make the noisy images by turning binary pixels on, off, or either way; or by "
        "making grey ones black or white, giving them any value, or adding to all",
    )
    add(
        "--rate",
        type=_rate,
        metavar="P",
        help="the fraction of pixels hit, or for gaussian the standard deviation as a fraction of "
        "white (default: 0.1, or 10%%)",
    )


def main(arguments: argparse.Namespace) -> None:
    from rankline.train.files import train_files
    from rankline.train.report import json_report, report

    given = {key: value for key in ("rate", "seed") if (value := vars(arguments)[key]) is not None}
    if bool(arguments.noisy) == bool(arguments.noise):
        raise InputError("give either --noisy images, or --noise to make them from the clean ones")
    if arguments.noisy and "rate" in given:
        raise InputError("--rate goes with --noise, not with --noisy")
    if arguments.noisy and "seed" in given and not _uses_seed(arguments):
        raise InputError("--seed goes with --noise, a net or a switch: nothing else is random")
    with console.Meter() as meter:
        training = train_files(
            arguments.clean,
            arguments.window,
            arguments.output,
            noisy=arguments.noisy,
            noise=arguments.noise,
            family=arguments.family,
            border=arguments.border,
            foreground=arguments.foreground or "white",
            plot=arguments.plot,
            progress=lambda family: (
                meter(f"fitting {family}") if family in _SLOW_FAMILIES else None
            ),
            units=arguments.units,
            meter=meter,
            **options.layout(arguments),
            **given,
        )
    text = "\n".join([*report(training), f"Wrote {arguments.output}."])
    console.report(arguments, {**json_report(training), "output": arguments.output}, text)
    for warning in training.warnings:
        console.note(f"rankline: warning: {warning}")


def _uses_seed(arguments: argparse.Namespace) -> bool:
    """Whether training may use the seed. On binary images, only a net is random."""
    from rankline.images import read_pages

    layout = options.layout(arguments)
    pages = (page for path in arguments.noisy for page in read_pages(path, **layout))
    return arguments.family == "net" or not all(page.bilevel for page in pages)


def _rate(text: str) -> float:
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a rate such as 0.1 or 10%, not {text!r}") from None
