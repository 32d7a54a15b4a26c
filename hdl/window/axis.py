"""What the two directions of a window have in common: taps, and flags for their two ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

from amaranth import Cat, Value

from ..pipeline import Pipeline, Vec, constant


@dataclass(frozen=True)
class Flag:
    """Set in any of its `cases`: a bit that travels with the beat, and perhaps a condition on the
    frame's size. That holds still, so the lanes of a beat can share the bit's registers."""

    cases: tuple[tuple[Vec, Value | None], ...]

    @staticmethod
    def of(bit: Vec, condition: Value | None = None) -> "Flag":
        return Flag(((bit, condition),))

    def __or__(self, other: "Flag") -> "Flag":
        return Flag(self.cases + other.cases)

    @property
    def bits(self) -> tuple[Vec, ...]:
        return tuple(bit for bit, _ in self.cases)

    @staticmethod
    def side_by_side(flags: Sequence["Flag"]) -> "Flag":
        """Flags with the same `bits`, as one that has a bit for each."""
        cases = zip(*(flag.cases for flag in flags), strict=True)
        conditions = [Cat(1 if also is None else also for _, also in case) for case in cases]
        return Flag(tuple(zip(flags[0].bits, conditions, strict=True)))

    def at(self, pipe: Pipeline, time: int) -> Vec:
        """The flag at `time`, or as soon after as it can be. It is worked out a clock before."""
        match self.cases:
            case [(bit, None)]:
                return pipe.at(bit, time)
        before = max(time - 1, *(bit.time for bit in self.bits))
        bits = ((pipe.at(bit, before).value, also) for bit, also in self.cases)
        value = reduce(
            or_, (b if also is None else b.replicate(len(also)) & also for b, also in bits)
        )
        return pipe.register(Vec(value, before, len(value), name=f"{self.bits[0].name}_lanes"))


class Axis(ABC):
    """One direction of the window generator, which looks `before` and `after` its centre.

    Positions are lines or pixels, counted from the centre (from lane 0 of the centre beat).
    A *run* is what the axis moves along: a frame, or a line.
    """

    most_picked: int  # past this many places for an edge, holding its value is cheaper
    pipe: Pipeline
    before: int
    after: int
    stride: int  # positions in a step
    ahead: int  # steps from the input to the centre
    valid: Vec  # the centre holds a beat of the output
    last: Vec  # which ends a line
    end: Vec  # which ends a frame
    starting: Vec  # the centre is at the start of its run
    taking: Vec  # a beat of the input is arriving
    passed: list[Vec]  # i: more than i lines or beats of its run came before it
    # For the positions at which each can be set:
    outside: dict[int, Flag]  # the position is outside the image
    firsts: dict[int, Flag]  # it is the run's first
    lasts: dict[int, Flag]  # it is the run's last

    @cached_property
    def caught(self) -> dict[tuple[Vec, str], Vec]:
        """The "first" and "last" of a run that are held, once for all windows over a value."""
        return {}

    @abstractmethod
    def neighbour(self, vec: Vec, step: int) -> Vec:
        """`vec` in the line or beat that is `step` after the centre."""

    @abstractmethod
    def centre(self, vec: Vec) -> Vec:
        """`vec`, delayed to the centre of the window."""

    @abstractmethod
    def recur(self, like: Vec, time: int, update: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
        """State carried along the axis, before and after an `update` within clock `time`."""

    @abstractmethod
    def closing(self, vec: Vec) -> tuple[Vec, Vec]:
        """A flag and a value: the run's last of `vec` is that on which the flag was last set."""

    def is_outside(self, offset: int, time: int = 0) -> Vec:
        """For each position of a step, whether the one `offset` from it is outside the image.

        Ask for the `time` at which it is needed, since it may be cheaper to work out late."""
        flags = (self.outside.get(offset + lane) for lane in range(self.stride))
        never = constant(0).within(0, 1)
        return self.pipe.join([flag.at(self.pipe, time) if flag else never for flag in flags])


def bits_of(name: str, value: Value, time: int) -> list[Vec]:
    """The bits of a register, each to be delayed on its own."""
    return [Vec(value[k], time, name=f"{name}_{k}" if k else name) for k in range(len(value))]
