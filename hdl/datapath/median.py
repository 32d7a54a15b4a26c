"""The 3×3 greyscale median, by sorted columns.

Each column is sorted once and serves three windows. The median of the nine pixels is then the
median of three candidates: the maximum of the columns' minima, the median of their medians, and the
minimum of their maxima.
"""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Mux, Value

from ..pipeline import Pipeline
from ..vec import Vec, constant
from ..window.view import WindowView
from .arithmetic import to_subtract
from .comparator import comparator_levels, not_below
from .source import Source

_LOWEST, _MIDDLE, _HIGHEST = "lowest", "middle", "highest"
_MUX_LEVELS = 2  # the select-to-output delay of a 3:1 multiplexer


def median_of_nine(view: WindowView, pixels: Source) -> Vec:
    """The 3×3 median, for a border mode that repeats the pixels at the edge."""
    pipe = view.pipe.scope("sort", "Sorts each column of three pixels.")
    lines = [pixels.unpadded(view.rows, step) for step in (-1, 0, 1)]
    order = _order(pipe, *lines)
    outside = [view.rows.is_outside(side) for side in (-1, 1)]
    ranks = (_LOWEST, _MIDDLE, _HIGHEST)
    column = [_pick(pipe, rank, _choice(pipe, rank, order, outside), lines) for rank in ranks]
    candidates = [_along_line(view, *pair) for pair in zip(column, ranks[::-1], strict=True)]

    pipe = view.pipe.scope("result", "Selects the median of the three candidates.")
    candidates[2] = to_subtract(pipe, candidates[2])
    choice = _choice(pipe, _MIDDLE, _order(pipe, *candidates), [constant(0).within(0, 1)] * 2)
    return _pick(pipe, _MIDDLE, choice, candidates)


def _along_line(view: WindowView, vec: Vec, rank: str) -> Vec:
    """The lowest, middle or highest of each value and its two horizontal neighbours."""
    pipe = view.pipe.scope(rank, f"Selects the {rank} value of three adjacent columns.")
    columns, lanes = view.columns, view.lanes
    (vec,) = pipe.align([to_subtract(pipe, vec)], comparator_levels(pipe, vec) + 1)

    def taps(start: int) -> Vec:
        """A beat's worth of values, from the position `start` on."""
        step, lane = divmod(start, lanes)
        beats = [columns.tap(vec, each) for each in range(step, step + 1 + (lane > 0))]
        return pipe.join(beats).part(lane, lanes)

    # Two neighbours are compared once, as the second arrives.
    newest = columns.lookahead * lanes
    falls = not_below(pipe, taps(newest - 1), taps(newest))
    pairs = pipe.join([columns.tap(falls, step) for step in (0, 1)])
    values = [taps(start) for start in (-1, 0, 1)]
    order = [pairs.part(0, lanes), pairs.part(1, lanes), not_below(pipe, values[0], values[2])]
    outside = [columns.is_outside(side, order[0].time) for side in (-1, 1)]
    choice = _choice(pipe, rank, order, outside)
    if choice[0].time > values[0].time:
        # The shift register has advanced by a beat, so older taps replace delay registers.
        older = (taps(start - lanes) for start in (-1, 0, 1))
        values = [replace(tap, time=tap.time + 1, depth=0) for tap in older]
    return _pick(pipe, rank, choice, values)


def _order(pipe: Pipeline, a: Vec, b: Vec, c: Vec) -> list[Vec]:
    a, b, c = pipe.align([a, b, c], comparator_levels(pipe, a))
    return [not_below(pipe, a, b), not_below(pipe, b, c), not_below(pipe, a, c)]


def _choice(pipe: Pipeline, rank: str, order: Sequence[Vec], outside: Sequence[Vec]) -> list[Vec]:
    """The multiplexer selects for this `rank` of a, b and c: whether it is b, and else a.

    Where a or c is `outside` the image it counts as b, so the border needs no multiplexer.
    """

    def is_b(ab: Value, bc: Value, no_a: Value, no_c: Value) -> Value:
        if rank == _MIDDLE:
            return ~(ab ^ bc) | no_a | no_c
        return (ab | no_a) & (~bc | no_c) if rank == _LOWEST else (~ab | no_a) & (bc | no_c)

    def is_a(ab: Value, ac: Value, no_a: Value, no_c: Value) -> Value:
        if rank == _MIDDLE:
            return ab ^ ac
        return no_c | ~no_a & (~ac if rank == _LOWEST else ac)

    ab, bc, ac = order
    choice = [
        pipe.bitwise(f"{rank}_is_second", is_b, ab, bc, *outside),
        pipe.bitwise(f"{rank}_is_first", is_a, ab, ac, *outside),
    ]
    return pipe.align(choice, _MUX_LEVELS)


def _pick(pipe: Pipeline, rank: str, choice: Sequence[Vec], values: Sequence[Vec]) -> Vec:
    def picked(is_b: Value, is_a: Value, a: Value, b: Value, c: Value) -> Value:
        return Mux(is_b, b, Mux(is_a, a, c))

    return pipe.each(rank, picked, *choice, *values, high=values[0].high, cost=_MUX_LEVELS)
