"""Splits an image into tiles, and pads each tile according to the border mode."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import Extreme, Windowed

from ..pixels import Array, narrowest
from .sliding import table_sums, weighted_sums

TILE_PIXELS = 1 << 18  # fits the CPU cache, yet amortises Python's overhead

Tile = tuple[slice, slice]


class Plane(Protocol):
    """One channel of a whole image: an array, or something that makes any tile of one."""

    def __getitem__(self, tile: Tile, /) -> Array: ...


@dataclass(frozen=True)
class TileBuffer:
    """The pixels of one channel in `tile` of an image of `shape`, with that image's summed-area
    table if there is one."""

    shape: tuple[int, int]
    tile: Tile
    pixels: Array
    table: Array | None = None

    def read(self, tile: Tile) -> Array:
        """The pixels of a tile that lies within this one."""
        return self.pixels[_translated(tile, -self.tile[0].start, -self.tile[1].start)]


def with_margin(tile: Tile, reach: tuple[int, int], shape: tuple[int, int]) -> Tile:
    """The tile with `reach` more rows and columns on each side, clipped to the image."""
    rows, columns = (
        slice(max(0, part.start - more), min(size, part.stop + more))
        for part, more, size in zip(tile, reach, shape, strict=True)
    )
    return rows, columns


def _translated(tile: Tile, down: int, across: int) -> Tile:
    rows, columns = tile
    return (
        slice(rows.start + down, rows.stop + down),
        slice(columns.start + across, columns.stop + across),
    )


def tiles(shape: tuple[int, int], reach: tuple[int, int]) -> Iterator[Tile]:
    """Cut an image into strips, and wide strips into tiles, for windows of this `reach`.

    The margins are read again for each tile, so tiles are much larger than their margins while
    memory allows.
    """
    height, width = shape
    least_rows, least_columns = (min(8 * side, 1024) for side in reach)
    rows = min(height, max(TILE_PIXELS // min(width, 4096), least_rows, 1))
    columns = min(width, max(4 * TILE_PIXELS // (rows + 2 * reach[0]), least_columns, 1))
    for y in range(0, height, rows):
        for x in range(0, width, columns):
            yield slice(y, min(y + rows, height)), slice(x, min(x + columns, width))


@dataclass(frozen=True)
class WindowedTile:
    """The input of the windowed `node` while its origin moves over one tile of `plane`.

    Under `shrink`, pixels outside the image read as the operation's identity element.
    """

    plane: TileBuffer
    tile: Tile
    node: Windowed

    @cached_property
    def padded(self) -> Array:
        """The tile with the window's margins around it."""
        window, (rows, columns) = self.node.window, self.tile
        ys = np.arange(rows.start - window.above, rows.stop + window.below)
        xs = np.arange(columns.start - window.left, columns.stop + window.right)
        return self._gather(ys, xs)

    def shifted(self, right: int, down: int) -> Array:
        """The tap at this offset from each pixel of the tile."""
        rows, columns = _translated(self.tile, down, right)
        return self._gather(
            np.arange(rows.start, rows.stop), np.arange(columns.start, columns.stop)
        )

    def _gather(self, ys: Array, xs: Array) -> Array:
        """The pixels in these rows and columns, which may lie outside the image."""
        border, (height, width) = self.node.border, self.plane.shape
        from_y, from_x = (
            border_indices(ys, height, border.mode),
            border_indices(xs, width, border.mode),
        )
        y, x = from_y.min(), from_x.min()
        block = self.plane.read((slice(y, from_y.max() + 1), slice(x, from_x.max() + 1)))
        block = block.astype(narrowest(0, self.node.max_value), copy=False)
        padded = _pad_rows(_pad_rows(block, ys, from_y, y).T, xs, from_x, x).T
        if border.mode in ("constant", "shrink") and ((ys != from_y).any() or (xs != from_x).any()):
            identity = self.node.empty if isinstance(self.node, Extreme) else 0
            fill = border.value if border.mode == "constant" else identity
            padded[ys != from_y] = padded[:, xs != from_x] = fill
        return padded

    def sums(self) -> Array:
        """The weighted sum at each pixel."""
        window, (height, width) = self.node.window, self.plane.shape
        rows, columns = self.tile
        y0, y1 = max(rows.start, window.above), min(rows.stop, height - window.below)
        x0, x1 = max(columns.start, window.left), min(columns.stop, width - window.right)
        if self.plane.table is None or y0 >= y1 or x0 >= x1:
            return weighted_sums(self.padded, window, self.node.max_value)
        # The table does not extend past the edge, so the bands along it are summed directly.
        region = self.plane.table[
            y0 - window.above : y1 + window.below + 1, x0 - window.left : x1 + window.right + 1
        ]
        inner = table_sums(region, window, self.node.max_value)
        result = np.empty(self.plane.read(self.tile).shape, inner.dtype)
        result[_translated((slice(y0, y1), slice(x0, x1)), -rows.start, -columns.start)] = inner
        for band in (
            (slice(rows.start, y0), columns),
            (slice(y1, rows.stop), columns),
            (slice(y0, y1), slice(columns.start, x0)),
            (slice(y0, y1), slice(x1, columns.stop)),
        ):
            if (part := result[_translated(band, -rows.start, -columns.start)]).size:
                part[:] = replace(self, tile=band).sums()
        return result

    def by_weight(self, function: Callable[[Array], Array]) -> Array:
        """`function` of n, the weight that counts at each pixel, in a shape that broadcasts."""
        window = self.node.window
        if self.node.border.mode != "shrink":
            return function(np.full((1, 1), window.total))
        return by_weight_inside(function, window, self.tile, self.plane.shape)


