library ieee;
use ieee.std_logic_1164.all, ieee.numeric_std.all;

package formats is
  type samples is array (0 to 2) of unsigned(7 downto 0);
  type colour_beat is record
    valid : std_logic;
    data  : samples;
  end record;
  type grey_beat is record
    valid : boolean;
    data  : natural range 0 to 255;
  end record;
end package;
