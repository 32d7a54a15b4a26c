"""Run-time parameters in Amaranth's simulator: which values each frame gets, on every interface."""

import random

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from rankline import Core, CoreSpec, Filter
from rankline.sim.beats import Layout

APPLY, SLVERR = 0x14, 2
TABLE = [k * 7 % 32 for k in range(20)]
THREE_PASSES = """
a = param(3, 1, 6); b = param(-2, -5, 4)
max(min(x * a, 3) + b, 3) * a + b + 64 & 31
"""
SHARED_LINES = "t = param(9); u = param(2); x + u + 64 - max(min(x, 5) + t, 5) & 31"
POINTWISE = "a = param(3, 1, 6); x * a & 31"
CURVE = f"""
c = param({TABLE}); t = param(3)
lut(max(lut(minimum(x, 19), c), 3) % 20, c) + t + c[4] & 31
"""


def spec_of(text, **options):
    size = {} if "max_size" in options else {"size": (5, 5)}
    return CoreSpec(Filter.parse(text), bits=5, **size | options)


def draw(spec, rng):
    """A value for each parameter."""
    return {
        each.name: np.reshape([rng.randint(each.low, each.high) for _ in each.default], each.shape)
        for each in spec.parameters
    }


class Testbench:
    """Drives a core's pixel input and its bus, and collects the beats that it puts out."""

    __test__ = False

    def __init__(self, spec, idle=0.0, stall=0.0):
        self.spec, self.core, self.rng = spec, Core(spec), random.Random(1)
        self.idle, self.stall, self.domain = idle, stall, ClockDomain("sync")
        self.size = spec.smallest if spec.max_size else spec.largest
        self.frames, self.beats, self.starts, self.clock = [], [], [], 0

    def run(self, *processes):
        m = Module()
        m.domains.sync, m.submodules.core = self.domain, self.core
        simulator = Simulator(m)
        simulator.add_clock(1)
        simulator.add_testbench(self._sink, background=True)
        for process in processes:
            simulator.add_testbench(process)
        simulator.run()

    async def _sink(self, ctx):
        o, is_raster = self.core.o, self.spec.interface == "video"
        if self.spec.max_size:
            ctx.set(self.core.frame_width, self.size[0])
            ctx.set(self.core.frame_height, self.size[1])
        while True:
            self.clock += 1
            assert self.clock < 20_000, "the core has stopped"
            if not is_raster:
                ctx.set(o.ready, self.rng.random() >= self.stall)
            watched = (o.de, o.data) if is_raster else (o.valid & o.ready, o.payload.data)
            *_, valid, data = await ctx.tick().sample(*watched)
            self.beats += [data] * valid

    async def send(self, ctx, ports=None):
        """Sends a random frame. The parameter `ports` are right only with its first beat."""
        spec, i, (width, height) = self.spec, self.core.i, self.size
        frame = np.array([self.rng.choices(range(32), k=width) for _ in range(height)], np.uint8)
        self.frames.append(frame)
        has_handshake = spec.interface in ("axis", "dma")
        valid, line = (i.valid if has_handshake else i.de), spec.beats(width)
        if spec.interface == "camera":
            ctx.set(i.vsync, len(self.frames) % 2)
        for index, beat in enumerate(Layout.of_input(spec).pack(frame)):
            while self.rng.random() < self.idle:
                await ctx.tick()
            for name, value in (ports or {}).items():
                port = getattr(self.core, f"param_{name}")
                ctx.set(port, (~int(value) if index else int(value)) % 2 ** len(port))
            ctx.set(i.payload.data if has_handshake else i.data, int.from_bytes(beat, "little"))
            if spec.interface == "axis":
                ctx.set(i.payload.first, index == 0)
                ctx.set(i.payload.last, index % line == line - 1)
            ctx.set(valid, 1)
            await (ctx.tick().until(i.ready) if has_handshake else ctx.tick())
            ctx.set(valid, 0)
            self.starts += [self.clock] * (index == 0)
            if spec.interface == "video" and index % line == line - 1:
                await self.blank(ctx, 3 * (index == line * height - 1), 8)

    async def blank(self, ctx, lines, clocks=0):
        """Raster blanking: the rest of a line, and then whole lines."""
        for length in [clocks] * bool(clocks) + [self.spec.beats(self.size[0]) + 8] * lines:
            await ctx.tick().repeat(length - 4)
            ctx.set(self.core.i.hsync, 1)
            await ctx.tick().repeat(2)
            ctx.set(self.core.i.hsync, 0)
            await ctx.tick().repeat(2)

    async def begin(self, ctx):
        await (self.blank(ctx, 8) if self.spec.interface == "video" else ctx.tick().repeat(2))

    async def drain(self, ctx):
        while len(self.beats) < len(self.frames) * self.spec.beats(self.size[0]) * self.size[1]:
            await (self.blank(ctx, 1) if self.spec.interface == "video" else ctx.tick())

    async def write(self, ctx, offset, value, strobes=15):
        bus = self.core.s_axi
        for name, level in {"awaddr": offset, "wdata": value, "wstrb": strobes}.items():
            ctx.set(getattr(bus, name), level)
        return await self._transfer(ctx, (bus.awvalid, bus.wvalid), bus.awready, "b", bus.bresp)

    async def read(self, ctx, offset):
        bus = self.core.s_axi
        ctx.set(bus.araddr, offset)
        return await self._transfer(ctx, (bus.arvalid,), bus.arready, "r", bus.rdata)

    async def _transfer(self, ctx, valids, ready, channel, answer):
        ctx.set(getattr(self.core.s_axi, f"{channel}ready"), 1)
        for valid in valids:
            ctx.set(valid, 1)
        await ctx.tick().until(ready)
        for valid in valids:
            ctx.set(valid, 0)
        answered = getattr(self.core.s_axi, f"{channel}valid")
        return (await ctx.tick().sample(answer).until(answered))[0]

    def matches(self, index, params):
        """Whether the frame at `index` came out as it should with these values."""
        spec = self.spec
        result = spec.filter.apply(self.frames[index], spec.bits, params=params)
        beats = [int.from_bytes(beat, "little") for beat in Layout.of_output(spec).pack(result)]
        return self.beats[index * len(beats) : (index + 1) * len(beats)] == beats


