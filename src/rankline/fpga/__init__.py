"""From a core to an FPGA: its area and clock, a bitstream, and the serial link to the board."""
