"""The nodes that depend on a pixel's neighbourhood."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from .border import Border
from .nodes import Bounds, Node, Reach
from .window import Window


class Windowed(Node):
    """A function of the pixels of `source` under a window. The source is never negative.

    Under `shrink` only the pixels inside the image count. Under `keep` the value means nothing
    where the window leaves the image: a `Where` on `AtBorder` puts the input there.
    """

    source: Node
    window: Window
    border: Border

    @property
    def max_value(self) -> int:
        """The largest value that the window can see."""
        return max(self.source.high, self.border.value, 1)

    @property
    def reach(self) -> Reach:
        return Reach.around(self.window)

    @property
    def span(self) -> Reach:
        above, below, left, right = self.reach
        if self.border.mode not in ("reflect", "mirror"):
            return self.reach
        folded = (side - (self.border.mode == "reflect") for side in (below, above, right, left))
        return Reach.of(self.reach, Reach(*folded))

    def _tap_bounds(self, absent: int | None) -> Bounds:
        """The range of the taps. Under `shrink`, a tap outside the image counts as `absent`."""
        outside = {"constant": self.border.value, "shrink": absent}.get(self.border.mode)
        values = [self.source.low, self.source.high] + ([] if outside is None else [outside])
        return min(values), max(values)


class Sum(Windowed):
    """The weighted sum of the pixels."""

    def _bounds(self) -> Bounds:
        low, high = self._tap_bounds(0)
        up, down = self.window.positive, self.window.negative
        return low * up + high * down, high * up + low * down


class Rank(Windowed):
    """The R-th largest pixel, where R = max(1, ⌈share · n⌉) for the weight n that counts, and
    0 < share < 1. Of no pixels it is 0."""

    share: Fraction

    def _bounds(self) -> Bounds:
        return self._tap_bounds(None if self.window.origin else 0)


class RuntimeRank(Windowed):
    """The largest value that pixels of at least the weight `rank` reach, or 0 if there is none.

    `window` is flat, and `weights` gives its taps' weights row by row. They are never negative, and
    they hold for a frame. `rank` is at least 1, and depends on no pixel's value.
    """

    rank: Node
    weights: tuple[Node, ...]

    @property
    def operands(self) -> tuple[Node, ...]:
        return self.source, self.rank, *self.weights

    def with_operands(self, replacement: Callable[[Node], Node]) -> Node:
        source, rank, *weights = map(replacement, self.operands)
        return RuntimeRank(source, self.window, self.border, rank, tuple(weights))

    def _bounds(self) -> Bounds:
        return 0, self._tap_bounds(0)[1]


class Extreme(Windowed):
    """The largest or smallest pixel under a weight above 0. Of no pixels it is `empty`, a value
    that never wins."""

    largest: bool
    empty: int

    @property
    def max_value(self) -> int:
        return max(super().max_value, self.empty)

    def _bounds(self) -> Bounds:
        return self._tap_bounds(None if self.window.origin else self.empty)


class WeightInImage(Node):
    """The weight of the part of a window that lies inside the image."""

    window: Window

    @property
    def reach(self) -> Reach:
        return Reach.around(self.window)

    def _bounds(self) -> Bounds:
        if self.window.negative:
            return self.window.negative, self.window.positive
        return self.window.origin, self.window.total


class AtBorder(Node):
    """1 where the rectangle of these `sides` around the pixel is not wholly inside the image."""

    sides: Reach

    @property
    def reach(self) -> Reach:
        return self.sides


@dataclass(frozen=True)
class Regions:
    """How `nakagawa` cuts up an image, and which regions it takes to be bimodal."""

    region_size: int = 32
    sdev_limit: float = 16
    mean_limit: float = 24
    min_ratio: float = 0.1
    max_ratio: float = 10
    valley_to_peak: float = 0.8
    split: str = "crossing"

    def along(self, length: int) -> int:
        """How many regions lie along `length` pixels."""
        return max(1, length // self.region_size)


class Nakagawa(Node):
    """1 where an 8-bit pixel is above a surface of thresholds that is fitted region by region."""

    source: Node
    regions: Regions
    max_value = 255


WINDOWS = Windowed | Nakagawa  # the nodes that read their source at other pixels too
