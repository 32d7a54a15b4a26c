"""Amaranth components, from line buffer to AXI4-Stream core."""
