"""The values of a datapath: vectors of integers that carry their range and their pipeline stage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from amaranth import Cat, Const, Shape, Value

from .wires import cut, fit

STATIC = -1  # the time of a value that is valid in every pipeline stage

Function = Callable[..., Any]


def shape_of(low: int, high: int) -> Shape:
    """The narrowest shape of at least one bit that holds `low`…`high`."""
    return Shape.cast(range(min(low, 0), max(high, 1) + 1))


@dataclass(frozen=True, eq=False)
class Vec:
    """A vector of `count` integers in `low`…`high`, with the first in the lowest bits.

    It is valid in the pipeline stage `time`.
    """

    value: Value
    time: int
    count: int = 1
    low: int = 0
    high: int = 1
    depth: float = 0  # the logic levels since the last register
    name: str = "value"
    reset: bool = False  # whether its registers need the reset

    @property
    def shape(self) -> Shape:
        return shape_of(self.low, self.high)

    @property
    def width(self) -> int:
        return self.shape.width

    def element(self, index: int) -> Value:
        """The integer at `index`. A vector of one integer is broadcast to every index."""
        start = index * self.width if self.count > 1 else 0
        bits = cut(self.value, start, start + self.width)
        return bits.as_signed() if self.low < 0 else bits

    def part(self, start: int, count: int = 1) -> "Vec":
        """`count` of the integers, from `start` on."""
        if count == self.count:
            return self
        value = cut(self.value, start * self.width, (start + count) * self.width)
        return replace(self, value=value, count=count)

    def rewired(self, wiring: Function, low: int, high: int) -> "Vec":
        """Applies `wiring`, which may only select and pad bits, to each integer."""
        width = shape_of(low, high).width
        value = Cat(fit(wiring(self.element(i)), width) for i in range(self.count))
        return replace(self, value=value, low=low, high=high)

    def within(self, low: int, high: int) -> "Vec":
        """The same integers, with the range `low`…`high` and the width that it needs."""
        if shape_of(low, high) == self.shape:
            return replace(self, low=low, high=high)
        return self.rewired(lambda x: x, low, high)

    def bit(self, index: int) -> "Vec":
        """One bit of every integer: a bit plane."""
        return self.rewired(lambda x: x[index], 0, 1) if self.high > 1 or self.low < 0 else self

    def broadcast(self, count: int) -> "Vec":
        """A single integer, replicated `count` times."""
        if self.count == count:
            return self
        return replace(self, value=self.value.replicate(count), count=count)


def constant(number: int) -> Vec:
    return Vec(Const(number, shape_of(number, number)), STATIC, 1, number, number)
