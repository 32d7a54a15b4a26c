"""The image files of `verify` and `vectors`: frames to send, their results, and the core's own."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from rankline.compiler.errors import InputError

from . import console, options

if TYPE_CHECKING:
    from rankline.hdl.spec import CoreSpec
    from rankline.images.picture import Pixels


def add_core_and_images(parser: argparse.ArgumentParser, meaning: str) -> None:
    """What `core_and_images` reads, a target and a seed. FILTER is left to `find_filter`."""
    options.add_core(parser)
    filter = next(action for action in parser._actions if action.dest == "filter")
    filter.nargs, filter.required = "?", False
    options.add_target(parser)
    parser.add_argument(
        "--image",
        nargs="+",
        action="append",
        default=[],
        metavar="FILE",
        help=f"{meaning}; without a size, the core takes theirs",
    )
    options.add_packing(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the random seed")


def find_filter(arguments: argparse.Namespace, otherwise: str = "") -> None:
    """FILTER may have come after `--image FILE`, and have been taken for a further image."""
    if arguments.filter is None:
        files = next((files for files in arguments.image if len(files) > 1), None)
        if not files:
            raise InputError(f"give FILTER, such as median:3{otherwise}")
        arguments.filter = files.pop()


def image_files(arguments: argparse.Namespace) -> list[str]:
    return [file for files in arguments.image for file in files]


def core_and_images(arguments: argparse.Namespace) -> "tuple[CoreSpec, dict[str, Pixels]]":
    """The core, and the files of `--image` as frames for it, by their names."""
    spec, frames = options.core_spec(arguments), {}
    for file in image_files(arguments):
        from rankline.run.adapt import AdaptedImage

        if file in frames:
            raise InputError(f"--image gives {file} twice")
        picture = options.read_image(file, arguments, bits=spec.bits)
        adapted = AdaptedImage.for_core(spec, picture, luma=spec.channels == 1)
        if adapted.luma:
            console.note(f"{file}: the core has one channel, so it is given the luma")
        frames[file] = adapted.source.with_channels(spec.channels).pixels
    if frames and not (spec.size or spec.max_size):
        heights, widths = zip(*{frame.shape[:2] for frame in frames.values()}, strict=True)
        size = max(widths), max(heights)
        spec = replace(spec, max_size=size) if len(widths) > 1 else replace(spec, size=size)
        if spec.max_size:
            console.note(
                "the images differ in size, so the core has --max-size {}x{}".format(*size)
            )
    return spec, frames


def expected_result(file: str, spec: "CoreSpec", bits_out: int | None) -> "Pixels":
    """The numbers in a file, which are not rescaled. Only black and white becomes 0 and 1."""
    import numpy as np

    from rankline import images

    if file.lower().endswith(".npy"):  # which alone may hold negative numbers
        try:
            return np.asarray(np.load(file))
        except (ValueError, EOFError):
            raise InputError(f"{file} is not a .npy file of one array") from None
    bits = bits_out or spec.bits
    picture = images.read(file, bits=min(bits, 16), size=spec.size, channels=spec.channels)
    if bits == 1 and picture.bilevel:
        picture = picture.binary()
    white = 1 if picture.bits == 1 else 2**bits - 1
    if spec.filter.foreground == "black":
        return (white - picture.pixels.astype(np.int64)).astype(bool if white == 1 else np.int64)
    return picture.pixels


def save_outputs(
    outputs: "Mapping[str, Pixels]",
    max_value: int,
    is_inverted: bool,
    folder: Path,
    given: Sequence[str],
) -> dict[str, Path]:
    """Save the core's output for each image as a PNG file, or as `.npy` if that cannot hold it.

    A name gets a number if it is taken, or is that of a `given` file.
    """
    import numpy as np

    from rankline import images

    paths: dict[str, Path] = {}
    for file, pixels in outputs.items():
        is_signed = pixels.dtype.kind == "i"
        if is_inverted and not is_signed:
            pixels = max_value - pixels
        fits_png = (
            not is_signed and max_value < 1 << 16 and np.atleast_3d(pixels).shape[2] in (1, 3)
        )
        suffix = ".png" if fits_png else ".npy"
        taken = {each.resolve() for each in (*map(Path, given), *paths.values())}
        names = (f"{Path(file).stem}-out{n if n > 1 else ''}{suffix}" for n in count(1))
        path = next(folder / name for name in names if (folder / name).resolve() not in taken)
        paths[file] = images.write(path, images.Picture(pixels, max_value, signed=is_signed))
    return paths
