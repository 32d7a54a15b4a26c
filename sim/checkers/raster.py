"""Checks video timing: the output must be a delayed copy of the input's raster."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..beats import Image
from ..trace import Event, Trace
from .difference import Mismatch
from .frame import FrameChecker
from .sequence import FrameSequence

Cycles = NDArray[np.int64]
SentFrames = Sequence[tuple[FrameChecker, int]]  # each frame, and the input beat at which it began

_SIGNALS = ("valid", "hsync", "vsync")
_MAX_DELAYS = (
    8  # the candidates are a frame apart, and a tiny frame may be shorter than the latency
)


def find_and_check(
    trace: Trace, sent: SentFrames, allowed: int, sequence: FrameSequence
) -> tuple[list[Image], int, int]:
    """Find frames with one timing in the output, and check them. The first may be missing.

    At most `allowed` output beats may precede them. Returns the output frames, their delay, and the
    index of the next output beat.
    """
    frame, beat = sent[min(1, len(sent) - 1)]
    if not len(delays := _candidate_delays(trace, frame, beat)[:_MAX_DELAYS]):
        began = f"which began in cycle {trace.taken_at(beat)}"
        raise Mismatch(f"frame {frame.number}, {began}, never came out")
    for delay in delays:
        with suppress(Mismatch):
            return _check_with_delay(trace, sent, allowed, int(delay), sequence)
    return _check_with_delay(trace, sent, allowed, int(delays[0]), sequence)  # for its mismatch


def check_syncs(trace: Trace, frames: Sequence[FrameChecker]) -> None:
    """Check the syncs of a core that need not preserve its input's timing.

    If it preserves the timing of data-enable, it must preserve that of the syncs too. Otherwise the
    syncs must at least separate its lines and its frames.
    """
    syncs = [name for name in _SIGNALS[1:] if f"out.{name}" in trace.ports]
    if not syncs or not len(trace.data):
        return
    begin, delay = trace.taken_at(0), trace.given_at(0) - trace.taken_at(0)
    end = trace.given_at(len(trace.data) - 1) - delay
    keeps_timing = next(_timing_errors(trace, ["valid"], begin, end, delay), None) is None
    for name in syncs:
        if keeps_timing and f"in.{name}" in trace.ports:
            for error in _timing_errors(trace, [name], begin, end, delay):
                raise Mismatch(error)
        else:
            _check_separation(trace, frames, name)


def _candidate_delays(trace: Trace, frame: FrameChecker, beat: int) -> Cycles:
    """The cycles from this frame's first input beat to each later end of vertical blanking."""
    begin = trace.taken_at(beat)
    period = trace.taken_at(beat + frame.beats) - begin if frame.size[1] > 1 else 0
    lines = trace.cycles(Event.GIVEN)
    firsts = lines[np.diff(lines, prepend=-period - 1) > period]
    return firsts[firsts >= begin] - begin


def _check_with_delay(
    trace: Trace, sent: SentFrames, allowed: int, delay: int, sequence: FrameSequence
) -> tuple[list[Image], int, int]:
    def given_before(beat: int) -> int:
        return trace.given_before(trace.taken_at(beat) + delay)

    first, beat = sent[0]
    after = beat + first.length
    if len(sent) > 1 and given_before(after - first.beats) == given_before(after):
        sent = sent[1:]
    start, after = given_before(sent[0][1]), sent[-1][1] + sent[-1][0].length
    if start > allowed:
        valid = trace.ports["out.valid"]
        raise Mismatch(f"cycle {trace.given_at(allowed)}: {valid} rose before a valid frame began")
    begin, end = trace.taken_at(sent[0][1]), trace.taken_at(min(after, trace.taken - 1))
    for error in _timing_errors(trace, _SIGNALS, begin, min(end, trace.end - delay - 1), delay):
        raise Mismatch(error)
    placed = []
    for frame, _ in sent:
        placed.append(replace(frame, start=start))
        start += frame.length
    return sequence.check(placed), delay, start


def _levels(trace: Trace, side: str, name: str) -> tuple[Cycles, Cycles]:
    """The cycles at which a signal may have changed, and its level after each of them."""
    if name == "valid":
        cycles = np.append(0, trace.times(Event.TAKEN if side == "in" else Event.GIVEN))
        return cycles, np.arange(len(cycles)) % 2
    event = Event.SYNCS_IN if side == "in" else Event.SYNCS_OUT
    return trace.cycles(event), trace.beats(event) >> (name == "vsync") & 1


def _timing_errors(
    trace: Trace, names: Sequence[str], begin: int, end: int, delay: int
) -> Iterator[str]:
    """Report outputs that are not the inputs of cycles `begin` to `end`, delayed by `delay`."""
    for name in names:
        source, port = trace.ports.get(f"in.{name}", "the input"), trace.ports.get(f"out.{name}")
        cycles_in, expected = _levels(trace, "in", name)
        cycles_out, actual = _levels(trace, "out", name)
        cycles = np.unique(np.clip(np.r_[begin, cycles_in, cycles_out - delay], begin, end))
        expected = expected[np.searchsorted(cycles_in, cycles, "right") - 1]
        wrong = expected != actual[np.searchsorted(cycles_out, cycles + delay, "right") - 1]
        if port and wrong.all():
            yield f"{port} is the inverse of {source}"
        elif port and wrong.any():
            yield (
                f"cycle {cycles[wrong][0] + delay}: {port} should follow {source} by {delay} "
                "clocks, as the picture does"
            )


def _check_separation(trace: Trace, frames: Sequence[FrameChecker], name: str) -> None:
    cycles, levels = _levels(trace, "out", name)
    edges, port = cycles[1:][np.diff(levels) != 0], trace.ports[f"out.{name}"]
    unit, before = "line" if name == "hsync" else "frame", -1
    for frame in frames:
        step = frame.beats if name == "hsync" else frame.length
        for beat in range(0, frame.received, step):
            ends = [trace.given_at(frame.start + each) for each in (beat, beat + step - 1)]
            first, last = np.searchsorted(edges, ends, "right")
            if first == before:
                raise Mismatch(
                    f"{frame.location(beat)}: {port} should have changed before this {unit}"
                )
            if last != first:
                raise Mismatch(f"cycle {edges[first]}: {port} changed inside a {unit}")
            before = last
