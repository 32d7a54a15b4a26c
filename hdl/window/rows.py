# amaranth: UnusedElaboratable=no
"""The vertical half of the window generator."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import stream

from ..pipeline import Pipeline, Vec
from ..stream.geometry import Geometry
from ..target import Target
from ..wires import cut
from .axis import Axis, Flag, bits_of
from .delay import LineDelay, output_levels

_NEAR_BITS = 144  # in a large core, a pointer reaches no more RAMs in a clock than hold these


class Rows(Axis):
    """Takes the stream `i` and gives, for each beat, the beats `before` and `after` lines away.

    The output runs `after` lines behind the input, so a frame leaves a *tail* of that many lines.
    The line buffer is a chain of one-line delays that takes a step for each beat. Between frames
    it steps by itself, which brings the tail out, and the next frame may join in on any clock:

        input     A0 A1 A2 A3 ·  B0 B1 B2      (lines; `after` = 2)
        output          A0 A1 A2 A3 ·  B0

    From then on it can step only with the new frame. Should that pause for `after` lines, the
    buffer *rotates*: it feeds its centre back to its input for as long again, which pushes the
    tail out and leaves the new frame's beats where they were. The input waits meanwhile, so
    behind a source that cannot, the tail waits instead.

    `data` and `input_end` are the input. Call `finish` after the last request for storage.
    """

    most_picked = 7

    def __init__(
        self,
        pipe: Pipeline,
        i: stream.Interface,
        geometry: Geometry,
        target: Target,
        before: int,
        after: int,
    ) -> None:
        self.pipe, self.before, self.after = pipe, before, after
        self.stride, self.ahead = 1, after
        self._geometry, self._target = geometry, target
        self._words: dict[int, list[tuple[Value, Value]]] = defaultdict(list)
        self._lines: dict[Vec, list[Vec]] = {}

        rotating = Signal()
        offered = i.valid & ~rotating
        self.taking = self._sample("taking", offered, reset=True)
        self.data = self._sample("data", i.payload.data)
        last, end = self._sample("last", i.payload.last), self._sample("end", i.payload.end)
        self.input_end = end

        taking = self.taking.value
        self._passed = Signal(max(after, 1), name="lines_in")
        pipe.load(self._passed, Cat(1, self._passed), taking & last.value, taking & end.value)
        self.passed = bits_of("lines_in", self._passed, 0)
        # Bit k: the line k before the newest is below the frame.
        self._below = Signal(after, name="below")
        mid_frame = Signal()
        pipe.load(mid_frame, ~i.payload.end, offered)
        idling = ~mid_frame & geometry.pace
        self._step = self._sample("step", offered | rotating | idling, reset=True)
        self.valid, self.last, self.end = self.taking, last, end
        rotating_next = self._run_tail(rotating) if after else Const(0)
        ready = Signal()  # low in reset, and so is the core's
        pipe.m.d.sync += [rotating.eq(rotating_next), ready.eq(pipe.enable_next & ~rotating_next)]
        pipe.m.d.comb += i.ready.eq(ready)
        self._line_done, self._frame_done = (
            pipe.settled(
                Vec(self.valid.value & flag.value, 0, depth=2, name=name, reset=True)
            ).value
            for name, flag in (("line_done", self.last), ("frame_done", self.end))
        )
        # Bit k: the line k + 1 before the centre is above the frame.
        self._above = Signal(max(before, 1), name="above", init=(1 << max(before, 1)) - 1)
        pipe.load(self._above, self._above << 1, self._line_done, self._frame_done)
        self.starting = Vec(self._above[0], 1, name="first_line")
        self._flag_edges()

    def _sample(self, name: str, value: Value, reset: bool = False) -> Vec:
        held = Signal(len(value), name=name, reset_less=not reset)
        self.pipe.load(held, value)
        return Vec(held, 0, len(value), name=name, reset=reset)

    def _run_tail(self, rotating: Signal) -> Value:
        """Builds the control of the tail. Returns whether the buffer rotates on the next clock."""
        pipe, size, taking = self.pipe, self._geometry, self.taking.value
        tail, step = self._below[0], self._step.value
        draining = step & tail
        column = size.counter(pipe.m, "tail_column", size.beats, pipe.enable & draining)
        end = column.last & self._below[-1]
        closing = taking & self.input_end.value
        pipe.load(self._below, Cat(1, self._below), closing | draining & column.last, step & end)

        valid = taking & self._passed[-1] | draining
        self.valid = Vec(valid, 0, depth=1, name="row_valid", reset=True)
        self.last = Vec(Mux(tail, column.last, self.last.value), 0, depth=1, name="last")
        self.end = Vec(end, 0, depth=1, name="end")

        if not size.source_waits:
            return Const(0)
        # One timer measures the pause and then the rotation.
        busy = step & ~rotating
        expired = pipe.enable & size.counter(pipe.m, "timer", size.beats, pipe.enable, busy).last
        if self.after > 1:
            expired &= size.counter(pipe.m, "timer_lines", self.after, expired, busy).last
        return rotating ^ (expired & (rotating | tail & ~step))

    def _flag_edges(self) -> None:
        above = bits_of("above", self._above[: self.before], 1)
        below = bits_of("below", self._below, 0)
        outside = {-1 - k: bit for k, bit in enumerate(above)}
        outside |= {self.after - k: self.pipe.at(bit, 1) for k, bit in enumerate(below)}
        self.outside = {position: Flag.of(bit) for position, bit in outside.items()}
        self.firsts, self.lasts = {}, {}
        for position, bit in outside.items():
            edges, inward = (self.firsts, 1) if position < 0 else (self.lasts, -1)
            if inner := outside.get(position + inward):
                bit = Vec(bit.value & ~inner.value, 1, depth=1, name="edge_at")
            edges[position + inward] = Flag.of(bit)

    def _history(self, vec: Vec, lines: int) -> list[Vec]:
        """`vec` and its `lines` predecessors, newest first."""
        history = self._lines.setdefault(vec, [self.pipe.at(vec, 1)])
        late = output_levels(self._geometry, self._target)
        while len(history) <= lines:
            line = Signal(len(vec.value), name=f"{vec.name}_line_{len(history)}")
            history.append(replace(history[0], value=line, depth=late))
        return history[: lines + 1]

    def neighbour(self, vec: Vec, step: int) -> Vec:
        return self._history(vec, self.after - step)[-1]

    def centre(self, vec: Vec) -> Vec:
        return self._history(vec, self.after)[-1]

    def recur(self, like: Vec, time: int, update: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
        state = Signal(len(like.value), name=f"{like.name}_kept")
        old = replace(like, value=state, time=time, depth=0)
        new = update(old)
        self._words[time].append((new.value, state))
        return old, new

    def closing(self, vec: Vec) -> tuple[Vec, Vec]:
        return Vec(~self._below[0], 0, depth=1, name="no_tail"), self.neighbour(vec, self.after)

    def outside_count(self, before: int, after: int) -> Vec:
        """How many of the lines from `before` the centre to `after` it are outside the image."""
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

    def lines_of(self, vec: Vec) -> int:
        """How many lines of `vec` are held."""
        return len(self._lines.get(vec, [vec])) - 1

    @property
    def bits(self) -> int:
        """All that is held for each beat of a line, once finished."""
        return sum(len(q) for fields in self._words.values() for _, q in fields)

    def finish(self) -> None:
        """Builds the RAMs: all that is remembered on one clock shares a word."""
        pipe = self.pipe
        for vec, history in self._lines.items():
            if len(history) == 1:
                continue
            centre = self.centre(vec)  # which a rotation feeds back
            inputs = [line.value for line in history[:-1]]
            if self.after:
                taken = pipe.at(self.taking, 1).value
                inputs[0] = Mux(taken, inputs[0], centre.value)
            self._words[1] += zip(inputs, (line.value for line in history[1:]), strict=True)
        large = self._target.large
        for time, fields in self._words.items():
            d, q = (Cat(column) for column in zip(*fields, strict=True))
            most = _NEAR_BITS if large else len(d)
            for start in range(0, len(d), most):
                word, fetched = (cut(v, start, min(start + most, len(d))) for v in (d, q))
                delay = LineDelay(len(word), self._geometry, self._target, deep=large or time > 1)
                pipe.add("lines" if time == 1 else f"state_t{time}", delay)
                pipe.m.d.comb += delay.step.eq(pipe.gate(self._step, time))
                pipe.m.d.comb += [delay.d.eq(word), fetched.eq(delay.q)]
