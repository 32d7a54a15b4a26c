"""Streaming image-filter cores for FPGAs."""
