"""A 3×3 window at another line than the centre of a line buffer.

A value that follows from such a window need not be stored on its way to that line, because it can
be computed again there. The result takes the place of a tap, so it must be ready on the very shift
at which the tap is due. The window therefore reads the line buffer one beat early, and has column
registers of its own that move with the shifts:

    shift          0   1   2   3
    early tap      a1  a2  b0  b1
    centre         a0  a1  a2  b0     (three beats a line)
    left           ·   a0  a1  a2
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from amaranth import Mux, Signal

from ..pipeline import Pipeline
from ..stream.geometry import Geometry
from ..vec import Vec
from .axis import EdgeFlag, WindowAxis
from .line_buffer import LineBuffer
from .shift_register import ShiftRegister
from .view import WindowView

_FIRST_TAP = 2  # the clock after the column flags, since an `EdgeFlag` may take a register


def inner_view(view: WindowView, pipe: Pipeline, row: int) -> WindowView:
    """The view of sums and extremes of up to 3×3 pixels, `row` lines below the centre of `view`.

    The row must be below the centre, and at least two lines above the newest.
    """
    lines = view.rows.after - row
    rows, columns = _Rows(pipe, view.rows, lines), _Columns(pipe, view.rows, lines, view.geometry)
    return WindowView(pipe, cast(LineBuffer, rows), cast(ShiftRegister, columns), view.geometry)


class _ShortAxis(WindowAxis):
    """An axis that reaches one position each way. A border then has only one pixel to repeat, so
    the flags in `first_at` and `last_at` are never read, and nothing is stored."""

    before = after = lookahead = max_edge_mux = 1

    def centre(self, vec: Vec) -> Vec:
        return self.tap(vec, 0)

    def feedback(self, like: Vec, time: int, update: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
        raise TypeError("a window of three has no running sum")

    def last_sample(self, vec: Vec) -> tuple[Vec, Vec]:
        raise TypeError("a window of three stores no edge")


class _Rows(_ShortAxis):
    """The three rows around the one that is `lines` from the newest, as at the next shift."""

    stride = 1

    def __init__(self, pipe: Pipeline, buffer: LineBuffer, lines: int) -> None:
        self.pipe, self._buffer, self._lines = pipe, buffer, lines
        top, bottom = map(EdgeFlag.of, buffer.next_edges(lines))
        self.outside, self.first_at, self.last_at = {-1: top, 1: bottom}, {0: top}, {0: bottom}

    def tap(self, vec: Vec, step: int) -> Vec:
        return self._buffer.next_tap(vec, self._lines - step)


class _Columns(_ShortAxis):
    """The beats on either side of the one that is `lines` from the newest."""

    def __init__(self, pipe: Pipeline, buffer: LineBuffer, lines: int, size: Geometry) -> None:
        self.pipe, self.stride = pipe, size.lanes
        self._slots: dict[Vec, list[Vec]] = {}
        # The line may belong to the frame that is being flushed, or to the one that is arriving.
        flushed = buffer.is_flushed(lines)
        step = buffer.input_valid.value | buffer.shift.value & flushed
        self._step = Vec(step, 0, depth=1, name="step", reset=True)
        last = Mux(flushed, buffer.last.value, buffer.input_last.value)
        last_beat = pipe.registered(Vec(last, 0, depth=2, name="last_beat"))
        first = Signal(name="first_beat", reset_less=True)
        pipe.load(first, last_beat.value, pipe.at(self._step, 1).value)

        left, right = EdgeFlag.of(Vec(first, 1, name="first_beat")), EdgeFlag.of(last_beat)
        self.outside = {-1: left, size.lanes: right}
        for lane in range(size.last_lanes[0] + 1, size.lanes):
            spare = None if isinstance(size.last_lane, int) else size.spare[lane]
            self.outside[lane] = EdgeFlag.of(last_beat, spare)
        self.first_at, self.last_at = {0: left}, dict.fromkeys(size.last_lanes, right)

    def tap(self, vec: Vec, step: int) -> Vec:
        pipe = self.pipe
        if vec not in self._slots:
            newest = pipe.at(vec, _FIRST_TAP)
            self._slots[vec] = [replace(newest, time=max(newest.time, _FIRST_TAP))]
        slots = self._slots[vec]
        while len(slots) <= 1 - step:
            held = Signal(len(vec.value), name=f"{vec.name}_slot_{len(slots)}", reset_less=True)
            with pipe.m.If(pipe.gated_enable(self._step, slots[0].time)):
                pipe.m.d.sync += held.eq(slots[-1].value)
            slots.append(replace(slots[0], value=held, depth=0))
        return slots[1 - step].broadcast(self.stride)
