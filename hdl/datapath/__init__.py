"""What is computed from a window: counts, sums, ranks and thresholds."""
