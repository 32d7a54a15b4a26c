# amaranth: UnusedElaboratable=no
"""Line buffers for two successive stages that share their storage.

A stage often needs a value only at the centre of its window, as the dilation in a top-hat needs
the original pixel. If the stage before has that value in its line buffer, an older tap there
already has the right delay, and the second stage need not store the value.

This works as long as both buffers shift in lockstep. The first stage, the *leader*, therefore
sends a beat each time it shifts, and the second, the *follower*, shifts only when a beat arrives.
A shift that has no result is sent as a *bubble*, which carries only the shared tap. In this
example each window has one line below its centre:

    leader's input       A0 A1 A2 ·  B0 B1 B2      (lines; ○ is a line of bubbles)
    leader's result      ○  A0 A1 A2 ○  B0 B1
    shared tap                 A0 A1 A2    B0
    follower's result          A0 A1 A2    B0

The stages still form a straight line with one stream between them, so they cannot deadlock.
"""

from amaranth import Const, Signal, Value
from amaranth.lib import stream

from ..pipeline import Pipeline
from ..stream.geometry import Geometry
from ..target import Target
from ..vec import Vec
from .line_buffer import LineBuffer


class LeaderLineBuffer(LineBuffer):
    """A line buffer that also delays values for a follower with `extra_lines` below its centre.

    `bubble` marks the shifts that are sent without a result. Drive `follower_flushing` from the
    follower's `flushing`. It may be out of date, because a needless recirculation does no harm.

    When the next frame pauses, the leader flushes both stages by recirculating for `after` +
    `extra_lines` lines. If the paused frame has produced no results yet, every shift is sent, and
    the follower flushes as it does between frames. Otherwise the follower may hold beats of that
    frame. It is then sent exactly `extra_lines` lines of bubbles, which is one recirculation of its
    own buffer. The remaining `after` lines give the last bubble time to pass the shift register
    before the next result does, so `after` must be at least 1.
    """

    def __init__(
        self,
        pipe: Pipeline,
        i: stream.Interface,
        geometry: Geometry,
        target: Target,
        before: int,
        after: int,
        extra_lines: int,
    ) -> None:
        self.follower_flushing = Signal(name="follower_flushing")
        super().__init__(pipe, i, geometry, target, before, after, extra_lines)
        shift = self.shift.value
        bubble = shift & ~self.valid.value
        if geometry.source_can_stall:
            recirculating, has_results = self._recirculating, self._received[after - 1]
            sent = self.register("bubbles_sent", recirculating & self._count_bubbles(extra_lines))
            bubble &= ~(sent.value & has_results)
            # The running sums and stored edges now belong to the paused frame, and must not change.
            frozen = self.register("recirculated", recirculating).value & has_results
            self._feedback_shift = Vec(shift & ~frozen, 0, depth=1, name="state_shift", reset=True)
        self.bubble = Vec(bubble, 0, depth=2, name="bubble", reset=True)

    def _count_bubbles(self, lines: int) -> Signal:
        """Returns a flag that rises when a recirculation has lasted for `lines`."""
        pipe, recirculating, tick = self.pipe, self._recirculating, self._line_tick
        counter = self._geometry.counter(pipe.m, "bubble_lines", lines, tick, ~recirculating)
        done = Signal(name="bubble_lines_done")
        pipe.load(done, recirculating & (done | tick & counter.last))
        return done

    def _flush_pending(self) -> Value:
        follower = self.register("follower_pending", self.follower_flushing).value
        # Once the new frame fills the loop, the follower has been sent all that it needs.
        return super()._flush_pending() | follower & ~self._received[-1]

    def shared_tap(self, vec: Vec) -> Vec:
        """Returns `vec`, delayed to the centre of the follower's window."""
        return self._delayed(vec, self._loop_lines)


class FollowerLineBuffer(LineBuffer):
    """A line buffer that shifts once for each beat or bubble from a leader, and never by itself.

    Add to `centred` the inputs that come from the leader's shared taps. They are not stored.
    """

    def __init__(
        self,
        pipe: Pipeline,
        i: stream.Interface,
        geometry: Geometry,
        target: Target,
        before: int,
        after: int,
    ) -> None:
        super().__init__(pipe, i, geometry, target, before, after)
        self.centred: set[Vec] = set()
        self.flushing = self._flush_pending()

    def _accept(self, i: stream.Interface) -> tuple[Value, Value]:
        return i.valid & ~i.payload.bubble, i.valid

    def _build_timer(self) -> Value:
        return Const(0)  # The leader times the recirculation, which arrives here as bubbles.

    def centre(self, vec: Vec) -> Vec:
        return self._delayed(vec, 0) if vec in self.centred else super().centre(vec)
