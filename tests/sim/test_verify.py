"""`verify` on rankline's own cores. test_faults.py shows that it can fail them."""

import json

import numpy as np
import pytest
from PIL import Image

from rankline import CoreSpec, Filter
from rankline.cli import main
from rankline.hdl.core import Core
from rankline.sim.stimulus.bursts import Burst
from rankline.sim.stimulus.patterns import PatternGenerator
from rankline.sim.stimulus.repair import repair_frames
from rankline.sim.verify import verify

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")


def test_the_default_core_passes_and_the_report_says_what_ran_where(tmp_path):
    spec = CoreSpec(Filter.parse("median:3"))
    result = verify(spec, waves=True, folder=tmp_path)
    assert result.passed, result
    assert {(check.core, check.engine) for check in result.checks} == {
        ("a twin of the core, for 27x13 frames", "cocotb on Verilator"),
        ("the core, for 1920x1080 frames", "Verilator's compiled loop"),
    }
    assert result.checks[-1].frames[-1] == (1920, 1080)
    assert (result.measured.latency, result.measured.rate) == (Core(spec).latency(1920), 1)
    assert "m_axis_tdata" in result.waves.read_text() and result.picture is None


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize(
    ("text", "border", "target", "core"),
    [
        ("median:3", "reflect", "ecp5", {"bits": 2, "max_size": (26, 6), "lanes": 3}),
        ("open:3", None, "ice40", {"size": (61, 5), "lanes": 8}),
        ("gauss:3", "mirror", "gowin", {"bits": 10, "channels": 2, "size": (3, 3), "lanes": 2}),
        ("median:3", None, "generic", {"size": (9, 3), "programmable": True}),
        ("threshold:5", None, "generic", {"bits": 4, "size": (1, 1)}),
        ("max:3x1", None, "generic", {"bits": 8, "size": (13, 1), "interface": "dma"}),
    ],
)
def test_other_cores_pass_on_icarus(text, border, target, core):
    result = verify(CoreSpec(Filter.parse(text, border), **core), target=target, simulator="icarus")
    assert result.passed, result
    names = {check.name for check in result.checks}
    assert ({"size changes", "a frame too wide"} <= names) == ("max_size" in core)


@pytest.mark.icarus
def test_the_command_sizes_the_core_to_an_image(tmp_path, monkeypatch, capsys, greys):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(next(iter(greys.values()))[100:104, 100:109]).save("a crop.png")
    command = ["verify", "max:2", "--image", "a crop.png", "--simulator", "icarus", "--json"]
    assert main(command) == 2
    assert "--bits 8" in capsys.readouterr().err
    assert main([*command, "--bits", "8", "--size", "8x8"]) == 2
    assert "the image is 9x4, but the core takes frames of 8x8" in capsys.readouterr().err
    assert main([*command, "--bits", "8"]) == 0
    last = json.loads(capsys.readouterr().out)["checks"][-1]
    assert (last["name"], last["core"]) == ("the given image", "the core, for 9x4 frames")
    expected = Filter.parse("max:2").apply(np.array(Image.open("a crop.png")))
    assert np.array_equal(Image.open("rankline-verify/a crop-out.png"), expected)


def test_the_model_of_broken_streams_fills_and_drops():
    spec = CoreSpec(Filter.parse("max:1"), bits=8, size=(3, 3))
    bursts = [
        Burst(2, last=True),  # outside any frame
        Burst(2, first=True, last=True),  # short
        Burst(5, last=True),  # long
        Burst(1),  # cut off by the next frame
        Burst(3, first=True, last=True),
    ]
    frames, unfinished = repair_frames(spec, np.arange(1, 14, dtype=np.uint8)[:, None], bursts)
    assert frames[0].tolist() == [[3, 4, 0], [5, 6, 7], [10, 0, 0]]
    assert frames[1][0].tolist() == [11, 12, 13] and unfinished


@pytest.mark.parametrize(
    ("text", "bits"),
    [("erode:9", 1), ("rank:15:3", 1), ("median:31", 1), ("max:11+threshold:20%", 8)],
)
def test_random_frames_keep_a_lopsided_filter_busy(text, bits):
    spec = CoreSpec(Filter.parse(text), bits=bits)
    assert 0.1 < spec.filter.apply(PatternGenerator(spec, 0).noise((200, 200)), bits).mean() < 0.9
