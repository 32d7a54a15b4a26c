"""The nodes of the IR, and what each means. The golden model and the hardware both compute these.

A node is an integer at every pixel. Its type is its range, `low` to `high`, which follows from its
operands' by interval arithmetic. Types decide the depth of a result, so they are part of the
language and must not be tightened here; the narrowing pass does that with `Narrowed`.
Equal nodes are one object. Those of windows are in `windowed`, and those of frames in `statistics`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import IntEnum
from math import isqrt
from typing import Any, NamedTuple, dataclass_transform
from weakref import WeakValueDictionary

from ..errors import DepthError
from .parameters import Parameter
from .sampling import PHASE_BITS, Scale, Size
from .window import Window

MAX_VALUE_BITS = 62  # with a sign and a carry, all of the model's arithmetic fits 64 bits
MAX_FRAME_SIDE = 65535

Bounds = tuple[int, int]

_MADE: WeakValueDictionary[tuple[Any, ...], Any] = WeakValueDictionary()


class Rate(IntEnum):
    """How often a value can change."""

    CONSTANT = 0
    FRAME = 1
    PIXEL = 2


class Reach(NamedTuple):
    """How many pixels a window extends from its origin, on each side."""

    above: int = 0
    below: int = 0
    left: int = 0
    right: int = 0

    @staticmethod
    def around(window: Window) -> "Reach":
        return Reach(window.above, window.below, window.left, window.right)

    @staticmethod
    def of(*reaches: "Reach") -> "Reach":
        """The least that covers them all."""
        return Reach(*map(max, zip(Reach(), *reaches, strict=True)))

    def then(self, other: "Reach") -> "Reach":
        return Reach(*map(sum, zip(self, other, strict=True)))


@dataclass_transform(eq_default=False, field_specifiers=(field,))
class _Unique(type):
    """Makes each class of node a frozen dataclass, with one instance for each set of fields."""

    def __init__(cls, *definition: Any) -> None:
        super().__init__(*definition)
        dataclass(cls, frozen=True, eq=False, repr=False)  # type: ignore[arg-type]

    def __call__(cls, *values: Any, **named: Any) -> Any:
        node = super().__call__(*values, **named)
        return _MADE.setdefault((cls, *vars(node).values()), node)


class Node(metaclass=_Unique):
    low: int = field(init=False)
    high: int = field(init=False)
    rate: Rate = field(init=False)

    def __post_init__(self) -> None:
        low, high = self._bounds()
        if max(-low, high) >> MAX_VALUE_BITS:
            raise DepthError(f"a value could need more than {MAX_VALUE_BITS} bits, the limit")
        vars(self).update(low=low, high=high, rate=self._rate())

    def _rate(self) -> Rate:
        if any(self.reach):
            return Rate.PIXEL
        return max((operand.rate for operand in self.operands), default=Rate.CONSTANT)

    def _bounds(self) -> Bounds:
        return 0, 1

    @property
    def operands(self) -> tuple["Node", ...]:
        return tuple(value for value in vars(self).values() if isinstance(value, Node))

    def with_operands(self, replacement: Callable[["Node"], "Node"]) -> "Node":
        """The same operation on the replacement of each operand."""

        def replaced(value: Any) -> Any:
            return replacement(value) if isinstance(value, Node) else value

        given = (getattr(self, each.name) for each in fields(self) if each.init)
        return type(self)(*map(replaced, given))

    @property
    def reach(self) -> Reach:
        return Reach()

    @property
    def span(self) -> Reach:
        """The extent of the pixels that it reads. A reflected border may make it exceed `reach`."""
        return self.reach

    @property
    def is_bit(self) -> bool:
        return self.low >= 0 and self.high <= 1

    @property
    def bits(self) -> int:
        """The width that holds the range, in two's complement if it goes below 0."""
        return max(self.high, ~self.low, self.low >= 0).bit_length() + (self.low < 0)


class Input(Node):
    """A channel of the input `stream`."""

    channel: int
    max_value: int
    stream: str = "x"
    min_value: int = 0

    def _bounds(self) -> Bounds:
        return self.min_value, self.max_value

    def _rate(self) -> Rate:
        return Rate.PIXEL


class Constant(Node):
    value: int

    def _bounds(self) -> Bounds:
        return self.value, self.value


class Position(Node):
    """The pixel's row (axis 0) or column (axis 1), in a frame of at most `length` of them."""

    axis: int
    length: int = MAX_FRAME_SIDE

    def _bounds(self) -> Bounds:
        return 0, self.length - 1

    def _rate(self) -> Rate:
        return Rate.PIXEL


class FrameSize(Node):
    """The frame's height (axis 0) or width (axis 1), which is at most `length`."""

    axis: int
    length: int = MAX_FRAME_SIDE

    def _bounds(self) -> Bounds:
        return 1, self.length

    def _rate(self) -> Rate:
        return Rate.FRAME


class Phase(Node):
    """How far past this row (axis 0) or column (axis 1) the sample of `scale` lies that falls in
    it, in 256ths. Where none does, it means nothing."""

    axis: int
    scale: Scale

    def _bounds(self) -> Bounds:
        return 0, (1 << PHASE_BITS) - 1

    def _rate(self) -> Rate:
        return Rate.PIXEL


