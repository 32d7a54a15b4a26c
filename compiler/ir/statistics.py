"""The nodes that measure a whole frame."""

from fractions import Fraction

from .nodes import Bounds, Node, Rate
from .sampling import Size

MAX_FRAME_PIXELS = 1 << 29
MAX_LEVELS = 4096


class Statistic(Node):
    """A value for each frame, from the pixels of `source`, which has this `size`.

    Pixels that use it in a core get that of the frame before the last. Until there is one, they get
    `initial`, so the range includes that.
    """

    source: Node
    size: Size
    initial: int

    def _rate(self) -> Rate:
        return Rate.FRAME

    def _bounds(self) -> Bounds:
        low, high = self.measured_bounds()
        return min(low, self.initial), max(high, self.initial)

    def measured_bounds(self) -> Bounds:
        return self.source.low, self.source.high


class FrameSum(Statistic):
    """The sum over a frame of at most `pixels` pixels."""

    pixels: int = MAX_FRAME_PIXELS

    def measured_bounds(self) -> Bounds:
        low, high = self.source.low, self.source.high
        return min(low, low * self.pixels), max(high, high * self.pixels)


class FrameMean(Statistic):
    """The mean, with halves rounded up."""


class FrameExtreme(Statistic):
    largest: bool


class Histogram(Statistic):
    """How many pixels have each value from 0 to `levels` − 1, among those where `counted` is 1.

    It is a table, and its range is that of a count in a frame of at most `pixels` pixels.
    """

    counted: Node
    levels: int
    pixels: int = MAX_FRAME_PIXELS

    def measured_bounds(self) -> Bounds:
        return 0, self.pixels


class HistogramScan(Statistic):
    """A statistic whose `source` is a `Histogram` that counts every pixel."""

    source: Histogram

    def measured_bounds(self) -> Bounds:
        return 0, self.source.levels - 1


class FrameRank(HistogramScan):
    """The largest value that R of the N pixels reach: Marshall's count and threshold, with the
    frame as the window. R is `rank`, or that share of N rounded up, and is kept from 1 to N."""

    rank: int | Fraction


class OtsuLevel(HistogramScan):
    """The lowest t that maximises the variance between the pixels up to t and those above it.

    Where all pixels are equal it is 0.
    """


class Equalization(HistogramScan):
    """A table that spreads the values over 0…`white`, as OpenCV's `equalizeHist` does.

    With c(v) pixels up to v, and c₀ at the lowest value that occurs, its entry for v is
    `white` · max(c(v) − c₀, 0) / (N − c₀), with halves rounded up. Where all pixels are equal,
    every entry is their value.
    """

    white: int

    def measured_bounds(self) -> Bounds:
        return 0, max(self.white, self.source.levels - 1)


class TableLookup(Node):
    """The entry at `index` of a statistic that is a `table`."""

    index: Node
    table: Node

    def _bounds(self) -> Bounds:
        return self.table.low, self.table.high


class Previous(Node):
    """What `value`, which follows from statistics alone, was for the frame before the last.

    It stands for that value among a core's pixels, and hides how it is computed.
    """

    value: Node

    @property
    def operands(self) -> tuple[Node, ...]:
        return ()

    def _rate(self) -> Rate:
        return Rate.FRAME

    def _bounds(self) -> Bounds:
        return self.value.low, self.value.high
