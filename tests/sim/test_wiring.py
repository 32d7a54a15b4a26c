"""`verify` with no wrapper: lists, bit selects, members, whole windows and set-up sequences."""

import re
from pathlib import Path

import pytest

from rankline import InputError
from rankline.sim.dut.signals import Port, Signals, port_names

icarus, ghdl, slow = pytest.mark.icarus, pytest.mark.ghdl, pytest.mark.slow
SMALL = "--bits 8 --size 8x6"
SETUP = """
from cocotb.triggers import ClockCycles, RisingEdge

async def offset(dut):
    dut.reg_write.value, dut.reg_addr.value, dut.reg_data.value = 1, 4, 150
    await RisingEdge(dut.clk)
    dut.reg_write.value = 0

async def misspelt(dut):
    await ClockCycles(dut.clk, 2)
    dut.reg_wirte.value = 1

def plain(dut):
    pass
"""
WORD = (
    "'x + 150 & 255' --bits 8 --verilog pointwise.v --define SIGNED= --top packed_word "
    "--clock clk --reset rst_n --tie word_in=0x800 --port in.data=word_in[7:4],word_in[11:8] "
    "--port in.valid=word_in[1] --port in.first=word_in[2] --port in.last=word_in[3] "
    "--port out.data=word_out[4:7],word_out[0:3] --port out.valid=word_out[10] "
    "--port out.first=word_out[9] --port out.last=word_out[8]"
)


@pytest.mark.parametrize(
    ("core", "role", "bug"),
    [
        pytest.param(
            "'at(x, -1, -1) + at(x, 0, -1) - at(x, 1, 1) + 256 & 255' --border mirror "
            "--verilog windows.v --top corners --simulator icarus",
            "in.window=p11,p12,p13,p21,p22,p23,p31,p32,p33",
            "BUG=1",
            marks=icarus,
            id="a window as a list",
        ),
        pytest.param(
            "'at(x, -1, 0) - at(x, 1, 0) + 256 & 255' --verilog members.sv --top slope",
            "out.data=result.level --port out.valid=result.strobe",
            "BUG=1",
            marks=slow,
            id="an array and a struct",
        ),
        pytest.param(
            "'x[1]' --channels 3 --vhdl records.vhd --library camera=formats.vhd",
            "in.data=src.data",
            "BUG=true",
            marks=ghdl,
            id="records from a library",
        ),
    ],
)
def test_the_guess_passes_the_right_core_and_fails_the_wrong_one(check, core, role, bug):
    ports = check(core, SMALL).likely
    assert role in ports
    assert check(core, SMALL, ports, "--checks 'an idle source' 'reset in'")["passed"]
    report = check(core, SMALL, ports, f"--parameter {bug} --checks 'one frame' --waves")
    assert "pixels are wrong" in report.problems and not report.hinted
    assert "\n1rankline_mismatch" in Path(report["waves"]).read_text()


@slow
def test_interfaces_need_no_options_but_their_parameters(check):
    core = "'x >> 1' --bits 8 --size 32x16 --verilog members.sv --top halve_stream --checks axi"
    assert "s_axis_tdata has 4 bits" in check(core)["error"]
    core += " --parameter s_axis.BITS=8 --parameter m_axis.BITS=8"
    report = check(core)
    assert report["passed"] and report["checks"][0]["core"].startswith("halve_stream,")
    assert "the pixel is 0 and should be 100" in check(core, "--parameter BUG=1").problems


@pytest.mark.parametrize(
    ("options", "engine"),
    [
        pytest.param("--size 8x6 --simulator icarus", "cocotb on Icarus", marks=icarus),
        pytest.param("--size 100x80", "Verilator's compiled loop", marks=slow),
    ],
)
def test_a_set_up_follows_each_reset_and_roles_may_be_bits(check, options, engine):
    Path("bus.py").write_text(SETUP)
    core = WORD, options, "--checks 'reset in mid-frame'"
    report = check(*core, "--setup bus.py:offset")
    assert report["passed"] and report["checks"][0]["engine"] == engine and not report["warnings"]
    report = check(*core, "--setup bus.py:offset --parameter BUG=1 --waves")
    cycle = re.search(r"cycle (\d+): the pixel is", report.problems)[1]
    before = Path(report["waves"]).read_text().partition(f"\n#{int(cycle) * 10_000}\n")[0]
    assert re.findall("(.)rankline_mismatch\n", before)[-1] == "1"


