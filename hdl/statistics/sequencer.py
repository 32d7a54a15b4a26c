# amaranth: UnusedElaboratable=no
"""Control for work that is done once a frame: a row of steps, each of a fixed length."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from amaranth import Cat, Module, Signal, Value

from ..blocks.counter import Counter
from ..pipeline import Pipeline
from ..vec import STATIC, Vec, shape_of

_LONGEST_UNTIMED = 5  # clocks; a shorter step takes a flip-flop for each, and no counter


class Moment(NamedTuple):
    """The last clock of a step: its number from the start of the work, and a pulse on it."""

    clock: int
    pulse: Value


class Sequencer:
    """Builds a one-hot state machine and its datapath into the module of `pipe`, step by step.

    The first step follows `now`. No step's length depends on the data, so neither does the time
    that the work takes. Operands are *steady*: they hold still, as a `Vec` at time 0.
    """

    def __init__(self, pipe: Pipeline, now: Moment) -> None:
        self.pipe, self.now = pipe, now

    @property
    def m(self) -> Module:
        return self.pipe.m

    def step(self, name: str, clocks: int = 1) -> Value:
        """Appends a step. Returns whether it is running."""
        m, (clock, start) = self.m, self.now
        if clocks <= _LONGEST_UNTIMED:
            states = Signal(clocks, name=name)
            m.d.sync += states.eq(Cat(start, states))
            self.now = Moment(clock + clocks, states[-1])
            return states.any()
        running, timer = Signal(name=name), Counter(clocks)
        self.pipe.add(f"{name}_timer", timer)
        m.d.comb += timer.step.eq(running)
        m.d.sync += running.eq(start | running & ~timer.last)
        self.now = Moment(clock + clocks, timer.last)
        return running

    @contextmanager
    def loop(self, times: int, is_last: Value) -> Iterator[None]:
        """Repeats the steps inside. `is_last` must be high at the end of the last of `times`."""
        before, entry = self.now, Signal(name="next_iteration")
        self.now = Moment(0, entry)
        yield
        clocks, end = self.now
        self.m.d.comb += entry.eq(before.pulse | end & ~is_last)
        self.now = Moment(before.clock + times * clocks, end & is_last)

    def settled(self, vec: Vec) -> Vec:
        """Waits for the pipeline that computes `vec` from steady values. It is then steady too."""
        vec = self.pipe.registered(vec)
        if vec.time > 0:
            self.step(f"{vec.name}_settling", vec.time)
        return vec if vec.time == STATIC else replace(vec, time=0)

    def register(self, name: str, low: int, high: int) -> Signal:
        """A register without a reset, which may be one end of an adder."""
        shape = shape_of(low, high)
        self.pipe.account_for(self.pipe.target.carry(shape.width))
        return Signal(shape, name=name, reset_less=True)


def steady(value: Value, low: int, high: int, name: str = "value") -> Vec:
    """The number in `value`, which comes from a register and lies in `low`…`high`."""
    shape = value.shape()
    whole = Vec(value, 0, 1, -(shape.signed << shape.width - 1), 0, name=name)
    return replace(whole, high=(1 << shape.width - shape.signed) - 1).within(low, high)
