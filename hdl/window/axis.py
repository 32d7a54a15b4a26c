"""The interface that the vertical and horizontal halves of the window generator share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

from amaranth import Cat, Value

from ..pipeline import Pipeline
from ..vec import Vec, constant


@dataclass(frozen=True)
class EdgeFlag:
    """A flag that relates a position in the window to an edge of the image.

    It is the OR of its `terms`. Each term is a bit that travels with the beat, optionally ANDed
    with a condition on the frame size. The condition is static, so it needs no pipeline registers
    and the lanes of a beat can share those of the bit.
    """

    terms: tuple[tuple[Vec, Value | None], ...]

    @staticmethod
    def of(bit: Vec, condition: Value | None = None) -> "EdgeFlag":
        return EdgeFlag(((bit, condition),))

    def __or__(self, other: "EdgeFlag") -> "EdgeFlag":
        return EdgeFlag(self.terms + other.terms)

    @property
    def bits(self) -> tuple[Vec, ...]:
        return tuple(bit for bit, _ in self.terms)

    @staticmethod
    def concatenate(flags: Sequence["EdgeFlag"]) -> "EdgeFlag":
        """Joins flags that have the same `bits` into one flag with an output bit for each."""
        terms = zip(*(flag.terms for flag in flags), strict=True)
        conditions = [Cat(1 if mask is None else mask for _, mask in term) for term in terms]
        return EdgeFlag(tuple(zip(flags[0].bits, conditions, strict=True)))

    def at(self, pipe: Pipeline, time: int) -> Vec:
        """Returns the flag from a register, at `time` or as soon after it as possible."""
        match self.terms:
            case [(bit, None)]:
                return pipe.at(bit, time)
        before = max(time - 1, *(bit.time for bit in self.bits))
        bits = ((pipe.at(bit, before).value, mask) for bit, mask in self.terms)
        value = reduce(
            or_, (b if mask is None else b.replicate(len(mask)) & mask for b, mask in bits)
        )
        return pipe.register(Vec(value, before, len(value), name=f"{self.bits[0].name}_lanes"))


class WindowAxis(ABC):
    """One direction of a window that extends `before` and `after` its centre.

    The vertical axis scans a frame a line at a time, and the horizontal axis scans a line a beat
    at a time. Below, a *scan* is that frame or line, and a *step* is that line or beat. Positions
    are offsets in lines or pixels from the centre, which is lane 0 of the centre beat.
    """

    max_edge_mux: int  # With more possible edge positions, storing the edge is cheaper.
    pipe: Pipeline
    before: int
    after: int
    stride: int  # The positions in one step.
    lookahead: int  # The steps from the input to the centre.
    valid: Vec  # The centre holds an output beat.
    last: Vec  # That beat ends a line.
    end: Vec  # That beat ends a frame.
    at_start: Vec  # The centre is at the first step of a scan.
    input_valid: Vec  # An input beat is arriving.
    received: list[Vec]  # Item i: more than i steps of the scan came before the input beat.
    # These three have an entry for each position at which the flag can be set.
    outside: dict[int, EdgeFlag]  # The position is outside the image.
    first_at: dict[int, EdgeFlag]  # The position is the first of the scan.
    last_at: dict[int, EdgeFlag]  # The position is the last of the scan.

    @cached_property
    def stored_edges(self) -> dict[tuple[Vec, str], Vec]:
        """The stored "first" and "last" sample of each value, which all its windows share."""
        return {}

    @abstractmethod
    def tap(self, vec: Vec, step: int) -> Vec:
        """Returns `vec` in the line or beat that is `step` after the centre."""

    @abstractmethod
    def centre(self, vec: Vec) -> Vec:
        """Returns `vec`, delayed to the centre of the window."""

    @abstractmethod
    def feedback(self, like: Vec, time: int, update: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
        """Builds state that is carried from each step to the next, such as an accumulator.

        Returns the state before and after `update`, which must be combinational at clock `time`.
        """

    def first_sample(self, vec: Vec) -> tuple[Vec, Vec]:
        """Like `last_sample`, for the scan's first sample and the start of the scan."""
        step = self.tap(vec, 0)
        return self.at_start, step.part(0, step.count // self.stride)

    @abstractmethod
    def last_sample(self, vec: Vec) -> tuple[Vec, Vec]:
        """Returns an enable and a value. A register that loads the value on the enable holds the
        scan's last sample of `vec` while the window overlaps the end of the scan."""

    def is_outside(self, offset: int, time: int = 0) -> Vec:
        """Returns, for each position in a step, whether the one at `offset` from it is outside.

        Pass the `time` at which the result is needed, because computing it late can save registers.
        """
        flags = (self.outside.get(offset + lane) for lane in range(self.stride))
        never = constant(0).within(0, 1)
        return self.pipe.join([flag.at(self.pipe, time) if flag else never for flag in flags])


def split_bits(name: str, value: Value, time: int) -> list[Vec]:
    """Splits a register into bits, so that each is delayed only as far as it is needed."""
    return [Vec(value[k], time, name=f"{name}_{k}" if k else name) for k in range(len(value))]
