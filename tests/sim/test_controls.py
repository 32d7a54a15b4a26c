"""Run-time parameters in `verify`, and in a user's own testbench.

pytest picks the core, and runs this file again as its cocotb test module.
"""

import os
from dataclasses import replace
from pathlib import Path

import cocotb
import numpy as np
import pytest

from rankline import CoreSpec, Filter, register_writes, verify
from rankline.sim.design import Design
from rankline.sim.driver import Driver
from rankline.sim.engines import interpreter, loop
from rankline.sim.scoreboard import Mismatch, Scoreboard
from rankline.sim.simulators import run_cocotb
from rankline.sim.suite import controls
from rankline.sim.suite.builder import Conditions, ScenarioBuilder

GAIN = "gain = param(16, 0, 40); t = param(0, -9, 9); max(x * gain >> 4, 3) + t"
TABLE = f"c = param({list(range(32))}, 0, 31); lut(min(x, 3), c)"
CHECKS = ["register", "new values"]


def gain_core(interface, controls):
    options = {"bits": 5, "size": (9, 4), "interface": interface, "controls": controls}
    return CoreSpec(Filter.parse(GAIN), **options, params={"t": 2})


@cocotb.test()
async def each_frame_has_its_values(dut):
    spec = gain_core(*os.environ["CORE"].split())
    frames = list(np.random.default_rng(0).integers(0, 16, (4, 4, 9), np.uint8))
    params = [{"gain": 8}, {"gain": 30, "t": -9}, {"gain": 30, "t": -9}, {}]
    driver = Driver(dut, spec)
    await driver.start()
    trace = await driver.send(frames, idle=0.2, params=params)
    last = Scoreboard(spec, strict=True).check(frames, trace, params=params)[-1]
    assert np.array_equal(last, Filter.parse("max(x, 3) + 2").apply(frames[-1], 5))
    with pytest.raises(Mismatch, match="frame 2"):
        Scoreboard(spec).check(frames, trace, params=[*params[:2], {}, {}])


@pytest.mark.icarus
@pytest.mark.parametrize("core", ["camera axi", "video axi", "axis ports"])
def test_a_testbench_gives_each_frame_its_values(core):
    design = Design.of(gain_core(*core.split()))
    ran = run_cocotb(Path(__file__), design, simulator="icarus", env={"CORE": core})
    assert ran == ["each_frame_has_its_values"]


@pytest.mark.parametrize(
    ("text", "border", "bits"),
    [("dilate:2", None, 1), ("max:4x1", None, 4), ("gauss:3", "shrink", 4), ("mean:2", "keep", 8)],
)
def test_a_programmable_core_is_given_other_filters(text, border, bits):
    spec = CoreSpec(Filter.parse(text, border), bits=bits, size=(9, 4), programmable=True)
    scenario = next(controls.full_suite(ScenarioBuilder(spec, 0, Conditions()), (9, 4)))
    assert register_writes(spec, scenario.applied[0].filter) != register_writes(spec, spec.filter)


@pytest.mark.icarus
def test_verify_drives_the_registers():
    report = verify(gain_core("axis", "axi"), simulator="icarus", checks=CHECKS)
    assert report.passed and len(report.checks) == 8, report


@pytest.mark.icarus
def test_a_core_with_a_table_takes_no_beat_in_reset():
    spec = CoreSpec(Filter.parse(TABLE), bits=5, size=(9, 4))
    report = verify(spec, simulator="icarus", checks=["the source leaves reset first"])
    assert report.passed and len(report.checks) == 1, report


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("interface", ["axis", "video", "camera", "dma"])
@pytest.mark.parametrize("kind", ["table", "ports", "programmable"])
def test_verify_passes_every_kind_of_control_on_every_interface(interface, kind):
    spec = replace(gain_core(interface, "axi"), params=None, size=None, max_size=(9, 4))
    changes = {
        "table": {"filter": Filter.parse(TABLE)},
        "ports": {"controls": "ports"},
        "programmable": {"filter": Filter.parse("median:3"), "programmable": True},
    }
    checks = CHECKS[kind == "ports" :]
    report = verify(replace(spec, **changes[kind]), simulator="icarus", checks=checks)
    assert report.passed, report


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["axi", "ports"])
def test_the_compiled_loop_and_amaranth_drive_the_controls_alike(kind):
    spec = gain_core("axis", kind)
    program = loop.build_core(spec, "generic")
    for scenario in controls.full_suite(ScenarioBuilder(spec, 0, Conditions()), (9, 4)):
        compiled = loop.run(program, spec, scenario.stimulus, print)
        interpreted = interpreter.run(spec, scenario.stimulus, print)
        assert len(compiled.responses) == len(scenario.stimulus.accesses)
        assert compiled.responses == interpreted.responses, scenario.name
        assert np.array_equal(compiled.data, interpreted.data), scenario.name
