# amaranth: UnusedElaboratable=no
"""The horizontal half of the window generator."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import or_

from amaranth import Cat, Signal, Value

from ..blocks.ram import Ram
from ..pipeline import Pipeline, lut_levels
from ..stream.geometry import Geometry
from ..vec import Vec
from .axis import EdgeFlag, WindowAxis, split_bits

_MIN_FIFO_SLOTS = 8
# A FIFO must replace at least this many flip-flops, in LUT RAM and in block RAM.
_MIN_LUT_RAM_BITS, _MIN_BLOCK_RAM_BITS = 80, 256
_MAX_LUT_RAM_BITS = 1024  # a larger FIFO would take over 150 LUTs, so it is a block RAM
# With more slots than this before the centre, the enables get an extra clock for their fan-out.
_HIGH_FANOUT_SLOTS = 24


class ShiftRegister(WindowAxis):
    """Gives each beat from `rows` with the pixels `before` and `after` it in its line.

    Slot 0 of the shift register is the input, and slot `lookahead` is the centre. After a line's
    last beat has entered, that line is flushed at one slot a clock. The beats of the next line
    move only when more of them arrive:

        clock     0     1     2     3     4
        slot 0    a3    b0    ·     ·     b1
        slot 1    a2    a3    b0    b0    b0
        centre    a1    a2    a3    ·     ·

    The control logic is built once. Each value gets its own registers, at its own pipeline clock.
    A long run of slots without a tap is built as a FIFO in RAM.
    """

    max_edge_mux = 2

    def __init__(
        self, pipe: Pipeline, rows: WindowAxis, geometry: Geometry, before: int, after: int
    ) -> None:
        self.pipe, self.before, self.after = pipe, before, after
        self._geometry, self.stride = geometry, geometry.lanes
        self.lookahead = ahead = -(-after // geometry.lanes)
        self._lookbehind = behind = -(-before // geometry.lanes)
        self._time = time = rows.valid.time + 1
        self.input_valid, last, end = (pipe.at(v, time) for v in (rows.valid, rows.last, rows.end))
        beat = self.input_valid.value

        received = Signal(max(ahead, 1), name="beats_in")
        pipe.load(received, Cat(1, received), beat, beat & last.value)
        self.received = split_bits("beats_in", received, time)
        self._input_last = Vec(beat & last.value, time, depth=1, name="input_last", reset=True)
        self._input_first = self._flag("input_first", beat & ~received[0])
        # Item k is set if slot k holds the last beat of a line.
        self._last_in_slot = [pipe.at(self._input_last, time + k).value for k in range(ahead + 1)]
        # Bit k is set while a line is flushed, once its last beat has moved on from slot k.
        flushing, further = Signal(name="flushing"), Signal(max(ahead - 1, 0), name="past_end")
        past_end = Cat(flushing, further)[:ahead]
        self._past_end = split_bits("past_end", past_end, time)
        valid = beat
        if ahead:
            flushed = self._last_in_slot[-1]
            pipe.load(flushing, self._last_in_slot[0] | flushing & ~flushed)
            pipe.load(further, past_end, restart=flushed)
            valid = beat & received[-1] | flushing
        self.valid = Vec(valid, time, depth=min(ahead, 1), name="valid", reset=True)
        self.last = Vec(self._last_in_slot[-1], time, depth=int(not ahead), name="last")
        last_line = pipe.at(end, time + ahead).value
        self.end = Vec(self.last.value & last_line, time, depth=1, name="end")

        # Bit k is set if the beat k + 1 before the centre is left of the image.
        left = Signal(max(behind, 1), name="left", init=(1 << max(behind, 1)) - 1)
        pipe.load(left, left << 1, valid, self.last.value)
        self._left = split_bits("first_beat", left, time)
        self.at_start = self._left[0]
        self._slots: dict[Vec, dict[int, Vec]] = {}
        self._slot_enables: dict[int, Vec] = {}
        self._fifo_pops: dict[int, Vec] = {}
        self._pointers: dict[tuple[Vec, int, int, int], Signal] = {}
        self._build_edge_flags()

    def _flag(self, name: str, value: Value, reset: bool = False) -> Vec:
        return Vec(value, self._time, depth=1, name=name, reset=reset)

    def _build_edge_flags(self) -> None:
        size, lanes, left = self._geometry, self.stride, self._left
        self.outside = {p: EdgeFlag.of(left[(-p - 1) // lanes]) for p in range(-self.before, 0)}
        self.first_at, self.last_at = {}, {}
        for k in range(self._lookbehind):
            first = self._flag("first_at", left[k].value & ~left[k - 1].value) if k else left[0]
            self.first_at[-k * lanes] = EdgeFlag.of(first)
        resizable, last_beat = not isinstance(size.last_lane, int), self.last
        for position in range(lanes + self.after):
            beat, lane = divmod(position, lanes)
            slot = self.lookahead - beat
            if beat and not lane:
                last_beat = self._flag("last_at", self._last_in_slot[slot])
                if not slot:  # During a flush, a last beat in slot 0 belongs to the next line.
                    last_beat = replace(last_beat, value=last_beat.value & ~self._past_end[0].value)
            terms = [EdgeFlag.of(self._past_end[slot])] if beat else []
            if lane > size.last_lanes[0] and self.after:
                terms.append(EdgeFlag.of(last_beat, size.spare[lane] if resizable else None))
            if terms:
                self.outside[position] = reduce(or_, terms)
            if lane in size.last_lanes and position < lanes + self.after - 1:
                is_last = ~size.spare[lane] & Cat(size.spare, 1)[lane + 1]
                self.last_at[position] = EdgeFlag.of(last_beat, is_last if resizable else None)

    def tap(self, vec: Vec, step: int) -> Vec:
        return self._in_slot(vec, self.lookahead - step).broadcast(self.stride)

    def centre(self, vec: Vec) -> Vec:
        return self._in_slot(vec, self.lookahead)

    def _in_slot(self, vec: Vec, slot: int) -> Vec:
        """Returns `vec` in `slot`, and lengthens its shift register if necessary."""
        pipe = self.pipe
        if vec not in self._slots:
            earliest = self._time + 1 + (self.lookahead > _HIGH_FANOUT_SLOTS)
            newest = pipe.at(vec, earliest)
            self._slots[vec] = {0: replace(newest, time=max(newest.time, earliest))}
        slots = self._slots[vec]
        nearest = max(built for built in slots if built <= slot)
        beat, untapped = slots[nearest], slot - 1 - nearest
        min_bits = _MIN_LUT_RAM_BITS if pipe.target.fabric.lut_ram else _MIN_BLOCK_RAM_BITS
        if untapped >= _MIN_FIFO_SLOTS and untapped * len(vec.value) >= min_bits:
            nearest = slot - 1
            beat = replace(beat, value=self._slots_in_ram(slots[0], nearest))
        for later in range(nearest + 1, slot + 1):
            register = Signal(len(vec.value), name=f"{vec.name}_slot_{later}", reset_less=True)
            enable = pipe.gated_enable(self._slot_enable(later), beat.time)
            with pipe.m.If(enable):
                pipe.m.d.sync += register.eq(beat.value)
            pipe.resources.flip_flops += len(register)
            beat = slots[later] = replace(beat, value=register, depth=0)
        return beat

    def _slot_enable(self, slot: int) -> Vec:
        """Returns whether `slot` loads from the slot before it, which may hold a beat or a gap."""
        if slot > self.lookahead:
            return self.valid
        if slot > 1 and slot not in self._slot_enables:
            enable = self.input_valid.value | self._flushing_into(slot)
            self._slot_enables[slot] = self._flag(f"shift_to_{slot}", enable)
        return self._slot_enables.get(slot, self.input_valid)

    def _flushing_into(self, slot: int) -> Value:
        """Returns whether the line that is being flushed still has beats before `slot`."""
        return self._past_end[0].value & ~self._past_end[slot - 1].value

    def _slots_in_ram(self, newest: Vec, slot: int) -> Value:
        """Returns the contents of `slot`, from a FIFO that replaces all the slots up to it."""
        pop = self.valid
        if slot <= self.lookahead:  # Gaps are not pushed, so they must not cause a pop.
            full = self.input_valid.value & self.received[slot - 2].value
            pop = self._flag(f"beat_to_{slot}", full | self._flushing_into(slot), reset=True)
            pop = self._fifo_pops.setdefault(slot, pop)
        level = max(slot - 1 - self.lookahead, 0)  # The slots past the centre are never empty.
        return self._fifo(newest, 1 << (slot - 1).bit_length(), self.input_valid, pop, level)

    def merge_bubbles(self, bubble: Vec, taps: list[Vec]) -> tuple[Vec, Vec, list[Vec]]:
        """Merges the bubbles of a `LeaderLineBuffer` with the beats that leave the centre.

        Returns whether a beat or a bubble leaves, whether it is a bubble, and the shared `taps`
        to send with it. Bubbles take a fixed `lookahead` clocks, so they overtake the beats of a
        paused line. The taps go through a FIFO, which keeps them in order.
        """
        pipe, time = self.pipe, self._time
        entering = pipe.at(bubble, time)
        leaving = replace(pipe.at(entering, time + self.lookahead), time=time, name="bubble_out")
        push = self._flag("push", self.input_valid.value | entering.value, reset=True)
        pop = self._flag("pop", self.valid.value | leaving.value, reset=True)
        if not self.lookahead:
            return pop, leaving, taps
        # Up to `lookahead` beats and as many bubbles are in flight at once.
        depth = 1 << (2 * self.lookahead).bit_length()
        popped = []
        for tap in taps:
            tap = pipe.at(tap, time + 1)
            popped.append(replace(tap, value=self._fifo(tap, depth, push, pop), time=tap.time + 1))
        return pop, leaving, popped

    def _fifo(self, vec: Vec, depth: int, push: Vec, pop: Vec, level: int = 0) -> Value:
        """Builds a FIFO of `vec` that starts with `level` words. Returns the word last popped."""
        pipe = self.pipe
        # A block RAM's output register holds a word, so the FIFO must never run lower than that.
        small = (
            level < Ram.block_latency(pipe.target) or len(vec.value) * depth <= _MAX_LUT_RAM_BITS
        )
        ram = Ram(len(vec.value), depth, pipe.target, small)
        pipe.add(f"{vec.name}_fifo", ram)
        pipe.m.d.comb += ram.d.eq(vec.value)
        for name, enable, address, flag, start in (
            ("write", ram.write, ram.write_address, push, level + 1 - ram.latency),
            ("read", ram.read, ram.read_address, pop, 0),
        ):
            pointer = self._pointer(f"{vec.name}_{name}_pointer", flag, vec.time, depth, start)
            pipe.m.d.comb += [enable.eq(pipe.gated_enable(flag, vec.time)), address.eq(pointer)]
        return ram.q

    def _pointer(self, name: str, flag: Vec, time: int, depth: int, start: int) -> Signal:
        """Returns an address that increments on `flag`. FIFOs that move together share it."""
        key = flag, time, depth, start
        if key not in self._pointers:
            self._pointers[key] = pointer = Signal(range(depth), name=name, init=start)
            enable = self.pipe.gated_enable(flag, time)
            with self.pipe.m.If(enable):
                self.pipe.m.d.sync += pointer.eq(pointer + 1)
        return self._pointers[key]

    def feedback(self, like: Vec, time: int, update: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
        state = Signal(len(like.value), name=f"{like.name}_state", reset_less=True)
        old = replace(like, value=state, time=time, depth=0)
        new = update(old)
        self.pipe.load(state, new.value)
        return old, new

    def first_sample(self, vec: Vec) -> tuple[Vec, Vec]:
        # Taking it from the input saves a tap, unless the line before still needs its own by then.
        is_tapped = self.lookahead in self._slots.get(vec, ())
        if is_tapped or self._geometry.min_beats < self.lookahead + self._lookbehind:
            return super().first_sample(vec)
        return self._input_first, self.tap(vec, self.lookahead).part(0)

    def last_sample(self, vec: Vec) -> tuple[Vec, Vec]:
        size = self._geometry
        newest = self.tap(vec, self.lookahead)
        if isinstance(size.last_lane, int):
            return self._input_last, newest.part(size.last_lane)
        pixel = self.pipe.logic(
            f"{newest.name}_last",
            lambda beat: beat.value.word_select(size.last_lane, beat.width),
            newest,
            count=1,
            low=newest.low,
            high=newest.high,
            cost=lut_levels(size.lanes),
        )
        return self._input_last, pixel
