-- VHDL-93, in which `force` is a name, and whose ">" is both implicit and from a package.
library ieee;
use ieee.std_logic_1164.all, ieee.std_logic_unsigned.all;

entity floor is
  port (clk, in_valid : in std_logic; in_data : in std_logic_vector(7 downto 0);
        out_valid : out std_logic := '0'; out_data : out std_logic_vector(7 downto 0));
end;

architecture rtl of floor is
  constant force : std_logic_vector(7 downto 0) := x"20";
begin
  process (clk) begin
    if rising_edge(clk) then
      out_valid <= in_valid;
      if in_data > force then out_data <= in_data; else out_data <= force; end if;
    end if;
  end process;
end;
