"""The statistics of one frame, from its pixels."""

from fractions import Fraction
from math import ceil

import numpy as np

from rankline.compiler.ir.statistics import (
    Equalization,
    FrameExtreme,
    FrameMean,
    FrameRank,
    FrameSum,
    Histogram,
    HistogramScan,
    OtsuLevel,
    Statistic,
)

from ..pixels import Array
from .tiles import tiles

Measurement = int | Array  # a number, or a table


def measure(node: Statistic, pixels: Array, counted: Array | None = None) -> Measurement:
    match node:
        case FrameSum():
            return _total(pixels)
        case FrameMean():
            return (_total(pixels) + pixels.size // 2) // pixels.size
        case FrameExtreme():
            return int(pixels.max() if node.largest else pixels.min())
    assert isinstance(node, Histogram) and counted is not None
    counts = np.zeros(node.levels, np.int64)
    # `bincount` widens its input to 64 bits, so it gets a tile at a time.
    for tile in tiles((pixels.shape[0], pixels.shape[1]), (0, 0)):
        kept = pixels[tile] if node.counted.low else pixels[tile][counted[tile] != 0]
        counts += np.bincount(kept.ravel(), minlength=node.levels)
    return counts


def scan(node: HistogramScan, counts: Array) -> Measurement:
    match node:
        case FrameRank():
            return _rank(counts, node.rank)
        case OtsuLevel():
            return _otsu(counts.tolist())
    assert isinstance(node, Equalization)
    return _equalization(counts, node.white)


def initial(node: Statistic) -> Measurement:
    """What pixels use before a frame has been measured."""
    table = node.source if isinstance(node, Equalization) else node
    return np.zeros(table.levels, np.int64) if isinstance(table, Histogram) else node.initial


def _total(pixels: Array) -> int:
    """A mean may be of values whose sum passes 64 bits, so their halves are summed apart."""
    if pixels.itemsize < 8:
        return int(pixels.sum(dtype=np.int64))
    return (int((pixels >> 31).sum()) << 31) + int((pixels & (1 << 31) - 1).sum())


def _rank(counts: Array, rank: int | Fraction) -> int:
    """The number of levels above 0 at which the count of pixels reaches the threshold."""
    reaching = counts[::-1].cumsum()[::-1]
    total = int(reaching[0])
    needed = min(max(rank if isinstance(rank, int) else ceil(rank * total), 1), total)
    return int((reaching[1:] >= needed).sum())


def _otsu(counts: list[int]) -> int:
    total, whole = sum(counts), sum(level * count for level, count in enumerate(counts))
    best, highest, below, part = 0, Fraction(0), 0, 0
    for level, count in enumerate(counts):
        below, part = below + count, part + level * count
        if count and below < total:
            variance = Fraction((whole * below - part * total) ** 2, below * (total - below))
            if variance > highest:
                best, highest = level, variance
    return best


def _equalization(counts: Array, white: int) -> Array:
    lowest = int(counts.nonzero()[0][0])
    above = np.maximum(counts.cumsum() - counts[lowest], 0)
    if not (spread := int(above[-1])):
        return np.full(len(counts), lowest)
    return np.asarray((white * above + spread // 2) // spread)
