"""Sums and extremes under a window, at every place where it lies wholly on an array."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from .pixels import Array, narrowest
from .window import Box, Window


def weighted_sums(padded: Array, window: Window, top: int) -> Array:
    """The weighted sums of values in 0…`top`, in the narrowest type that holds them."""
    dtype = narrowest(top * window.negative, top * window.positive)
    total = None
    for box, part in _parts(padded, window):
        columns = _slide(
            np.add, part.astype(narrowest(0, top * box.height), copy=False), box.height
        )
        columns = columns.astype(narrowest(0, top * box.height * box.width), copy=False)
        term = _slide(np.add, columns.T, box.width).T.astype(dtype, copy=False)
        if box.weight != 1:
            term = term * dtype.type(box.weight)
        total = term if total is None else total + term
    assert total is not None
    return total


def extremes(padded: Array, window: Window, largest: bool) -> Array:
    """The largest or the smallest values under the weights that are not 0."""
    pick = np.maximum if largest else np.minimum
    return reduce(
        pick,
        (
            _slide(pick, _slide(pick, part, box.height).T, box.width).T
            for box, part in _parts(padded, window)
        ),
    )


def _parts(padded: Array, window: Window) -> Iterator[tuple[Box, Array]]:
    """Each box of the window, with the part of `padded` that it passes over."""
    down, across = padded.shape[0] - window.height, padded.shape[1] - window.width
    for box in window.boxes:
        yield box, padded[box.y : box.y + box.height + down, box.x : box.x + box.width + across]


def _slide(join: np.ufunc, rows: Array, length: int) -> Array:
    """Join each `length` consecutive rows, by doubling: about 2 log₂ `length` passes.

    Each pass is one vector operation on narrow integers, which beats a running sum.
    """
    joined, span = rows, 1
    for digit in f"{length:b}"[1:]:
        joined, span = join(joined[:-span], joined[span:]), 2 * span
        if digit == "1":
            joined, span = join(joined[:-1], rows[span:], out=joined[:-1]), span + 1
    return joined
