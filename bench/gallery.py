"""Rewrites docs/gallery.md and its pictures, with the golden model. `make gallery` runs it."""

import shutil
from importlib.resources import files
from pathlib import Path

import numpy as np
from PIL import Image

from rankline import Filter
from rankline.compiler.frontend.catalogue import STAGES
from rankline.demo.pipelines import mosaic
from rankline.page import draw_page, photograph

DOCS = Path(__file__).resolve().parents[1] / "docs"
SIZE = (192, 128)
INTRODUCTION = """\
# Gallery

Each picture is the result of the formula beside it, on one of these inputs.
[Filters](filters.md#stages) defines every stage, and shows how to write it in a chain, as in
`median:3+sobel`. `make gallery` makes this page with the golden model. The photograph is Rachel
Michetti's (CC0).
"""
# Each example is an input and a formula. The last stage in the formula is the one that it shows.
SECTIONS = {
    "Rank filters and noise removal": [
        ("speckled", "median(x, 3)"),
        ("speckled", "rank(x, 5, 4)"),
        ("speckled", "cwm(x, 3, 5)"),
        ("speckled", "outliers(x, 3, 40)"),
        ("speckled", "saltpepper(x)"),
        ("grey", "min(x, 5)"),
        ("grey", "max(x, 5)"),
    ],
    "Morphology": [
        ("binary", "erode(x, 3)"),
        ("binary", "dilate(x, 3)"),
        ("binary", "open(x, 3)"),
        ("binary", "close(x, 7)"),
        ("binary", "gradient(x, 3)"),
        ("binary", "thin(x, 5)"),
        ("grey", "2 * tophat(x, 15)"),
        ("grey", "2 * blackhat(x, 15)"),
    ],
    "Convolution and smoothing": [
        ("grey", "mean(x, 5)"),
        ("grey", "gauss(x, 9, sigma=1.5)"),
        ("grey", "bilateral(x, 9, 30, 3)"),
        ("grey", "unsharp(x, 5, 2)"),
        ("grey", "conv(x, [[-2, -1, 0], [-1, 1, 1], [0, 1, 2]])"),
        ("grey", 'sum(x, "16x1") >> 4'),
        ("binary", "to_bits(blocksum(x, 7), 8)"),
    ],
    "Edges and corners": [
        ("grey", "sobel(x)"),
        ("grey", "prewitt(x)"),
        ("grey", "scharr(x) >> 2"),
        ("grey", "2 * laplace(x)"),
        ("grey", "canny(x, 60, 150)"),
        ("grey", "x // 2 + 255 * dilate(fast(x, 40), 3)"),
        ("grey", "x // 2 + 255 * dilate(harris(x, 5000), 3)"),
    ],
    "Bayer data, colour and tone": [
        ("bayer", "badpixel(x, 40)"),
        ("bayer", 'demosaic(x, "rggb")'),
        ("colour", "luma(x)"),
        ("colour", "ycbcr(x)"),
        ("colour", "y = ycbcr(x); rgb([y[0], y[2], y[1]])"),
        ("colour", "hsv(x)"),
        ("colour", "invert(x)"),
        ("colour", "gamma(x, 2.2)"),
        ("grey", "equalize(x)"),
        ("page", 'stretch(x, "1%")'),
    ],
    "Thresholds": [
        ("page", "threshold:50%"),
        ("page", "otsu(x)"),
        ("page", "adaptive(x, 15, 7)"),
        ("page", "sauvola(x, 25)"),
        ("page", "document(x, 2)"),
        ("page", "nakagawa"),
    ],
    "Cropping and scaling": [
        ("colour", 'crop(x, "96x64", 48, 16)'),
        ("colour", 'resize(x, "144x72")'),
        ("colour", "bin(x, 3)"),
        ("colour", "pyrdown(x)"),
    ],
}


def inputs():
    with (files("rankline.demo") / "coffee.jpg").open("rb") as file:
        photo = Image.open(file).resize(SIZE, Image.Resampling.LANCZOS)
    colour, grey = np.asarray(photo), np.asarray(photo.convert("L"))
    chance = np.random.default_rng(0).random(grey.shape)
    ink = draw_page()[170:, 40:][: 2 * SIZE[1], : 2 * SIZE[0]]
    return {
        "colour": colour,
        "grey": grey,
        "speckled": np.where(chance < 0.06, (chance < 0.03) * np.uint8(255), grey),
        "bayer": np.where(chance < 0.003, 255, mosaic(colour)),
        "binary": ink[: SIZE[1], : SIZE[0]] | (chance < 0.005),
        "page": Filter.parse("bin:2").apply(photograph(ink)),
    }


def stage_shown(formula):
    words = "".join(each if each.isalpha() else " " for each in formula).split()
    return [word for word in words if word in STAGES][-1]


def render():
    """The page's text, and its pictures by their paths from the page."""
    sources, pictures = inputs(), {}

    def link(name, pixels, bits):
        # JPEG keeps the repository small, but would blur a binary picture.
        path = f"images/gallery/{name}.{'png' if bits == 1 else 'jpg'}"
        pictures[path] = Image.fromarray(pixels != 0 if bits == 1 else pixels)
        return f"![{name}]({path})"

    lines = [INTRODUCTION, "| Input | Picture |", "|---|---|"]
    depths = {name: 1 if pixels.dtype == bool else 8 for name, pixels in sources.items()}
    lines += [f"| {name} | {link(name, sources[name], bits)} |" for name, bits in depths.items()]
    for title, examples in SECTIONS.items():
        lines += [
            f"\n## {title}\n",
            "| Result | Formula | Input | The stage |",
            "|---|---|---|---|",
        ]
        for source, formula in examples:
            filter, name = Filter.parse(formula), stage_shown(formula)
            picture = link(name, filter.apply(sources[source]), filter.bits_out(depths[source]))
            summary = STAGES[name].summary
            lines.append(f"| {picture} | `{formula}` | {source} | `{name}`: {summary} |")
    return "\n".join(lines) + "\n", pictures


if __name__ == "__main__":
    text, pictures = render()
    shutil.rmtree(DOCS / "images/gallery", ignore_errors=True)
    (DOCS / "images/gallery").mkdir()
    for path, picture in pictures.items():
        picture.save(DOCS / path, optimize=True, quality=80)
    (DOCS / "gallery.md").write_text(text, "utf-8")
