"""Measures latency and throughput, and checks them against what a generated core states."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

from rankline.hdl.spec import CoreSpec

from ..beats import beats_in, beats_out
from ..scoreboard import Mismatch
from ..trace import Trace
from .report import Measured
from .scenario import Scenario

_MIN_TIMED_BEATS = 8  # shorter lines fit in the resize registers or in a camera's FIFO
_HOLD_MARGIN = 8  # cycles around the statistics' pause, for the registers at the ports


@dataclass(frozen=True)
class Timing:
    """The input and output timing of a scenario at full rate."""

    spec: CoreSpec
    scenario: Scenario
    trace: Trace
    cropped: bool = False

    def measure(self) -> Measured | None:
        """Measure the timing. Returns None if the frame sizes differ or too few frames came out."""
        frames, trace = self.scenario.frames, self.trace
        steady = 1 if self.spec.max_size and len(frames) > 1 else 0  # the first sets the size
        length_in, length_out = self._starts[1], beats_out(self.spec, frames[0], self.cropped)
        whole = 0 if self.scenario.unfinished else len(frames)
        if (
            len({f.shape for f in frames}) > 1
            or trace.taken < max(1, whole * length_in)
            or len(trace.data) < max(1, whole * length_out)
        ):
            return None
        clocks = max(
            cycle_of(len(frames) * length - 1) - cycle_of(length - 1)
            for cycle_of, length in ((trace.taken_at, length_in), (trace.given_at, length_out))
        )
        rate = (len(frames) - 1) * length_in / clocks if clocks else None
        latency = trace.given_at(steady * length_out) - trace.taken_at(steady * length_in)
        return Measured(frames[0].shape[1], latency, rate)

    def check(self, stated: Callable[[int, int], int], resize_pause: int) -> None:
        """Raises Mismatch unless the rate is full and `Core.latency` and `resize_pause` hold."""
        sizes = [frame.shape[1::-1] for frame in self.scenario.frames]
        if not len(self.trace.data):
            raise Mismatch("the core hangs: no beat came out")
        camera = self.spec.interface == "camera"
        if camera:  # its frames have gaps between them, and its FIFO hides a resize
            sizes = [] if self.spec.max_size or self.spec.nakagawa else sizes[:1]
        held = False
        for frame, size in enumerate(sizes):
            if held := held or self._may_be_held(frame):
                self._check_held(frame, stated(*size) + resize_pause)
                continue
            if self.spec.beats(size[0]) < _MIN_TIMED_BEATS and (camera or self.spec.max_size):
                continue
            if self.spec.max_size and (frame == 0 or size != sizes[frame - 1]):
                before = stated(*sizes[frame - 1]) if self.spec.graph.size else 0
                self._check_resize(frame, stated(*size), resize_pause, before)
            else:
                self._check_steady(frame, stated(*size))

    def check_no_input_stall(self) -> None:
        """Raises Mismatch if the core stalled the input of the last frame."""
        bursts = self.scenario.stimulus.bursts
        start = max(index for index, burst in enumerate(bursts) if burst.first)
        first, last = self._starts[-2], self._starts[-1] - 1
        offered = last - first + sum(burst.pause for burst in bursts[start + 1 :])
        if waited := self.trace.taken_at(last) - self.trace.taken_at(first) - offered:
            raise Mismatch(f"the source had to wait {waited} clocks, though the sink was ready")

    def check_flush(self, latency: int) -> None:
        """Raises Mismatch unless a core of one pass waits for as many lines as its window has below
        its origin, and then flushes the first frame at full rate."""
        trace, end = self.trace, self._starts[1]
        pause = self.spec.reach.below * self.spec.beats(self.scenario.frames[0].shape[1])
        flushed_already = trace.taken - end  # by the beats of the next frame
        stated = 1 + pause + latency - flushed_already
        if (clocks := trace.given_at(end - 1) - trace.taken_at(trace.taken - 1)) > stated:
            raise Mismatch(f"frame 0 ended {clocks} clocks after the input stopped, not {stated}")

    def check_delay(self, measured: int, lines: int, clocks: int) -> None:
        """Raises Mismatch unless a raster is delayed as `Core.delay` says."""
        if measured != (stated := lines * self.scenario.period + clocks):
            raise Mismatch(f"the raster is delayed by {measured} clocks, not {stated}")

    @property
    def _starts(self) -> list[int]:
        return [0, *accumulate(beats_in(self.spec, frame) for frame in self.scenario.frames)]

    @property
    def _output_starts(self) -> list[int]:
        return [0, *accumulate(beats_out(self.spec, frame) for frame in self.scenario.frames)]

    def _latency(self, frame: int) -> int:
        given = self.trace.given_at(self._output_starts[frame])
        return given - self.trace.taken_at(self._starts[frame])

    def _is_timed(self, frame: int) -> bool:
        """Between two size changes, a frame's last rows move with the beats of the next frame."""
        return len(self.spec.graph.size) < 2 or frame == len(self.scenario.frames) - 1

    def _may_be_held(self, frame: int) -> bool:
        """Whether the frame came before the statistics of the one before the last were due."""
        if frame < 2 or not (pause := self.scenario.statistics_pause):
            return False
        return self._left(frame - 2) + pause + _HOLD_MARGIN > self._entered(frame - 1)

    def _check_held(self, frame: int, latency: int) -> None:
        """A frame that waits for statistics loses no more than their pause."""
        beats = self._starts[frame + 1] - self._starts[frame]
        allowed = self.scenario.statistics_pause + latency + beats + _HOLD_MARGIN
        if (clocks := self._left(frame) - self._left(frame - 1)) > allowed:
            raise Mismatch(f"frame {frame} took {clocks} clocks with its pause, not {allowed}")

    def _entered(self, frame: int) -> int:
        return self.trace.taken_at(self._starts[frame + 1] - 1)

    def _left(self, frame: int) -> int:
        """With a size change, the output of a frame may end before its input does."""
        return max(self._entered(frame), self.trace.given_at(self._output_starts[frame + 1] - 1))

    def _check_steady(self, frame: int, latency: int) -> None:
        if self._is_timed(frame) and (measured := self._latency(frame)) != latency:
            raise Mismatch(f"frame {frame}: the latency is {measured} clocks, not {latency}")
        first = max(0, self._starts[frame] - 1)
        given = 0 if self.scenario.unfinished or self.spec.graph.size else len(self.trace.data)
        for side, cycle_of, count in (
            ("input", self.trace.taken_at, self.trace.taken),
            ("output", self.trace.given_at, given),
        ):
            last = min(self._starts[frame + 1], count) - 1
            if last > first and cycle_of(last) - cycle_of(first) != last - first:
                clocks = cycle_of(last) - cycle_of(first)
                raise Mismatch(f"frame {frame}: {last - first} {side} beats took {clocks} clocks")

    def _check_resize(self, frame: int, latency: int, allowed: int, dropping: int) -> None:
        """Rows that a size change drops leave within `dropping` clocks of the last input beat."""
        trace, start = self.trace, self._output_starts[frame]
        drained = trace.given_at(start - 1) + 1 if frame else trace.taken_at(0)
        if frame and dropping:
            drained = max(drained, trace.taken_at(self._starts[frame] - 1) + dropping)
        pause = trace.given_at(start) - latency - drained
        if pause > allowed and self._is_timed(frame):
            raise Mismatch(f"frame {frame}: the new size cost {pause} clocks, not {allowed}")