@icarus
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--setup bus.py:misspelt", r"bus\.py:11: AttributeError: .*reg_wirte"),
        ("--setup bus.py:plain", "plain must be defined with async def"),
        ("--setup bus.py:ofset", "did you mean 'offset'"),
        ("--setup bus.py", "takes FILE.py:FUNCTION"),
        ("--setup gone.py:offset", "there is no file gone.py"),
        ("--port in.valid=word_in[0]", r"word_in\[0\] is not a part of word_in\[12:1\]"),
        ("--port in.valid=word_in[4]", "cannot be both in.data and in.valid"),
        ("--port in.valid=word_in[1],reg_write", "in.valid is one signal"),
        ("--port in.data=word_in[7:4],word_in[7:4]", "names an input twice"),
        ("--port in.window=word_in", "in.data or in.window, and not both"),
        ("--library a=formats.vhd", "--library is for VHDL"),
        ("--parameter bus.WIDTH=1", "has no interface port bus"),
        ("--simulator-arg -Qx", "does not compile"),
        ("--coverage", "--coverage is Verilator's"),
    ],
)
def test_bad_options_are_refused_with_the_cause(check, options, message):
    Path("bus.py").write_text(SETUP)
    assert re.search(message, check(WORD, SMALL, "--simulator icarus", options)["error"])


@ghdl
def test_vhdl_93_with_the_synopsys_packages(check):
    core = f"'maximum(x, 32)' {SMALL} --vhdl synopsys.vhd --checks 'one frame'"
    assert check(core, check(core).likely)["passed"]
    Path("synopsys.vhd").write_text(Path("synopsys.vhd").read_text().replace("<= force", "<= y"))
    assert re.search(r'as VHDL-93, .*"y"', check(core)["error"])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (
            "module m; RAMB36E2 a (); SB_RAM40_4K b (); endmodule",
            "--verilog m.sv",
            r"RAMB36E2 is a vendor primitive \(AMD\)(.|\n)*SB_RAM40_4K is a vendor primitive",
        ),
        (
            "module m; wire a = b.c;\nwire d = e.f;\nendmodule",
            "--verilog m.sv",
            r"m\.sv:1:(.|\n)*m\.sv:2:",
        ),
        (
            "module m;\n`ifndef OK\n?\n`endif\nendmodule",
            "--verilog m.sv --simulator-arg -DOK",
            "m has no port aclk",
        ),
        pytest.param(
            "",
            "--verilog members.sv --top halve_stream --simulator icarus",
            "try --simulator verilator",
            marks=icarus,
        ),
        pytest.param("", "--vhdl records.vhd", "--library camera=PATH gives", marks=ghdl),
    ],
)
def test_a_failed_compile_names_its_errors_and_a_remedy(check, source, options, message):
    Path("m.sv").write_text(source)
    assert re.search(message, check("max:3", options)["error"])


def test_names_mean_the_bits_that_the_core_declares():
    members = Port("px.low", 3, "input"), Port("px.high", 5, "input")
    signals = Signals(
        [
            Port("up", 8, "input", ranges=((0, 7),)),
            Port("rgb", 24, "input", ranges=((2, 0), (7, 0))),
            Port("px", 8, "input", members=members),
            Port("src.valid", 1, "input"),
            Port("src.data", 4, "input"),
        ]
    )

    def fields(name):
        return [(f.port.signal, f.offset, f.bits) for f in signals[port_names(name)].fields]

    assert fields("up[0:2], rgb[1][7:6]") == [("up", 5, 3), ("rgb", 14, 2)]
    assert fields("px.high[1],src.data(3 downto 2)") == [("px", 4, 1), ("src_data", 2, 2)]
    assert fields("src") == [("src_valid", 0, 1), ("src_data", 0, 4)]
    unused = signals.unused(["up[2:4]", "rgb", "px.low", "src"], "input")
    assert [port.name for port in unused] == ["up[5:7]", "up[0:1]", "px.high"]
    for name in ("up[2:0]", "up[8]", "rgb[1][0][0]"):
        with pytest.raises(InputError, match="is not a part of"):
            signals.find(name)
