-- The mean of three pixels in a row, a pixel late. With TRUNCATES it does not round.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity Smooth is
  generic (TRUNCATES : boolean := false; FRAME_WIDTH : natural := 12);  -- not a port
  port (
    Clk, RstN, PixelInVal : in std_logic;
    PixelIn : in unsigned(7 downto 0);
    PixelOutVal : out std_logic;
    PixelOut : out std_logic_vector(7 downto 0));
end entity;

architecture rtl of Smooth is
  signal a, b : natural range 0 to 255;
begin
  process (Clk)
    variable sum : natural;
  begin
    if rising_edge(Clk) then
      PixelOutVal <= PixelInVal and RstN;
      if PixelInVal = '1' then
        sum := a + b + to_integer(PixelIn);
        if not TRUNCATES then
          sum := sum + 1;
        end if;
        PixelOut <= std_logic_vector(to_unsigned(sum / 3, 8));
        a <= to_integer(PixelIn);
        b <= a;
      end if;
    end if;
  end process;
end architecture;
