"""The row and column of a pixel, and the size of the frame."""

from amaranth import Cat, Const, Signal

from rankline.compiler.ir.nodes import FrameSize, Phase, Position

from ..vec import Vec, constant
from ..window.view import WindowView
from .arithmetic import add
from .sampling import Axis, phase


class Positions:
    """Row and column counters for the beats that leave a window generator.

    Each pipeline stage that uses a position gets its own counter, which takes less logic than delay
    registers.
    """

    def __init__(self, view: WindowView) -> None:
        self._view = view
        self._cache: dict[tuple[Position | FrameSize | Phase, int], Vec] = {}

    def of(self, node: Position | FrameSize | Phase, time: int) -> Vec:
        """The value of `node` in the stage `time`, or in the first later stage that can have it."""
        time = max(time, self._view.columns.valid.time + 1)
        if (node, time) not in self._cache:
            if isinstance(node, FrameSize):
                vec = self._size(node, time)
            elif isinstance(node, Phase):
                vec = self._phase(node, time)
            else:
                vec = self._column(node, time) if node.axis else self._row(node, time)
            self._cache[node, time] = vec.within(node.low, node.high)
        return self._cache[node, time]

    def _size(self, node: FrameSize, time: int) -> Vec:
        """The size changes only while the core is empty, so one register serves every stage."""
        size, name = self._view.geometry, ("height", "width")[node.axis]
        held = Signal(range(node.length + 1), name=f"frame_{name}", reset_less=True)
        width = (size.beats - 1) * size.lanes + size.last_lane + 1
        self._view.pipe.m.d.sync += held.eq(width if node.axis else size.height)
        return Vec(held, time, high=node.length, name=name)

    def _phase(self, node: Phase, time: int) -> Vec:
        view, columns = self._view, self._view.columns
        flags = (view.pipe.at(x, time) for x in (columns.valid, columns.last, columns.end))
        (length,) = view.geometry.widths if node.axis else view.geometry.heights
        return phase(view.pipe, Axis.of(node.axis, view.lanes, *flags), node.scale.grid(length))

    def _row(self, node: Position, time: int) -> Vec:
        pipe, columns = self._view.pipe, self._view.columns
        valid, last, end = (
            pipe.at(x, time).value for x in (columns.valid, columns.last, columns.end)
        )
        row = Signal(range(max(node.length, 2)), name=f"row_t{time}")
        pipe.load(row, row + 1, valid & last, restart=valid & end)
        return Vec(row, time, high=max(node.high, 1), name="row")

    def _column(self, node: Position, time: int) -> Vec:
        pipe, columns, lanes = self._view.pipe, self._view.columns, self._view.lanes
        valid, last = (pipe.at(flag, time).value for flag in (columns.valid, columns.last))
        # For each factor of two in the number of lanes, one low bit of a lane's column is constant.
        fixed = lanes & -lanes
        groups, max_group = lanes // fixed, max(node.high // fixed, 1)
        first = Signal(range(max_group + 1), name=f"column_t{time}")
        pipe.load(first, first + groups, valid, restart=valid & last)
        count = Vec(first, time, high=max_group, name="col")
        highs = [count, *(add(pipe, count, constant(group)) for group in range(1, groups))]
        shift = fixed.bit_length() - 1
        return pipe.join(
            [
                high.rewired(lambda x, low=low: Cat(Const(low, shift), x), 0, max(node.high, 1))
                for high in highs
                for low in range(fixed)
            ]
        )
