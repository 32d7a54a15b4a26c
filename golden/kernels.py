"""The result of each windowed primitive on one tile."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np

from .pixels import Array, narrowest
from .primitives import (
    BlockSum,
    Convolve,
    Extreme,
    Gradient,
    Rank,
    Sauvola,
    Sum,
    SumThreshold,
)
from .sliding import extremes, weighted_sums
from .tiles import View
from .window import Window


def compute(view: View) -> Array:
    """The output of the view's stage on its tile."""
    if isinstance(view.stage, Gradient):
        return _gradient(view, view.stage)
    if isinstance(view.stage, Extreme) and not view.stage.largest:
        view = replace(view, neutral=view.stage.top)
    result = _filtered(view)
    if view.stage.border.mode == "keep":
        return np.where(view.leaves(), view.pixels, result.astype(view.pixels.dtype, copy=False))
    return result


def _filtered(view: View) -> Array:
    match stage := view.stage:
        case Rank():
            return _rank(view, stage)
        case Extreme():
            return extremes(view.padded, stage.window, stage.largest)
        case Sum():
            return view.sums()
        case SumThreshold():
            return view.sums() >= stage.level
        case Convolve():
            return _convolve(view, stage)
        case BlockSum():
            dtype = narrowest(0, 255 * stage.window.total)
            counts = view.by_weight(lambda n: np.maximum(n, 1).astype(dtype))
            return view.sums().astype(dtype) * 255 // counts
        case Sauvola():
            return _sauvola(view, stage)
    raise TypeError(f"{type(stage).__name__} is no primitive")


def _convolve(view: View, stage: Convolve) -> Array:
    window = stage.window
    dtype = narrowest(stage.top * window.negative, stage.top * window.positive + stage.divisor)
    if stage.border.mode == "shrink":
        divisor = view.by_weight(lambda n: np.maximum(n, 1).astype(dtype))
    else:
        divisor = np.array(stage.divisor, dtype)
    quotient = (view.sums().astype(dtype, copy=False) + divisor // 2) // divisor
    return np.asarray(quotient.clip(0, stage.top))


def _gradient(view: View, stage: Gradient) -> Array:
    window, border = stage.window, stage.border
    # Both windows look at one block of the input, so earlier stages are computed only once.
    across, down = max(window.left, window.right), max(window.above, window.below)
    plane = view.plane.holding(view.tile, down, across)
    low = View(plane, view.tile, stage, neutral=stage.top)
    high = View(plane, view.tile, replace(stage, window=window.reflected()))
    result = difference(
        extremes(high.padded, high.stage.window, largest=True),
        extremes(low.padded, window, largest=False),
    )
    if border.mode == "keep":
        return np.where(low.leaves() | high.leaves(), low.pixels, result)
    return result


def difference(minuend: Array, subtrahend: Array) -> Array:
    """`minuend` − `subtrahend`, or 0 where that is negative."""
    return np.asarray(minuend - np.minimum(minuend, subtrahend))


def _sauvola(view: View, stage: Sauvola) -> Array:
    n = view.by_weight(lambda n: n)
    mean = 256 * view.sums().astype(np.int64) // n
    squares = weighted_sums(view.padded.astype(np.uint16) ** 2, stage.window, 255**2)
    variance = np.maximum(squares.astype(np.int64) // n - (mean**2 >> 16), 0)
    spread = np.minimum(np.sqrt(4 * variance).astype(np.int64), 255)
    factor = (256 * (1024 - stage.k) + stage.k * spread) >> 4
    return np.asarray(view.pixels.astype(np.int64) << 22 > mean * factor)


def _rank(view: View, stage: Rank) -> Array:
    window = stage.window
    rank = view.by_weight(lambda n: _ranks(stage.share, n).astype(narrowest(0, window.total)))
    if stage.top == 1:
        return view.sums() >= rank
    # Choose by a rough count of the passes over the tile. Small windows need no choice.
    taps = sum(box.width * box.height for box in window.boxes)
    by_bits = 2 * taps * stage.top.bit_length() * view.pixels.size
    a_level = 3 * sum((b.width * b.height).bit_length() for b in window.boxes) * view.padded.size
    if taps > 81 and len(levels := np.unique(view.padded)) * a_level < by_bits:
        return _rank_by_levels(view.padded, window, rank, levels)
    return _rank_by_bits(view.padded, window, rank, stage.top.bit_length())


def _ranks(share: Fraction, n: Array) -> Array:
    """max(1, ⌈share · n⌉), in Python's integers where 64 bits might not do."""
    if share.denominator * (int(n.max()) + 1) >> 63:
        n = n.astype(object)
    return np.maximum(-(-share.numerator * n // share.denominator), 1)


def _rank_by_bits(padded: Array, window: Window, rank: Array, bits: int) -> Array:
    """Settle the result from its top bit down: a bit stays if `rank` pixels reach that value."""
    height, width = padded.shape[0] - window.height + 1, padded.shape[1] - window.width + 1
    result = np.zeros((height, width), padded.dtype)
    reached = np.empty((height, width), bool)
    for bit in reversed(range(bits)):
        trial = result | 1 << bit
        count = np.zeros((height, width), rank.dtype)
        for box in window.boxes:
            weight = rank.dtype.type(box.weight)
            for y, x in product(range(box.y, box.y + box.height), range(box.x, box.x + box.width)):
                np.greater_equal(padded[y : y + height, x : x + width], trial, out=reached)
                count += reached.view(np.uint8) if weight == 1 else reached.view(np.uint8) * weight
        result |= (count >= rank).view(np.uint8) * result.dtype.type(1 << bit)
    return result


def _rank_by_levels(padded: Array, window: Window, rank: Array, levels: Array) -> Array:
    """Stack one binary rank filter for each grey level present; the window's area hardly counts."""
    height, width = padded.shape[0] - window.height + 1, padded.shape[1] - window.width + 1
    result = np.zeros((height, width), padded.dtype)
    for level in levels:
        reached = weighted_sums((padded >= level).view(np.uint8), window, 1) >= rank
        if not reached.any():
            break
        np.maximum(result, reached.view(np.uint8) * level, out=result)
    return result
