"""Formulas and the stages that mix channels, on image files."""

import re
import shlex

import numpy as np
import pytest
import tifffile
from formulas import evaluate
from PIL import Image
from scipy import ndimage
from skimage import data

from rankline import Filter, images
from rankline.images import Picture

COLOUR = data.coffee()[100:160, 200:290]
GREY = np.asarray(Image.fromarray(COLOUR).convert("L"))


@pytest.fixture
def run(command):
    def filtered(text, picture, *options, suffix="png"):
        images.write(f"in.{suffix}", picture)
        outcome = command(
            "run", text, f"in.{suffix}", "-o", f"out.{suffix}", "--engine", "golden", *options
        )
        assert outcome.status == 0, outcome.err
        return images.read(f"out.{suffix}")

    return filtered


def test_a_formula_that_picks_channels_gets_the_colour(run):
    assert np.array_equal(
        run("(x[0] > 150) & (x[1] < 90)", COLOUR).pixels,
        (COLOUR[..., 0] > 150) & (COLOUR[..., 1] < 90),
    )
    assert np.array_equal(run("[x[2], x[1], x[0]]", COLOUR).pixels, COLOUR[..., ::-1])
    assert np.array_equal(run("luma", COLOUR).pixels, GREY)
    assert np.array_equal(run("x > 99", COLOUR).pixels, GREY > 99)


def test_bilateral_gets_the_colour_unless_one_bit_comes_of_it(run):
    for text, given in [("bilateral:3:30:2", COLOUR), ("bilateral:3:30:2+canny:20:60", GREY)]:
        assert np.array_equal(run(text, COLOUR).pixels, Filter.parse(text).apply(given))


def test_bayer_files_become_colour_files_of_their_depth(run, command):
    raw = GREY.astype(np.uint16) * 4
    expected = Filter.parse("demosaic:grbg").apply(raw, 10)
    result = run("demosaic:grbg", Picture(raw, 1023), suffix="pnm")
    assert result.rgb and result.maxval == 1023 and np.array_equal(result.pixels, expected)
    tifffile.imwrite("cfa.tif", raw, photometric="cfa")
    command("run", "demosaic:grbg", "cfa.tif", "--bits=10", "--engine=golden", "-o", "rgb.tif")
    assert np.array_equal(tifffile.imread("rgb.tif"), expected)


def test_to_bits_gives_the_depth_of_the_file(run):
    result = run("to_bits(x >> 4, 4)", GREY)
    assert result.maxval == 15 and np.array_equal(result.pixels, GREY >> 4)
    assert np.array_equal(run("to_bits(x * x, 16)", GREY).pixels, GREY.astype(int) ** 2)


@pytest.mark.parametrize("text", ["invert", "M - x"])
def test_white_is_the_files_own(run, text):
    result = run(text, Picture(GREY.astype(np.uint16) * 3, 1000), suffix="pgm")
    assert result.maxval == 1000 and np.array_equal(result.pixels, 1000 - GREY.astype(int) * 3)


@pytest.mark.parametrize(
    ("text", "bits"),
    [("sum(x, 3) >= 7", 1), ("~max(x, 3)", 1), ("min(x, 3) > 128", 8), ("mean(x, 3)", 8)],
)
def test_a_black_and_white_file_is_binary_where_a_formula_counts(run, text, bits):
    ink = GREY > 120
    expected = evaluate(text, ink * (2**bits - 1), bits)[..., 0]
    assert np.array_equal(run(text, ink * np.uint8(255)).pixels, expected)


def test_a_filter_that_can_give_only_one_value_says_so(command, caplog):
    images.write("in.png", GREY)
    outcome = command("run", "conv:-1/", "in.png", "-o", "out.png", "--engine", "golden")
    assert outcome.status == 0 and "gives 0 everywhere" in caplog.text
    assert "1-bit pixels this filter gives 0" in command("verilog", "(x > 128)", "-o", "x.v").err


def test_a_missing_channel_is_refused(refused):
    assert "--channels" in refused("verilog", "luma+sobel", "--channels", 2, "-o", "x.v")


def test_the_recipes_do_what_they_say(command, request, tmp_path):
    """The manual's test runs them in simulated hardware, which must equal these results."""
    speckled = np.where(np.random.default_rng(0).random(GREY.shape) < 0.02, 255, GREY)
    images.write("demo/photo.png", COLOUR)
    images.write("demo/speckled.png", speckled)
    page = (request.config.rootpath / "docs/recipes.md").read_text("utf-8").replace("\\\n", "")
    for line in re.findall(r"^rankline (run .*)", page, re.MULTILINE):
        assert command(*shlex.split(line), "--engine", "golden").status == 0

    def made(name):
        return images.read(f"{name}.png").pixels

    assert np.array_equal(made("edges"), evaluate("sobel(gauss(x, 3))", GREY, 8)[..., 0])
    assert (made("repaired") != GREY).mean() < 0.03 and abs(made("repaired") / 1 - GREY).max() < 99
    red, green, blue = np.moveaxis(COLOUR.astype(int), 2, 0)
    assert made("red").any() and not (made("red") & (red <= 3 * green)).any()
    r, g, b = (evaluate("gauss(x, 3)", c, 6)[..., 0] for c in (red >> 3, green >> 2, blue >> 3))
    assert np.array_equal(made("smooth565"), r * 2048 + g * 32 + b)
    alive = GREY > 128
    around = ndimage.correlate(alive * 1, np.ones((3, 3), int), mode="constant") - alive
    assert np.array_equal(made("life"), (around == 3) | alive & (around == 2))


@pytest.mark.parametrize(
    "text",
    ["where(x > 128, 1, 0)", "(x & 128) > 0", "(x | 15) == 255", "(x ^ 255) < 9", "x >> 7",
     "maximum(x, 100) > 100", "clip(x, 9, 200) == 200", "(x > 128) * 1", "x // 255 > 0",
     "minimum(x > 128, 1)", f"lut(x, {[0] * 128 + [1] * 128})", "where(x - 200 > 0, 1, 0)"],
)  # fmt: skip
def test_a_black_and_white_file_is_grey_where_a_formula_was_written_for_that(run, text, caplog):
    assert run(text, np.array([[0, 255, 255, 0]], np.uint8)).pixels.tolist() == [[0, 1, 1, 0]]
    assert "read as 0 and 255; --bits 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("sum(x, 3) >= 7", True),
        ("sum(x, 3) > 0", False),
        ("sum:3+threshold:7", True),
        ("median:3", False),
    ],
)
def test_the_reading_is_stated_where_the_other_would_differ(run, text, says, caplog):
    run(text, (GREY > 120) * np.uint8(255))
    assert ("read as 0 and 1; --bits 8" in caplog.text) == says
