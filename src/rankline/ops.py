"""The functions and stages of formulas, for filters that are written as Python functions.

    def hot_pixels(x):
        m = ops.median(x, 3)
        return ops.where(abs(x - m) > 40, m, x)

    Filter.trace(hot_pixels)

A window is a size, text such as "5x3", "disk5" or "frame", or rows of weights.
Weights and tables may be NumPy arrays. The manual's pages on filters and formulas give
each result exactly.
"""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike, NDArray

from rankline.compiler.frontend.tracing import Expression, call, declared, named

Operand = Expression | int | Sequence[Expression | int]  # a list is one value with those channels
WindowLike = int | str | Expression | Sequence[Sequence[float | Expression]] | NDArray[Any]

M = Expression("name", "M")
"""The largest value of the input's depth."""
col = Expression("name", "col")
"""The pixel's column, from 0 at the left."""
row = Expression("name", "row")
"""The pixel's row, from 0 at the top."""
width = Expression("name", "width")
"""The frame's width."""
height = Expression("name", "height")
"""The frame's height."""


def name(name: str, e: Operand) -> Expression:
    """`e`, under a name that `show`, the Verilog and waveforms use for it."""
    return named(name, e)


def param(
    name: str, default: ArrayLike, low: int | None = None, high: int | Expression | None = None
) -> Expression:
    """A run-time parameter: a number, a list or rows. Its range is 0 to M unless it is given."""
    return declared(name, call("param", default, low=low, high=high))


def input(name: str, bits: int | None = None, channels: int | None = None) -> Expression:
    """A further input stream, by default with the depth and the channels of the pixel."""
    return declared(name, call("input", bits=bits, channels=channels))


# Pixel by pixel


def abs(e: Operand) -> Expression:
    """The magnitude of `e`. Python's `abs` does the same."""
    return call("abs", e)


def minimum(a: Operand, b: Operand, *more: Operand) -> Expression:
    """The least of two or more values."""
    return call("minimum", a, b, *more)


def maximum(a: Operand, b: Operand, *more: Operand) -> Expression:
    """The greatest of two or more values."""
    return call("maximum", a, b, *more)


def clip(e: Operand, low: Operand, high: Operand) -> Expression:
    """The nearest value to `e` from `low` to `high`."""
    return call("clip", e, low, high)


def where(c: Operand, a: Operand, b: Operand) -> Expression:
    """`a` where `c` is not 0, and `b` where it is."""
    return call("where", c, a, b)


def lut(e: Operand, table: ArrayLike | Expression | Sequence[int | Expression]) -> Expression:
    """The entry of `table` at `e`. The table must cover the whole range of `e`."""
    return call("lut", e, table)


def to_bits(e: Operand, n: int) -> Expression:
    """`e` clamped to 0…2ⁿ − 1. As a result, it has `n` bits."""
    return call("to_bits", e, n)


def to_signed(e: Operand, n: int) -> Expression:
    """`e` clamped to −2ⁿ⁻¹…2ⁿ⁻¹ − 1. As a result, it has `n` bits in two's complement."""
    return call("to_signed", e, n)


def sqrt(e: Operand) -> Expression:
    """The square root, rounded down, and 0 where `e` is negative."""
    return call("sqrt", e)


def invert(e: Operand) -> Expression:
    """M − `e`."""
    return call("invert", e)


def luma(e: Operand) -> Expression:
    """Three channels as one, with the weights of Rec. 601."""
    return call("luma", e)


def gamma(e: Operand, g: float) -> Expression:
    """M · (`e` / M) ^ (1 / `g`), rounded, for up to 12 bits."""
    return call("gamma", e, g)


def ycbcr(e: Operand) -> Expression:
    """RGB as full-range YCbCr, by BT.601."""
    return call("ycbcr", e)


def rgb(e: Operand) -> Expression:
    """Full-range YCbCr as RGB, by BT.601."""
    return call("rgb", e)


