"""The registers round a core that make nextpnr time the paths from and to its ports."""

import re

TOP = "harness"
_PORT = re.compile(r"^\s*([io])(?:n|ut)put (?:\[(\d+):0\] )?(\w+);", re.MULTILINE)

# Yosys cannot see into `port_registers`, so it can neither learn that all inputs come from one pin
# nor drop the outputs that reach none. Any core thus needs two pins, and no LUT is added.
_TEXT = """\
// Registers each port of {core} once. For measuring only: it computes nothing of use.
(* keep_hierarchy *)
module port_registers #(parameter N = 1) (input clk, input [N-1:0] d, output reg [N-1:0] q);
  always @(posedge clk) q <= d;
endmodule

module {top}(input clk, input pin);
  wire [{inputs}-1:0] i;
  wire [{outputs}-1:0] o;
  (* keep *) port_registers #({inputs}) inputs(.clk(clk), .d({{{inputs}{{pin}}}}), .q(i));
  (* keep *) port_registers #({outputs}) outputs(.clk(clk), .d(o), .q());
  {core} core(
    {ports}
  );
endmodule
"""


def harness(core: str, verilog: str) -> str:
    """The top module for the module `core` of this Verilog, whatever its ports."""
    module = verilog[verilog.index(f"module {core}(") :].partition("endmodule")[0]
    bits = {"i": 0, "o": 0}
    ports = [".aclk(clk)"]
    for bus, high, name in _PORT.findall(module):
        if name != "aclk":
            width = int(high or 0) + 1
            ports.append(f".{name}({bus}[{bits[bus]} +: {width}])")
            bits[bus] += width
    return _TEXT.format(
        top=TOP, core=core, inputs=bits["i"], outputs=bits["o"], ports=",\n    ".join(ports)
    )
