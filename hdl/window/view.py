"""The interface of the window generator to a datapath."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rankline.compiler.ir.nodes import Reach
from rankline.compiler.ir.window import Window
from rankline.compiler.passes.rows import weighted_rows

from ..pipeline import Pipeline
from ..stream.geometry import Geometry
from ..vec import Vec
from .axis import WindowAxis
from .line_buffer import LineBuffer
from .shift_register import ShiftRegister
from .tag import Tag
from .taps import Padding, Taps


@dataclass(frozen=True)
class WindowView:
    """Gives the neighbourhood of each pixel, first vertically (`rows`), then along `columns`.

    A datapath does its vertical arithmetic between the two. Each column's result is then computed
    once, and is shared by every window and lane that covers the column. The axes extend as far as
    the largest window, and a smaller window uses only the taps that it needs.
    """

    pipe: Pipeline
    rows: LineBuffer
    columns: ShiftRegister
    geometry: Geometry
    tag: Tag | None = None
    _cache: dict[Hashable, list[Vec]] = field(default_factory=dict)

    @property
    def lanes(self) -> int:
        return self.geometry.lanes

    def tap(self, axis: WindowAxis, vec: Vec, offset: int, padding: Padding) -> Vec:
        """Returns `vec` at one `offset` along an axis, for all lanes."""
        key = axis, vec, padding, offset
        if key not in self._cache:
            taps = Taps(axis, vec, padding, (max(-offset, 0), max(offset, 0)))
            self._cache[key] = [taps.padded(offset, axis.stride)]
        return self._cache[key][0]

    def lines(self, pixels: Vec, window: Window, padding: Padding) -> list[Vec]:
        """Returns the beat in each of the window's rows, top first."""
        reach, rows = (window.above, window.below), weighted_rows(window)
        if all(lower - upper <= 2 for upper, lower in pairwise(rows)):
            return self._padded_taps(self.rows, pixels, padding, reach)
        # The buffer may not store the lines in a gap. They have no weight, so any row will do.
        key = pixels, padding, reach, *rows
        if key not in self._cache:
            taps = Taps(self.rows, pixels, padding, reach)
            read = {row: taps.padded(row) for row in rows}
            every = range(-window.above, window.below + 1)
            self._cache[key] = [read.get(row, read[rows[0]]) for row in every]
        return self._cache[key]

    def taps(self, vec: Vec, window: Window, padding: Padding) -> list[Vec]:
        """Returns `vec` in each of the window's columns, leftmost first, for all lanes."""
        return self._padded_taps(self.columns, vec, padding, (window.left, window.right))

    def _padded_taps(
        self, axis: WindowAxis, vec: Vec, padding: Padding, reach: tuple[int, int]
    ) -> list[Vec]:
        """Windows of the same size share their taps, and so their pipeline registers."""
        key, side = (axis, vec, padding, reach), sum(reach) + 1
        if key not in self._cache:
            padded = Taps(axis, vec, padding, reach).padded(-reach[0], side + axis.stride - 1)
            unit = padded.count // (side + axis.stride - 1)
            taps = [padded.part(k * unit, axis.stride * unit) for k in range(side)]
            word = "row" if axis is self.rows else "column"
            named = (replace(tap, name=f"{vec.name}_{word}{k}") for k, tap in enumerate(taps))
            self._cache[key] = list(named) if side > 1 else taps
        return self._cache[key]

    def centre(self, pixels: Vec) -> Vec:
        """Returns the pixel at the window's origin."""
        return self.columns.centre(self.rows.centre(pixels))

    def at_border(self, sides: Reach) -> Vec:
        """Returns whether the rectangle with these `sides` extends outside the image."""
        pipe = self.pipe
        up, down = (self.rows.is_outside(offset) for offset in (-sides.above, sides.below))
        vertical = self.columns.centre(pipe.bitwise("border_row", lambda a, b: a | b, up, down))
        offsets = -sides.left, sides.right
        left, right = (self.columns.is_outside(offset, vertical.time) for offset in offsets)
        # A pixel past the end of the line is itself outside, but its result is never used.
        return pipe.bitwise("at_border", lambda a, b, c: a | b | c, vertical, left, right)
