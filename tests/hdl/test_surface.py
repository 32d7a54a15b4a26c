"""The hardware half of nakagawa, fed with random grids, in which every fault of position shows."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from rankline import CoreSpec, Filter, InputError
from rankline.golden.model.nakagawa import pack_grid, surface
from rankline.hdl.core import Core
from rankline.sim.beats import Layout


class Bench:
    """A core whose two sources and sink are each at work for the share `busy` of the time."""

    def __init__(self, text, busy=1.0, **options):
        self.spec = CoreSpec(Filter.parse(text), bits=8, **options)
        self.core, self.busy = Core(self.spec), busy
        self.rng = np.random.default_rng(0)

    def case(self, size):
        """A random grid, and a frame that lies on its surface or one level above."""
        shape = [self.spec.nakagawa.regions.along(side) for side in size[::-1]]
        grid = self.rng.integers(0, 255, shape, np.uint8)
        paper = self.rng.random(size[::-1]) < 0.5
        return grid, surface(grid, size) + paper, paper

    def run(self, frames, grids, clocks, frame_starts=(), grid_starts=(), stall=()):
        """The frames that came out, and each beat's clock. Nothing is sent before its start."""
        core, beats, times = self.core, [], []

        def source(port, items, starts):
            async def send(ctx):
                now = 0
                for number, (size, payloads) in enumerate(items):
                    start = starts[number] if number < len(starts) else 0
                    for payload in payloads:
                        while now < start or self.rng.random() > self.busy:
                            await ctx.tick()
                            now += 1
                        ctx.set(port.payload, payload)
                        ctx.set(port.valid, 1)
                        if size and self.spec.max_size:
                            ctx.set(core.frame_width, size[0])
                            ctx.set(core.frame_height, size[1])
                        taken = False
                        while not taken:
                            *_, taken = await ctx.tick().sample(port.ready)
                            now += 1
                        ctx.set(port.valid, 0)

            return send

        async def sink(ctx):
            for now in range(clocks):
                ctx.set(core.o.ready, ready := now not in stall and self.rng.random() <= self.busy)
                *_, valid, beat = await ctx.tick().sample(core.o.valid, core.o.payload.data)
                if valid and ready:
                    beats.append(beat)
                    times.append(now)

        simulator = Simulator(core)
        simulator.add_clock(1e-8)
        pixels = [(frame.shape[::-1], self._payloads(frame)) for frame in frames]
        octets = [
            (None, [{"data": b, "last": n == len(grid)} for n, b in enumerate(grid, 1)])
            for grid in grids
        ]
        simulator.add_testbench(source(core.i, pixels, frame_starts), background=True)
        simulator.add_testbench(source(core.grid, octets, grid_starts), background=True)
        simulator.add_testbench(sink)
        simulator.run()
        return self._frames(beats, frames), times

    def _payloads(self, frame):
        line = self.spec.beats(frame.shape[1])
        return [
            {"data": int.from_bytes(beat, "little"), "first": n == 0, "last": n % line == line - 1}
            for n, beat in enumerate(Layout.of_input(self.spec).pack(frame))
        ]

    def _frames(self, beats, frames):
        lanes, results = self.spec.lanes, []
        bits = [beat >> lane & 1 for beat in beats for lane in range(lanes)]
        for height, width in (frame.shape for frame in frames):
            count = height * self.spec.beats(width) * lanes
            if len(bits) >= count:
                results.append(np.reshape(bits[:count], (height, -1))[:, :width].tolist())
            bits = bits[count:]
        return results


@pytest.mark.parametrize(
    ("region", "lanes", "size", "busy"),
    [
        (4, 1, (18, 13), 0.6),
        (2, 1, (6, 4), 0.5),
        (5, 3, (23, 16), 0.7),
        (3, 4, (22, 10), 0.5),
        (2, 7, (20, 7), 0.8),
        (16, 8, (50, 33), 1),
        (32, 2, (3, 2), 0.5),
        (32, 64, (1, 1), 1),
    ],
)
def test_each_frame_meets_the_surface_of_its_own_grid(region, lanes, size, busy):
    bench = Bench(f"nakagawa:region_size={region}", busy, size=size, lanes=lanes)
    grids, frames, papers = zip(*(bench.case(size) for _ in range(3)), strict=True)
    packets = [pack_grid(grid, size) for grid in grids]
    clocks = int(3 * (bench.spec.beats(size[0]) * size[1] + len(packets[0]) + 20) / busy**2)
    assert bench.run(frames, packets, clocks)[0] == [paper.tolist() for paper in papers]


