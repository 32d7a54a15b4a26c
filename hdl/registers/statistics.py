"""How software reads a named statistic, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankline.compiler.ir.graph import walk
from rankline.compiler.ir.nodes import Constant, Node, Where
from rankline.compiler.ir.statistics import Histogram, Statistic

_WORD_BITS = 32


@dataclass(frozen=True)
class NamedStatistic:
    """A statistic with one of `nodes` for each channel.

    Its numbers are each channel in turn; of a histogram, each channel's bins in turn. In registers
    a number takes whole words, the lowest first. At a port it takes `bits`, the first lowest.
    """

    name: str
    nodes: tuple[Node, ...]

    @property
    def levels(self) -> int:
        """The bins of each channel, or 0 if this is no histogram."""
        return max(node.levels if isinstance(node, Histogram) else 0 for node in self.nodes)

    @property
    def low(self) -> int:
        return min(node.low for node in self.nodes)

    @property
    def high(self) -> int:
        return max(node.high for node in self.nodes)

    @property
    def bits(self) -> int:
        """The width of one number, in two's complement if it can be negative."""
        return max(self.high, ~self.low, 1).bit_length() + (self.low < 0)

    @property
    def words_per_number(self) -> int:
        return -(-self.bits // _WORD_BITS)

    @property
    def words(self) -> int:
        return len(self.nodes) * max(self.levels, 1) * self.words_per_number

    @property
    def reset(self) -> tuple[int, ...]:
        """The words until the first frame has finished."""
        if self.levels:
            return (0,) * self.words
        return tuple(
            (number >> _WORD_BITS * word) % (1 << _WORD_BITS)
            for number in map(initial_value, self.nodes)
            for word in range(self.words_per_number)
        )

    @property
    def meaning(self) -> str:
        signed = " in two's complement" if self.low < 0 else ""
        what = f"{self.levels} counts" if self.levels else f"{self.low} to {self.high}{signed}"
        channels = f", for each of {len(self.nodes)} channels" if len(self.nodes) > 1 else ""
        return f"{what}{channels}, of the last finished frame"

    def from_words(self, words: Sequence[int]) -> list[int]:
        """The numbers in the words of its registers."""
        step = self.words_per_number
        return [
            self._signed(
                sum(w << _WORD_BITS * k for k, w in enumerate(words[i : i + step])), 32 * step
            )
            for i in range(0, len(words), step)
        ]

    def decode(self, words: Sequence[int]) -> int | list[int] | NDArray[Any]:
        """The words of its registers, in the form that `Filter.statistics` returns."""
        numbers, channels = self.from_words(words), len(self.nodes)
        if self.levels:
            return np.reshape(numbers, (channels, -1) if channels > 1 else -1)
        return numbers if channels > 1 else numbers[0]

    def from_port(self, value: int) -> list[int]:
        """The numbers in the value of its port."""
        fields = (value >> self.bits * channel for channel in range(len(self.nodes)))
        return [self._signed(field % (1 << self.bits), self.bits) for field in fields]

    def _signed(self, field: int, bits: int) -> int:
        return field - (field >> bits - 1 << bits) if self.low < 0 else field


def initial_value(result: Node) -> int:
    """A value that follows from statistics alone, before any frame has been measured."""
    values: dict[Node, int] = {}
    for node in walk([result], operands=lambda n: () if isinstance(n, Statistic) else n.operands):
        if isinstance(node, Statistic):
            values[node] = node.initial
        elif isinstance(node, Where):
            values[node] = values[node.yes if values[node.flag] else node.no]
        else:
            values[node] = node.with_operands(lambda operand: Constant(values[operand])).low
    return values[result]
