"""The error that every layer raises for bad input."""


class InputError(ValueError):
    """A filter, option or file is wrong. The message names the cause in a line or two."""