def test_sizes_change_with_the_grids():
    bench = Bench("nakagawa:region_size=4", 0.8, max_size=(40, 20), lanes=3)
    sizes = [(40, 20), (10, 3), (29, 9), (29, 9)]
    grids, frames, papers = zip(*map(bench.case, sizes), strict=True)
    results, _ = bench.run(frames, list(map(pack_grid, grids, sizes)), 1200)
    assert results == [paper.tolist() for paper in papers]


def test_frames_with_different_grids_follow_at_one_beat_a_clock():
    size = (16, 12)
    bench = Bench("nakagawa:region_size=4", size=size, lanes=2)
    grids, frames, papers = zip(*(bench.case(size) for _ in range(4)), strict=True)
    results, times = bench.run(frames, [pack_grid(g, size) for g in grids], 600, frame_starts=[50])
    first = 50 + bench.core.latency(16)
    assert results == [paper.tolist() for paper in papers]
    assert times == list(range(first, first + 4 * 8 * 12))


def test_a_stalled_frame_keeps_its_page_while_two_more_grids_wait():
    size = (4, 4)
    bench = Bench("nakagawa:region_size=2", size=size)
    grids, frames, papers = zip(*(bench.case(size) for _ in range(3)), strict=True)
    packets = [pack_grid(grid, size) for grid in grids]
    # The stall begins with the first frame's last beats inside the stage, but not yet at the RAM.
    stall = range(70 + bench.core.latency(4) - 1, 200)
    results, _ = bench.run(frames, packets, 330, frame_starts=[70], stall=stall)
    assert results == [paper.tolist() for paper in papers]


def test_a_frame_waits_for_its_grid():
    size = (8, 8)
    bench = Bench("nakagawa:region_size=4", size=size)
    grid, frame, paper = bench.case(size)
    results, times = bench.run([frame, frame], [pack_grid(grid, size)], 500, grid_starts=[150])
    assert results == [paper.tolist()]
    assert times[0] > 150 and len(times) == 64


@pytest.mark.parametrize("arrives", [200, 320], ids=["in mid-frame", "between frames"])
def test_a_kept_grid_serves_until_the_next_has_arrived(arrives):
    size = (8, 8)
    bench = Bench("nakagawa:region_size=4", size=size)
    old, new = bench.case(size), bench.case(size)
    cases = [old, old, old, new, new]
    packets = [pack_grid(case[0], size, keep=True) for case in (old, new)]
    starts = [0, 0, 190, 400]
    results, _ = bench.run([case[1] for case in cases], packets, 600, starts, [0, arrives])
    assert results == [case[2].tolist() for case in cases]


@pytest.mark.parametrize("length", [1, 12, 200])
def test_a_grid_of_the_wrong_length_spoils_only_its_own_frame(length):
    size = (8, 8)
    bench = Bench("nakagawa:region_size=4", size=size)
    grid, frame, paper = bench.case(size)
    packet = pack_grid(grid, size)
    results, _ = bench.run([frame] * 3, [packet, (packet * 9)[:length], packet], 500)
    assert results[0] == results[2] == paper.tolist()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("nakagawa", {"channels": 3}, "one channel"),
        ("nakagawa+blocksum:3+nakagawa", {}, "once"),
        ("nakagawa:region_size=2", {}, "960x540"),
        ("nakagawa", {"bits": 10}, "8-bit"),
    ],
)
def test_what_a_core_cannot_hold_is_refused(text, options, cause):
    with pytest.raises(InputError, match=cause):
        CoreSpec(Filter.parse(text), **{"bits": 8, **options})
