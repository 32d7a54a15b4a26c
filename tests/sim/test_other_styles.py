"""`verify` on cores in the styles that people write: those of cores/, right and subtly wrong."""

import json
import re
import shlex
from pathlib import Path

import pytest

from rankline import CoreSpec, Filter
from rankline.cli import main
from rankline.sim.design import Design, Ports
from rankline.sim.verify import verify

CORES = Path(__file__).with_name("cores")
VERILOG = f"max:3 --bits 8 --size 12x8 --verilog {shlex.quote(str(CORES / 'cores.f'))}"
VHDL = f"mean:3x1 --bits 8 --size 12x8 --vhdl {shlex.quote(str(CORES))} --top Smooth"
LAGS = "--shift 1,1 --ignore-border"
STROBE = (
    "--top strobe --clock clk --no-reset --port in.data=pixel_in --port in.valid=pixel_valid "
    "--port out.data=result --port out.valid=result_valid"
)
SYNCED = (
    "--top synced --clock pclk --reset rst_n --port in.data=grey --port in.valid=de "
    "--port in.hsync=hs --port out.data=grey_out --port out.valid=de_out --port out.hsync=hs_out"
)
icarus = pytest.mark.icarus


@pytest.fixture
def run(tmp_path, capsys):
    """Runs the command. Gives its report, or the message of its refusal."""

    def run(*options):
        simulator = [] if "--vhdl" in options[0] else ["--simulator", "icarus"]
        words = [*simulator, "--patience", "200", "--json", "-o", str(tmp_path)]
        status = main(["verify", *shlex.split(" ".join(options)), *words])
        out, err = capsys.readouterr()
        report = json.loads(out)
        assert status == (2 if report["error"] else 0 if report["passed"] else 1)
        return err if report["error"] else report

    return run


def hinted(report):
    return " ".join(hint["options"] for hint in report["hints"])


def problems(report):
    return "\n".join(check["problem"] or "" for check in report["checks"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "needs", "flaw", "check", "complaint"),
    [
        pytest.param(*case, id=name, marks=pytest.mark.ghdl if name == "VHDL" else icarus)
        for name, case in {
            "valid only": (
                f"{VERILOG} --top strobe --skip 'one frame' spells 95% 'gaps between'",
                LAGS,
                "--define FLAW=2",
                "an idle source",
                "pixels are wrong",
            ),
            "sync and data-enable": (
                f"{VERILOG} --top synced",
                LAGS,
                "--define FLAW=2",
                "long blanking",
                "hs_out should follow hs by 2 clocks",
            ),
            "valid and ready": (
                f"{VERILOG} --top unframed",
                "--flush --ignore-border",
                "--define FLAW=2",
                "back-pressure",
                "changed while it waited for out_rdy",
            ),
            "cropped": (
                f"{VERILOG} --top cropping",
                "--cropped",
                "--define FLAW=2",
                "reset in mid-frame",
                "pixels are wrong",
            ),
            "VHDL": (
                VHDL,
                "--shift 1,0 --ignore-border",
                "--parameter TRUNCATES=true",
                "frames back to back",
                "by at most 1",
            ),
        }.items()
    ],
)
def test_the_hints_lead_to_a_pass_which_a_flaw_spoils(run, core, needs, flaw, check, complaint):
    ports = re.search("likely options: (.*)", run(core))[1]
    assert hinted(run(core, ports, "--checks 'frames back to back'")) == needs
    assert run(core, ports, needs)["passed"]
    assert complaint in problems(run(core, ports, needs, flaw, "--checks", shlex.quote(check)))


@pytest.mark.slow
@icarus
@pytest.mark.parametrize(
    ("options", "hint"),
    [
        (STROBE, "--tie enable=1"),
        (f"{STROBE} --tie enable=1 --parameter REST=3", "--blanking 4,0"),
        (f"{SYNCED} --port in.vsync=vs_n", "--port 'in.vsync=!vs_n'"),
        (
            f"{SYNCED} --port in.vsync=!vs_n --port out.vsync=vs_out_n",
            "--port 'out.vsync=!vs_out_n'",
        ),
        (f"{SYNCED} --port in.vsync=!vs_n --reset-active-high", "--reset '!rst_n'"),
        (f"{SYNCED} --port in.vsync=!vs_n --shift -1,0", "--shift 1,1"),
        (f"{STROBE} --tie enable=1 --define FLAW=1", ""),  # no option excuses a wrong window
    ],
)
def test_a_failure_names_the_option_that_explains_it(run, options, hint):
    report = run(VERILOG, LAGS, options, "--checks 'one frame'")
    assert not report["passed"] and hinted(report) == hint


@icarus
def test_href_stays_high_through_the_gaps_in_a_line(run):
    core = f"{VERILOG} --top href_counted {LAGS}"
    ports = re.search("likely options: (.*)", run(core))[1]
    assert "in.line=cam_href" in ports and run(core, ports, "--checks idle")["passed"]


@pytest.mark.slow
@icarus
def test_from_python_the_report_says_what_it_left_out(caplog):
    roles = {"in.data": "pixel_in", "in.valid": "pixel_valid", "out.data": "result"}
    ports = Ports(clock="clk", reset=None, roles=roles | {"out.valid": "result_valid"})
    options = {"simulator": "icarus", "shift": (1, 1), "ignore_border": True, "patience": 50}

    def run(ports, flaw):
        sources, includes = [CORES / "strobe.v", CORES / "common"], [CORES / "include"]
        design = Design(sources, "strobe", ports, defines={"FLAW": flaw}, includes=includes)
        spec = CoreSpec(Filter.parse("max:3"), bits=8, size=(12, 8))
        return verify(spec, design, checks=["an idle source"], **options)

    assert "nothing drives enable" in run(ports, 0).warnings[0] and "enable" in caplog.text
    result = run(Ports(clock="clk", reset=None, roles=ports.roles, ties={"enable": 1}), 2)
    assert "then add: --skip idle" in str(result) and not result.warnings
    assert result.not_compared[:5] == (
        "19 of a frame's 96 pixels, which the shift leaves with no counterpart",
        "17 of a frame's 96 pixels, whose window leaves the frame",
        "the output busy",
        "back-pressure: the core has no in.ready or out.ready",
        "reset: the core has none",
    )
    assert '"frames back to back"' in result.not_compared[5]


