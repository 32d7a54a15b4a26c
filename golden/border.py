"""Borders: what a window sees past the edge of the image."""

from dataclasses import dataclass

from .errors import InputError, unknown
from .words import clean, integer, within

MODES = ("constant", "nearest", "reflect", "mirror", "shrink", "keep")
MAX_CONSTANT = 65535


@dataclass(frozen=True)
class Border:
    """`mode` is constant, nearest, reflect, mirror, shrink or keep; `value` is constant's."""

    mode: str
    value: int = 0

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise unknown("border", self.mode, MODES)
        if self.value and self.mode != "constant":
            raise InputError(f"the border {self.mode} takes no value; only constant does")
        within(self.value, "the border's constant", 0, MAX_CONSTANT)

    @classmethod
    def parse(cls, text: str) -> "Border":
        """The border that `--border` spells, such as `mirror` or `constant=255`."""
        mode, sign, value = clean(text).partition("=")
        number = integer(value, "the border's constant", 0, MAX_CONSTANT) if sign else 0
        return cls(mode.strip(), number)

    def __str__(self) -> str:
        return f"{self.mode}={self.value}" if self.value else self.mode
