# amaranth: UnusedElaboratable=no
"""The hardware of a size change."""

from dataclasses import replace
from functools import reduce
from operator import and_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.sampling import Selection

from ..datapath.sampling import Axis
from ..pipeline import Enable, Pipeline
from ..stream.beat import framed
from ..stream.geometry import Geometry
from ..stream.skid import SkidBuffer
from ..target import Target
from ..vec import Vec
from .geometry import Span, selected
from .masks import kept
from .packing import packed


class Selector(wiring.Component):
    """Keeps the rows and columns of `selection`, and frames them for their new size.

    It takes a beat of pixels of `bits` on every clock. The output's beats are full, but for the
    last of a line, whose unused lanes are zero. A beat leaves when the next kept pixel of its line
    arrives, or one clock after the input line ends. A line's first beat thus releases nothing, and
    leaves that clock to the last beat of the line before. With two lanes and `[:, 1:]`:

        input    a0 a1   a2 a3   b0 b1   b2 b3
        output           a1 a2   a3 ·    b1 b2   b3 ·

    With `tag_bits`, the tag of a frame's first beat moves to the first beat that leaves.

    Ports:
        idle: high between input frames.

    Attributes:
        geometry: that of the output.
        mhz: the clock frequency that it is expected to reach.
        clocks: the latency from the input beat that releases an output beat.
    """

    i: stream.Interface
    o: stream.Interface
    idle: Signal

    def __init__(
        self, selection: Selection, bits: int, geometry: Geometry, target: Target, tag_bits: int = 0
    ) -> None:
        self._m = m = Module()
        self.__doc__ = f"Size change: {selection}."
        self._selection, self._size, lanes = selection, geometry, geometry.lanes
        beats = framed(lanes * bits, tag_bits=tag_bits)
        super().__init__({"i": In(beats), "o": Out(beats), "idle": Out(1)})
        m.submodules.skid = skid = SkidBuffer(beats)
        wiring.connect(m, skid.o, wiring.flipped(self.o))
        pipe = Pipeline(m, Enable(skid.i.ready, ~skid.stalled, skid.ready_next), target)
        # Unlike the skid buffer's, this `ready` is low in reset, as the core's own must be.
        m.d.sync += self.i.ready.eq(skid.ready_next)

        def registered(name: str, value: Value, **more: Any) -> Vec:
            return pipe.register(Vec(value, 0, name=name, **more))

        valid = registered("valid", self.i.valid & self.i.ready, reset=True)
        last, end = (registered(name, self.i.payload[name]) for name in ("last", "end"))
        pixels = registered("pixels", self.i.payload.data, count=lanes, high=(1 << bits) - 1)
        mid_frame = Signal()
        pipe.load(mid_frame, ~end.value, valid.value)
        m.d.comb += self.idle.eq(~mid_frame)

        sizes = pipe.scope("sizes", "Derives the new frame size from the old one.")
        after, *spans = selected(sizes.m, geometry, selection)
        taking = Signal(name="taking")
        m.d.sync += taking.eq(geometry.upstream_active | valid.value)
        self.geometry = replace(after, upstream_active=taking)

        row_valid, keep = self._masks(pipe, spans, valid, last, end)
        pixels, keep = packed(pipe, pixels, keep, row_valid, last)
        aligned = pipe.align([row_valid, last, keep, pixels], 3)
        self._gather(pipe, skid.i, *aligned)
        if tag_bits:
            tag = registered("tag", self.i.payload.tag, count=tag_bits)
            _move_tag(pipe, skid.i, *(pipe.at(vec, aligned[0].time) for vec in (valid, tag)))
        self.mhz, self.clocks = target.mhz(pipe.max_depth), aligned[0].time + skid.latency

    def _masks(
        self, pipe: Pipeline, spans: list[Span], valid: Vec, last: Vec, end: Vec
    ) -> tuple[Vec, Vec]:
        """Whether there is a beat of a kept row, and the lanes of it that are kept."""
        size, lanes = self._size, self._size.lanes
        planes = []
        for index, (name, sides) in enumerate((("rows", size.heights), ("columns", size.widths))):
            scope = pipe.scope(name, f"Finds the {name} that are kept.")
            axis = Axis.of(index, lanes, valid, last, end)
            planes.append(kept(scope, axis, self._selection[index], spans[index], sides[-1]))
        used = ~Mux(last.value, size.spare, 0)
        keep, valid = (
            pipe.bitwise(name, lambda *each: reduce(and_, each), first, *others)
            for name, first, others in (
                ("keep", Vec(used, last.time, lanes, depth=1), planes[1]),
                ("row_valid", valid, planes[0]),
            )
        )
        return replace(valid, reset=True), keep

    def _gather(
        self, pipe: Pipeline, o: stream.Interface, valid: Vec, last: Vec, keep: Vec, pixels: Vec
    ) -> None:
        """Collects the pixels of one output beat. `keep` has the lanes that `pixels` go to."""
        m, lanes = pipe.m, keep.count
        filled = Signal(lanes)
        line_ended = Signal()  # what is held is the last beat of its line
        occupied = Mux(line_ended, 0, filled)
        arriving = Mux(valid.value, keep.value, 0)
        overflows = arriving[0] & occupied[0]
        pipe.load(filled, Mux(overflows, arriving & occupied, arriving | occupied))
        pipe.load(line_ended, valid.value & last.value)
        beat: list[Value] = []
        for lane in range(lanes):
            held = Signal(pixels.width, name=f"held_{lane}", reset_less=True)
            pixel = pixels.element(lane)
            pipe.load(held, pixel, arriving[lane])
            beat.append(Mux(filled[lane], held, Mux(line_ended, 0, pixel)) if lane else held)
        row = self.geometry.counter(m, "row", self.geometry.height, pipe.enable & line_ended)
        m.d.comb += [
            o.valid.eq(overflows | line_ended),
            o.payload.data.eq(Cat(beat)),
            o.payload.last.eq(line_ended),
            o.payload.end.eq(line_ended & row.last),
        ]

    def latency(self, beats: int) -> int:
        """The most clocks from an input beat to the output beat that it releases."""
        return self.clocks + 1

    def size_out(self, size: tuple[int, int]) -> tuple[int, int]:
        """The width and height that it leaves of these."""
        rows, columns = self._selection.kept(size[::-1])
        return len(columns), len(rows)

    def released_by(self, row: int, beat: int, size: tuple[int, int]) -> tuple[int, int, int]:
        """The row and beat of the input that release this output beat, and the clocks it takes.

        `size` is the input's width and height.
        """
        lanes, (rows, columns) = self._size.lanes, self._selection.kept(size[::-1])
        if (following := (beat + 1) * lanes) < len(columns):
            return rows[row], columns[following] // lanes, self.clocks
        return rows[row], (size[0] - 1) // lanes, self.clocks + 1

    def elaborate(self, platform: object) -> Module:
        return self._m


def _move_tag(pipe: Pipeline, o: stream.Interface, valid: Vec, tag: Vec) -> None:
    """Holds a tag until the next output beat, which is the first of the tag's frame."""
    held, arrives = Signal(tag.count, name="held_tag"), valid.value & tag.value[0]
    pipe.load(held, Cat(arrives, tag.value[1:]), arrives | o.valid)
    pipe.m.d.comb += o.payload.tag.eq(held)
