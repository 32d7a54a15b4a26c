// Applies a line of stimulus.hex on each clock to `miter`, which compares a core with a mutant.
// Prints which outputs differ first, or else how many beats came out.
module testbench;
  reg clk = 0;
  reg [`BITS - 1:0] stimulus [0:`CLOCKS - 1];
  reg [`BITS - 1:0] inputs = 0;
  wire [31:0] differ;
  wire beat;
  integer clock, beats = 0;

  miter miter (
    .clk(clk), .rst(inputs[0]), .free(inputs[`BITS - 1:1]), .differ(differ), .beat(beat)
  );

  initial begin
    $readmemh("stimulus.hex", stimulus);
    for (clock = 0; clock < `CLOCKS; clock = clock + 1) begin
      inputs = stimulus[clock];
      #1 if (differ !== 0) begin
        $display("differ %b", differ);
        $finish;
      end
      beats = beats + beat;
      clk = 1;
      #1 clk = 0;
    end
    $display("beats %0d", beats);
  end
endmodule
