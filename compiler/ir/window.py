"""Windows: which neighbours of a pixel count, and how much."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain, groupby
from math import gcd, isqrt
from operator import index
from typing import NamedTuple, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quote, unknown
from ..words import clean, integer, within

MAX_WINDOW_SIDE = 1023
MAX_WEIGHT = 1_000_000

T = TypeVar("T")

# How far each shape reaches sideways, given its radius and a row's distance from the origin.
_SHAPES: dict[str, Callable[[int, int], int]] = {
    "cross": lambda radius, y: 0 if y else radius,
    "diamond": lambda radius, y: radius - y,
    "disk": lambda radius, y: isqrt(radius**2 - y**2),
}


class Box(NamedTuple):
    """A rectangle of equal weights, placed from its window's top left corner."""

    x: int
    y: int
    width: int
    height: int
    weight: int

    @property
    def area(self) -> int:
        return self.width * self.height


@dataclass(frozen=True)
class Window:
    """Rows of integer weights, top row first, laid on the image as written.

    The output pixel has `left` columns of the window before it and `above` rows over it.
    """

    weights: tuple[tuple[int, ...], ...]
    left: int
    above: int
    shape: str | None = field(default=None, compare=False)  # disk5 equals diamond5

    @classmethod
    def of(cls, rows: Iterable[Iterable[SupportsIndex]]) -> "Window":
        """The window of these weights, checked, with its origin at `size // 2`."""
        weights = tuple(tuple(map(index, row)) for row in rows)
        height = within(len(weights), "a window's height", 1, MAX_WINDOW_SIDE)
        width = within(len(weights[0]), "a window's width", 1, MAX_WINDOW_SIDE)
        for number, row in enumerate(weights, 1):
            if len(row) != width:
                raise InputError(
                    f"a window's rows must be equally long: row 1 has {width} weights,"
                    f" row {number} has {len(row)}"
                )
            within(max(row, key=abs), "a weight", -MAX_WEIGHT, MAX_WEIGHT)
        return cls(weights, width // 2, height // 2)

    @classmethod
    def tap(cls, right: int, down: int) -> "Window":
        """The window that sees one pixel, so far from its origin."""
        zeros = (0,) * abs(right)
        rows = [(0, *zeros)] * (abs(down) + 1)  # one shared row, so a far tap takes little memory
        rows[max(down, 0)] = (*zeros, 1) if right > 0 else (1, *zeros)
        return cls(tuple(rows), max(-right, 0), max(-down, 0))

    @classmethod
    @lru_cache(maxsize=256)  # a formula is read once for each depth
    def parse(cls, text: str) -> "Window":
        """The window that `3`, `5x3`, `cross5`, `diamond5`, `disk5` or `1,2/3,4` spells."""
        text = clean(text)
        if "," in text or "/" in text:
            return cls.of(
                [integer(weight, "a weight", -MAX_WEIGHT, MAX_WEIGHT) for weight in row.split(",")]
                for row in text.removesuffix("/").split("/")
            )
        if found := re.fullmatch(r"(-?[0-9]+)(?: ?x ?(-?[0-9]+))?", text):
            width = integer(found[1], "a window's width", 1, MAX_WINDOW_SIDE)
            height = integer(found[2] or found[1], "a window's height", 1, MAX_WINDOW_SIDE)
            return cls(((1,) * width,) * height, width // 2, height // 2)
        if found := re.fullmatch(r"([a-z]{2,}) ?([0-9]+)", text):
            if found[1] not in _SHAPES:
                raise unknown("window shape", found[1], _SHAPES)
            return _shape(found[1], integer(found[2], "a window's size", 1, MAX_WINDOW_SIDE))
        if text == "frame":
            raise InputError(
                'the window "frame" is for sum, mean, min, max, median and rank in a formula,'
                ' as in x > mean(x, "frame")'
            )
        raise InputError(
            f"{quote(text)} is no window; write 3, 5x3, cross5, diamond5, disk5"
            " or weights such as 1,2,1/2,4,2/1,2,1"
        )

    def __hash__(self) -> int:
        """Of three rows only: a window may have a million weights."""
        return hash((self.height, self.weights[0], self.weights[self.above], self.weights[-1]))

    def __str__(self) -> str:
        """The text that parses back to these weights."""
        text = self.name or "/".join(",".join(map(str, row)) for row in self.weights)
        # A lone number would be read as a size.
        return text if self.name or self.width * self.height > 1 else f"{text}/"

    @property
    def name(self) -> str | None:
        """The window's short spelling, such as `5x3` or `disk7`, if it has one."""
        if self.flat:
            return str(self.width) if self.width == self.height else f"{self.width}x{self.height}"
        return f"{self.shape}{self.width}" if self.shape else None

    @property
    def width(self) -> int:
        return len(self.weights[0])

    @property
    def height(self) -> int:
        return len(self.weights)

    @property
    def right(self) -> int:
        return self.width - 1 - self.left

    @property
    def below(self) -> int:
        return self.height - 1 - self.above

    @property
    def origin(self) -> int:
        """The weight of the output pixel itself."""
        return self.weights[self.above][self.left]

    @cached_property
    def total(self) -> int:
        """N, the sum of the weights."""
        return sum(box.area * box.weight for box in self.boxes)

    @cached_property
    def positive(self) -> int:
        """The sum of the weights above 0."""
        return sum(box.area * max(0, box.weight) for box in self.boxes)

    @property
    def negative(self) -> int:
        """The sum of the weights below 0."""
        return self.total - self.positive

    @cached_property
    def flat(self) -> bool:
        """Whether every weight is 1."""
        return self.boxes == (Box(0, 0, self.width, self.height, 1),)

    @cached_property
    def striped(self) -> bool:
        """Whether each row has one weight all along."""
        return all(box.width == self.width for box in self.boxes)

    @cached_property
    def boxes(self) -> tuple[Box, ...]:
        """The weights that are not 0, as rectangles that do not overlap."""
        return tuple(
            Box(x, y, width, height, weight)
            for y, height, row in _runs(self.weights)
            for x, width, weight in _runs(row)
            if weight
        )

    @property
    def offset(self) -> tuple[int, int] | None:
        """How far right and down its tap is, if it has just one, of weight 1."""
        match self.boxes:
            case [Box(x, y, 1, 1, 1)]:
                return x - self.left, y - self.above
        return None

    @cached_property
    def corner_sums(self) -> NDArray[np.int64]:
        """At [y, x], the sum of the weights above row y and left of column x."""
        return np.pad(np.array(self.weights, np.int64).cumsum(0).cumsum(1), (1, 0))

    def needing_weight(self) -> "Window":
        """This window, unless it sees nothing."""
        if not self.boxes:
            raise InputError("a window needs a weight that is not 0")
        return self

    def reflected(self) -> "Window":
        """The window turned half a turn about its origin."""
        return self._turned or self

    @cached_property
    def _turned(self) -> "Window | None":
        """Cached, since a filter is lowered for many depths. None if turning changes nothing."""
        rows = (times * [row[::-1]] for _, times, row in _runs(self.weights[::-1]))
        turned = Window(tuple(chain.from_iterable(rows)), self.right, self.below)
        return None if turned == self else turned

    def widened(self, row: "Window") -> "Window":
        """This window of one column, at each place of a flat `row`."""
        return Window(tuple(weights * row.width for weights in self.weights), row.left, self.above)

    def centred(self, weight: int) -> "Window":
        """The window with `weight` at its origin."""
        rows = list(self.weights)
        row = rows[self.above]
        rows[self.above] = (*row[: self.left], weight, *row[self.left + 1 :])
        return Window(tuple(rows), self.left, self.above)

    def column_shapes(self) -> dict[tuple[int, ...], dict[int, int]]:
        """Groups the columns that are multiples of one shape: {shape: {column: multiple}}.

        A separable window has one shape, and a symmetric one half as many as it has columns.
        """
        shapes: dict[tuple[int, ...], dict[int, int]] = defaultdict(dict)
        for x, column in enumerate(zip(*self.weights, strict=True)):
            if any(column):
                scale = gcd(*column) * (1 if sum(column) >= 0 else -1)
                shapes[tuple(weight // scale for weight in column)][x] = scale
        return shapes


def _runs(items: Iterable[T]) -> Iterator[tuple[int, int, T]]:
    """The start, length and value of each run of equal items."""
    start = 0
    for item, run in groupby(items):
        length = len(list(run))
        yield start, length, item
        start += length


@lru_cache(maxsize=8)
def _shape(name: str, size: int) -> Window:
    """A named shape. An even size is the next odd one without its last row and column."""
    radius = size // 2
    reaches = (_SHAPES[name](radius, abs(y - radius)) for y in range(size))
    rows = ((0,) * (radius - r) + (1,) * (2 * r + 1) + (0,) * (radius - r) for r in reaches)
    return Window(tuple(row[:size] for row in rows), radius, radius, name)
