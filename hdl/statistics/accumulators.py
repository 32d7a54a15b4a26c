"""The sum and the extremes of a frame, at one beat a clock."""

from collections.abc import Callable
from typing import NamedTuple

from amaranth import Mux, Signal, Value

from ..datapath import pointwise
from ..datapath.arithmetic import carry, choose, weighted_sum
from ..pipeline import Pipeline
from ..vec import Vec, constant, shape_of
from .sequencer import steady


class Beats(NamedTuple):
    """The beats that a pass measures. They never stall, so their pipeline has no enable.

    A beat is there if it is `valid`, and is its frame's last at the `end`. `lanes` has a bit for
    each lane that holds a pixel. All three are low between beats.
    """

    valid: Vec
    end: Vec
    lanes: Vec


class Measurement(NamedTuple):
    """The `value` of a whole frame. It is steady while it is `ready`, which is at the earliest
    `latency` clocks after the last beat."""

    value: Vec
    ready: Value
    latency: int


def frame_sum(pipe: Pipeline, beats: Beats, pixels: Vec, most: int, release: Value) -> Measurement:
    """The sum of at most so many `pixels` in each frame. It is held until `release` pulses."""
    counted = choose(pipe, "counted", beats.lanes, pixels, constant(0))
    beat = weighted_sum(pipe, [(counted.part(lane), 1) for lane in range(counted.count)])
    low, high = min(pixels.low, 0) * most, max(pixels.high, 0) * most
    pipe.account_for(pipe.target.carry(shape_of(low, high).width) + 1)

    def added(total: Value, new: Value, is_first: Value) -> Value:
        return Mux(is_first, 0, total) + new

    return _accumulate(pipe, beats, beat, added, (low, high), release)


def frame_extreme(
    pipe: Pipeline, beats: Beats, pixels: Vec, largest: bool, release: Value
) -> Measurement:
    """The largest or the smallest of each frame's `pixels`. It is held until `release` pulses."""
    # The first lane of a beat always holds a pixel.
    pixels, loser = pixels.broadcast(beats.lanes.count), pixels.low if largest else pixels.high
    rivals = [pixels.part(0)] + [
        choose(pipe, "rival", beats.lanes.part(lane), pixels.part(lane), constant(loser))
        for lane in range(1, pixels.count)
    ]
    while len(rivals) > 1:
        rivals = [*rivals[2:], pointwise.min_max(pipe, rivals[0], rivals[1], largest)]
    pipe.account_for(carry(pipe, pixels) + 1)

    def winner(best: Value, new: Value, is_first: Value) -> Value:
        return Mux(is_first | (best - new if largest else new - best)[-1], new, best)

    return _accumulate(pipe, beats, rivals[0], winner, (pixels.low, pixels.high), release)


def _accumulate(
    pipe: Pipeline,
    beats: Beats,
    beat: Vec,
    combine: Callable[[Value, Value, Value], Value],
    bounds: tuple[int, int],
    release: Value,
) -> Measurement:
    """Folds each frame's beats into one register, and moves the result to a second.

    While that one is taken, a result waits in the first. No third frame can arrive meanwhile.
    """
    m = pipe.m
    beat, valid, end = pipe.align([beat, beats.valid, beats.end], pipe.levels)
    running = Signal(shape_of(*bounds), name="running", reset_less=True)
    held = Signal.like(running, name="held")
    is_first = Signal(init=1)
    finished = Signal()
    ready = Signal()
    with m.If(valid.value):
        m.d.sync += [
            running.eq(combine(running, beat.element(0), is_first)),
            is_first.eq(end.value),
        ]
    with m.If(~ready):
        m.d.sync += held.eq(running)
    m.d.sync += [
        finished.eq(end.value | finished & ready),
        ready.eq(Mux(ready, ~release, finished)),
    ]
    return Measurement(steady(held, *bounds, "measured"), ready, end.time + 2)


class FrameCount:
    """Counts up to two frames that have `arrived` somewhere, until each has its `release`."""

    def __init__(self, pipe: Pipeline, name: str, arrived: Value, release: Value) -> None:
        self.one, self.two = Signal(name=f"one_{name}"), Signal(name=f"two_{name}")
        with pipe.m.If(arrived != release):
            pipe.m.d.sync += [self.one.eq(arrived | self.two), self.two.eq(arrived & self.one)]
