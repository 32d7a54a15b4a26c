// Cores with a window. Each is right unless its BUG is set.

// Handed its window as nine ports: the top left and top, less the bottom right, modulo 256.
module corners #(parameter BUG = 0) (
    input clk, rst_n, in_valid, input [7:0] p11, p12, p13, p21, p22, p23, p31, p32, p33,
    output reg out_valid, output reg [7:0] out_data
);
  always @(posedge clk) {out_valid, out_data} <= {rst_n && in_valid, p12 + p11 - (BUG ? p31 : p33)};
endmodule

// A binary 3x3 dilation that lags by a pixel and a line. The bug loses a corner of the window.
module grow #(parameter LINE = 16, BUG = 0) (
    input clk, rst_n, in_valid, in_data, output reg out_valid, out_data
);
  reg [LINE-1:0] above = 0, twice_above = 0;
  reg [2:0] middle = 0, left = 0;
  wire [2:0] right = {twice_above[LINE-1], above[LINE-1], in_data};
  always @(posedge clk) begin
    out_valid <= rst_n && in_valid;
    if (in_valid) begin
      {twice_above, above} <= {twice_above[LINE-2:0], above, in_data};
      {left, middle} <= {middle, right};
      out_data <= |{left[2] && !BUG, left[1:0], middle, right};
    end
  end
endmodule
