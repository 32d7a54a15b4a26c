"""The window generator: line buffers, shift registers and borders."""
