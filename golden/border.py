"""Borders: what a window sees past the edge of the image."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Border:
    """`mode` is constant, nearest, reflect, mirror, shrink or keep; `value` is constant's."""

    mode: str
    value: int = 0
