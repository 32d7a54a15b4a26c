"""Chosen cores: the corners that a random draw seldom meets."""

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.sim import Simulator

from rankline import Core, CoreSpec, Filter, InputError, simulate, to_verilog


def noise(bits, width, height, seed=0):
    return np.random.default_rng(seed).integers(0, 2**bits, (height, width), np.uint16)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("text", "bits"),
    [("median:4", 8), ("open:1,1,0/0,1,0/0,0,0", 1), ("mean:1x5", 8), ("median:1", 8),
     ("max:0,0,0/0,1,0/0,0,0", 3), ("tophat:4x2", 4), ("gradient:2", 4), ("sauvola:5+median:3", 8)],
)  # fmt: skip
def test_a_frame_the_size_of_the_window_from_a_source_that_mostly_idles(bench, text, bits):
    size = CoreSpec(Filter.parse(text), bits=bits).smallest
    core = bench(CoreSpec(Filter.parse(text), bits=bits, size=size))
    core.check([noise(bits, *size, seed) for seed in range(4)], idle=95)


@pytest.mark.icarus
@pytest.mark.parametrize("border", ["constant=1", "nearest", "reflect", "mirror", "shrink", "keep"])
@pytest.mark.parametrize(("text", "bits", "lanes"), [("median:18x17", 1, 1), ("mean:9x8", 3, 3)])
def test_running_sums_meet_every_border(bench, text, bits, lanes, border):
    spec = CoreSpec(Filter.parse(text, border), bits=bits, lanes=lanes, max_size=(24, 19))
    frames = [noise(bits, *size) for size in ((23, 18), (23, 18), spec.smallest)]
    bench(spec).check(frames, idle=20, stall=20)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("text", "width", "blocks"),
    [
        # Each line starts just as the line before is done with its first pixel, or sooner.
        ("sum(x, '70x1') >> 7", 70, 1),
        ("at(x, -20, 0) ^ at(x, 20, 0)", 40, 0),
        ("at(x, -20, 0) ^ at(x, 20, 0)", 39, 0),
    ],
)
def test_a_long_shift_register_repeats_each_first_pixel(bench, text, width, blocks):
    core = bench(CoreSpec(Filter.parse(text, "nearest"), bits=12, size=(width, 3)), "ecp5")
    assert (core.folder / "core.v").read_text().count("ecp5_block #(.") == blocks
    core.check([noise(12, width, 3)] * 2)
    core.check([noise(12, width, 3)] * 2, idle=30, stall=30)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("text", "border", "bits"),
    [
        ("conv:cross3:25", None, 1),  # every quotient is 0
        ("mean:18x21", "shrink", 3),  # the lines inside are 11 to 21, but 0 beyond the sides
    ],
)
def test_value_ranges_hold_at_their_ends(bench, text, border, bits):
    spec = CoreSpec(Filter.parse(text, border), bits=bits, lanes=3, size=(20, 22))
    bench(spec).check([noise(bits, 20, 22)])


@pytest.mark.icarus
def test_a_short_gap_between_frames_never_holds_off_the_source(bench):
    core = bench(CoreSpec(Filter.parse("median:5+erode:3"), size=(30, 6)))
    taken, _ = core.check([noise(1, 30, 6, seed) for seed in range(4)], "-DGAP=7")
    assert sorted(set(np.diff(taken))) == [1, 8]


@pytest.mark.parametrize(
    ("text", "image"),
    [
        ("rank:21:100%", np.ones((25, 30), bool)),
        ("mean:255", np.full((255, 260), 65535, np.uint16)),
    ],
)
def test_a_saturated_image_overflows_nothing(text, image):
    assert np.array_equal(simulate(Filter.parse(text), image).image, image)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("median:17", {"bits": 8}, "225 taps"),
        ("mean:257", {}, "255x255 at most"),
        ("erode:disk65", {}, "63x63 at most"),
        ("median:5", {"size": (4, 9)}, "smallest frame of this core is 5x5"),
        ("median:3", {"max_size": (96, 9), "lanes": 32}, "smallest frame of this core is 97x3"),
        ("median:3", {"lanes": 129}, "lanes must be from 1 to 128"),
        ("median:3", {"mhz": 0}, "mhz must be a number from 1 to 1000"),
        ("median:3", {"mhz": float("nan")}, "mhz must be a number"),
        ("median:3", {"mhz": "150"}, "mhz must be a number"),
        ("median:3", {"lanes": 2.5}, "lanes must be a whole number"),
        ("median:3", {"size": (9, 9, 3)}, r"size must be \(width, height\)"),
        ("median:3", {"size": (9, 9), "max_size": (9, 9)}, "not both"),
    ],
)
def test_a_core_that_cannot_be_built_says_why(text, options, message):
    with pytest.raises(InputError, match=message):
        CoreSpec(Filter.parse(text), **options)


def test_numpy_integers_and_lists_describe_the_same_core():
    median = Filter.parse("median:3")
    loose = CoreSpec(median, bits=np.uint8(2), lanes=np.int64(2), size=[np.int32(16), 8])
    assert to_verilog(loose) == to_verilog(CoreSpec(median, bits=2, lanes=2, size=(16, 8)))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("sauvola:9+open:3", {"interface": "video"}),
        ("gauss:3", {"programmable": True, "interface": "camera"}),
        ("nakagawa", {"interface": "dma"}),
    ],
)
def test_a_core_elaborates_twice(text, options):
    core = Core(CoreSpec(text, bits=8, max_size=(64, 64), **options))
    first = rtlil.convert(core)
    Simulator(core)
    assert rtlil.convert(core) == first
