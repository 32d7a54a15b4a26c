// The processor of a LiteX system, as a Wishbone master that runs the accesses in program.vh.
`timescale 1ns / 1ps

module host;
  reg clk = 0, rst = 1, stb = 0, we = 0;
  reg [31:0] address = 0, written = 0, word;
  wire [31:0] data;
  wire ack, err;

  soc soc (
      .sys_clk(clk), .sys_rst(rst),
      .host_adr(address[31:2]), .host_dat_w(written), .host_dat_r(data), .host_sel(4'hF),
      .host_cyc(stb), .host_stb(stb), .host_we(we), .host_ack(ack), .host_err(err),
      .host_cti(3'd0), .host_bte(2'd0)
  );

  always #5 clk = !clk;

  task transfer(input is_write, input [31:0] at, input [31:0] value);
    begin
      @(posedge clk) {stb, we, address, written} <= {1'b1, is_write, at, value};
      @(posedge clk) while (!ack) @(posedge clk);
      if (err) $fatal(1, "bus error");
      word = data;
      stb <= 0;
    end
  endtask

  task write(input [31:0] at, input [31:0] value);
    transfer(1, at, value);
  endtask

  task read(input [31:0] at);
    begin
      transfer(0, at, 0);
      $display("read %0d", word);
    end
  endtask

  task poll(input [31:0] at, input [31:0] value);
    begin
      word = ~value;
      while (word != value) transfer(0, at, 0);
    end
  endtask

  initial begin
    repeat (4) @(posedge clk);
    rst <= 0;
    `include "program.vh"
    $finish;
  end

  initial #200_000 $fatal(1, "timeout");
endmodule
