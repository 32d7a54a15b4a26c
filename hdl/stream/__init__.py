"""Beats on the wire: framing, frame sizes and back-pressure."""
