# amaranth: UnusedElaboratable=no
"""Ceilings on the vision stages' resources, for AMD's parts at 300 MHz.

They are counted before synthesis, which would take ten times as long. Registers thus include those
that synthesis removes or turns into shift LUTs; bench/ has its counts.
"""

import re

import numpy as np
import pytest

from rankline import Core, CoreSpec, Filter, to_verilog

REGISTER = re.compile(r"\breg +(?:signed +)?(?:\[(\d+):(\d+)\] +)?(\w+(?:,\s+\w+(?=[,;]))*)")


@pytest.mark.parametrize(
    ("text", "registers", "buffer_bits", "multipliers"),
    [
        ("a = param(60, 0, 2040); b = param(150, 0, 2040); canny(x, a, b)", 1490, 50, 0),
        ("t = param(20); fast(x, t)", 3750, 64, 0),
        ("t = param(5000, 0, 4194303); harris(x, t)", 2750, 95, 11),
        ("bilateral:5:30:2", 2500, 32, 12),
        ("otsu", 1210, 0, 0),
        ("resize:1280x720", 845, 8, 3),
        ("pyrdown", 740, 32, 0),
    ],
)
def test_a_stage_stays_small(text, registers, buffer_bits, multipliers):
    spec = CoreSpec(Filter.parse(text), bits=8, mhz=300, controls="ports")
    core, declared = Core(spec, "xilinx"), REGISTER.findall(to_verilog(spec, target="xilinx"))
    bits = sum((int(h or 0) - int(low or 0) + 1) * len(names.split()) for h, low, names in declared)
    assert registers / 2 < bits <= registers
    assert sum(each.buffer_bits for each in core.processors) <= buffer_bits
    assert sum(each.resources.multipliers for each in core.processors) <= multipliers
    assert core.mhz == 300


def test_a_statistic_of_positions_is_as_wide_as_the_frame_needs():
    text = 'left = min(where(x > 9, col, width), "frame"); y = mean(row, "frame"); x'
    spec = CoreSpec(Filter.parse(text), bits=8, max_size=(640, 480))
    assert [(each.low, each.high) for each in spec.statistics] == [(0, 640), (0, 479)]


@pytest.mark.icarus
def test_a_long_fixed_table_gets_a_block_with_its_output_register(bench):
    rng = np.random.default_rng(0)
    table = rng.integers(-300, 300, 512).tolist()
    spec = CoreSpec(Filter.parse(f"lut(x, {table}) + 300"), bits=9, size=(16, 4), lanes=2)
    core = bench(spec, "ecp5")
    assert 'REGMODE_B("OUTREG")' in (core.folder / "core.v").read_text()
    core.check([rng.integers(0, 512, (4, 16), np.uint16)], idle=10, stall=30)
