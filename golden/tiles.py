"""Tiles of an image, and what a window sees from one: the borders are made here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .pixels import Array
from .primitives import Windowed
from .sliding import weighted_sums

TILE_PIXELS = 1 << 18  # small enough for the processor's cache, large enough to hide Python

Tile = tuple[slice, slice]


@dataclass(frozen=True)
class Plane:
    """One channel of an image, which need not exist as a whole: `read` gives any tile of it."""

    shape: tuple[int, int]
    read: Callable[[Tile], Array]

    def holding(self, tile: Tile, down: int, across: int) -> "Plane":
        """The plane around one tile, read once, for a stage that looks at it twice."""
        (rows, columns), (height, width) = tile, self.shape
        y, x = max(0, rows.start - down), max(0, columns.start - across)
        bottom, right = min(height, rows.stop + down), min(width, columns.stop + across)
        block = self.read((slice(y, bottom), slice(x, right)))
        return Plane(
            self.shape,
            lambda t: block[t[0].start - y : t[0].stop - y, t[1].start - x : t[1].stop - x],
        )


def tiles(shape: tuple[int, int], overlap: tuple[int, int] = (0, 0)) -> Iterator[Tile]:
    """Cut an image into strips, and wide strips into tiles.

    A tile needs `overlap` more rows and columns than it gives, so it is never much smaller.
    """
    height, width = shape
    rows = min(height, max(TILE_PIXELS // min(width, 4096), min(4 * overlap[0], 1024), 1))
    columns = min(width, max(4 * TILE_PIXELS // (rows + overlap[0]), min(4 * overlap[1], 1024), 1))
    for y in range(0, height, rows):
        for x in range(0, width, columns):
            yield slice(y, min(y + rows, height)), slice(x, min(x + columns, width))


@dataclass(frozen=True)
class View:
    """What the window of `stage` sees while its origin moves over one tile of `plane`.

    Under `shrink`, pixels outside the image read as `neutral`, a value that cannot matter.
    """

    plane: Plane
    tile: Tile
    stage: Windowed
    neutral: int = 0

    @cached_property
    def padded(self) -> Array:
        """The tile with the window's margins around it."""
        window, border = self.stage.window, self.stage.border
        (rows, columns), (height, width) = self.tile, self.plane.shape
        ys = np.arange(rows.start - window.above, rows.stop + window.below)
        xs = np.arange(columns.start - window.left, columns.stop + window.right)
        from_y, from_x = _fold(ys, height, border.mode), _fold(xs, width, border.mode)
        y, x = from_y.min(), from_x.min()
        block = self.plane.read((slice(y, from_y.max() + 1), slice(x, from_x.max() + 1)))
        padded = _extend(_extend(block, ys, from_y, y).T, xs, from_x, x).T
        if border.mode in ("constant", "shrink") and padded.shape != block.shape:
            fill = border.value if border.mode == "constant" else self.neutral
            padded[ys != from_y] = padded[:, xs != from_x] = fill
        return padded

    @property
    def pixels(self) -> Array:
        """The tile itself."""
        window = self.stage.window
        height, width = self.padded.shape
        return self.padded[window.above : height - window.below, window.left : width - window.right]

    def sums(self) -> Array:
        """The weighted sum at each pixel."""
        return weighted_sums(self.padded, self.stage.window, self.stage.top)

    def by_weight(self, function: Callable[[Array], Array]) -> Array:
        """`function` of n, the weight that counts at each pixel, in a shape that broadcasts."""
        window = self.stage.window
        if self.stage.border.mode != "shrink":
            return function(np.full((1, 1), window.total))
        # n changes only near the edges, so the function is worked out for few values.
        (rows, columns), (height, width) = self.tile, self.plane.shape
        y0, y1, row = _spans(rows, height, window.above, window.height)
        x0, x1, column = _spans(columns, width, window.left, window.width)
        bands = window.corner_sums[y1] - window.corner_sums[y0]
        return function(bands[:, x1] - bands[:, x0]).take(column, axis=1)[row]

    def leaves(self) -> Array:
        """Where the window's rectangle is not wholly inside the image."""
        window = self.stage.window
        ys, xs = np.ogrid[self.tile]
        height, width = self.plane.shape
        off_rows = (ys < window.above) | (ys >= height - window.below)
        off_columns = (xs < window.left) | (xs >= width - window.right)
        return np.asarray(off_rows | off_columns)


def _fold(places: Array, size: int, mode: str) -> Array:
    """The place inside the image whose pixel stands at each of `places`."""
    if mode not in ("reflect", "mirror") or size == 1:
        return places.clip(0, size - 1)
    repeated = mode == "reflect"  # whether the edge pixel stands twice
    period = 2 * (size - 1 + repeated)
    phase = places % period
    return np.where(phase < size, phase, period - repeated - phase)


def _extend(block: Array, places: Array, sources: Array, first: int) -> Array:
    """The rows at `places`, from a `block` that starts at row `first`.

    Only the margins are gathered one by one; the rest is a plain copy.
    """
    margin = places != sources
    start, count = int(margin.argmin()), len(places) - int(margin.sum())
    if count == len(places) == len(block):
        return block
    extended = np.empty_like(block, shape=(len(places), block.shape[1]))
    extended[start : start + count] = block[places[start] - first :][:count]
    extended[margin] = block[sources[margin] - first]
    return extended


def _spans(part: slice, size: int, before: int, length: int) -> tuple[Array, Array, Array]:
    """The distinct spans of a window's taps that lie inside the image, and each place's span."""
    offsets = before - np.arange(part.start, part.stop)
    starts, stops = offsets.clip(0, length), (offsets + size).clip(0, length)
    _, first, which = np.unique(starts + stops, return_index=True, return_inverse=True)
    return starts[first], stops[first], which if len(first) > 1 else which[:1]
