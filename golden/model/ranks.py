"""Rank filters. A binary one is a count and a threshold; a grey one has several exact
algorithms."""

from collections.abc import Callable
from fractions import Fraction
from itertools import product
from math import prod, sqrt

import numpy as np

from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import Rank

from ..pixels import Array, narrowest
from .ordering import by_order
from .sliding import output_shape, weighted_sums
from .tiles import WindowedTile

# Takes the padded tile, the window and the rank at each pixel. Returns the values at those ranks.
Algorithm = Callable[[Array, Window, Array], Array]

_CALL_OVERHEAD = 10_000  # a call into NumPy costs about as much as this many bytes


def rank(source: WindowedTile, node: Rank) -> Array:
    """The R-th largest pixel under the window."""
    window, dtype = node.window, narrowest(0, node.window.total)
    needed = source.by_weight(lambda n: _ranks(node.share, n).astype(dtype))
    if node.max_value <= 1:
        return (source.sums() >= needed).view(np.uint8)
    if window.name == "3" and (needed == 5).all():
        return _median_of_nine(source.padded)
    return _cheapest(source.padded, window)(source.padded, window, needed)


def _ranks(share: Fraction, n: Array) -> Array:
    """max(1, ⌈share · n⌉), in Python's integers where 64 bits might not do."""
    if share.denominator * (int(n.max()) + 1) >> 63:
        n = n.astype(object)
    return np.asarray(np.maximum(-(-share.numerator * n // share.denominator), 1))


def _median_of_nine(padded: Array) -> Array:
    """Sort the three columns, then take the median of max(lows), median(middles) and min(highs)."""
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    middle = np.maximum(low, np.minimum(high, padded[1:-1]))
    np.minimum(low, padded[1:-1], out=low)
    np.maximum(high, padded[1:-1], out=high)
    return _median_of_three(
        np.maximum(np.maximum(low[:, :-2], low[:, 2:]), low[:, 1:-1]),
        _median_of_three(middle[:, :-2], middle[:, 1:-1], middle[:, 2:]),
        np.minimum(np.minimum(high[:, :-2], high[:, 2:]), high[:, 1:-1]),
    )


def _median_of_three(a: Array, b: Array, c: Array) -> Array:
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)))


def _cheapest(padded: Array, window: Window) -> Algorithm:
    """Choose an algorithm by a cost model, in passes over a byte, that was fitted to timings."""
    max_value, boxes = int(padded.max()), window.boxes
    outputs = prod(output_shape(padded, window))
    one_sum = sum(2 * box.area.bit_length() + 4 for box in boxes) * (padded.size + _CALL_OVERHEAD)
    one_count = sum(box.area for box in boxes) * (
        outputs * (padded.itemsize + 2) + 2 * _CALL_OVERHEAD
    )
    side = sqrt(window.width * window.height)
    costs: dict[Algorithm, float] = {
        by_levels: (max_value - int(padded.min())) * one_sum,
        by_bits: max_value.bit_length() * one_count,
        by_order: 1800 * (padded.size + _CALL_OVERHEAD) + (4 + side / 3) * 4 * one_sum,
    }
    return min(costs, key=costs.__getitem__)


def by_levels(padded: Array, window: Window, needed: Array) -> Array:
    """Threshold decomposition: the sum of one binary rank filter for each grey level."""
    result = np.full(output_shape(padded, window), low := padded.min())
    for level in range(int(low), int(padded.max())):
        enough = weighted_sums((padded > level).view(np.uint8), window, 1) >= needed
        if not enough.any():
            break
        result += enough.view(np.uint8)
    return result


def by_bits(padded: Array, window: Window, needed: Array) -> Array:
    """Radix selection: from the MSB down, a bit stays set if enough pixels reach the trial
    value."""
    result = np.zeros(output_shape(padded, window), padded.dtype)
    for bit in reversed(range(int(padded.max()).bit_length())):
        value = result.dtype.type(1 << bit)
        result |= (_count(padded, window, result | value) >= needed).view(np.uint8) * value
    return result


def _count(padded: Array, window: Window, trial: Array) -> Array:
    """The total weight of the pixels in each window that are at least its `trial` value."""
    height, width = trial.shape
    count = np.zeros(trial.shape, narrowest(0, window.total))
    reached = np.empty(trial.shape, np.uint8)
    for box in window.boxes:
        weight = count.dtype.type(box.weight)
        for y, x in product(range(box.y, box.y + box.height), range(box.x, box.x + box.width)):
            np.greater_equal(padded[y : y + height, x : x + width], trial, out=reached.view(bool))
            count += reached if weight == 1 else reached * weight
    return count