def hsv(e: Operand) -> Expression:
    """RGB as hue, saturation and value. At 8 bits the hue is from 0 to 179."""
    return call("hsv", e)


# Bayer data


def badpixel(e: Operand, t: int | Expression) -> Expression:
    """Clamps a pixel to the range of its 8 neighbours two steps away, if it is over `t` outside."""
    return call("badpixel", e, t)


def demosaic(e: Operand, pattern: str) -> Expression:
    """Bayer data as RGB, by Malvar, He and Cutler. `pattern` is rggb, grbg, gbrg or bggr."""
    return call("demosaic", e, pattern)


# Ranks and morphology


def rank(e: Operand, window: WindowLike, rank: int | str | Expression) -> Expression:
    """The `rank`-th largest pixel under the window, or that of a percentage such as "30%"."""
    return call("rank", e, window, rank)


def cwm(e: Operand, window: WindowLike, centre: int) -> Expression:
    """The median, with the weight `centre` at the window's origin."""
    return call("cwm", e, window, centre)


def median(e: Operand, window: WindowLike) -> Expression:
    """The middle pixel under the window."""
    return call("median", e, window)


def min(e: Operand, window: WindowLike) -> Expression:
    """The smallest pixel under the window. `minimum` compares values."""
    return call("min", e, window)


def max(e: Operand, window: WindowLike) -> Expression:
    """The largest pixel under the window. `maximum` compares values."""
    return call("max", e, window)


def erode(e: Operand, window: WindowLike) -> Expression:
    """Erosion, which shrinks what is bright."""
    return call("erode", e, window)


def dilate(e: Operand, window: WindowLike) -> Expression:
    """Dilation, which grows what is bright."""
    return call("dilate", e, window)


def open(e: Operand, window: WindowLike) -> Expression:
    """Erosion and then dilation, which removes bright specks."""
    return call("open", e, window)


def close(e: Operand, window: WindowLike) -> Expression:
    """Dilation and then erosion, which fills dark gaps."""
    return call("close", e, window)


def gradient(e: Operand, window: WindowLike) -> Expression:
    """The dilation less the erosion."""
    return call("gradient", e, window)


def tophat(e: Operand, window: WindowLike) -> Expression:
    """The bright detail that `open` removes."""
    return call("tophat", e, window)


def blackhat(e: Operand, window: WindowLike) -> Expression:
    """The dark detail that `close` fills."""
    return call("blackhat", e, window)


def thin(e: Operand, n: int) -> Expression:
    """`n` rounds of Guo and Hall's thinning, on a binary value."""
    return call("thin", e, n)


# Convolution and edges


def at(e: Operand, dx: int, dy: int) -> Expression:
    """The value `dx` to the right and `dy` down."""
    return call("at", e, dx, dy)


def sum(e: Operand, window: WindowLike) -> Expression:
    """The weighted sum under the window."""
    return call("sum", e, window)


def conv(e: Operand, window: WindowLike, divisor: float | Expression | None = None) -> Expression:
    """The weighted sum over `divisor`, which defaults to the sum of the weights, rounded."""
    return call("conv", e, window, divisor=divisor)


def mean(e: Operand, window: WindowLike) -> Expression:
    """The average under the window, rounded."""
    return call("mean", e, window)


def gauss(e: Operand, window: WindowLike, sigma: float | None = None) -> Expression:
    """A Gaussian blur: binomial in the sizes 3, 5 and 7, or of any odd size with `sigma`."""
    return call("gauss", e, window, sigma=sigma)


def blocksum(e: Operand, window: WindowLike) -> Expression:
    """The share of on pixels of a binary value, from 0 to 255."""
    return call("blocksum", e, window)


def unsharp(e: Operand, window: WindowLike, amount: float | None = None) -> Expression:
    """`e` plus `amount`, by default 1, times its difference from `gauss`."""
    return call("unsharp", e, window, amount=amount)


