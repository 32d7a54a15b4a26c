// A 3x3 mean of 8-bit pixels with `nearest` borders, as a user might write it: it
// stores a whole frame and then reads it out. FLAW picks one of the mistakes that people make.
module box #(
    parameter WIDTH = 16,
    parameter HEIGHT = 10,
    parameter FLAW = "none"
) (
    input clk,
    input rst,
    input [7:0] in_tdata,
    input in_tvalid,
    output in_tready,
    input in_tuser,
    input in_tlast,
    output reg [7:0] out_tdata,
    output reg out_tvalid,
    input out_tready,
    output reg out_tuser,
    output reg out_tlast
);
  reg [7:0] frame[0:WIDTH*HEIGHT-1];
  reg full = 0;
  integer stored = 0, x = 0, y = 0;

  function integer pixel(input integer i, input integer j);
    if (i >= 0 && i < WIDTH && j >= 0 && j < HEIGHT) pixel = frame[j*WIDTH+i];
    else if (FLAW == "zero border") pixel = 0;
    else pixel = frame[(j<0?0 : j<HEIGHT?j : HEIGHT-1)*WIDTH+(i<0?0 : i<WIDTH?i : WIDTH-1)];
  endfunction

  function [7:0] mean(input integer i, input integer j);
    integer sum, n;
    begin
      sum = FLAW == "truncates" ? 0 : 4;
      for (n = 0; n < 9; n = n + 1) sum = sum + pixel(i + n % 3 - 1, j + n / 3 - 1);
      mean = (FLAW == "overflows" ? sum % 2048 : sum) / 9;
    end
  endfunction

  wire go = FLAW == "ignores tready" || out_tready || !out_tvalid && FLAW != "waits for tready";
  wire held_back = FLAW == "needs more input" && y == HEIGHT - 1 && !in_tvalid;
  assign in_tready = !full;

  always @(posedge clk) begin
    if (in_tready && (in_tvalid || FLAW == "ignores tvalid" && stored != 0)) begin
      frame[stored] <= in_tdata;
      stored <= (stored + 1) % (WIDTH * HEIGHT);
      full <= stored == WIDTH * HEIGHT - 1;
    end
    if (go) begin
      out_tvalid <= full && !held_back;
      out_tdata  <= FLAW == "shifted" ? mean(x - 2, y - 1) : FLAW == "unknown" ? 8'hx : mean(x, y);
      out_tuser  <= x == 0 && y == 0;
      out_tlast  <= x == WIDTH - 1 && (FLAW != "tlast ends the frame" || y == HEIGHT - 1);
      if (full && !held_back) begin
        x <= (x + 1) % WIDTH;
        if (x == WIDTH - 1) y <= (y + 1) % HEIGHT;
        if (x == WIDTH - 1 && y == HEIGHT - 1) full <= 0;
      end
    end
    if (rst) begin
      {full, out_tvalid, x, y} <= 0;
      if (FLAW != "half a reset") stored <= 0;
    end
  end
endmodule
