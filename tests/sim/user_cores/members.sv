// Ports with members. Each core is right unless its BUG is set.

package pixels;
  typedef struct packed { logic strobe; logic [7:0] level; } beat_t;
endpackage

interface video_if #(parameter BITS = 4) (input logic aclk);
  logic [BITS-1:0] tdata;
  logic tvalid, tready, tuser, tlast;
  modport consumer(input aclk, tdata, tvalid, tuser, tlast, output tready);
endinterface

// Halves a pixel.
module halve_stream #(parameter BUG = 0) (input logic aresetn, video_if.consumer s_axis, video_if m_axis);
  assign s_axis.tready = aresetn && (m_axis.tready || !m_axis.tvalid);
  always_ff @(posedge s_axis.aclk)
    if (!aresetn) m_axis.tvalid <= 0;
    else if (s_axis.tready) begin
      {m_axis.tvalid, m_axis.tuser, m_axis.tlast} <= {s_axis.tvalid, s_axis.tuser, s_axis.tlast};
      m_axis.tdata <= s_axis.tdata == 200 && BUG ? 0 : s_axis.tdata >> 1;
    end
endmodule

// The left neighbour less the right, modulo 256, of a window that is an unpacked array.
module slope #(parameter BUG = 0) (
    input logic clk, rst_n, in_valid, input logic [7:0] taps[3], output pixels::beat_t result
);
  always_ff @(posedge clk) result <= '{rst_n && in_valid, taps[0] - taps[BUG ? 1 : 2]};
endmodule
