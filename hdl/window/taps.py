"""The taps of one value along one axis of a window, with the border mode applied."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import groupby
from operator import or_

from amaranth import Cat, Const, Mux, Value

from rankline.compiler.ir.border import Border

from ..pipeline import lut_levels
from ..vec import Function, Vec
from .axis import EdgeFlag, WindowAxis

# A value with fewer logic levels of slack is registered once, so that its taps need not be.
_MIN_SLACK = 3
# The multiplexers of one lane in this many merge into the LUTs that read them, at no delay.
_MERGED_MUX_LANES = 32

_ReadFlag = Callable[[EdgeFlag], Value]


def border_source(mode: str, edge: int, distance: int) -> int:
    """Returns the position whose pixel is repeated at `distance` past the position `edge`.

    The distance is negative at the top and left edges.
    """
    if mode == "nearest":
        return edge
    inward = 1 if distance < 0 else -1
    return edge - distance - inward * (mode == "reflect")


@dataclass(frozen=True)
class Padding:
    """What taps read outside the image: `value` under `constant`, and anything under `keep`."""

    mode: str
    value: int = 0

    @staticmethod
    def of(border: Border) -> "Padding":
        """Converts a border mode. `shrink` pads with a constant that adds nothing to a sum."""
        return Padding("constant" if border.mode == "shrink" else border.mode, border.value)

    def filled(self, value: int) -> "Padding":
        return replace(self, value=value)


UNPADDED = Padding("keep")


class Taps:
    """The taps of `vec` along `axis`, for a window that extends `reach` before and after its
    centre. Storage is built only as far as the taps that are requested."""

    def __init__(
        self,
        axis: WindowAxis,
        vec: Vec,
        padding: Padding = UNPADDED,
        reach: tuple[int, int] = (0, 0),
    ) -> None:
        if padding.mode == "nearest" and max(reach) <= 1:
            padding = Padding("reflect")  # The two agree one pixel out, and this is cheaper.
        (self._vec,) = axis.pipe.align([vec], _MIN_SLACK)
        self._axis, self._padding = axis, padding
        self._before, self._after = reach
        # Keep only the edge positions that this window extends beyond.
        self._first_at = {p: f for p, f in axis.first_at.items() if p > -self._before}
        self._last_at = {p: f for p, f in axis.last_at.items() if p < axis.stride - 1 + self._after}

    def raw(self, start: int, count: int = 1) -> Vec:
        """Returns `count` taps from position `start` on, without border handling."""
        axis, stride = self._axis, self._axis.stride
        steps = range(start // stride, (start + count - 1) // stride + 1)
        newest_first = [axis.tap(self._vec, step) for step in reversed(steps)]
        unit = newest_first[0].count // stride
        return axis.pipe.join(newest_first[::-1]).part(start % stride * unit, count * unit)

    def padded(self, start: int, count: int = 1) -> Vec:
        """Returns `count` taps from position `start` on, padded where they leave the image."""
        flags_at, mode = self._axis.outside, self._padding.mode
        positions = range(start, start + count)
        outside = {p: flags_at[p] for p in positions if p in flags_at and (p < 0 or self._after)}
        if mode == "keep" or not outside:
            return self.raw(start, count)

        reflections = {p: self._reflections(p) for p in outside if mode in ("reflect", "mirror")}
        needed = [*positions, *(p for options in reflections.values() for _, p in options)]
        lowest, length = min(needed), max(needed) - min(needed) + 1
        raw = self.raw(lowest, length)
        unit = raw.count // length
        sides = sorted({p >= 0 for p in outside}) if mode == "nearest" else []
        edges = [self._last if side else self._first for side in sides]

        def pad(read: _ReadFlag, raw: Vec, *edges: Vec) -> Value:
            def tap(position: int) -> Value:
                return raw.part((position - lowest) * unit, unit).value

            def fill(position: int) -> Value:
                if mode == "constant":
                    return Const(self._padding.value, raw.shape).replicate(unit)
                if mode == "nearest":
                    return edges[sides.index(position >= 0)].value
                return _one_hot_mux([(flag, tap(p)) for flag, p in reflections[position]], read)

            def select(group: list[int]) -> Value:
                inside, flags = Cat(map(tap, group)), [outside[p] for p in group if p in outside]
                if not flags:
                    return inside
                if len(flags) == 1:
                    return Mux(read(flags[0]), fill(group[0]), inside)
                mask = read(EdgeFlag.concatenate(flags))
                return mask & Cat(map(fill, group)) | ~mask & inside

            return Cat(map(select, groups))

        # One-bit lanes whose flags share registers are masked as one word, which simulates faster.
        def group_key(position: int) -> object:
            if position not in outside:
                return None
            return outside[position].bits if unit * raw.width == 1 else position

        groups = [list(group) for _, group in groupby(positions, group_key)]
        muxes = [options for options in reflections.values() if len(options) > 1]
        flags = [*outside.values(), *(flag for options in muxes for flag, _ in options)]
        low = min(raw.low, self._padding.value) if mode == "constant" else raw.low
        like = replace(raw, count=count * unit, low=low, name=f"{raw.name}_padded")
        levels = lut_levels(2 + 2 * max(map(len, muxes), default=0))
        if unit * raw.width == 1 and len(outside) * _MERGED_MUX_LANES <= count:
            levels -= 1
        return self._logic(like, pad, flags, [raw, *edges], levels)

    def _logic(
        self,
        like: Vec,
        function: Function,
        flags: Iterable[EdgeFlag],
        operands: list[Vec],
        levels: int,
    ) -> Vec:
        """Builds logic of so many `levels`. `function` receives a function that reads any of the
        `flags`, and then the `operands`, all aligned to one clock."""
        pipe = self._axis.pipe
        bits = dict.fromkeys(bit for flag in flags for bit in flag.bits)

        def build(*vecs: Vec) -> Value:
            aligned = vecs[: len(operands)]
            return Value.cast(function(lambda flag: flag.at(pipe, aligned[0].time).value, *aligned))

        bounds = {"count": like.count, "low": like.low, "high": like.high}
        return pipe.logic(like.name, build, *operands, *bits, **bounds, cost=levels)

    def _reflections(self, position: int) -> list[tuple[EdgeFlag, int]]:
        """Lists the cases in which an output pixel needs `position` while it is outside the image.

        Each case is the flag of one edge position, and the position that is then reflected there.
        """
        edges = self._first_at if position < 0 else self._last_at
        reach = -self._before if position < 0 else self._after
        return [
            (flag, border_source(self._padding.mode, edge, position - edge))
            for edge, flag in edges.items()
            if position != edge and min(reach, 0) <= position - edge <= max(reach, 0)
        ]

    @cached_property
    def _first(self) -> Vec:
        return self._edge(self._first_at, "first")

    @cached_property
    def _last(self) -> Vec:
        return self._edge(self._last_at, "last")

    def _edge(self, positions: dict[int, EdgeFlag], side: str) -> Vec:
        """Returns the sample at an edge of the image.

        A multiplexer selects it if it has few `positions`. Otherwise it is stored as it passes.
        """
        axis = self._axis
        if len(positions) <= axis.max_edge_mux:
            values = [self.raw(position) for position in positions]
            if len(positions) == 1:
                return values[0]

            def select(read: _ReadFlag, *values: Vec) -> Value:
                options = zip(positions.values(), (vec.value for vec in values), strict=True)
                return _one_hot_mux(list(options), read)

            like = replace(values[0], name=f"{values[0].name}_edge")
            levels = lut_levels(2 * len(positions))
            return self._logic(like, select, positions.values(), values, levels)
        if (self._vec, side) not in axis.stored_edges:
            sample = (axis.last_sample if side == "last" else axis.first_sample)(self._vec)
            load, value = axis.pipe.align(sample, 1)
            _, axis.stored_edges[self._vec, side] = axis.feedback(
                value,
                value.time,
                lambda stored: replace(
                    value, value=Mux(load.value, value.value, stored.value), depth=value.depth + 1
                ),
            )
        return axis.stored_edges[self._vec, side]


def _one_hot_mux(options: list[tuple[EdgeFlag, Value]], read: _ReadFlag) -> Value:
    """Selects the value whose flag is set. The result is undefined if no flag is set."""
    if len(options) < 2:
        return options[0][1] if options else Const(0)
    if len(options) == 2:
        return Mux(read(options[0][0]), options[0][1], options[1][1])
    terms = [Mux(read(flag), value, 0) for flag, value in options]
    while len(terms) > 1:
        terms = [reduce(or_, terms[i : i + 4]) for i in range(0, len(terms), 4)]
    return terms[0]