NAMESAKES = """
module copy (input clk, valid, input [7:0] pixel, output [7:0] result,
             output reg [7:0] frame_width);
  localparam frame_height = 8;
  reg frame_error;
  initial frame_width = 0;
  assign result = pixel + frame_width;
endmodule
"""


@pytest.mark.parametrize(
    ("simulator", "size"), [pytest.param("icarus", (12, 8), marks=icarus), ("verilator", (99, 80))]
)
def test_what_only_has_the_name_of_an_optional_port_is_left_alone(tmp_path, simulator, size):
    (tmp_path / "copy.v").write_text(NAMESAKES)
    roles = {"in.data": "pixel", "in.valid": "valid", "out.data": "result"}
    design = Design([tmp_path], "copy", Ports(clock="clk", reset=None, roles=roles))
    spec = CoreSpec(Filter.parse("max:1"), bits=8, size=size)
    result = verify(spec, design, simulator=simulator, checks=["back to back"])
    assert re.search(r"\nPASS: 1 check, but with \d checks skipped$", str(result))
    assert "the output frame_width" in result.not_compared


@pytest.mark.slow
def test_large_frames_of_such_a_core_go_through_the_compiled_loop():
    roles = {"in.data": "grey", "in.valid": "de", "in.hsync": "hs", "out.data": "grey_out"}
    roles |= {"out.valid": "de_out", "out.hsync": "hs_out", "out.vsync": "!vs_out_n"}
    ports = Ports(clock="pclk", reset="rst_n", roles=roles, ties={"vs_n": 1})
    design = Design([CORES / "cores.f"], "synced", ports, {"WIDTH": 100})
    spec = CoreSpec(Filter.parse("max:3"), bits=8, size=(100, 80))
    result = verify(spec, design, shift=(1, 1), ignore_border=True, checks=["back to back"])
    assert result.checks[0].engine == "Verilator's compiled loop"
    assert "vs_out_n should have changed before this frame" in result.checks[0].problem
    assert "pixels are right: leave out --port out.vsync" in result.hints[0].reason


@icarus
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--top strobe --port in.data=pixel_in", "add --port out.data=NAME"),
        (f"{STROBE} --port in.vaild=x", "did you mean 'in.valid'"),
        (f"{STROBE} --port out.de=x", "give --port out.valid=x"),
        (f"{STROBE} --port in.valid", "joined by ="),
        (f"{STROBE} --port in.valid=valid", "likely options: --port in.valid=pixel_valid --tie"),
        (f"{STROBE} --port in.valid=busy", "busy is an output of strobe"),
        (f"{STROBE} --port in.first=pixel_valid", "cannot be both in.valid and in.first"),
        (f"{STROBE} --tie enable=2", "cannot be tied to 2"),
        (f"{STROBE} --tie enable=high", "a number such as"),
        (f"{STROBE} --tie busy=0", "busy is an output"),
        (f"{STROBE} --shift 12,0", "leave no pixel"),
        (f"{STROBE} --blanking -1,0", "must be from 0"),
        (f"{STROBE} --shift 1", "two whole numbers"),
        (f"{STROBE} --skip stalls", "this core has:\n  one frame"),
        (f"{STROBE} --checks idle --skip idle", "no check is left"),
        (f"{STROBE} --include nowhere", "there is no folder nowhere"),
        ("--top strobe --bits 1", "--tie enable=1 --bits 8"),
        ("", "--top strobe or --top synced or"),
    ],
)
def test_bad_options_are_refused_with_the_cause(run, options, message):
    assert message in run(VERILOG, options)


@pytest.mark.parametrize("simulator", [pytest.param("icarus", marks=icarus), "verilator"])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("assign b = a +;", r"core\.v:2:.*syntax error"),
        ('`include "gone.vh"', r"core\.v:\d:.*gone\.vh(.|\n)*--include DIR"),
        ("assign b = `GAIN;", r"core\.v:2:.*GAIN(.|\n)*--define"),
        ("absent inner (a, b);", r"core\.v:2:.*absent(.|\n)*more files"),
    ],
)
def test_an_error_in_the_source_has_its_file_and_line(tmp_path, capsys, simulator, line, message):
    (tmp_path / "core.v").write_text(f"module core (input a, output b);\n{line}\nendmodule\n")
    design = ["--verilog", str(tmp_path), "--top", "core", "--simulator", simulator]
    assert main(["verify", "max:3", *design]) == 2
    assert re.search(message, capsys.readouterr().err)


@pytest.mark.ghdl
def test_an_error_in_vhdl_has_its_file_and_line(run, tmp_path):
    source = (CORES / "smooth.vhd").read_text().replace("b <= a;", "b <= c;")
    (tmp_path / "smooth.vhd").write_text(source)
    assert re.search(r'smooth\.vhd:30:.*"c"', run(f"max:3 --vhdl {tmp_path} --top smooth"))
    assert "cannot find in top entity generic 'gain'" in run(VHDL, "--parameter GAIN=2")
