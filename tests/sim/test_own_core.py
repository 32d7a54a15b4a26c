"""`verify` on a user's core: box.v, both correct and with each of several bugs."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rankline import CoreSpec, Filter, ToolError
from rankline.cli import main
from rankline.sim.design import Design, Ports
from rankline.sim.simulators import run_cocotb
from rankline.sim.verify import verify

pytestmark = pytest.mark.icarus
BOX = Path(__file__).with_name("box.v")
PORTS = Ports("in", "out", "clk", "rst", reset_active_high=True)
COMMAND = [
    *("verify", "mean:3", "--bits", "8", "--size", "16x10", "--verilog", str(BOX), "--top", "box"),
    *("--input-prefix", "in_", "--output-prefix", "out", "--clock", "clk", "--reset", "rst"),
    *("--reset-active-high", "--simulator", "icarus"),
]


def verify_box(flaw, width=12, height=7, simulator="icarus", **options):
    parameters = {"FLAW": f'"{flaw}"', "WIDTH": width, "HEIGHT": height}
    spec = CoreSpec(Filter.parse("mean:3"), bits=8, size=(width, height))
    return verify(spec, Design([BOX], "box", PORTS, parameters), simulator=simulator, **options)


def test_a_right_core_passes_whatever_its_latency_and_rate(tmp_path, capsys):
    source = shutil.copy(BOX, tmp_path / "my café core.v")
    command = [str(source) if word == str(BOX) else word for word in COMMAND]
    assert main([*command, "--json", "--waves", "-o", str(tmp_path)]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["passed"] and report["measured"] == {"width": 16, "latency": 161, "rate": 0.5}
    assert "out_tdata" in (tmp_path / "waves.vcd").read_text()


NEEDS_TRAFFIC = {
    "ignores tready": "back-pressure",
    "ignores tvalid": "an idle source",
    "waits for tready": "waits for tvalid",
    "needs more input": "one frame",
    "half a reset": "reset in mid-frame",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flaw", "complaint"),
    [
        ("zero border", "all where the window leaves the frame"),
        ("truncates", r"frame 0, x=\d+, y=0, cycle \d+: the pixel is .*\n.* by at most 1$"),
        ("overflows", "the pixel is 27 and should be 255"),
        ("shifted", "right but shifted 2 right and 1 down"),
        ("unknown", "tdata holds X or Z"),
        ("ignores tready", "changed while it waited for tready"),
        ("ignores tvalid", "pixels are wrong"),
        ("waits for tready", "hangs in frame 0, which has all its input: 84 beats in, 0 out"),
        ("needs more input", "hangs in frame 0, which has all its input: 84 beats in, 72 out"),
        ("tlast ends the frame", "x=11, y=0, cycle .*: tlast should be 1"),
        ("half a reset", "pixels are wrong"),
    ],
)
def test_each_mistake_is_found_and_named(flaw, complaint):
    result = verify_box(flaw, patience=100, checks=NEEDS_TRAFFIC.get(flaw, "back to back"))
    assert not result.passed
    assert any(re.search(complaint, check.problem or "") for check in result.checks), result


@pytest.mark.parametrize(
    ("flaw", "options"), [("zero border", "--border constant"), ("truncates", "--tolerance 1")]
)
def test_a_choice_that_an_option_describes_is_named(flaw, options):
    (hint,) = verify_box(flaw, checks=["one frame"]).hints
    assert hint.options == options


@pytest.mark.parametrize(
    ("flaw", "options", "passes"),
    [
        ("truncates", {"tolerance": 1}, True),
        ("zero border", {"ignore_border": True}, True),
        ("overflows", {"tolerance": 1, "ignore_border": True}, False),
    ],
)
def test_each_option_relaxes_only_what_it_names(flaw, options, passes):
    assert verify_box(flaw, 6, 5, **options).passed == passes


@pytest.mark.slow
def test_a_large_core_runs_whole_frames_in_the_compiled_loop(tmp_path):
    result = verify_box(
        "zero border", 320, 240, "verilator", folder=tmp_path, checks=["back to", "reset while"]
    )
    problems = [check.problem for check in result.checks if "loop" in check.engine]
    assert len(problems) == 2 and all("all where the window leaves" in text for text in problems)
    assert result.measured.latency == 320 * 240 + 1
    marked = np.array(Image.open(result.picture))[:, -320:]
    red = marked[..., 0] > marked[..., 1]
    assert red[0].all() and red[:, -1].all() and not red[1:-1, 1:-1].any()


def test_a_mismatch_exits_1_and_its_cycle_is_in_the_waveform(tmp_path, capsys):
    flaw = ("--parameter", 'FLAW="overflows"')
    assert main([*COMMAND, *flaw, "--waves", "-o", str(tmp_path)]) == 1
    cycle, value = re.search(r"cycle (\d+): the pixel is (\d+)", capsys.readouterr().out).groups()
    waves = (tmp_path / "waves.vcd").read_text()
    code = re.search(r"\$var reg 8 (\S+) out_tdata", waves)[1]
    before = waves.partition(f"\n#{int(cycle) * 10_000}\n")[0]
    assert int(re.findall(rf"\nb(\w+) {re.escape(code)}\n", before)[-1], 2) == int(value)
    assert (tmp_path / "difference.png").exists()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--clock", "clock", "--output-prefix", "m"], "box has no port clock, m_tdata"),
        (["--lanes", "2"], "in_tdata has 8 bits, but a beat has 16"),
        (["--top", "bux"], "bux does not compile"),
        (["--top", "bux", "--simulator", "verilator"], "bux does not compile"),
        (["--top", "box; rm"], "is not a Verilog name"),
        (["--verilog", "absent.v"], "there is no file absent.v"),
        (["--parameter", "WIDTH=1+$x"], "must be a Verilog constant"),
        (["--parameter", "WIDHT=16"], "WIDHT"),
        (["--tolerance", "-1"], "cannot be negative"),
    ],
)
def test_bad_input_exits_2_with_the_cause(more, message, capsys):
    assert main([*COMMAND, *more]) == 2
    assert message in capsys.readouterr().err


LOOKUP = """
`include "depth.vh"
module lookup (
    input logic aclk, aresetn, s_axis_tvalid, s_axis_tlast, m_axis_tready, s_axis_tkeep,
    input logic [`DEPTH-1:0] s_axis_tdata,
    input logic [1:0] s_axis_tuser,
    output logic s_axis_tready, m_axis_tdata, m_axis_tvalid, m_axis_tlast,
    output logic [1:0] m_axis_tuser
);
  logic bright[0:7];
  initial $readmemb("table.mem", bright);
  assign m_axis_tdata = bright[s_axis_tdata] & s_axis_tkeep;
  assign {m_axis_tvalid, m_axis_tlast} = {s_axis_tvalid, s_axis_tlast};
  assign {s_axis_tready, m_axis_tuser} = {m_axis_tready, 1'b1, s_axis_tuser[0]};
endmodule
"""


@pytest.mark.parametrize(("simulator", "size"), [("icarus", (8, 4)), ("verilator", (200, 100))])
def test_a_core_may_be_unclocked_unpadded_and_read_files(tmp_path, monkeypatch, simulator, size):
    monkeypatch.chdir(tmp_path)
    Path("lookup.sv").write_text(LOOKUP)
    Path("depth.vh").write_text("`define DEPTH 3\n")
    Path("table.mem").write_text("0 0 0 0 0 1 1 1\n")
    spec = CoreSpec(Filter.parse("threshold:5"), bits=3, size=size)
    result = verify(spec, Design(["lookup.sv"], "lookup"), simulator=simulator)
    assert result.passed, result
    assert (result.measured.latency, result.measured.rate) == (0, 1)


TESTBENCH = """
import cocotb
import numpy as np
from rankline import CoreSpec, Filter
from rankline.sim.design import Ports
from rankline.sim.driver import Driver
from rankline.sim.scoreboard import Scoreboard

@cocotb.test(skip={skip})
async def two_batches(dut):
    spec = CoreSpec(Filter.parse("{filter}"), bits=8, size=(16, 10))
    frames = list(np.random.default_rng(0).integers(0, 256, (2, 10, 16), np.uint8))
    driver = Driver(dut, spec, {ports})
    await driver.start()
    for stall in (0, 0.5):
        Scoreboard(spec).check(frames, await driver.send(frames, idle=0.2, stall=stall))
"""


def test_the_driver_and_scoreboard_serve_a_users_own_testbench(tmp_path):
    def run(filter, skip=False):
        testbench = tmp_path / f"bench_{filter[:3]}_{skip}.py"
        testbench.write_text(TESTBENCH.format(filter=filter, skip=skip, ports=PORTS))
        return run_cocotb(testbench, Design([BOX], "box"), simulator="icarus")

    assert run("mean:3") == ["two_batches"]
    with pytest.raises(ToolError, match="two_batches failed: frame 0, x=0, y=0"):
        run("max:3")
    with pytest.raises(ToolError, match="ran no test"):
        run("mean:3", skip=True)
