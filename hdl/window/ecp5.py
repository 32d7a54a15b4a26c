"""ECP5 block RAM with its output register, which synthesis does not infer.

Data leaves the block 1 ns after the clock with that register, and 5.8 ns after it without.
"""

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..wires import fit

MODULE = "rankline_ecp5_block"
_ADDRESS_BITS = {36: 9, 18: 10, 9: 11, 4: 12, 2: 13, 1: 14}  # of a block, by its width


class BlockRam(wiring.Component):
    """`depth` words of `bits`, in the fewest blocks. A word is read in two enabled clocks."""

    enable: Signal
    write_address: Signal
    read_address: Signal
    d: Signal
    q: Signal

    def __init__(self, bits: int, depth: int) -> None:
        self._depth = depth
        super().__init__(
            {
                "enable": In(1),
                "write_address": In(range(depth)),
                "read_address": In(range(depth)),
                "d": In(bits),
                "q": Out(bits),
            }
        )

    def _banks(self, width: int) -> int:
        return -(-self._depth >> _ADDRESS_BITS[width])

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = len(self.d)
        width = min(_ADDRESS_BITS, key=lambda w: (-(-bits // w) * self._banks(w), self._banks(w)))
        low = _ADDRESS_BITS[width]
        banks = [Signal(bits, name=f"bank_{bank}") for bank in range(self._banks(width))]
        for bank, word in enumerate(banks):
            for start in range(0, bits, width):
                q = Signal(width, name=f"q_{bank}_{start}")
                m.d.comb += word[start : start + width].eq(q)
                m.submodules[f"block_{bank}_{start // width}"] = Instance(
                    MODULE,
                    p_WIDTH=width,
                    p_ADDRESS=low,
                    i_clk=ClockSignal(),
                    i_enable=self.enable,
                    i_write=self.write_address[low:] == bank if len(banks) > 1 else 1,
                    i_write_address=fit(self.write_address, low),
                    i_read_address=fit(self.read_address, low),
                    i_d=fit(self.d[start : start + width], width),
                    o_q=q,
                )
        if len(banks) == 1:
            m.d.comb += self.q.eq(banks[0])
            return m
        reading, read = Signal(range(len(banks))), Signal(range(len(banks)))
        with m.If(self.enable):
            m.d.sync += [reading.eq(self.read_address[low:]), read.eq(reading)]
        with m.Switch(read):
            for bank, word in enumerate(banks):
                with m.Case(bank):
                    m.d.comb += self.q.eq(word)
        return m


def _pins(prefix: str, bus: str, count: int, start: int = 0) -> str:
    pins = [f".{prefix}{i}({bus}[{start + i}])" for i in range(count)]
    return ",\n    ".join(", ".join(pins[i : i + 4]) for i in range(0, count, 4))


def block_verilog() -> str:
    """The module that `BlockRam` instantiates: a DP16KD for synthesis, a model otherwise."""
    return f"""\
module {MODULE} #(parameter WIDTH = 36, parameter ADDRESS = 9) (
  input clk, input enable, input write,
  input [ADDRESS-1:0] write_address, input [ADDRESS-1:0] read_address,
  input [WIDTH-1:0] d, output [WIDTH-1:0] q
);
`ifdef SYNTHESIS
  // The low address bits of a wide port are its byte enables.
  wire [13:0] ada = write_address << (14 - ADDRESS) | (WIDTH == 36 ? 15 : WIDTH == 18 ? 3 : 0);
  wire [13:0] adb = read_address << (14 - ADDRESS);
  wire [35:0] di = d;
  wire [35:0] dout;
  assign q = WIDTH == 36 ? dout : dout[35:18];
  DP16KD #(
    .DATA_WIDTH_A(WIDTH), .DATA_WIDTH_B(WIDTH), .REGMODE_A("OUTREG"), .REGMODE_B("OUTREG"),
    .CSDECODE_A("0b000"), .CSDECODE_B("0b000"), .GSR("DISABLED")
  ) block (
    .CLKA(clk), .CEA(enable & write), .OCEA(enable), .WEA(1'b1), .RSTA(1'b0),
    .CLKB(clk), .CEB(enable), .OCEB(enable), .WEB(1'b0), .RSTB(1'b0),
    .CSA0(1'b0), .CSA1(1'b0), .CSA2(1'b0), .CSB0(1'b0), .CSB1(1'b0), .CSB2(1'b0),
    {_pins("ADA", "ada", 14)},
    {_pins("ADB", "adb", 14)},
    {_pins("DIA", "di", 18)},
    {_pins("DIB", "di", 18, 18)},
    {_pins("DOA", "dout", 18)},
    {_pins("DOB", "dout", 18, 18)}
  );
`else
  reg [WIDTH-1:0] words [0:(1 << ADDRESS) - 1];
  reg [WIDTH-1:0] fetched = 0;
  reg [WIDTH-1:0] registered = 0;
  integer i;
  initial for (i = 0; i < 1 << ADDRESS; i = i + 1) words[i] = 0;
  always @(posedge clk) if (enable) begin
    if (write) words[write_address] <= d;
    fetched <= words[read_address];
    registered <= fetched;
  end
  assign q = registered;
`endif
endmodule
"""