def sobel(e: Operand) -> Expression:
    """|Gx| + |Gy|, with Sobel's weights."""
    return call("sobel", e)


def prewitt(e: Operand) -> Expression:
    """|Gx| + |Gy|, with Prewitt's weights."""
    return call("prewitt", e)


def scharr(e: Operand) -> Expression:
    """|Gx| + |Gy|, with Scharr's weights."""
    return call("scharr", e)


def laplace(e: Operand) -> Expression:
    """The magnitude of the 4-neighbour Laplacian."""
    return call("laplace", e)


# Features


def canny(
    e: Operand, low: int | Expression, high: int | Expression, steps: int | None = None
) -> Expression:
    """1 on thin edges above `high`, and on those above `low` within `steps`, by default 4."""
    return call("canny", e, low, high, steps=steps)


def fast(e: Operand, t: int | Expression) -> Expression:
    """1 at FAST-9 corners whose contrast is above `t`, with non-maximum suppression."""
    return call("fast", e, t)


def harris(e: Operand, t: int | Expression, k: float | None = None) -> Expression:
    """1 at the local maxima of Harris's response that are above `t`. `k` defaults to 0.04."""
    return call("harris", e, t, k=k)


# Noise and thresholds


def bilateral(e: Operand, window: int, sigma_color: float, sigma_space: float) -> Expression:
    """Smoothing that keeps edges, over a disk whose diameter `window` is odd."""
    return call("bilateral", e, window, sigma_color, sigma_space)


def outliers(
    e: Operand, window: WindowLike, t: int | Expression, side: str | None = None
) -> Expression:
    """The median where `e` is more than `t` from it. `side` is both, bright or dark."""
    return call("outliers", e, window, t, side=side)


def saltpepper(e: Operand) -> Expression:
    """Repairs the pixels at 0 or M from their neighbours."""
    return call("saltpepper", e)


def adaptive(e: Operand, window: WindowLike, c: int | Expression | None = None) -> Expression:
    """1 where `e` is above the local mean less `c`."""
    return call("adaptive", e, window, c=c)


def sauvola(e: Operand, window: WindowLike, k: float | None = None) -> Expression:
    """Sauvola's threshold: 1 for paper and 0 for ink. `k` defaults to 0.2."""
    return call("sauvola", e, window, k=k)


def document(e: Operand, edition: int | None = None) -> Expression:
    """The trained binarizer for scanned pages: 1 for paper and 0 for ink. `edition` defaults to 1,
    and 2 is the better one."""
    return call("document", e, edition=edition)


# Statistics of the frame


def histogram(e: Operand, where: Operand | None = None) -> Expression:
    """How many pixels have each value of `e`, where `where` is not 0. It can only be named."""
    return call("histogram", e, where=where)


def otsu(e: Operand) -> Expression:
    """1 where `e` is above Otsu's threshold for the frame."""
    return call("otsu", e)


def equalize(e: Operand) -> Expression:
    """Histogram equalisation."""
    return call("equalize", e)


def stretch(e: Operand, tail: str | None = None) -> Expression:
    """Spreads the frame's range over 0…M, clipping a `tail` at each end, by default "1%"."""
    return call("stretch", e, tail=tail)


# Size changes


def crop(e: Operand, size: str, left: int | None = None, top: int | None = None) -> Expression:
    """The rectangle of a `size` such as "640x480". `e[rows, columns]` also crops."""
    return call("crop", e, size, left=left, top=top)


def resize(e: Operand, size: str, method: str | None = None) -> Expression:
    """Shrinks to a `size` such as "480x270". `method` is bilinear, the default, or nearest."""
    return call("resize", e, size, method=method)


def bin(e: Operand, n: int) -> Expression:
    """The mean of each whole block of `n` by `n` pixels."""
    return call("bin", e, n)


def pyrdown(e: Operand) -> Expression:
    """A binomial blur of 5×5, and then every second row and column."""
    return call("pyrdown", e)
