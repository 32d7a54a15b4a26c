"""What a filter is, and what every output pixel is."""