@pytest.mark.parametrize(
    ("text", "options", "traffic"),
    [
        (THREE_PASSES, {}, 0),
        (THREE_PASSES, {"size": (6, 6)}, 0),
        (THREE_PASSES, {"max_size": (8, 8), "lanes": 2}, 0.4),
        (THREE_PASSES, {"interface": "camera", "size": (3, 3)}, 0),
        (THREE_PASSES, {"interface": "camera", "max_size": (8, 8)}, 0.2),
        (THREE_PASSES, {"interface": "video", "size": (3, 3)}, 0),
        (SHARED_LINES, {"interface": "dma"}, 0.5),
        (POINTWISE, {"size": (1, 1)}, 0),
        (POINTWISE, {"size": (1, 1)}, 0.5),
    ],
)
def test_ports_are_sampled_with_each_first_beat_and_clamped(text, options, traffic):
    spec = spec_of(text, controls="ports", **options)
    bench = Testbench(spec, traffic, traffic)
    driven = [
        {
            p.name: bench.rng.getrandbits(p.bits) - (p.low < 0) * 2 ** (p.bits - 1)
            for p in spec.parameters
        }
        for _ in range(10)
    ]

    async def source(ctx):
        await bench.begin(ctx)
        for values in driven:
            await bench.send(ctx, values)
        await bench.drain(ctx)

    bench.run(source)
    for index, values in enumerate(driven):
        clamped = {p.name: min(max(values[p.name], p.low), p.high) for p in spec.parameters}
        assert bench.matches(index, clamped), index
    if not traffic and spec.interface == "axis":
        assert set(np.diff(bench.starts)) == {np.prod(spec.largest)}


@pytest.mark.parametrize(
    ("text", "options", "traffic"),
    [
        (THREE_PASSES, {"size": (3, 3)}, 0),
        (THREE_PASSES, {"max_size": (8, 8), "interface": "dma"}, 0.4),
        (THREE_PASSES, {"interface": "video", "size": (3, 3)}, 0),
        (SHARED_LINES, {}, 0.5),
        (POINTWISE, {"size": (1, 1)}, 0.3),
        (CURVE, {"lanes": 2}, 0.3),
        (CURVE, {"interface": "camera"}, 0.3),
        (CURVE, {"interface": "video", "size": (3, 3)}, 0),
    ],
)
def test_a_frame_has_one_set_and_none_older_than_the_last_response(text, options, traffic):
    spec = spec_of(text, **options)
    bench = Testbench(spec, traffic, traffic)
    sets, answered = [{}, *(draw(spec, bench.rng) for _ in range(5))], [0]

    async def processor(ctx):
        for values in sets[1:]:
            while await bench.read(ctx, APPLY):
                pass
            for write in spec.registers.writes(values):
                assert await bench.write(ctx, *write) == 0
            answered.append(bench.clock)

    async def source(ctx):
        await bench.begin(ctx)
        while len(answered) < len(sets):
            await bench.send(ctx)
        await bench.send(ctx)
        await bench.drain(ctx)

    bench.run(processor, source)
    for index, start in enumerate(bench.starts):
        oldest = sum(clock < start for clock in answered) - 1
        assert any(bench.matches(index, values) for values in sets[oldest:]), index


def test_a_table_reads_back_takes_partial_updates_and_returns_after_a_reset():
    first = [31 - entry for entry in TABLE]
    spec = spec_of(CURVE, params={"c": first})
    bench, offsets, expected = Testbench(spec), spec.registers["c"].offsets, []

    async def frame(ctx, table):
        expected.append({"c": list(table)})
        await bench.send(ctx)
        await bench.drain(ctx)

    async def processor(ctx):
        for _ in range(2):
            table = list(first)
            await frame(ctx, table)
            for index in (4, 19, 0, 7, 8):
                applied, table[index] = list(table), index
                assert await bench.write(ctx, offsets[index], index) == 0
                assert await bench.write(ctx, offsets[index], 32) == SLVERR
                assert await bench.write(ctx, offsets[index], 1, strobes=0b0010) == 0
                assert [await bench.read(ctx, offset) for offset in offsets] == table
                await frame(ctx, applied)
                await bench.write(ctx, APPLY, 1)
                await frame(ctx, table)
            assert await bench.write(ctx, offsets[-1] + 4, 0) == SLVERR
            ctx.set(bench.domain.rst, 1)
            await ctx.tick()
            ctx.set(bench.domain.rst, 0)

    bench.run(processor)
    assert all(bench.matches(index, values) for index, values in enumerate(expected))
