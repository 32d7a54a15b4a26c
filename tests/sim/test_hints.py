"""A hint is a tested claim, and the waveform shows the failure that is reported."""

import re
from pathlib import Path

import pytest

pytestmark = [pytest.mark.icarus, pytest.mark.slow]
PORTS = (
    "--simulator icarus --clock clk --reset rst_n --port in.data=in_data --port in.valid=in_valid "
    "--port out.data=out_data --port out.valid=out_valid"
)
POINTWISE = f"--bits 8 --size 16x8 --verilog pointwise.v --define SIGNED=signed {PORTS}"
ONE = "--checks 'one frame'"
CONTRAST = "3 * x - 384"


@pytest.mark.parametrize("options", ["--checks spells --seed 13", "--checks between --seed 1"])
def test_a_bug_in_the_data_path_gets_no_hint_to_skip_the_traffic_that_met_it(check, options):
    """With these seeds, only that check has the pair of values."""
    report = check("'x >> 1' --top halve --parameter BUG=1", POINTWISE, options)
    assert "pixels are wrong" in report.problems
    assert not report.hinted and "fail at the full rate too" in report.notes


def test_verilator_sends_enough_pixels_to_meet_a_rare_pair(check):
    options = "'x >> 1' --top halve", POINTWISE, "--simulator verilator --checks random"
    assert check(*options)["passed"]
    report = check(*options, "--parameter BUG=1")
    assert not report["passed"] and not report.hinted


@pytest.mark.parametrize(("name", "age"), [("an idle source", 200), ("reset in mid-frame", 300)])
def test_stale_state_gets_no_hint_and_is_in_the_waveform(check, name, age):
    options = f"'x >> 1' --top ageing --parameter BUG={age} {ONE} '{name}' --waves"
    report = check(POINTWISE, options)
    assert report["waves_of"] == name and not report.hinted
    cycle, expected = re.search(r"cycle (\d+): .* should be (\d+)", report.problems).groups()
    waves = Path(report["waves"]).read_text()
    code = re.search(r"\$var reg 8 (\S+) out_data", waves)[1]
    before = waves.partition(f"\n#{int(cycle) * 10_000}\n")[0]

    def last(pattern):
        return int(re.findall(rf"^{pattern}$", before, re.MULTILINE)[-1], 2)

    assert last(rf"b(\w+) {re.escape(code)}") == 255
    assert last(r"b(\w+) rankline_expected") == int(expected)
    assert last("(.)rankline_mismatch") == 1 and waves.count("\n1rankline_mismatch") == 1


@pytest.mark.parametrize("declared", ["signed", ""])
def test_saturating_to_the_wrong_limit_is_not_taken_for_rounding(check, declared):
    core = POINTWISE, f"--top contrast --define SIGNED={declared} {ONE}"
    signed, as_bits = f"'to_signed({CONTRAST}, 8)'", f"'clip({CONTRAST}, -128, 127) + 256 & 255'"
    assert check(signed, *core)["passed"]
    report = check(signed, *core, "--parameter BUG=1")
    assert "by at most 255" in report.problems and not report["hints"]
    report = check(as_bits, *core, "--parameter BUG=1")
    assert "by at most 1" in report.problems and not report.hinted and "to_signed" in report.notes
    assert any("declared signed" in each for each in report["warnings"]) == bool(declared)


def test_a_core_with_a_bug_still_gets_its_shift(check):
    core = f"dilate:3 --size 16x16 --verilog windows.v --top grow {PORTS} {ONE}"
    assert check(core).hinted == "--shift 1,1 --ignore-border"
    report = check(core, "--parameter BUG=1")
    assert report.hinted == "--shift 1,1" and report["hints"][0]["partial"]
    assert re.search(r"the pixel is 0 and should be 1\n +\d+ of 196 pixels are wrong", report.notes)


def test_the_guess_that_works_is_the_one_printed(check):
    core = "'x >> 1' --bits 8 --size 16x8 --verilog pointwise.v --define SIGNED= --top strobed"
    refusal = check(core, "--simulator icarus")
    assert "its pixels were right" in refusal["error"]
    assert "out.valid=dout_ready" in refusal.likely and "--tie ce=1" in refusal.likely
    report = check(core, "--simulator icarus --checks idle", refusal.likely)
    assert report["passed"] and not report["allowances"]


def test_the_guess_includes_the_size_that_a_parameter_gives(check):
    Path("windows.v").write_text(Path("windows.v").read_text().replace("LINE", "IMG_WIDTH"))
    refusal = check("dilate:3 --verilog windows.v --top grow --simulator icarus")
    assert refusal.likely.endswith("--size 16x16") and "with allowances" in refusal["error"]
