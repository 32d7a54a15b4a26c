"""The machine that rankline runs on: its tools, its packages, its cache and its files."""
