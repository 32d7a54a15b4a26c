library ieee;
use ieee.std_logic_1164.all, ieee.numeric_std.all;
library camera;
use camera.formats.all;

-- Takes the green of a colour pixel, or with BUG the blue.
entity pick is
  generic (BUG : boolean := false);
  port (clk, rst_n : in std_logic; src : in colour_beat; dst : out grey_beat);
end;

architecture rtl of pick is
begin
  process (clk) begin
    if rising_edge(clk) then
      dst.valid <= src.valid = '1' and rst_n = '1';
      dst.data <= to_integer(src.data(1 + boolean'pos(BUG)));
    end if;
  end process;
end;
