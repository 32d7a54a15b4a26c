"""The DP16KD instances that synthesis sees, against a model of the block.

No open model of it exists, so the one here is checked in turn: it must also run the blocks that
Yosys itself infers.
"""

import re
from pathlib import Path

import numpy as np
import pytest

from rankline import CoreSpec, Filter
from rankline.hdl.blocks import ecp5
from rankline.host import tools

pytestmark = pytest.mark.icarus

MODEL = Path(__file__).with_name("dp16kd.v")


def line_buffer(bits, width):
    """A core that is little more than two lines of `bits`, and a frame for it."""
    spec = CoreSpec(Filter.parse("sum:1/0/1"), bits=bits, size=(width, 3))
    return spec, [np.random.default_rng(0).integers(0, 2**bits, (3, width), np.uint16)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "width", "mode", "blocks"),
    [(16, 300, 36, 1), (9, 600, 18, 1), (8, 1920, 9, 2), (2, 2100, 4, 1), (1, 4200, 2, 1),
     (8, 2480, 18, 3)],
)  # fmt: skip
def test_instances_hold_their_lines_in_the_fewest_blocks(bench, bits, width, mode, blocks):
    spec, frames = line_buffer(bits, width)
    core = bench(spec, "ecp5")
    widths = re.findall(r"ecp5_block #\(\.WIDTH\((\d+)\)", (core.folder / "core.v").read_text())
    assert widths == [str(mode)] * blocks
    core.check(frames, "-DSYNTHESIS", MODEL, idle=10, stall=10)


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "width"), [(16, 300), (9, 600), (4, 1100)])
def test_the_model_runs_the_blocks_that_yosys_infers(bench, bits, width):
    spec, frames = line_buffer(bits, width)
    core = bench(spec)
    script = "read_verilog core.v; synth_ecp5 -top rankline_core -run :map_ffram; techmap t:$alu"
    tools.run(
        "yowasp-yosys", "-q", "-p", f"{script}; write_verilog -noattr core.v", cwd=core.folder
    )
    netlist = (core.folder / "core.v").read_text()
    assert "DP16KD" in netlist
    unmodelled = r"^\s*\.(INITVAL_|ASYNC_RESET|RESETMODE|WRITEMODE|CLK[AB]MUX).*\n"
    netlist = re.sub(unmodelled, "", netlist, flags=re.MULTILINE)
    (core.folder / "core.v").write_text(re.sub(r",(\s*\) )", r"\1", netlist))
    core.check(frames, MODEL, idle=10, stall=10)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1, 2, 4, 9, 18, 36])
def test_initial_contents_are_laid_out_as_yosys_lays_them_out(tmp_path, width):
    address = ecp5.ADDRESS_BITS[width]
    words = np.random.default_rng(0).integers(0, 2**width, 2**address).tolist()
    (tmp_path / "words.hex").write_text("".join(f"{word:x}\n" for word in words))
    (tmp_path / "ram.v").write_text(f"""
        module ram(input clk, we, input [{address - 1}:0] a, b, input [{width - 1}:0] d,
                   output reg [{width - 1}:0] q);
          (* no_rw_check *) reg [{width - 1}:0] words [0:{len(words) - 1}];
          initial $readmemh("words.hex", words);
          always @(posedge clk) begin if (we) words[a] <= d; q <= words[b]; end
        endmodule""")
    script = "read_verilog ram.v; synth_ecp5 -run :map_ffram; write_verilog -noattr mapped.v"
    tools.run("yowasp-yosys", "-q", "-p", script, cwd=tmp_path)
    found = re.findall(r"INITVAL_(\w\w)\(320'h(\w+)\)", (tmp_path / "mapped.v").read_text())
    inferred = sum(int(digits, 16) << 320 * int(row, 16) for row, digits in found)
    assert len(found) == 64
    assert hex(inferred) == hex(ecp5.initial_value(words, width))


@pytest.mark.slow
@pytest.mark.parametrize(("entries", "bits"), [(32, 20), (1024, 8)])
def test_a_table_in_blocks_starts_with_its_reset_values_and_takes_others(bench, entries, bits):
    rng = np.random.default_rng(0)
    first, later = rng.integers(0, 2**bits, (2, entries)).tolist()
    text = f"c = param({first}, 0, {2**bits - 1}); to_bits(lut(x, c), {bits})"
    spec = CoreSpec(Filter.parse(text), bits=entries.bit_length() - 1, size=(16, 4))
    frames = list(rng.integers(0, entries, (2, 4, 16), np.uint16))
    bench(spec, "ecp5").check(frames, params={"c": later}, idle=10, stall=30)


def multiplier_model():
    """A MULT18X18D with only the registers that its parameters ask for."""

    def bus(name, bits):
        return ", ".join(f"{name}{bit}" for bit in reversed(range(bits)))

    return f"""
module MULT18X18D #(
  parameter REG_INPUTA_CLK = "NONE", REG_INPUTB_CLK = "NONE", REG_PIPELINE_CLK = "NONE",
    REG_OUTPUT_CLK = "NONE", GSR = "ENABLED"
) (
  input CLK0, CE0, CE1, CE2, CE3, RST0, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
  input {bus("A", 18)}, {bus("B", 18)}, {bus("C", 18)}, output {bus("P", 36)}
);
  reg [35:0] a = 0, b = 0, partway = 0, p = 0;
  wire [35:0] a_in = {{{{18{{SIGNEDA & A17}}}}, {bus("A", 18)}}};
  wire [35:0] b_in = {{{{18{{SIGNEDB & B17}}}}, {bus("B", 18)}}};
  wire [35:0] raw = (REG_INPUTA_CLK == "CLK0" ? a : a_in) * (REG_INPUTB_CLK == "CLK0" ? b : b_in);
  wire [35:0] piped = REG_PIPELINE_CLK == "CLK0" ? partway : raw;
  assign {{{bus("P", 36)}}} = REG_OUTPUT_CLK == "CLK0" ? p : piped;
  always @(posedge CLK0) if (CE0) {{a, b, partway, p}} <= {{a_in, b_in, raw, piped}};
endmodule
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "blocks"),
    [
        ("abs((x - 30000) * (40000 - x)) // 65536", 1),
        ("p = (9 * x - 70001) * (5 * x + 3); clip(p - p // 65521 * 65521, 0, 65535)", 3),
    ],
)
def test_products_of_any_width_and_sign_use_the_multipliers_own_registers(bench, text, blocks):
    core = bench(CoreSpec(Filter.parse(text), bits=16, size=(40, 2)), "ecp5")
    (model := core.folder / "multiplier.v").write_text(multiplier_model())
    frames = [np.random.default_rng(0).integers(0, 2**16, (2, 40), np.uint16)]
    assert (core.folder / "core.v").read_text().count("__ecp5_multiplier multiplier") == blocks
    core.check(frames, idle=10, stall=10)
    core.check(frames, "-DSYNTHESIS", model, idle=10, stall=10)
