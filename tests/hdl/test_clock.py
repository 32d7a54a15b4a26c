# amaranth: UnusedElaboratable=no
"""Cores built for a clock, and the ways in which they save registers."""

import numpy as np
import pytest

from rankline import Core, CoreSpec, Filter, to_verilog
from rankline.hdl.spec import TARGETS


def check(bench, text, target, size, border=None, **options):
    """The core's Verilog, after it has filtered noise under idle and back-pressure."""
    spec = CoreSpec(Filter.parse(text, border), size=size, **options)
    rng, core = np.random.default_rng(0), bench(spec, target)
    frames = [rng.integers(0, 2**spec.bits, size[::-1], np.uint16) for _ in range(3)]
    core.check(frames, idle=30, stall=30)
    return (core.folder / "core.v").read_text()


@pytest.mark.parametrize("target", TARGETS)
def test_a_lower_clock_makes_a_shorter_pipeline(target):
    half = Core(CoreSpec(Filter.parse("median:3")), target).mhz / 2
    specs = [CoreSpec(Filter.parse("median:5"), bits=8, mhz=mhz) for mhz in (12, half, None)]
    slow, middling, fastest = (Core(spec, target).delay.clocks for spec in specs)
    assert slow < middling < fastest


@pytest.mark.parametrize(
    ("text", "bits", "target", "asked", "built"),
    [
        ("median:3", 8, "ecp5", 148.5, 148.5),
        ("median:3", 8, "ecp5", None, 212),
        ("median:3", 8, "ecp5", 300, 212),  # the RAM's limit
        ("mean:63", 16, "ice40", 170, 122),  # its adders are too long
    ],
)
def test_the_header_gives_the_clock_and_says_if_it_falls_short(text, bits, target, asked, built):
    spec = CoreSpec(Filter.parse(text), bits=bits, mhz=asked)
    assert Core(spec, target).mhz == built
    short = f", not {asked}:" if asked and built < asked else "\n"
    assert f"Clock:    built for {built} MHz{short}" in to_verilog(spec, target=target)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("text", "border", "lanes", "target"),
    [
        ("mean:41x1", None, 1, "ecp5"),
        ("max:45x1", "keep", 1, "ecp5"),
        ("min:63x1", None, 2, "ecp5"),
        ("mean:80x1", "shrink", 1, "ice40"),
    ],
)
def test_a_wide_window_waits_in_a_fifo(bench, text, border, lanes, target):
    width = int(text.split(":")[1].split("x")[0])
    assert "_fifo" in check(bench, text, target, (width, 2), border, bits=8, lanes=lanes)


@pytest.mark.icarus
@pytest.mark.parametrize("mhz", [None, 150])
@pytest.mark.parametrize("beats", [15, 16, 17, 18, 19])
def test_lines_on_either_side_of_what_lut_ram_holds(bench, beats, mhz):
    check(bench, "sum:1/2/4", "ecp5", (beats, 3), mhz=mhz)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("target", "mhz", "lanes", "border"),
    [("ecp5", 150, 1, None), ("ice40", None, 3, "reflect"), ("xilinx", 50, 4, "keep")],
)
def test_sorted_columns_give_the_median_with_many_ties(bench, target, mhz, lanes, border):
    assert "lowest" in check(
        bench, "median:3", target, (22, 9), border, bits=2, lanes=lanes, mhz=mhz
    )


@pytest.mark.icarus
@pytest.mark.parametrize(("bits", "mhz"), [(8, None), (5, 60)])
def test_several_lanes_compare_in_luts(bench, bits, mhz):
    assert "digit_order" in check(bench, "median:3", "ecp5", (13, 5), bits=bits, lanes=2, mhz=mhz)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("text", "size", "mhz"),
    [
        ("median:5", (5, 5), 190),
        ("rank:6x3:7", (11, 3), 150),
        ("median(x, '4x1') ^ max(x, '9x1')", (10, 2), 60),
    ],
)
def test_clock_enables_apply_the_border_of_a_flat_rank(bench, text, size, mhz):
    assert "turn" in check(bench, text, "ecp5", size, "nearest", bits=3, mhz=mhz)


@pytest.mark.icarus
def test_run_time_weights_stay_with_their_taps(bench):
    text = "w = param([[3, 0, 1, 2, 0]], 0, 3); rank(x, w, 3)"
    check(bench, text, "ecp5", (11, 2), "nearest", bits=3)


@pytest.mark.parametrize(("lanes", "is_large"), [(1, False), (16, True)])
def test_a_core_is_large_by_its_cells_and_not_its_graph(lanes, is_large):
    spec = CoreSpec(Filter.parse("max:5"), bits=16, lanes=lanes)
    assert ("ready_register" in to_verilog(spec, target="ecp5")) == is_large


@pytest.mark.slow
@pytest.mark.icarus
def test_128_lanes(bench):
    check(bench, "median:3", "ecp5", (300, 4), lanes=128)


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("target", ["ecp5", "ice40"])
def test_a_large_pass_registers_its_ready(bench, monkeypatch, target):
    monkeypatch.setattr(Core, "_estimated_cells", lambda core: 10000)
    assert "ready_register" in check(bench, "gauss:3+max:9", target, (21, 11), bits=4, lanes=2)
