"""Image files, read as a viewer shows them and written at their own depth and resolution."""

from .picture import Picture
from .reading import read, read_pages
from .writing import SUFFIXES, check_format, write

__all__ = ["SUFFIXES", "Picture", "check_format", "read", "read_pages", "write"]
