"""Windows: which neighbours of a pixel count, and how much."""

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Window:
    """Rows of integer weights, top row first, laid on the image as written.

    The output pixel has `left` columns of the window before it and `above` rows over it.
    """

    weights: tuple[tuple[int, ...], ...]
    left: int
    above: int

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

    @cached_property
    def total(self) -> int:
        """N, the sum of the weights."""
        return sum(map(sum, self.weights))

    @cached_property
    def flat(self) -> bool:
        """Whether every weight is 1."""
        return all(row.count(1) == len(row) for row in self.weights)

    def reflected(self) -> "Window":
        """The window turned half a turn about its origin."""
        return Window(tuple(row[::-1] for row in self.weights[::-1]), self.right, self.below)
