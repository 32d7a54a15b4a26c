# amaranth: UnusedElaboratable=no
"""The threshold surface of `golden.model.nakagawa` in hardware, and its comparator."""

from collections.abc import Mapping
from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.nodes import Node
from rankline.compiler.ir.windowed import Nakagawa
from rankline.compiler.passes.schedule import ImagePass
from rankline.golden.model.nakagawa import STEP_BITS, WEIGHT_BITS

from ..datapath.arithmetic import at_least, choose, shift_right, weighted_sum
from ..pipeline import CARRY, Pipeline, lut_levels
from ..processor import PassProcessor
from ..stream.beat import framed
from ..stream.geometry import Geometry
from ..target import Target
from ..vec import STATIC, Vec
from ..window.view import WindowView
from ..wires import fit
from .grid import GRID_PORT, GridStore


class Surface(wiring.Component):
    """Compares each pixel with a threshold that is interpolated bilinearly from a grid.

    The result is 1 where the pixel is above the threshold. Each frame uses the next grid from
    `grid`, and is stalled until that grid is complete. A grid that is marked `keep` instead serves
    all frames that start before the next one is complete. The pages swap between two beats, so the
    throughput is one beat per clock if the grids arrive in time.

    `largest` is the largest frame size. The other parameters are those of `PassProcessor`.
    """

    i: stream.Interface
    o: stream.Interface
    grid: stream.Interface

    def __init__(
        self,
        image_pass: ImagePass,
        largest: tuple[int, int],
        geometry: Geometry,
        target: Target,
        zero_unused_lanes: bool,
        tag_bits: int = 0,
    ) -> None:
        (regions,) = (node.regions for node in image_pass.nodes if isinstance(node, Nakagawa))
        lanes = geometry.lanes
        i, o = (framed(bits * lanes, tag_bits=tag_bits) for bits in (8, 1))
        super().__init__({"i": In(i), "o": Out(o), "grid": In(GRID_PORT)})
        self._max_step = (1 << STEP_BITS) // regions.region_size
        self._steps = [Signal(range(self._max_step + 1), name=f"step_{axis}") for axis in "xy"]
        # A beat spans this many region centres, and also needs the one on each side.
        crossed = -(-(lanes - 1) // regions.region_size)
        self._bank_bits = (crossed + 1).bit_length()
        # The ring adds two. A spare row keeps a grid that was made for a shorter frame in range.
        self._size = regions.along(largest[0]) + 2, regions.along(largest[1]) + 3
        self._store = GridStore(*self._size, 1 << self._bank_bits, target)
        self.processor = PassProcessor(
            image_pass, self._datapath, geometry, target, zero_unused_lanes, tag_bits
        )
        self.mhz = self.processor.mhz

    def latency(self, beats: int) -> int:
        """The clocks from an input beat to its result."""
        return self.processor.latency(beats)

    def released_by(self, row: int, beat: int, size: tuple[int, int]) -> tuple[int, int, int]:
        """As for a `PassProcessor`."""
        return self.processor.released_by(row, beat, size)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.store = store = self._store
        m.submodules.processor = processor = self.processor
        wiring.connect(m, wiring.flipped(self.grid), store.i)
        wiring.connect(m, processor.o, wiring.flipped(self.o))

        grid_loaded = Signal()
        keep = Signal()
        mid_frame = Signal()
        transfer, end = self.i.valid & self.i.ready, self.i.payload.end
        m.d.comb += [
            self.i.ready.eq(processor.i.ready & grid_loaded),
            processor.i.valid.eq(self.i.valid & grid_loaded),
            processor.i.payload.eq(self.i.payload),
            store.swap.eq(store.full & Mux(transfer, end, ~grid_loaded | keep & ~mid_frame)),
        ]
        with m.If(transfer):
            m.d.sync += [mid_frame.eq(~end), grid_loaded.eq(~end | keep)]
        with m.If(store.swap):
            m.d.sync += [grid_loaded.eq(1), keep.eq(store.header("keep")[0])]
            m.d.sync += [
                self._steps[0].eq(store.header("step_x")),
                self._steps[1].eq(store.header("step_y")),
            ]
        return m

    def _datapath(
        self, image_pass: ImagePass, view: WindowView, inputs: Mapping[Node, Vec]
    ) -> dict[Node, Vec]:
        pipe, rows, (pixels,) = view.pipe, view.rows, inputs.values()
        # The page and the steps travel with each beat, as frames of two grids may be in flight.
        page = pipe.register(Vec(self._store.front, STATIC, name="page", reset=True))
        step_x, step_y = (
            pipe.register(Vec(step, STATIC, high=self._max_step, name=step.name))
            for step in self._steps
        )
        line_done = pipe.bitwise("line_done", lambda a, b: a & b, rows.valid, rows.last)
        along = pipe.scope("x", "Computes the beat's horizontal position in the grid.")
        down = pipe.scope("y", "Computes the line's vertical position in the grid.")
        x = _position(along, step_x, view.lanes, rows.valid, rows.last, self._size[0])
        y = _position(down, step_y, 1, line_done, rows.end, self._size[1])
        nodes = self._store.read(pipe, page, shift_right(x, STEP_BITS), shift_right(y, STEP_BITS))

        upper, lower = (pipe.join(row) for row in zip(*nodes, strict=True))
        rows_mixed = pipe.scope("down", "Interpolates between two rows of the grid.")
        lanes = pipe.scope("lanes", "Computes each lane's horizontal position in the grid.")
        across = pipe.scope("across", "Interpolates between two columns of the grid.")
        columns = _interpolate(rows_mixed, [upper, lower], y)
        each_x = _lane_positions(lanes, x, step_x, view.lanes, STEP_BITS + self._bank_bits)
        level = _interpolate(across, [columns.part(bank) for bank in range(columns.count)], each_x)
        ink = at_least(pipe, shift_right(level, 2 * WEIGHT_BITS), view.centre(pixels))
        return {image_pass.nodes[0]: pipe.bitwise("paper", lambda bit: ~bit, ink)}


def _position(pipe: Pipeline, step: Vec, stride: int, moves: Vec, wraps: Vec, nodes: int) -> Vec:
    """(i + ½) · `step` + ½, where i advances by `stride` on `moves` and returns to 0 on `wraps`."""
    high = (nodes - 1 << STEP_BITS) - 1
    jump, moves, wraps = pipe.align([weighted_sum(pipe, [(step, stride)]), moves, wraps], CARRY)
    accumulator = Signal(range(high + 1))
    pipe.load(accumulator, Mux(wraps.value, 0, accumulator + jump.value), moves.value)

    def position(distance: Value, by: Value) -> Value:
        return distance + Cat(fit(by[1:], STEP_BITS - 1), Const(1, 1))

    distance = Vec(accumulator, jump.time, high=high, name="accumulator")
    return pipe.each("position", position, distance, step, high=high, cost=CARRY)


def _lane_positions(pipe: Pipeline, first: Vec, step: Vec, lanes: int, bits: int) -> Vec:
    """The low `bits` of each lane's position. Each level of adders doubles the number of lanes."""
    known = first.within(0, (1 << bits) - 1)
    while known.count < lanes:
        some, jump = known.part(0, min(known.count, lanes - known.count)), known.count
        jumps = weighted_sum(pipe, [(step, jump)])
        more = pipe.each("position", lambda a, b: a + b, some, jumps, high=known.high, cost=CARRY)
        known = pipe.join([known, more])
    return known


def _interpolate(pipe: Pipeline, banks: list[Vec], position: Vec) -> Vec:
    """16 times the linear interpolation at `position`, of nodes interleaved over `banks`.

    (16 − w) · a + w · b equals a, plus 2ᵏ times a or b for each bit k of w. It needs no multiplier.
    """
    pipe = pipe.without_boundaries()  # The multiplexers then share LUTs with a compressor tree.
    index = shift_right(position, STEP_BITS).within(0, len(banks) - 1)

    def pick(name: str, choices: list[Vec]) -> Vec:
        def select(at: Value, *values: Value) -> Value:
            return Cat(values).word_select(at, len(values[0]))

        cost = lut_levels(len(choices) + index.width)
        return pipe.each(name, select, index, *choices, high=banks[0].high, cost=cost)

    before, after = pick("before", banks), pick("after", banks[1:] + banks[:1])
    terms = [(before, 1)]
    for k in range(WEIGHT_BITS):
        bit = replace(position.bit(STEP_BITS - WEIGHT_BITS + k), name="weight")
        terms.append((choose(pipe, "share", bit, after, before), 1 << k))
    return weighted_sum(pipe, terms)
