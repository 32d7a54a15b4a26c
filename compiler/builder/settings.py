"""The settings of stages, each read into its type from text, a number or rows of numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from math import ceil
from typing import NamedTuple

from ..errors import InputError, quote
from ..ir.nodes import MAX_FRAME_SIDE, Node
from ..ir.window import MAX_WEIGHT, Window
from ..words import Number, choice, decimal, integer
from .runtime import RuntimeWindow
from .value import Value

MAX_SUM = 10**18  # with room for rounding, every sum fits 64 bits
MAX_ROUNDS = 100
DOCUMENT_EDITIONS = 2


@dataclass(frozen=True)
class Percent:
    number: Decimal

    @property
    def share(self) -> Fraction:
        return Fraction(self.number) / 100

    def of(self, whole: int) -> int:
        """That share of `whole`, rounded up."""
        return ceil(self.share * whole)

    def __str__(self) -> str:
        return f"{self.number:f}%"


class Dimensions(NamedTuple):
    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"


Setting = int | Decimal | Percent | Dimensions | str | Window
Rows = Sequence[Sequence[Number]]
Given = Number | Rows  # a setting as its author gave it
Runtime = Value | RuntimeWindow  # what a formula may give instead, from its parameters

# The keys for which a value that holds for a frame may stand.
RUNTIME_KEYS = ("window", "rank", "divisor", "c", "t", "low", "high")


def spell(value: Setting) -> str:
    """The one standard text of a setting, which reads back as it."""
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def read_setting(key: str, given: Given) -> Setting:
    if key == "window":
        return read_window(given)
    if not isinstance(given, Number):
        raise InputError(f"{key} must be a number, not a list")
    return _READERS[key](given, key)


def read_window(given: Given) -> Window:
    if isinstance(given, Number):
        return Window.parse(spell(given))
    weight = partial(integer, what="a weight", low=-MAX_WEIGHT, high=MAX_WEIGHT)
    return Window.of(map(weight, row) for row in given)


def runtime_weight(given: Number | Value) -> Node:
    """A weight of a window in which some are parameters."""
    weight = (
        given if isinstance(given, Value) else integer(given, "a weight", -MAX_WEIGHT, MAX_WEIGHT)
    )
    return Value.of(weight).nodes[0]


def _whole_or_percent(given: Number, key: str, low: int) -> int | Percent:
    if isinstance(given, str) and given.endswith("%"):
        return Percent(decimal(given[:-1], "a percentage", 100))
    if not (isinstance(given, int) or re.fullmatch(r"[-+]?[0-9]+", spell(given))):
        raise InputError(f"{key} must be a whole number or a percentage, not {quote(given)}")
    if low > 0 and Decimal(given) <= 0:
        raise InputError(f"{key} counts from 1, the largest pixel; {quote(given)} is too small")
    return integer(given, key, low, MAX_SUM)


def _positive(given: Number, key: str, high: int) -> Decimal:
    if not (number := decimal(given, key, high)):
        raise InputError(f"{key} must be above 0")
    return number


def _percent(given: Number, key: str) -> Percent:
    if not (isinstance(given, str) and given.endswith("%")):
        raise InputError(f"{key} must be a percentage, such as 1%, not {quote(given)}")
    return Percent(decimal(given[:-1], "a percentage", 100))


def _dimensions(given: Number, key: str) -> Dimensions:
    if not (found := re.fullmatch(r"([0-9]+) ?x ?([0-9]+)", str(given))):
        raise InputError(f"{key} must be WIDTHxHEIGHT, such as 480x270, not {quote(given)}")
    return Dimensions(
        *(integer(side, "a frame's side", 1, MAX_FRAME_SIDE) for side in found.groups())
    )


def _word(given: Number, key: str, choices: tuple[str, ...]) -> str:
    return choice(str(given), key, choices)


_REGION_TESTS = ("sdev_limit", "mean_limit", "min_ratio", "max_ratio", "valley_to_peak")
# Each takes a setting and its key.
_READERS: dict[str, Callable[[Number, str], Setting]] = {
    "rank": partial(_whole_or_percent, low=1),
    "level": partial(_whole_or_percent, low=-MAX_SUM),
    "centre": partial(integer, low=0, high=MAX_WEIGHT),
    "divisor": partial(integer, low=1, high=MAX_SUM),
    "k": partial(decimal, high=1),
    "sigma": partial(decimal, high=1000),
    "amount": partial(decimal, high=1000),
    "c": partial(integer, low=-MAX_SUM, high=MAX_SUM),
    **dict.fromkeys(("t", "low", "high"), partial(integer, low=0, high=MAX_SUM)),
    "steps": partial(integer, low=0, high=MAX_ROUNDS),
    "g": partial(_positive, high=100),
    "sigma_color": partial(_positive, high=1_000_000),
    "sigma_space": partial(_positive, high=1000),
    "pattern": partial(_word, choices=("rggb", "grbg", "gbrg", "bggr")),
    "n": partial(integer, low=1, high=MAX_ROUNDS),
    "edition": partial(integer, low=1, high=DOCUMENT_EDITIONS),
    "tail": _percent,
    "size": _dimensions,
    **dict.fromkeys(("left", "top"), partial(integer, low=0, high=MAX_FRAME_SIDE - 1)),
    "method": partial(_word, choices=("bilinear", "nearest")),
    "side": partial(_word, choices=("both", "bright", "dark")),
    "region_size": partial(integer, low=2, high=4096),
    **dict.fromkeys(_REGION_TESTS, partial(decimal, high=1_000_000)),
    "split": partial(_word, choices=("crossing", "means")),
}
