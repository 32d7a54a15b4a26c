# amaranth: UnusedElaboratable=no
"""The hardware of one image pass: a window generator, a datapath and a skid buffer."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate, chain
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.nodes import Node
from rankline.compiler.passes.schedule import ImagePass, Wire

from .pipeline import Enable, Pipeline
from .statistics.probe import probe
from .stream.beat import framed
from .stream.geometry import Geometry
from .stream.skid import ReadyRegister, SkidBuffer, StreamRegister
from .target import Target
from .vec import Vec, shape_of
from .window.line_buffer import LineBuffer
from .window.shared import FollowerLineBuffer, LeaderLineBuffer
from .window.shift_register import ShiftRegister
from .window.tag import centred_tag
from .window.view import WindowView

Datapath = Callable[[ImagePass, WindowView, Mapping[Node, Vec]], Mapping[Node, Vec]]
"""Builds the logic from a pass's inputs to its outputs. It may also return intermediate values."""


class PassProcessor(wiring.Component):
    """Runs an `ImagePass` over well-formed frames, at one beat per clock.

    Back-pressure stalls every register at once, through one clock enable. With `zero_unused_lanes`,
    the unused lanes of each line's last beat are zero. With `tag_bits`, both streams carry the tag
    that updates the parameters.

    When two passes share a line buffer, the output `flushing` of the second must drive the input
    `next_flushing` of the first.

    Attributes:
        probe: where its statistics take their pixels, if it measures any.
        mhz: the clock frequency that it is expected to reach.
        buffer_bits: the bits of line buffer RAM for each beat of a line.
        lines_held: the number of lines that it stores of each input.
        ready: the clocks from the window's last line to each value.
    """

    i: stream.Interface
    o: stream.Interface
    flushing: Signal
    next_flushing: Signal

    def __init__(
        self,
        image_pass: ImagePass,
        datapath: Datapath,
        geometry: Geometry,
        target: Target,
        zero_unused_lanes: bool = False,
        tag_bits: int = 0,
    ) -> None:
        self._m = m = Module()
        lanes, (above, below, left, right) = geometry.lanes, image_pass.reach
        window = f"{left + 1 + right}x{above + 1 + below}"
        self.__doc__ = f"Image pass with a {window} window: {image_pass.name}."
        widths = (shape_of(*bounds).width for _, bounds in image_pass.inputs)
        *starts, bits = accumulate(widths, initial=0)
        i: Any = (
            framed(lanes * bits, bool(image_pass.shared_in), tag_bits).flip().create(path=("i",))
        )
        advance = Signal()
        stalled = Signal()
        advance_next = Signal()
        pipe = Pipeline(m, Enable(advance, ~stalled, advance_next), target)
        down = pipe.scope("rows", "The line buffer, and the control that flushes it after a frame.")
        along = pipe.scope("columns", "The shift registers that hold the window's columns.")
        rows = _line_buffer(image_pass, down, i, geometry, target)
        columns = ShiftRegister(along, rows, geometry, left, right)

        def unpacked(start: int, wire: Wire) -> tuple[Node, Vec]:
            node, bounds = wire
            places, width = range(start, lanes * bits, bits), shape_of(*bounds).width
            value = Cat(rows.data.value[place : place + width] for place in places)
            return node, Vec(
                value, rows.data.time, lanes, *bounds, name=image_pass.signal_name(node)
            )

        tag = centred_tag(rows, columns, i.payload.tag) if tag_bits else None
        logic = pipe.scope("datapath", "Computes each result from its window.")
        view = WindowView(logic, rows, columns, geometry, tag)
        inputs = dict(map(unpacked, starts, image_pass.inputs))
        if image_pass.shared_in and isinstance(rows, FollowerLineBuffer):
            rows.centred.update(inputs[node] for node in image_pass.shared_in.nodes)
        tapped = image_pass.shared_out.nodes if image_pass.shared_out else ()
        computed = tuple(wire for wire in image_pass.outputs if wire[0] not in tapped)
        probed = dict.fromkeys(chain(*image_pass.measured.values()))
        computed += tuple((node, (node.low, node.high)) for node in probed)
        values = dict(datapath(replace(image_pass, outputs=computed), view, inputs))
        flags = [columns.valid, columns.last, columns.end]
        self.probe = probe(pipe, image_pass, flags, values, geometry) if probed else None
        if isinstance(rows, LeaderLineBuffer):
            taps = [rows.shared_tap(inputs[node]) for node in tapped]
            flags[0], bubble, taps = columns.merge_bubbles(rows.bubble, taps)
            flags.append(bubble)
            values.update(zip(tapped, taps, strict=True))
        if tag:
            flags += [field for field in tag if field.count]
        results = [values[node].within(*bounds) for node, bounds in image_pass.outputs]
        rows.finish()

        if self.probe:
            # The size and the parameters may change once a frame has left, so it is measured first.
            flags[0] = pipe.at(flags[0], self.probe.time)
        zero_unused_lanes &= geometry.last_lanes[0] < lanes - 1
        aligned = pipe.align([*flags, *results], 1 + zero_unused_lanes)
        aligned, _ = pipe.limit_cones(aligned, 1 + zero_unused_lanes)
        (valid, last, *other_flags), results = aligned[: len(flags)], aligned[len(flags) :]
        data: Value = Cat(result.element(lane) for lane in range(lanes) for result in results)
        if zero_unused_lanes:
            spare = Cat(bit.replicate(len(data) // lanes) for bit in geometry.spare)
            data = data & ~Mux(last.value, spare, 0)
        beats = framed(len(data), bool(image_pass.shared_out), tag_bits)
        members = {"i": In(i.signature.flip()), "o": Out(beats)}
        members |= {"flushing": Out(1)} if image_pass.shared_in else {}
        members |= {"next_flushing": In(1)} if image_pass.shared_out else {}
        super().__init__(members)
        if isinstance(rows, FollowerLineBuffer):
            m.d.comb += self.flushing.eq(rows.flushing)
        if isinstance(rows, LeaderLineBuffer):
            m.d.comb += rows.follower_flushing.eq(self.next_flushing)
        m.submodules.skid = skid = SkidBuffer(beats)
        output: StreamRegister = skid
        if target.large:
            m.submodules.ready_register = output = ReadyRegister(beats)
            wiring.connect(m, output.o, skid.i)
        m.d.comb += [
            advance.eq(output.i.ready),
            stalled.eq(output.stalled),
            advance_next.eq(output.ready_next),
            output.i.valid.eq(valid.value),
            output.i.payload.eq(Cat(data, last.value, *(flag.value for flag in other_flags))),
        ]
        wiring.connect(m, wiring.flipped(self.i), i)
        wiring.connect(m, skid.o, wiring.flipped(self.o))

        self.image_pass, self.mhz, self.buffer_bits = (
            image_pass,
            target.mhz(pipe.max_depth),
            rows.bits,
        )
        self.resources = pipe.resources
        self.lines_held = {node: rows.stored_lines(vec) for node, vec in inputs.items()}
        self.ready = {
            node: 1 + max(vec.time, 0) + columns.lookahead for node, vec in values.items()
        }
        self._lanes, self._lookahead = lanes, columns.lookahead
        self._lines, self._clocks = below, 1 + valid.time + columns.lookahead + skid.latency

    def latency(self, beats: int) -> int:
        """The clocks from an input beat to its result, for lines of `beats`."""
        return self._lines * beats + self._clocks

    def released_by(self, row: int, beat: int, size: tuple[int, int]) -> tuple[int, int, int]:
        """The row and beat of the input that release this output beat, and the clocks it takes.

        `size` is the frame's width and height. A flush takes one clock for each beat.
        """
        beats, row = -(-size[0] // self._lanes), row + self._lines
        last_beat = min(beat + self._lookahead, beats - 1)
        clocks = self._clocks + beat - last_beat
        if row < size[1]:
            return row, last_beat, clocks
        return size[1] - 1, beats - 1, clocks + (row - size[1]) * beats + last_beat + 1

    def elaborate(self, platform: object) -> Module:
        return self._m


def _line_buffer(
    image_pass: ImagePass, pipe: Pipeline, i: stream.Interface, geometry: Geometry, target: Target
) -> LineBuffer:
    above, below = image_pass.reach.above, image_pass.reach.below
    if image_pass.shared_out:
        return LeaderLineBuffer(
            pipe, i, geometry, target, above, below, image_pass.shared_out.lines
        )
    if image_pass.shared_in:
        return FollowerLineBuffer(pipe, i, geometry, target, above, below)
    return LineBuffer(pipe, i, geometry, target, above, below)
