"""Ceilings on the cells of a few cores, by Yosys alone. bench/ has the placed figures."""

import pytest

from rankline import CoreSpec, Filter
from rankline.fpga.devices import FLIP_FLOPS, find_device
from rankline.fpga.flow import open_flow
from rankline.fpga.synth import map_core


def area(text, **options):
    """A core's LUTs, flip-flops and block RAMs on the ECP5."""
    device = find_device("ecp5-25k")
    with open_flow(device, None, None) as flow:
        cells = map_core(flow, CoreSpec(Filter.parse(text), **options), "ecp5")
    assert not cells["MULT18X18D"]
    # As nextpnr packs them, a carry cell is two LUTs, and a small RAM with its port six.
    luts = cells["LUT4"] + 2 * cells["CCU2C"] + 6 * cells["TRELLIS_DPR16X4"]
    return luts, device.family.count(cells)[FLIP_FLOPS], cells["DP16KD"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options", "ceilings"),
    [
        ("erode:3", {"mhz": 200}, (120, 130, 1)),
        ("median:3", {"lanes": 32, "mhz": 200}, (360, 500, 2)),
        ("median:63", {"mhz": 180}, (500, 680, 10)),
        ("median:3", {"bits": 8, "mhz": 150}, (355, 297, 2)),
        ("median:3", {"bits": 8, "lanes": 2, "mhz": 190}, (650, 650, 2)),
        ("median:5", {"bits": 8, "mhz": 190}, (1300, 1300, 4)),
        # Without boundaries for LUT mapping, the long paths of this slow core take 530 LUTs.
        ("rank:3:4", {"bits": 4, "lanes": 2, "mhz": 50}, (320, 240, 1)),
        ("gauss:3", {"bits": 8, "mhz": 200}, (230, 280, 2)),
    ],
)
def test_a_core_stays_small(text, options, ceilings):
    for used, ceiling in zip(area(text, **options), ceilings, strict=True):
        assert ceiling / 2 < used <= ceiling
