// Cores that work on single pixels. Each is right unless its BUG is set.

// Halves a pixel. The bug needs one pair of values in a row, whatever the traffic.
module halve #(parameter BUG = 0) (
    input clk, rst_n, in_valid, input [7:0] in_data, output reg out_valid, output reg [7:0] out_data
);
  reg [7:0] previous = 0;
  always @(posedge clk) begin
    out_valid <= rst_n && in_valid;
    if (in_valid) begin
      previous <= in_data;
      out_data <= BUG && previous == 8'd77 && in_data[7:4] == 4'd9 ? in_data : in_data >> 1;
    end
  end
endmodule

// Halves a pixel, but for pixel number BUG since power-up: no reset clears that count.
module ageing #(parameter BUG = -1) (
    input clk, rst_n, in_valid, input [7:0] in_data, output reg out_valid, output reg [7:0] out_data
);
  integer age = 0;
  always @(posedge clk) begin
    out_valid <= rst_n && in_valid;
    if (in_valid) age <= age + 1;
    out_data <= age == BUG ? 8'hff : in_data >> 1;
  end
endmodule

// Three times the distance from mid-grey, saturated. The bug swaps the two limits.
module contrast #(parameter BUG = 0) (
    input clk, rst_n, in_valid, input [7:0] in_data,
    output reg out_valid, output reg `SIGNED [7:0] out_data
);
  wire signed [10:0] wide = 3 * $signed({1'b0, in_data}) - 384;
  wire overflows = wide > 127 || wide < -128;
  always @(posedge clk) begin
    out_valid <= rst_n && in_valid;
    out_data <= !overflows ? wide[7:0] : wide[10] ^ BUG[0] ? 8'h80 : 8'h7f;
  end
endmodule

// Halves a pixel. Its output strobe is called ready, and it has a clock enable.
module strobed (
    input clk, rst_n, ce, din_en, input [7:0] din, output reg dout_ready, output reg [7:0] dout
);
  always @(posedge clk) if (ce) {dout_ready, dout} <= {rst_n && din_en, din >> 1};
endmodule

// Adds an offset from a register. The stream is one word, whose top bit is an enable.
module packed_word #(parameter BUG = 0) (
    input clk, rst_n, reg_write, input [7:0] reg_addr, reg_data,
    input [12:1] word_in, output reg [0:10] word_out
);
  reg [7:0] offset;
  wire [7:0] pixel = word_in[11:4] + offset;
  always @(posedge clk) begin
    if (reg_write && reg_addr == 4) offset <= BUG ? reg_data[6:0] : reg_data;
    word_out <= {pixel, word_in[3:2], word_in[1] && word_in[12]};
    if (!rst_n) {offset, word_out} <= 0;
  end
endmodule
