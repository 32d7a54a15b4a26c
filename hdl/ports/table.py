# amaranth: UnusedElaboratable=no
"""The register bank's side of a parameter that is a long table."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.parameters import Parameter

from ..blocks.ram import Ram
from ..blocks.shift import delayed
from ..datapath.tables import TablePort
from ..target import Target
from ..vec import shape_of


class ShadowTable(wiring.Component):
    """The shadow copy of a table in RAM, which the bus reads and writes.

    `word` is the entry at `index`, `latency` clocks later, and `write` puts `data` there.

    If an entry has been written since the last time, `publish` copies the whole table through
    `port` to a page of the datapaths' RAMs that no frame can be using, and sets `page` to its
    number. That number then reaches the pixels like any other parameter: `storing` and `armed`
    come from the `FrameValues` with this many `slots`.

    A reset cannot clear a RAM, so the shadow RAM also holds the values after reset, and is
    restored from them. Either copy takes a clock an entry, during which the table is `busy`.
    """

    index: Signal
    word: Signal
    write: Signal
    data: Signal
    publish: Signal
    storing: Signal
    armed: Signal
    busy: Signal

    def __init__(self, parameter: Parameter, slots: int, target: Target) -> None:
        self._parameter, self._slots = parameter, slots
        index_bits, name = (len(parameter.default) - 1).bit_length(), parameter.name
        half = [*parameter.default, *[0] * ((1 << index_bits) - len(parameter.default))]
        self._ram = Ram(parameter.bits, 2 * len(half), target, init=2 * half)
        self.latency = self._ram.latency + 1
        # One for the values after reset, one for each slot, the one in use, and the one to write.
        pages = slots + 3
        self.page = Signal(range(pages), name=f"{name}_page")
        self.port = TablePort.create(name, pages, index_bits + len(self.page), parameter.bits)
        entry = shape_of(parameter.low, parameter.high)
        super().__init__(
            {"index": In(index_bits), "word": Out(entry), "data": In(entry), "busy": Out(1)}
            | {name: In(1) for name in ("write", "publish", "storing", "armed")}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.entries = ram = self._ram

        was_reset = Signal(init=1)
        modified = Signal(reset_less=True)  # The shadow copy differs from the values after reset.
        unpublished = Signal()
        restoring = Signal()
        reading = Signal()
        source = Signal.like(self.index)
        in_flight = Signal(self.latency)
        destination = delayed(m, "destination", source, self.latency)
        word = Signal.like(self.word, reset_less=True)
        m.d.sync += [was_reset.eq(0), word.eq(ram.q), in_flight.eq(Cat(reading, in_flight))]
        m.d.comb += [
            self.word.eq(word),
            self.busy.eq(was_reset | reading | in_flight.any()),
            ram.read.eq(1),
            ram.read_address.eq(Cat(Mux(reading, source, self.index), restoring)),
            ram.write.eq(self.write | restoring & in_flight[-1]),
            ram.write_address.eq(Mux(restoring, destination, self.index)),
            ram.d.eq(Mux(restoring, word, self.data)),
            self.port.write.eq(in_flight[-1] & ~restoring),
            self.port.address.eq(Cat(destination, self.page)),
            self.port.data.eq(word),
        ]
        last = len(self._parameter.default) - 1
        with m.If(reading):
            m.d.sync += [source.eq(source + 1), reading.eq(source != last)]
        with m.Else():
            m.d.sync += source.eq(0)
        with m.If(restoring & ~reading & ~in_flight[:-1].any()):
            m.d.sync += [restoring.eq(0), modified.eq(0)]
        with m.If(was_reset & modified):
            m.d.sync += [restoring.eq(1), reading.eq(1)]
        with m.If(self.write):
            m.d.sync += [modified.eq(1), unpublished.eq(1)]
        free_page = self._free_page(m)
        with m.If(self.publish & unpublished):
            m.d.sync += [reading.eq(1), unpublished.eq(0), self.page.eq(free_page)]
        return m

    def _free_page(self, m: Module) -> Signal:
        """A page that is neither in a slot nor in use by the frame before those."""
        recent = [Signal.like(self.page, name="recent_page") for _ in range(self._slots + 1)]
        with m.If(self.storing):
            m.d.sync += recent[0].eq(self.page)
        with m.If(self.storing & ~self.armed):
            m.d.sync += Cat(recent[1:]).eq(Cat(recent[:-1]))
        free = Signal.like(self.page, name="free_page")
        for number in range(1, self.port.pages):
            with m.If(Cat(page != number for page in recent).all()):
                m.d.comb += free.eq(number)
        return free