class Select(Node):
    """`source` in the rows and columns that the last change of this `size` keeps."""

    source: Node
    size: Size

    def _bounds(self) -> Bounds:
        return self.source.low, self.source.high

    def _rate(self) -> Rate:
        return Rate.PIXEL


class ParameterValue(Node):
    """The number of a run-time parameter that is at `index`, counted row by row."""

    parameter: Parameter
    index: int

    def _bounds(self) -> Bounds:
        return self.parameter.low, self.parameter.high

    def _rate(self) -> Rate:
        return Rate.FRAME


class Narrowed(Node):
    """`a`, which a pass has shown to lie from `least` to `most`. It costs no logic."""

    a: Node
    least: int
    most: int

    def _bounds(self) -> Bounds:
        return max(self.a.low, self.least), min(self.a.high, self.most)


# Arithmetic, pixel by pixel


class Linear(Node):
    """`offset` plus each term's value times its weight."""

    terms: tuple[tuple[Node, int], ...]
    offset: int

    @property
    def operands(self) -> tuple[Node, ...]:
        return tuple(node for node, _ in self.terms)

    def with_operands(self, replacement: Callable[[Node], Node]) -> Node:
        return Linear(tuple((replacement(node), w) for node, w in self.terms), self.offset)

    def _bounds(self) -> Bounds:
        ends = [sorted((node.low * weight, node.high * weight)) for node, weight in self.terms]
        return sum(low for low, _ in ends) + self.offset, sum(h for _, h in ends) + self.offset


class Product(Node):
    a: Node
    b: Node

    def _bounds(self) -> Bounds:
        corners = [a * b for a in (self.a.low, self.a.high) for b in (self.b.low, self.b.high)]
        return max(0, min(corners)) if self.a is self.b else min(corners), max(corners)


class Quotient(Node):
    """⌊`a` / `divisor`⌋, for a divisor above 0. With `most`, it is known to be from 0 to that."""

    a: Node
    divisor: Node
    most: int | None = None

    def _bounds(self) -> Bounds:
        a, d = self.a, self.divisor
        high = max(a.high // d.low, a.high // d.high)
        low = min(a.low // d.low, a.low // d.high)
        return (low, high) if self.most is None else (max(low, 0), min(high, self.most))


class Root(Node):
    """⌊√`a`⌋, where `a` is never negative."""

    a: Node

    def _bounds(self) -> Bounds:
        return isqrt(self.a.low), isqrt(self.a.high)


class Magnitude(Node):
    a: Node

    def _bounds(self) -> Bounds:
        return max(0, self.a.low, -self.a.high), max(self.a.high, -self.a.low)


class AtLeast(Node):
    """1 where `a` ≥ `level`."""

    a: Node
    level: int

    def _bounds(self) -> Bounds:
        return int(self.a.low >= self.level), int(self.a.high >= self.level)


class Equal(Node):
    """1 where `a` = `level`."""

    a: Node
    level: int

    def _bounds(self) -> Bounds:
        a = self.a
        return int(a.low == self.level == a.high), int(a.low <= self.level <= a.high)


class Bitwise(Node):
    """`a` and `b`, which are never negative, through the `gate` &, | or ^."""

    gate: str
    a: Node
    b: Node

    def _bounds(self) -> Bounds:
        a, b = self.a, self.b
        if a.low == a.high and b.low == b.high:
            value = {"&": a.low & b.low, "|": a.low | b.low, "^": a.low ^ b.low}[self.gate]
            return value, value
        if self.gate == "&":
            return 0, min(a.high, b.high)
        high = min(a.high + b.high, (1 << max(a.high, b.high).bit_length()) - 1)
        return max(a.low, b.low) if self.gate == "|" else 0, high


class MinMax(Node):
    """The larger or the smaller of two values."""

    a: Node
    b: Node
    largest: bool

    def _bounds(self) -> Bounds:
        pick = max if self.largest else min
        return pick(self.a.low, self.b.low), pick(self.a.high, self.b.high)


class Clip(Node):
    """The nearest value to `a` from `least` to `most`."""

    a: Node
    least: int
    most: int

    def _bounds(self) -> Bounds:
        low, high = (min(max(end, self.least), self.most) for end in (self.a.low, self.a.high))
        return low, high


class Where(Node):
    """`yes` where the bit `flag` is 1, and `no` where it is 0."""

    flag: Node
    yes: Node
    no: Node

    def _bounds(self) -> Bounds:
        return min(self.yes.low, self.no.low), max(self.yes.high, self.no.high)


class Lookup(Node):
    """The entry of `table` at `index`."""

    index: Node
    table: tuple[int, ...]

    def _bounds(self) -> Bounds:
        entries = self.table[self.index.low : self.index.high + 1]
        return min(entries), max(entries)


class ParameterLookup(Node):
    """The number of a run-time parameter that is at `index`. The parameter is a long table."""

    index: Node
    parameter: Parameter

    def _bounds(self) -> Bounds:
        return self.parameter.low, self.parameter.high

    def _rate(self) -> Rate:
        return max(self.index.rate, Rate.FRAME)
