# amaranth: UnusedElaboratable=no
"""Cores with frame statistics, under Icarus, against the golden model's sequence of frames."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from rankline import CoreSpec, Filter
from rankline.compiler.errors import InputError
from rankline.golden.model.frames import SequenceModel
from rankline.hdl.core import Core
from rankline.hdl.frame_work import lines_in_flight, turnaround_clocks
from rankline.hdl.ports.description import INPUT, core_ports
from rankline.hdl.registers.header import c_header
from rankline.hdl.verilog.file import to_verilog
from rankline.host import tools
from rankline.sim.beats import Layout

HERE = Path(__file__).parent
WIRES = {
    "clock": "aclk",
    "reset": "!reset",
    "width": "width",
    "height": "height",
    "error": "error",
    "stats_valid": "changed",
    "in.valid": "valid",
    "in.data": "data",
    "in.ready": "taken",
    "in.first": "first",
    "in.vsync": "first",
    "in.last": "last",
    "in.hsync": "last",
    "out.valid": "given",
    "out.data": "result",
    "out.ready": "ready",
    "registers.rready": "1'b1",
} | {f"registers.{n}": n for n in ("araddr", "arvalid", "arready", "rdata", "rresp", "rvalid")}


def frames_for(spec, count, seed=0):
    """Noise, runs of equal pixels, two near levels and flat frames, in turn."""
    rng, top, frames = np.random.default_rng(seed), 1 << spec.bits, []
    for index in range(count):
        width, height = spec.largest
        if spec.max_size and index % 3:
            width, height = rng.integers(spec.smallest, np.add(spec.largest, 1))
        shape = height, width, spec.channels
        noise = rng.integers(top, size=shape)
        runs = np.repeat(noise.ravel(), rng.integers(1, 9, noise.size))[: noise.size].reshape(shape)
        near = noise % 2 + rng.integers(top - 1)
        frame = (noise, runs, near, np.full(shape, rng.integers(top)), noise // 3)[index % 5]
        frames.append((frame if spec.channels > 1 else frame[..., 0]).astype(np.uint16))
    return frames


class Bench:
    """Collects the input clock by clock, and then runs it."""

    def __init__(self, folder, spec, target="generic"):
        self.folder, self.spec, self.target = folder, spec, target
        self.core, self.ports = Core(spec, target), core_ports(spec)
        self.widths = {port.role: port.width for port in self.ports}
        self.lines, self.size, self.rng = [], spec.largest, np.random.default_rng(1)
        self.calm = 0  # the lines of input during which the sink never stalls
        self.reset()

    def put(self, data=0, valid=0, first=0, last=0, reset=0, times=1):
        fields = reset << 35 | self.size[0] << 19 | self.size[1] << 3 | valid << 2 | first << 1
        bits = self.widths["in.data"]
        self.lines += [(fields | last) << bits | data % (1 << bits)] * times

    def reset(self):
        self.put(reset=1)

    def send(self, frame, idle=0.0, beats=None):
        spec, layout, (height, width) = self.spec, Layout.of_input(self.spec), frame.shape[:2]
        self.size, line = (width, height), spec.beats(width)
        is_raster = spec.interface in ("video", "camera")
        if is_raster:
            for _ in range(4 if spec.interface == "video" else 0):
                self.put(times=line)
                self.put(last=1, times=8)
            self.put(first=1, times=spec.interface == "camera")
        data = layout.pack(frame) | np.tile(layout.spare(width), (height, 1))
        for index, beat in enumerate(data[:beats]):
            self.put(times=self.rng.geometric(1 - idle) - 1)
            marks = (0, 0) if is_raster else (index == 0, index % line == line - 1)
            self.put(int.from_bytes(beat.tobytes(), "little"), 1, *marks)
            self.put(last=1, times=8 * (spec.interface == "video" and index % line == line - 1))

    def wait(self, stall=0):
        """For two frames' work, and for the bus to read everything twice."""
        spec = self.spec
        clocks = self.core.latency(spec.largest[0]) * (2 + stall // 10)
        clocks += 2 * self.core.statistics_pause + 16 * len(self.offsets)
        line = spec.beats(self.size[0])
        for _ in range(clocks // line + 1):
            self.put(times=line)
            self.put(last=1, times=8 * (spec.interface == "video"))

    @property
    def offsets(self):
        if not (registers := self.spec.registers):
            return [0]
        words = [at for each in self.spec.statistics for at in registers[each.name].offsets]
        return [registers["frames"].offset, *words, registers["frames"].offset]

    def run(self, stall=0):
        """The words of each line that the bench printed since the last reset."""
        self.wait(stall)
        folder, pins = self.folder, []
        outputs = [port for port in self.ports if port.role.startswith("stat.")]
        for port in self.ports:
            tied = f"{port.width}'d{port.default}" if port.direction == INPUT else ""
            pins.append(f".{port.name}({WIRES.get(port.role, tied)})")
        shown = "".join(f', " %0d", core.{port.name}' for port in outputs)
        files = {
            "core.v": to_verilog(self.spec, target=self.target),
            "input.hex": "".join(f"{line:x}\n" for line in self.lines),
            "reads.hex": "".join(f"{offset:x}\n" for offset in self.offsets),
            "pins.vh": f"rankline_core core ({', '.join(pins)});\n"
            f'`define PRINT_STATISTICS $display("changed"{shown})\n',
        }
        for name, text in files.items():
            (folder / name).write_text(text)
        macros = {"LINES": len(self.lines), "READS": len(self.offsets), "STALL": stall}
        macros |= {"IN_BITS": self.widths["in.data"], "OUT_BITS": self.widths["out.data"]}
        macros |= {"CALM": self.calm, "PATIENCE": 20 * len(self.lines)}
        defines = [f"-D{name}={value}" for name, value in macros.items()]
        sources = HERE / "statistics_bench.v", "core.v", HERE / "dp16kd.v"
        tools.run("iverilog", "-g2012", "-s", "bench", *defines, "-o", "b", *sources, cwd=folder)
        printed = tools.run("vvp", "b", cwd=folder).rpartition("reset\n")[2]
        return [line.split() for line in printed.splitlines()]

    def check(self, frames, stall=0, errors=0):
        """Checks every beat and every statistic. Returns the lines of input that had to wait."""
        spec, printed, model = self.spec, self.run(stall), SequenceModel(self.spec.graph)

        def said(kind):
            return [words[1:] for words in printed if words[0] == kind]

        beats, measured = [], [[each.from_words(each.reset) for each in spec.statistics]]
        for frame in map(model.next, frames):
            beats += [
                int.from_bytes(b.tobytes(), "little")
                for b in Layout.of_output(spec).pack(frame.result())
            ]
            found = frame.statistics()
            measured.append([np.ravel(found[each.name]).tolist() for each in spec.statistics])
        assert [int(beat, 16) for (beat,) in said("out")] == beats
        assert len(said("error")) == errors
        assert len(said("changed")) == (len(frames) if spec.statistics else 0)
        if spec.controls == "ports":
            for ports, expected in zip(said("changed"), measured[1:], strict=False):
                pairs = zip(spec.statistics, ports, strict=True)
                assert [each.from_port(int(port)) for each, port in pairs] == expected
        elif spec.statistics:
            self._check_reads(said("read"), measured)
        return {int(line) for (line,) in said("held")}

    def _check_reads(self, reads, measured):
        assert {response for *_, response in reads} == {"0"}
        seen, step = set(), len(self.offsets)
        for start in range(0, len(reads) - step + 1, step):
            before, *words, after = (int(word) for _, word, _ in reads[start : start + step])
            if before == after:
                seen.add(before)
                for each, expected in zip(self.spec.statistics, measured[before], strict=True):
                    assert each.from_words(words[: each.words]) == expected, (each.name, before)
                    del words[: each.words]
        assert len(measured) - 1 in seen


def spec_of(formula, **options):
    options = {"bits": 3} | ({} if "max_size" in options else {"size": (11, 6)}) | options
    return CoreSpec(Filter.parse(formula), **options)


SCALARS = (
    's = sum(x - 5, "frame"); m = mean(x - 5, "frame"); lo = min(x + 1, "frame");'
    ' hi = max(where(x > 2, col, -1), "frame"); x + m + hi'
)
ARITHMETIC = (
    'n = sum(x > 3, "frame"); t = sum(x - 4, "frame"); m = mean(x - 5, "frame");'
    " q = t * m // (n - 20); r = sqrt(t + n * 9);"
    " w = where(abs(t) > n, t % 7, maximum(n >> 1, 9) ^ 5);"
    ' big = sum(x << 28, "frame") - (1 << 35); clip(x + q + (r & 3) + w, 0, 255)'
)
RANKS = 'a = rank(x, "frame", 50); b = rank(x - 3, "frame", "30%"); x + a > median(x, "frame") + b'
SHARED_LINES = 'y = tophat(x, 5); s = sum(erode(x, 5), "frame"); y + mean(y, "frame")'
WITH_A_TABLE = f"t = param({list(range(32))}); h = histogram(x >> 3); lut(x, t)"
CROPPED = 'a = sum(x, "frame"); y = x[1:3, ::2]; b = mean(y, "frame"); y + b + (a & 7)'
POSITIONS = (
    'left = min(where(x > 5, col, width), "frame"); y = mean(row * (x > 2), "frame");'
    ' w = max(width, "frame"); z = sum(height - row - col, "frame"); col + y > left + w'
)
slow = partial(pytest.param, marks=pytest.mark.slow)
CASES = [
    (SCALARS, {"controls": "ports"}, "generic"),
    (SCALARS, {"controls": "ports", "lanes": 3, "max_size": (17, 5), "channels": 2}, "ice40"),
    (SCALARS, {"size": (1, 1), "controls": "ports"}, "xilinx"),
    (ARITHMETIC, {"controls": "ports", "lanes": 4}, "ecp5"),
    slow(ARITHMETIC, {"interface": "dma", "channels": 2, "mhz": 40}, "generic"),
    ('m = mean(x, "frame"); d = sum(abs(x - m), "frame"); mean(x > m, 3) + d', {}, "generic"),
    slow(SHARED_LINES, {"bits": 8, "controls": "ports", "size": (9, 7)}, "generic"),
    (RANKS, {"controls": "ports", "lanes": 2, "max_size": (12, 6)}, "generic"),
    ("h = histogram(x, where=row > 0); g = histogram(x[0] % 5); x", {"channels": 2}, "generic"),
    ("h = histogram(x % 19); x", {"bits": 5, "channels": 2, "lanes": 2}, "ecp5"),
    ("otsu", {"lanes": 2}, "generic"),
    ("otsu", {"max_size": (7, 4), "bits": 2}, "generic"),
    ("equalize", {"bits": 5}, "ecp5"),
    slow("equalize+median:3+stretch:10%", {"max_size": (13, 5), "lanes": 3}, "xilinx"),
    (WITH_A_TABLE, {"bits": 5}, "ecp5"),
    (POSITIONS, {"controls": "ports", "lanes": 3, "max_size": (16, 4)}, "generic"),
    (POSITIONS, {"controls": "ports", "size": (4, 1)}, "generic"),
    (CROPPED, {"lanes": 2, "controls": "ports"}, "generic"),
    ("t = param(2); x + t > mean(x + t, 'frame')", {}, "generic"),
]


@pytest.mark.icarus
@pytest.mark.parametrize(("formula", "options", "target"), CASES)
def test_each_frame_uses_the_statistics_of_the_one_before_the_last(
    tmp_path, formula, options, target
):
    """After a reset in mid-frame, first at full rate and then with idle clocks and stalls."""
    spec = spec_of(formula, **options)
    bench, frames = Bench(tmp_path, spec, target), frames_for(spec, 9)
    for frame in frames[:2]:
        bench.send(frame)
    bench.send(frames[0], beats=5)
    bench.reset()
    for frame in frames[:5]:
        bench.send(frame)
    bench.calm = len(bench.lines)
    for frame in frames[5:]:
        bench.send(frame, idle=0.3)
    bench.check(frames, stall=30)
    plan, (lines, clocks) = spec.plan, bench.core.delay
    assert spec.graph.size or lines <= lines_in_flight(plan)
    assert clocks + bench.core.statistics_pause <= turnaround_clocks(plan, spec.lanes)


@pytest.mark.slow
@pytest.mark.icarus
def test_registers_change_together_with_the_count_of_frames(tmp_path):
    spec = spec_of('h = histogram(x >> 1); s = sum(x, "frame"); x')
    bench, frames = Bench(tmp_path, spec), frames_for(spec, 25)
    for frame in frames:
        bench.send(frame, idle=0.4)
    bench.check(frames)


@pytest.mark.icarus
def test_a_broken_frame_is_measured_as_repaired(tmp_path):
    spec = spec_of('h = histogram(x); x + mean(x, "frame")')
    bench, frames = Bench(tmp_path, spec), frames_for(spec, 4)
    for index, frame in enumerate(frames):
        bench.send(frame, beats=22 if index == 1 else None)
    frames[1][2:] = 0
    bench.check(frames, errors=1)


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("interface", ["axis", "camera", "video"])
def test_the_smallest_frame_of_a_raster_never_waits(tmp_path, interface):
    formula = 'h = histogram(x); y = dilate(x, 3); y + median(y, "frame")'
    size = spec_of(formula, max_size=(40, 30), interface="camera").smallest
    spec = spec_of(
        formula, size=size, interface=interface, fifo=1 if interface == "camera" else None
    )
    bench, frames = Bench(tmp_path, spec), frames_for(spec, 4)
    bench.put(times=spec.reset_pause * (interface == "axis") + (interface == "camera"))
    for frame in frames:
        bench.send(frame)
    assert not bench.check(frames)


@pytest.mark.icarus
def test_video_starts_its_statistics_again_after_a_frame_that_is_cut_short(tmp_path):
    spec = spec_of('x + median(x, "frame")', bits=2, size=(14, 8), interface="video")
    bench, frames = Bench(tmp_path, spec), frames_for(spec, 5)
    for frame in frames[:3]:
        bench.send(frame)
    bench.send(frames[0], beats=14)
    for frame in frames[1:]:
        bench.send(frame)
    printed = bench.run()
    last_error = max(index for index, words in enumerate(printed) if words == ["error"])
    results = [int(beat, 16) for _, beat in printed[last_error + 1 :]]
    assert results == np.ravel(spec.filter.apply_frames(frames[1:], spec.bits)).tolist()


@pytest.mark.slow
@pytest.mark.icarus
def test_video_drops_a_frame_that_begins_while_a_histogram_is_being_cleared(tmp_path):
    spec = spec_of(
        'm = median(x, "frame"); x', bits=7, size=(16, 60), interface="video", controls="ports"
    )
    bench, frames = Bench(tmp_path, spec), frames_for(spec, 2)
    for frame in frames:
        bench.send(frame)
    bench.check(frames[1:], errors=1)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("otsu", {"interface": "video"}, "statistics .* clocks a frame"),
        ("otsu", {"interface": "camera", "max_size": (12, 8)}, "statistics .* clocks a frame"),
        ("h = histogram(x); x", {"controls": "ports"}, "h is a histogram.* --controls axi"),
        ('frames = sum(x, "frame"); x', {}, "statistic frames has the name of the register"),
    ],
)
def test_what_cannot_work_is_refused(formula, options, cause):
    with pytest.raises(InputError, match=cause):
        spec_of(formula, **options)


def test_only_named_statistics_have_ports_and_registers():
    assert [port.name for port in core_ports(spec_of("otsu"))] == [
        port.name for port in core_ports(spec_of("median:3"))
    ]
    formula = 'h = histogram(x); s = sum(x << 30, "frame"); t = param(1); x > t'
    registers = spec_of(formula, channels=2).registers
    assert list(registers.summary().items())[6:] == [
        ("t", {"offset": 0x40, "words": 1}),
        ("s", {"offset": 0x44, "words": 4}),
        ("h", {"offset": 0x80, "words": 16}),
    ]
    assert "#define CORE_H_WORDS 16u" in c_header(registers, "core")


@pytest.mark.slow
@pytest.mark.icarus
def test_linters_accept_a_core_with_every_kind_of_statistic(lint):
    formula = (
        'h = histogram(x); r = sqrt(sum(x, "frame")) * mean(x - 4, "frame"); e = max(x, "frame");'
        " otsu(x) + equalize(x) + stretch(x)"
    )
    assert not lint(to_verilog(spec_of(formula, max_size=(12, 6), lanes=2)))
