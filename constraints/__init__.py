"""The pins and clocks of each board."""
