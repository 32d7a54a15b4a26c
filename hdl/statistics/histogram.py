# amaranth: UnusedElaboratable=no
"""A histogram in RAM, which counts one frame while the frame before is scanned."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from amaranth import Cat, Mux, Signal, Value

from ..blocks.counter import Counter
from ..blocks.ram import Ram
from ..blocks.shift import delayed
from ..datapath.arithmetic import weighted_sum
from ..pipeline import Pipeline
from ..vec import Vec
from ..wires import fit
from .accumulators import Beats, FrameCount
from .sequencer import Moment, Sequencer


class Bins:
    """Counts the `pixels` of each frame where `counted` is 1, into `levels` bins.

    Each lane has a RAM for even frames and one for odd frames, and counts up to `most`. When a
    frame is `ready`, a sequencer may `claim` its RAMs and `sweep` them. It must then `clear` them,
    before `release` pulses. `odd` says which frame that is. A reset cannot clear a RAM, so both
    are `initializing` for `levels` clocks after one, and no beat may come meanwhile.
    """

    def __init__(
        self,
        pipe: Pipeline,
        beats: Beats,
        pixels: Vec,
        counted: Vec,
        levels: int,
        most: int,
        odd: Value,
        release: Value,
    ) -> None:
        self._pipe, self._odd, self._most, self.levels = pipe, odd, most, max(levels, 2)
        m = pipe.m
        m.submodules.level = self._counter = Counter(self.levels, address=True, ordered=True)
        self.level = self._counter.count
        self._claimed = Signal(2, name="claimed", init=0b11)
        self._clearing = Signal(name="clearing", init=1)
        self._steps: list[Value] = []
        self.initializing = self._claimed.all()

        counts = pipe.bitwise("counts", lambda a, b: a & b, beats.lanes, counted)
        counts, pixels, end = pipe.align(
            [replace(counts, reset=True), pixels, beats.end], pipe.levels
        )
        bank = Signal()
        m.d.sync += bank.eq(bank ^ end.value)
        parts = []
        for lane in range(counts.count):
            address = Cat(fit(pixels.element(lane), len(self.level)), bank)
            scope = pipe.scope(f"lane{lane}", "Counts the pixels of one lane.")
            parts.append((self._lane(scope, address, counts.element(lane)), 1))
        self._count = pipe.registered(weighted_sum(pipe, parts))
        written = pipe.at(end, end.time + Ram.block_latency(pipe.target) + 2)
        self.ready = FrameCount(pipe, "counted", written.value, release).one
        self.latency = written.time + 1

    def _lane(self, pipe: Pipeline, address: Value, counts: Value) -> Vec:
        """Adds one to the bin at `address`, whose top bit is the bank. Returns the bin at `level`.

            clock    0      L      L + 1    L + 2
                     read   word   add      write

        The word that is read lacks the pixels of the last L + 1 clocks, so those with the same
        address are added again. The pixel before those writes as this one reads, which leaves the
        word undefined, so its sum is forwarded.
        """
        m, bits = pipe.m, self._most.bit_length()
        rams = [Ram(bits, self.levels, pipe.target) for _ in range(2)]
        latency = rams[0].latency
        addresses, counting = [address], Signal(latency + 2, name="counting")
        for age in range(1, latency + 3):
            addresses.append(delayed(m, f"address_t{age}", addresses[-1], 1))
        same = Signal(latency + 2, name="same_bin", reset_less=True)
        increment = Signal(range(latency + 3), name="increment", reset_less=True)
        old, new, scanned = (
            Signal(bits, name=name, reset_less=True) for name in ("old", "new", "scanned")
        )
        even, odd = (ram.q for ram in rams)
        collided = delayed(m, "collided", same[-1], latency - 1)
        stored = Mux(addresses[latency][-1], odd, even)
        m.d.sync += [
            counting.eq(Cat(counts, counting)),
            same.eq(counting & Cat(address == earlier for earlier in addresses[1:])),
            increment.eq(sum(same[:-1], 1)),
            old.eq(Mux(collided, delayed(m, "forwarded", new, latency), stored)),
            new.eq(old + delayed(m, "late_increment", increment, latency - 1)),
            scanned.eq(Mux(self._odd, odd, even)),
        ]
        pipe.account_for(pipe.target.carry(bits))
        for bank, (ram, claimed) in enumerate(zip(rams, self._claimed, strict=True)):
            m.submodules[("even", "odd")[bank]] = ram
            writes = counting[-1] & (addresses[-1][-1] == bank)
            m.d.comb += [
                ram.read.eq(1),
                ram.read_address.eq(Mux(claimed, self.level, address[:-1])),
                ram.write.eq(Mux(claimed, self._clearing, writes)),
                ram.write_address.eq(Mux(claimed, self.level, addresses[-1][:-1])),
                ram.d.eq(Mux(claimed, 0, new)),
            ]
        return Vec(scanned, latency + 1, 1, 0, self._most, name="bin")

    def claim(self, work: Sequencer) -> None:
        with self._pipe.m.If(work.step("claiming")):
            self._pipe.m.d.sync += self._claimed.eq(Cat(~self._odd, self._odd))

    @contextmanager
    def sweep(self, work: Sequencer) -> Iterator[Vec]:
        """Repeats the steps inside for each `level`, from 0 up. It gives that level's count."""
        with work.loop(self.levels, self._counter.last):
            yield work.settled(self._count)
            self._steps.append(work.now.pulse)

    def clear(self, work: Sequencer) -> None:
        """Zeroes the claimed RAMs at a bin a clock, and gives them back. It follows all sweeps."""
        m, last = self._pipe.m, self._counter.last
        m.d.comb += self._counter.step.eq(Cat(self._clearing, *self._steps).any())
        m.d.sync += self._clearing.eq(work.now.pulse | self._clearing & ~last)
        with m.If(self._clearing & last):
            m.d.sync += self._claimed.eq(0)
        done = self._clearing & last & ~self.initializing
        work.now = Moment(work.now.clock + self.levels, done)
