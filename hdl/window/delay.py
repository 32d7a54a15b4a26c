"""A delay of one line, in block RAM."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.counter import Counter
from ..blocks.ram import Ram, uses_lut_ram
from ..stream.geometry import Geometry
from ..target import Target

_MIN_BLOCK_DEPTH = 256


def output_levels(geometry: Geometry, target: Target) -> float:
    """Returns the clock-to-output delay of a `LineDelay`, in logic levels.

    The output comes directly from the block RAM if that leaves time for one LUT and the route back
    to the RAM's input. Otherwise it comes from a register.
    """
    levels = target.fabric.ram_levels
    direct = levels + 2 <= target.levels and not uses_lut_ram(geometry.max_beats, target)
    return levels if direct else 0


class LineDelay(wiring.Component):
    """A circular buffer: `q` is `d` delayed by as many `step`s as a line has beats.

    The address counter wraps freely and is not aligned to the lines, so frames may follow each
    other at any distance. Each step reads one address and writes the address that the step before
    read, so a read and a write never collide:

        step      0  1  2  3  4  5
        read      0  1  2  0  1  2      with three words, the `d` of step 1 goes to word 0,
        write     2  0  1  2  0  1      is read in step 3, and is at the port in step 4

    Registers make up the rest of the delay. There is one after a RAM that is too slow for the
    clock, and one on each side if the RAM must be `registered`. The first step after a reset or a
    change of size may lose its `d`.

    With `preview`, `q_next` is what `q` will be after the next step.
    """

    step: Signal
    d: Signal
    q: Signal
    q_next: Signal

    def __init__(
        self, bits: int, geometry: Geometry, target: Target, registered: bool, preview: bool = False
    ) -> None:
        self._geometry, self._target = geometry, target
        self._registered, self._preview = registered, preview
        ports = {"step": In(1), "d": In(bits), "q": Out(bits)}
        super().__init__(ports | ({"q_next": Out(bits)} if preview else {}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        size, target, registered = self._geometry, self._target, self._registered
        after = int(self._preview)
        if not uses_lut_ram(size.max_beats, target):
            after |= registered or not output_levels(size, target)
            after += Ram.block_latency(target) - 1
        before = int(registered and self._geometry.min_beats >= after + 3)
        registers = before + after
        words = self._geometry.max_beats - registers
        if words < 2:
            self._drive_output(m, self._shift(m, "beat", self.d, self._geometry.max_beats))
            return m

        # LFSR addresses span a power of two, so use them only if that costs no extra block.
        ordered = not 0 < (1 << words.bit_length()) - words < min(_MIN_BLOCK_DEPTH, words)
        read = Counter(self._geometry.beats, less=registers, address=True, ordered=ordered)
        m.submodules.pointer = read
        m.d.comb += [read.step.eq(self.step), read.clear.eq(self._geometry.changing)]
        if isinstance(self._geometry.beats, int) and not ordered:
            words = 1 << len(read.count)

        m.submodules.ram = ram = Ram(len(self.d), words, self._target)
        m.d.comb += [
            ram.write.eq(self.step),
            ram.write_address.eq(read.previous),
            ram.d.eq(self._shift(m, "written", self.d, before)[-1]),
            ram.read.eq(self.step),
            ram.read_address.eq(read.count),
        ]
        self._drive_output(m, self._shift(m, "fetched", ram.q, after + 1 - ram.latency))
        return m

    def _drive_output(self, m: Module, words: list[Signal]) -> None:
        m.d.comb += self.q.eq(words[-1])
        if self._preview:
            m.d.comb += self.q_next.eq(words[-2])

    def _shift(self, m: Module, name: str, word: Signal, steps: int) -> list[Signal]:
        """Returns `word`, and then the registers that delay it by up to `steps`."""
        words = [word]
        for index in range(steps):
            words.append(Signal(len(word), name=f"{name}_{index}", reset_less=True))
            with m.If(self.step):
                m.d.sync += words[-1].eq(words[-2])
        return words