def by_weight_inside(
    function: Callable[[Array], Array], window: Window, tile: Tile, shape: tuple[int, int]
) -> Array:
    """`function` of the window's weight inside the image. That changes only near the edges, so the
    function is evaluated for few values."""
    y0, y1, row = _spans(tile[0], shape[0], window.above, window.height)
    x0, x1, column = _spans(tile[1], shape[1], window.left, window.width)
    bands = window.corner_sums[y1] - window.corner_sums[y0]
    return function(bands[:, x1] - bands[:, x0]).take(column, axis=1)[row]


def border_indices(positions: Array, size: int, mode: str) -> Array:
    """Map each coordinate in `positions` to the one inside the image that the border mode reads."""
    if mode not in ("reflect", "mirror") or size == 1:
        return positions.clip(0, size - 1)
    repeated = mode == "reflect"  # whether the edge pixel is repeated
    period = 2 * (size - 1 + repeated)
    phase = positions % period
    return np.where(phase < size, phase, period - repeated - phase)


def _pad_rows(block: Array, positions: Array, sources: Array, first: int) -> Array:
    """The rows at `positions`, from a `block` that starts at row `first`.

    Only the margins are gathered one by one; the rest is a plain copy.
    """
    margin = positions != sources
    start, count = int(margin.argmin()), len(positions) - int(margin.sum())
    if count == len(positions) == len(block):
        return block
    extended = np.empty_like(block, shape=(len(positions), block.shape[1]))
    extended[start : start + count] = block[sources[start] - first :][:count]
    extended[margin] = block[sources[margin] - first]
    return extended


def _spans(part: slice, size: int, before: int, length: int) -> tuple[Array, Array, Array]:
    """The distinct spans of a window's taps that lie inside the image, and each position's span."""
    offsets = before - np.arange(part.start, part.stop)
    starts, stops = offsets.clip(0, length), (offsets + size).clip(0, length)
    _, first, which = np.unique(starts + stops, return_index=True, return_inverse=True)
    return starts[first], stops[first], which if len(first) > 1 else which[:1]
