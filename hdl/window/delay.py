"""A delay of one line, in block RAM."""

from amaranth import Module, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..counter import Counter
from ..stream.geometry import Geometry
from .ecp5 import BlockRam

_LUT_RAM_DEPTH = 16
_SHALLOWEST_BLOCK = 256
# Registers after the RAM's read port. An iCE40 pays a logic cell for each, and its RAM is fast.
_REGISTERS = {"ice40": 0, "ecp5": 2}


class LineDelay(wiring.Component):
    """`q` is `d` as it was one line of `step`s ago.

    The pointer goes round on its own, tied to no column, so frames may follow at any distance.
    Each step reads one word and writes the word read a step before, so the two never meet:

        step      0  1  2  3  4  5
        read      0  1  2  0  1  2      with three words, the `d` of step 1 goes to word 0,
        write     2  0  1  2  0  1      is read in step 3, and is at the port in step 4

    The registers after the port make up the rest of the line.
    """

    step: Signal
    d: Signal
    q: Signal

    def __init__(self, bits: int, geometry: Geometry, target: str) -> None:
        self._geometry, self._target = geometry, target
        super().__init__({"step": In(1), "d": In(bits), "q": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = _REGISTERS.get(self._target, 1)
        words = self._geometry.most_beats - registers
        if words < 2:
            m.d.comb += self.q.eq(self._shift(m, self.d, self._geometry.most_beats))
            return m

        # Scrambled addresses spread over a power of two, which must not cost another block.
        ordered = not 0 < (1 << words.bit_length()) - words < min(_SHALLOWEST_BLOCK, words)
        read = Counter(self._geometry.beats, less=registers, address=True, ordered=ordered)
        m.submodules.pointer = read
        # One extra step after a reset or a new size puts `write` just behind the pointer.
        primed = Signal()
        m.d.sync += primed.eq(~self._geometry.changing)
        m.d.comb += [read.step.eq(self.step | ~primed), read.clear.eq(self._geometry.changing)]
        if isinstance(self._geometry.beats, int) and not ordered:
            words = 1 << len(read.count)
        write = Signal(range(words), reset_less=True)
        with m.If(read.step):
            m.d.sync += write.eq(read.count)

        if self._target == "ecp5" and words > _LUT_RAM_DEPTH:
            m.submodules.ram = ram = BlockRam(len(self.d), words)
            m.d.comb += [
                ram.enable.eq(self.step),
                ram.write_address.eq(write),
                ram.read_address.eq(read.count),
                ram.d.eq(self.d),
            ]
            word, registers = ram.q, registers - 1
        else:
            word = self._inferred(m, words, write, read.count)
        m.d.comb += self.q.eq(self._shift(m, word, registers))
        return m

    def _inferred(self, m: Module, words: int, write: Value, read: Value) -> Signal:
        ram = memory.Memory(shape=len(self.d), depth=words, init=[], attrs={"no_rw_check": 1})
        m.submodules.ram = ram
        writer, reader = ram.write_port(), ram.read_port()
        m.d.comb += [writer.addr.eq(write), writer.data.eq(self.d), writer.en.eq(self.step)]
        m.d.comb += [reader.addr.eq(read), reader.en.eq(self.step)]
        return reader.data

    def _shift(self, m: Module, word: Signal, steps: int) -> Signal:
        for index in range(steps):
            later = Signal(len(word), name=f"word_{index}", reset_less=True)
            with m.If(self.step):
                m.d.sync += later.eq(word)
            word = later
        return word
