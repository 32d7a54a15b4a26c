# amaranth: UnusedElaboratable=no
"""The vertical half of the window generator."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import stream

from rankline.compiler.passes.rows import MAX_EDGE_MUX, loop_length

from ..pipeline import Pipeline
from ..stream.geometry import Geometry
from ..target import Target
from ..vec import Vec
from ..wires import cut
from .axis import EdgeFlag, WindowAxis, split_bits
from .delay import LineDelay, output_levels

# In a large core, each address counter drives the RAMs of at most this many bits, to limit fan-out.
_BITS_PER_POINTER = 144


class LineBuffer(WindowAxis):
    """Gives each beat of the stream `i` with the beats `before` lines above and `after` below it.

    The buffer is a chain of one-line delays that shifts once for each input beat. The output runs
    `after` lines behind the input, so that many lines remain to be *flushed* when a frame ends.
    Between frames the buffer shifts by itself to flush them, and the next frame may start on any
    clock:

        input     A0 A1 A2 A3 ·  B0 B1 B2      (lines; `after` = 2)
        output          A0 A1 A2 A3 ·  B0

    Once the next frame has started, the buffer shifts only with that frame's beats. If the frame
    pauses for `after` lines, the buffer *recirculates*: it feeds its centre tap back to its input
    for another `after` lines. This completes the flush and returns the new frame's beats to where
    they were. The input is stalled meanwhile, so there is no recirculation behind a source that
    cannot be stalled. `extra_lines` lengthens the pause and the loop for a `LeaderLineBuffer`.

    `data`, `input_last` and `input_end` are the registered input, and `shift` is set when the
    buffer shifts. Call `finish` after the last request for a tap.
    """

    max_edge_mux = MAX_EDGE_MUX

    def __init__(
        self,
        pipe: Pipeline,
        i: stream.Interface,
        geometry: Geometry,
        target: Target,
        before: int,
        after: int,
        extra_lines: int = 0,
    ) -> None:
        self.pipe, self.before, self.after = pipe, before, after
        self.stride, self.lookahead = 1, after
        self._geometry, self._target = geometry, target
        self._loop_lines = after + extra_lines
        # The input and output of each one-line delay, by its shift enable and its pipeline clock.
        self._delays: dict[tuple[Vec, int], list[tuple[Value, Value]]] = defaultdict(list)
        # The chains of taps of each value, by the lines from the newest at which they begin.
        self._chains: dict[Vec, dict[int, list[Vec]]] = {}
        self._previews: dict[Vec, Vec] = {}

        self._recirculating = Signal(name="recirculating")
        self.accepted, shift = self._accept(i)
        self.input_valid = self.register("input_valid", self.accepted, reset=True)
        self.data = self.register("data", i.payload.data)
        last, end = self.register("last", i.payload.last), self.register("end", i.payload.end)
        self.input_last, self.input_end = last, end

        beat = self.input_valid.value
        self._received = Signal(max(self._loop_lines, 1), name="lines_in")
        pipe.load(self._received, Cat(1, self._received), beat & last.value, beat & end.value)
        self.received = split_bits("lines_in", self._received, 0)
        # Bit k is set if the line k before the newest one is below the frame.
        self._below = Signal(after, name="below")
        self.shift = self._feedback_shift = self.register("shift", shift, reset=True)
        self.valid, self.last, self.end = self.input_valid, last, end
        if after:
            self._build_flush()
        recirculate = self._build_timer() if after and geometry.source_can_stall else Const(0)
        ready = Signal()  # This is low in reset, which keeps the core's own ready low.
        pipe.m.d.sync += self._recirculating.eq(recirculate)
        pipe.m.d.sync += ready.eq(pipe.enable_next & ~recirculate)
        pipe.m.d.comb += i.ready.eq(ready)
        self._line_done, self._frame_done = (
            pipe.registered(
                Vec(self.valid.value & flag.value, 0, depth=2, name=name, reset=True)
            ).value
            for name, flag in (("line_done", self.last), ("frame_done", self.end))
        )
        # Bit k is set if the line k + 1 before the centre is above the frame.
        self._above = Signal(max(before, 1), name="above", init=(1 << max(before, 1)) - 1)
        pipe.load(self._above, self._above << 1, self._line_done, self._frame_done)
        self.at_start = Vec(self._above[0], 1, name="first_line")
        self._build_edge_flags()

    def _accept(self, i: stream.Interface) -> tuple[Value, Value]:
        """Returns whether an input beat is accepted, and whether the buffer shifts."""
        accepted = i.valid & ~self._recirculating
        mid_frame = Signal()
        self.pipe.load(mid_frame, ~i.payload.end, accepted)
        between_frames = ~mid_frame & self._geometry.pace
        return accepted, accepted | self._recirculating | between_frames

    def register(self, name: str, value: Value, reset: bool = False) -> Vec:
        """Registers `value` on the way into clock 0 of the pipeline."""
        register = Signal(len(value), name=name, reset_less=not reset)
        self.pipe.load(register, value)
        return Vec(register, 0, len(value), name=name, reset=reset)

    def _build_flush(self) -> None:
        """Counts the flushed lines and their beats, which the input's framing no longer marks."""
        pipe, size, beat = self.pipe, self._geometry, self.input_valid.value
        flushing, shift = self._below[0], self.shift.value
        flush_beat = shift & flushing
        column = size.counter(pipe.m, "flush_column", size.beats, pipe.enable & flush_beat)
        end = column.last & self._below[-1]
        next_line = beat & self.input_end.value | flush_beat & column.last
        pipe.load(self._below, Cat(1, self._below), next_line, shift & end)

        valid = beat & self._received[self.after - 1] | flush_beat
        self.valid = Vec(valid, 0, depth=1, name="row_valid", reset=True)
        self.last = Vec(Mux(flushing, column.last, self.last.value), 0, depth=1, name="last")
        self.end = Vec(end, 0, depth=1, name="end")

    def _build_timer(self) -> Value:
        """Builds one timer that measures first a pause and then the recirculation.

        Returns whether the buffer recirculates on the next clock.
        """
        pipe, size = self.pipe, self._geometry
        recirculating, active = self._recirculating, self.shift.value | size.upstream_active
        busy = active & ~recirculating
        timer = size.counter(pipe.m, "timer", size.beats, pipe.enable, busy)
        self._line_tick = expired = pipe.enable & timer.last
        if self._loop_lines > 1:
            expired &= size.counter(pipe.m, "timer_lines", self._loop_lines, expired, busy).last
        return recirculating ^ (expired & (recirculating | self._flush_pending() & ~active))

    def _flush_pending(self) -> Value:
        """Returns whether lines of the previous frame have yet to be output."""
        return self._below[0]

    def _build_edge_flags(self) -> None:
        above = split_bits("above", self._above[: self.before], 1)
        below = split_bits("below", self._below, 0)
        outside = {-1 - k: bit for k, bit in enumerate(above)}
        outside |= {self.after - k: self.pipe.at(bit, 1) for k, bit in enumerate(below)}
        self.outside = {position: EdgeFlag.of(bit) for position, bit in outside.items()}
        self.first_at, self.last_at = {}, {}
        for position, bit in outside.items():
            edges, inward = (self.first_at, 1) if position < 0 else (self.last_at, -1)
            if inner := outside.get(position + inward):
                bit = Vec(bit.value & ~inner.value, 1, depth=1, name="edge_at")
            edges[position + inward] = EdgeFlag.of(bit)

    def _delayed(self, vec: Vec, lines: int) -> Vec:
        """Returns `vec` delayed by `lines`, and lengthens its chain of delays if necessary."""
        start = max(start for start in self._chains_of(vec) if start <= lines)
        return self._lengthen(vec, start, lines - start)

    def _chains_of(self, vec: Vec) -> dict[int, list[Vec]]:
        return self._chains.setdefault(vec, {0: [self.pipe.at(vec, 1)]})

    def _lengthen(self, vec: Vec, start: int, lines: int) -> Vec:
        taps, depth = self._chains[vec][start], output_levels(self._geometry, self._target)
        while len(taps) <= lines:
            line = Signal(len(vec.value), name=f"{vec.name}_line_{start + len(taps)}")
            taps.append(replace(taps[0], value=line, depth=depth))
        return taps[lines]

    def supply(self, vec: Vec, step: int, tap: Vec) -> None:
        """Takes `tap` as `vec` in the line `step` after the centre, and delays older taps from it.

        Call it before the first request for a tap of `vec`.
        """
        self._chains_of(vec)[self.after - step] = [
            self.pipe.registered(replace(tap, name=vec.name))
        ]

    def next_tap(self, vec: Vec, lines: int) -> Vec:
        """Returns what `vec`, delayed by at least one line, will be at the next shift."""
        tap = self._delayed(vec, lines)
        if tap not in self._previews:
            early = Signal(len(vec.value), name=f"{vec.name}_line_{lines}_next")
            # It comes from the RAM itself. If a tap has no time for that, this gets a register.
            self._previews[tap] = replace(tap, value=early, depth=tap.depth or self.pipe.levels)
        return self._previews[tap]

    def next_edges(self, lines: int) -> tuple[Vec, Vec]:
        """Returns whether the line `lines` from the newest will be the first of its frame at the
        next shift, and whether it will be the last. One clock on, the registers show that."""
        top, bottom = (bits[lines - 1] & ~bits[lines] for bits in (self._received, self._below))
        return Vec(top, 1, depth=1, name="top"), Vec(bottom, 1, depth=1, name="bottom")

    def is_flushed(self, lines: int) -> Value:
        """Returns whether the line `lines` from the newest is of a frame that is being flushed."""
        return self._below[0] & ~self._below[lines]

    def tap(self, vec: Vec, step: int) -> Vec:
        return self._delayed(vec, self.after - step)

    def centre(self, vec: Vec) -> Vec:
        return self._delayed(vec, self.after)

    def feedback(self, like: Vec, time: int, update: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
        state = Signal(len(like.value), name=f"{like.name}_state")
        old = replace(like, value=state, time=time, depth=0)
        new = update(old)
        self._delays[self._feedback_shift, time].append((new.value, state))
        return old, new

    def last_sample(self, vec: Vec) -> tuple[Vec, Vec]:
        enable = Vec(~self._below[0], 0, depth=1, name="not_flushing")
        return enable, self.tap(vec, self.after)

    def outside_count(self, before: int, after: int) -> Vec:
        """Counts the lines outside the image, from `before` the centre to `after` it."""
        pipe = self.pipe
        if after < self.after:
            more = self.is_outside(after + 1).value
        else:
            more = self.is_outside(after).value | pipe.at(self.input_end, 1).value
        fewer = self.is_outside(-before).value
        most = max(before, after)
        lines = Signal(range(most + 1), name="lines_outside", init=before)
        pipe.load(lines, lines + more - fewer, self._line_done, self._frame_done)
        return Vec(lines, 1, high=most, name="lines_outside")

    def stored_lines(self, vec: Vec) -> int:
        """Returns how many lines of `vec` are stored."""
        return sum(len(taps) - 1 for taps in self._chains.get(vec, {}).values())

    @property
    def bits(self) -> int:
        """The bits that the RAMs store for each beat of a line. It is valid after `finish`."""
        return sum(len(q) for delays in self._delays.values() for _, q in delays)

    def finish(self) -> None:
        """Builds the RAMs. All delays with the same enable and pipeline clock share a word."""
        for vec, chains in self._chains.items():
            for start, taps in chains.items():
                if len(taps) > 1:
                    self._connect(vec, start, taps)
        pipe, large = self.pipe, self._target.large
        for (shift, time), delays in self._delays.items():
            d, q = (Cat(side) for side in zip(*delays, strict=True))
            width = _BITS_PER_POINTER if large else len(d)
            preview, q_next = time == 1 and bool(self._previews), []
            for start in range(0, len(d), width):
                written, read = (cut(v, start, min(start + width, len(d))) for v in (d, q))
                registered = large or time > 1
                delay = LineDelay(len(written), self._geometry, self._target, registered, preview)
                pipe.add("lines" if time == 1 else f"state_t{time}", delay)
                pipe.m.d.comb += delay.step.eq(pipe.gated_enable(shift, time))
                pipe.m.d.comb += [delay.d.eq(written), read.eq(delay.q)]
                q_next += [delay.q_next] if preview else []
            starts = accumulate((len(line) for _, line in delays), initial=0)
            places = {id(line): start for (_, line), start in zip(delays, starts, strict=False)}
            for tap, early in self._previews.items() if preview else ():
                start = places[id(tap.value)]
                pipe.m.d.comb += early.value.eq(cut(Cat(q_next), start, start + len(tap.value)))

    def _connect(self, vec: Vec, start: int, taps: list[Vec]) -> None:
        """Joins the delays of a chain that begins `start` lines from the newest.

        Each chain recirculates by itself, once the paused frame has reached it. Its loop has a
        length that divides the buffer's, so that its beats too return to where they were.
        """
        written, time = taps[0].value, taps[0].time
        if self.after:
            lines = loop_length(min(len(taps) - 1, self._loop_lines - start), self._loop_lines)
            self._lengthen(vec, start, lines)
            is_new = self.input_valid
            if start:
                is_new = Vec(is_new.value | ~self._received[start - 1], 0, depth=1, name="is_new")
            written = Mux(self.pipe.at(is_new, time).value, written, taps[lines].value)
        outputs = [tap.value for tap in taps[1:]]
        self._delays[self.shift, time] += zip([written, *outputs[:-1]], outputs, strict=True)
