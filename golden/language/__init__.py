"""Filters as people write them: chains, formulas, windows, borders and files."""
