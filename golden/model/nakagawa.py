"""Nakagawa and Rosenfeld's variable thresholding, in two halves.

`fit_grid` finds a threshold for each region; it needs the whole image, so it runs on a host.
`surface` interpolates between the regions' centres in the integers that a core uses.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rankline.compiler.errors import InputError
from rankline.compiler.ir.windowed import Regions

from .mixture import NO_THRESHOLD, Integers, thresholds

STEP_BITS = 20  # fraction bits of a pixel's position, counted in regions
WEIGHT_BITS = 4  # how many of those weigh the two nearest regions
HEADER = {"keep": 1, "step_x": 3, "step_y": 3, "last_column": 2}  # each field's bytes

_FILL = np.array([[70, 99, 70], [99, 0, 99], [70, 99, 70]])  # 70 / 99 is 1 / √2
_SMOOTH = np.array([[7, 10, 7], [10, 20, 10], [7, 10, 7]])
_BATCH = 256  # histograms fitted at once
_STRIP = 1 << 20  # pixels interpolated at once

Grey = NDArray[np.uint8]


def binarize(image: NDArray[np.integer], regions: Regions) -> NDArray[np.bool]:
    """True where a pixel of the 8-bit `image` is above the fitted surface, and so is paper."""
    grid = fit_grid(image, regions)
    height, width = image.shape
    paper = np.empty(image.shape, bool)
    lines = max(1, _STRIP // width)
    for top in range(0, height, lines):
        strip = slice(top, top + lines)
        paper[strip] = image[strip] > surface(grid, (width, height), strip)
    return paper


def fit_grid(image: NDArray[np.integer], regions: Regions) -> Grey:
    """The smoothed threshold of each region of the 8-bit `image`.

    Where no region is bimodal the whole image is tried as one. If that fails too, every
    threshold is 0: only pure black is ink, so blank and binary pages come back as they were.
    """
    if image.ndim != 2 or image.size == 0:
        raise InputError(f"nakagawa takes one grey image, not an array of shape {image.shape}")
    if image.dtype.kind not in "ui" or image.min() < 0 or image.max() > 255:
        raise InputError("nakagawa takes 8-bit pixels, from 0 to 255")
    grid, histogram = _fit_regions(image, regions)
    if (grid == NO_THRESHOLD).all():
        grid[:] = max(0, thresholds(histogram[None], regions)[0])
    return _smooth(_fill_unknown(grid)).astype(np.uint8)


def pack_grid(grid: Grey, size: tuple[int, int], *, keep: bool = False) -> bytes:
    """The bytes for a core's grid port that apply `grid` to a frame of `size`, (width, height).

    The grid serves one frame or, with `keep`, every frame until another grid has arrived.
    The fields of HEADER come first, low byte first. The thresholds follow row by row, inside a
    ring that repeats the outermost ones, so that a core needs no logic for the margins.
    """
    rows, columns = grid.shape
    values = keep, _step(columns, size[0]), _step(rows, size[1]), columns + 1
    fields = zip(values, HEADER.values(), strict=True)
    header = b"".join(int(value).to_bytes(length, "little") for value, length in fields)
    return header + np.pad(grid.astype(np.uint8), 1, "edge").tobytes()


def surface(grid: Grey, size: tuple[int, int], lines: slice = slice(None)) -> Grey:
    """The threshold of each pixel in `lines` of a frame of `size`, (width, height)."""
    one = 1 << WEIGHT_BITS
    upper, lower, y_weight = (part[lines] for part in _interpolation_taps(grid.shape[0], size[1]))
    left, right, x_weight = _interpolation_taps(grid.shape[1], size[0])
    columns = grid[upper] * (one - y_weight[:, None]) + grid[lower] * y_weight[:, None]
    value = np.asarray(
        columns[:, left] * (one - x_weight) + columns[:, right] * x_weight, np.uint16
    )
    return np.asarray(value >> 2 * WEIGHT_BITS, np.uint8)


def _step(count: int, length: int) -> int:
    return (count << STEP_BITS) // length if count > 1 else 0


def _interpolation_taps(count: int, length: int) -> tuple[Integers, Integers, NDArray[np.uint16]]:
    """For each pixel along an axis: the region centres on each side, and the second one's
    weight."""
    step = _step(count, length)
    # Pixel i lies (i + ½) · step − ½ regions past the first centre. The margins are clamped.
    position = np.arange(length) * step + step // 2 - (1 << STEP_BITS - 1)
    before = position >> STEP_BITS
    weight = (position >> STEP_BITS - WEIGHT_BITS) % (1 << WEIGHT_BITS)
    return before.clip(0, count - 1), (before + 1).clip(0, count - 1), weight.astype(np.uint16)


def _fit_regions(image: NDArray[np.integer], regions: Regions) -> tuple[Integers, Integers]:
    """Each region's own threshold or NO_THRESHOLD, and the histogram of the whole image."""
    ys, xs = (np.arange(regions.along(n) + 1) * n // regions.along(n) for n in image.shape)
    columns = len(xs) - 1
    first_bin = np.repeat(np.arange(columns) * 256, np.diff(xs))
    lines = max(1, _STRIP // image.shape[1])
    found, pending, histogram = [], [], np.zeros(256, np.int64)
    for top, bottom in pairwise(ys):
        counts = np.zeros(columns * 256, np.int64)
        for y in range(top, bottom, lines):
            bins = image[y : min(y + lines, bottom)].astype(np.int64) + first_bin
            counts += np.bincount(bins.ravel(), minlength=counts.size)
        pending.append(counts.reshape(columns, 256))
        histogram += pending[-1].sum(0)
        if len(pending) * columns >= _BATCH or bottom == ys[-1]:
            found.append(thresholds(np.concatenate(pending), regions))
            pending = []
    return np.concatenate(found).reshape(-1, columns), histogram


def _fill_unknown(grid: Integers) -> Integers:
    """Propagate the known thresholds to their 4-neighbours, ring by ring, until all are known."""
    padded = np.pad(grid, 1, constant_values=NO_THRESHOLD - 1)
    cells, pitch = padded.reshape(-1), padded.shape[1]
    around = (np.arange(-1, 2)[:, None] * pitch + np.arange(-1, 2)).ravel()
    ring = np.flatnonzero(cells > NO_THRESHOLD)
    while ring.size:
        ring = np.unique(ring[:, None] + around[1::2])
        ring = ring[cells[ring] == NO_THRESHOLD]
        values = cells[ring[:, None] + around]
        weights = (values > NO_THRESHOLD) * _FILL.ravel()
        cells[ring] = (values * weights).sum(1) // weights.sum(1)
    return padded[1:-1, 1:-1]


def _smooth(grid: Integers) -> Integers:
    def convolve(values: Integers) -> Integers:
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 1), (3, 3))
        return np.asarray(np.einsum("yxij,ij->yx", windows, _SMOOTH))

    return convolve(grid) // convolve(np.ones_like(grid))
