"""A core behind a serial link, as the top level of a board."""
