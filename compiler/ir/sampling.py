"""Size changes. Each keeps some of a frame's rows and some of its columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, repeat
from math import gcd
from typing import NamedTuple

from ..errors import InputError

PHASE_BITS = 8  # of the fraction by which bilinear interpolation weighs two neighbours

Shape = tuple[int, int]  # height and width


class Grid(NamedTuple):
    """Evenly spaced samples: number i is (`start` + i · `step`) / `unit` pixels from the edge."""

    start: int
    step: int
    unit: int

    def pixels(self, count: int) -> list[int]:
        """The pixels in which the first `count` samples fall."""
        return [(self.start + self.step * i) // self.unit for i in range(count)]

    def reduced(self) -> "Grid":
        """The grid with the smallest numbers whose samples fall in the same pixels."""
        factor = gcd(self.step, self.unit)
        return Grid(*(number // factor for number in self))


@dataclass(frozen=True)
class Slice:
    """As in NumPy, with a step above 0. An `exact` one must not be cut short by the frame."""

    start: int | None = None
    stop: int | None = None
    step: int = 1
    exact: bool = False

    def kept(self, length: int) -> Sequence[int]:
        """The indices that it keeps along one side, or none if the side is too short."""
        is_cut = self.exact and (self.stop or 0) > length
        return range(0 if is_cut else length)[self.start : self.stop : self.step]

    def lengths(self, sides: range) -> range:
        """The numbers of indices that it keeps, if a side has any length in `sides`."""
        # The number is monotonic between the lengths at which an end meets the frame's edge.
        turns = [abs(end) for end in (self.start, self.stop) if end and abs(end) in sides]
        counts = [len(self.kept(side)) for side in (sides[0], sides[-1], *turns)]
        return range(min(counts), max(counts) + 1)

    def __str__(self) -> str:
        ends = ":".join("" if end is None else str(end) for end in (self.start, self.stop))
        return f"{ends}:{self.step}" if self.step > 1 else ends


@dataclass(frozen=True)
class Scale:
    """`length` samples that are spread evenly, with pixel centres aligned as OpenCV has them."""

    length: int
    bilinear: bool

    def kept(self, length: int) -> Sequence[int]:
        """The indices along one side in which a sample falls, or none if the side is too short."""
        if self.length > length:
            return ()
        if self.bilinear:
            return self.grid(length).pixels(self.length)
        # OpenCV 5 and Pillow add up doubles, and their rounding decides a sample on a pixel's edge.
        scale = length / self.length
        return list(map(int, accumulate(repeat(scale, self.length - 1), initial=scale / 2)))

    def grid(self, length: int) -> Grid:
        """The samples of bilinear interpolation, to the nearest step of a weight."""
        shift = PHASE_BITS + 4 + self.length.bit_length()  # the last sample drifts by no weight
        step = (length << shift) // self.length
        return Grid((step - (1 << shift)) // 2 + (1 << shift - PHASE_BITS - 1), step, 1 << shift)

    def exact_grid(self, length: int) -> Grid | None:
        """A grid whose samples fall at the indices that are `kept`, if there is one."""
        if self.bilinear:
            return self.grid(length)
        # A sample on a pixel's edge belongs to the pixel after it, or else to the one before.
        grids = (Grid(length - early, 2 * length, 2 * self.length) for early in (0, 1))
        return next((each for each in grids if each.pixels(self.length) == self.kept(length)), None)

    def lengths(self, sides: range) -> range:
        """The numbers of indices that it keeps, if a side has any length in `sides`."""
        return range(self.length if sides[0] >= self.length else 0, self.length + 1)

    def __str__(self) -> str:
        return f"to {self.length}"


Sampling = Slice | Scale


class Selection(NamedTuple):
    rows: Sampling
    columns: Sampling

    def kept(self, shape: Shape) -> tuple[Sequence[int], Sequence[int]]:
        """The rows and columns of a frame of `shape`. Raises InputError if there are none."""
        down, across = self.rows.kept(shape[0]), self.columns.kept(shape[1])
        if not (down and across):
            frame = f"a frame of {shape[1]}x{shape[0]}"
            if isinstance(self.rows, Scale):
                raise InputError(f"{self} would enlarge {frame}, and it only shrinks")
            raise InputError(f"{frame} is too small for {self}")
        return down, across

    def __str__(self) -> str:
        if isinstance(self.rows, Scale) and isinstance(self.columns, Scale):
            return f"resize to {self.columns.length}x{self.rows.length}"
        return f"[{self.rows}, {self.columns}]"


Size = tuple[Selection, ...]  # a value's size, as the changes that lead to it from the input's


def shape_at(size: Size, shape: Shape) -> Shape:
    """The shape of a value of this `size`, for an input of `shape`."""
    for selection in size:
        down, across = selection.kept(shape)
        shape = len(down), len(across)
    return shape


def size_text(size: Size) -> str:
    return " then ".join(map(str, size)) or "the input's size"
