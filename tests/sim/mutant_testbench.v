// Applies a line of stimulus.hex on each clock to `miter`, which compares a core with a mutant.
// Prints how many beats came out.
module testbench;
  reg clk = 0;
  reg [`BITS - 1:0] stimulus [0:`CLOCKS - 1];
  reg [`BITS - 1:0] inputs = 0;
  wire same, beat;
  integer clock, beats = 0;

  miter miter (.clk(clk), .rst(inputs[0]), .free(inputs[`BITS - 1:1]), .same(same), .beat(beat));

  initial begin
    $readmemh("stimulus.hex", stimulus);
    for (clock = 0; clock < `CLOCKS; clock = clock + 1) begin
      inputs = stimulus[clock];
      #1 if (same !== 1) begin
        $display("they differ at clock %0d", clock);
        $finish;
      end
      beats = beats + beat;
      clk = 1;
      #1 clk = 0;
    end
    $display("%0d", beats);
  end
endmodule
