# amaranth: UnusedElaboratable=no
"""Version 2 of the protocol: the host's data is a series of messages, each with an opcode."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..nakagawa.grid import GRID_PORT
from ..spec import SIZE_BITS
from .packing import Unpacker
from .protocol import LENGTH_BYTES, NONCE_BYTES, SIZE_BYTES, WORD_BYTES
from .uart import BYTES


class Handler(wiring.Component):
    """Carries out one message. It is reset after `done`, ready for the next.

    Ports:
        i: the bytes after the opcode. It takes none beyond the end of its message.
        reply: bytes for the host, if the message has an answer.
        done: pulses when the message has been carried out and answered.
    """

    name: str
    i: stream.Interface
    reply: stream.Interface
    done: Signal

    def __init__(self, **members: wiring.Member) -> None:
        super().__init__({"i": In(BYTES), "reply": Out(BYTES), "done": Out(1), **members})

    def _collect(self, m: Module, *fields: Signal) -> Value:
        """Loads the message's first bytes into `fields`. Returns whether they have all arrived."""
        places = [field[bit : bit + 8] for field in fields for bit in range(0, len(field), 8)]
        count = Signal(range(len(places) + 1))
        with m.If(count != len(places)):
            m.d.comb += self.i.ready.eq(1)
            m.d.sync += count.eq(count + self.i.valid)
        for number, place in enumerate(places):
            with m.If(count == number):
                m.d.sync += place.eq(self.i.payload)
        return count == len(places)


class Dispatcher(wiring.Component):
    """Passes each message to the handler of its opcode, after skipping the host's nonce.

    An unknown opcode can only be a line error. All data after it is discarded, so that the receive
    FIFO keeps moving and the next receipt reports the error.

    Ports:
        i, o: data bytes from and to the host.
        results: the core's output. The host asks for no reply until it has all of that.
    """

    i: stream.Interface
    o: stream.Interface
    results: stream.Interface

    def __init__(self, handlers: Mapping[int, Handler]) -> None:
        self._handlers = handlers
        super().__init__({"i": In(BYTES), "o": Out(BYTES), "results": In(BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        wiring.connect(m, wiring.flipped(self.results), wiring.flipped(self.o))
        skipped = Signal(NONCE_BYTES)  # a thermometer code
        in_message = Signal()
        opcode = Signal(8, reset_less=True)
        m.d.comb += self.i.ready.eq(1)
        with m.If(self.i.valid & ~in_message):
            m.d.sync += [Cat(skipped, in_message).eq(Cat(1, skipped)), opcode.eq(self.i.payload)]

        for code, handler in self._handlers.items():
            m.submodules[handler.name] = ResetInserter(handler.done)(handler)
            m.d.comb += [handler.i.payload.eq(self.i.payload), handler.reply.ready.eq(self.o.ready)]
            with m.If(in_message & (opcode == code)):
                m.d.comb += [handler.i.valid.eq(self.i.valid), self.i.ready.eq(handler.i.ready)]
            with m.If(handler.reply.valid):
                m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(handler.reply.payload)]
                m.d.comb += self.results.ready.eq(0)
            with m.If(handler.done):
                m.d.sync += in_message.eq(0)
        return m


class FrameHandler(Handler):
    """Passes one frame through its `unpacker`, whose other ports connect to the core."""

    name = "frame"

    def __init__(self, bits: int, lanes: int) -> None:
        self.unpacker = Unpacker(bits, lanes, SIZE_BYTES)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.unpacker = unpacker = self.unpacker
        wiring.connect(m, wiring.flipped(self.i), unpacker.i)
        line = Signal(SIZE_BITS, init=1)
        with m.If(unpacker.o.valid & unpacker.o.ready & unpacker.o.payload.last):
            m.d.sync += line.eq(line + 1)
            m.d.comb += self.done.eq(line == unpacker.height)
        return m


class GridHandler(Handler):
    """Takes a length, and passes that many bytes to `o`, the grid port of `nakagawa`."""

    name = "grid"
    o: stream.Interface

    def __init__(self) -> None:
        super().__init__(o=Out(GRID_PORT))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        remaining = Signal(8 * LENGTH_BYTES, reset_less=True)
        m.d.comb += [self.o.payload.data.eq(self.i.payload), self.o.payload.last.eq(remaining == 1)]
        with m.If(self._collect(m, remaining)):
            m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready)]
            with m.If(self.i.valid & self.o.ready):
                m.d.sync += remaining.eq(remaining - 1)
                m.d.comb += self.done.eq(self.o.payload.last)
        return m


class _RegisterHandler(Handler):
    """Makes one access to the core's AXI4-Lite `bus`. Its message begins with the offset."""

    def __init__(self, bus: Any) -> None:
        self._bus, self._offset = bus, Signal(8 * WORD_BYTES, name="offset", reset_less=True)
        super().__init__()


class WriteHandler(_RegisterHandler):
    """Writes the word that follows the offset, and replies with BRESP."""

    name = "register_write"

    def elaborate(self, platform: object) -> Module:
        m, bus, offset = Module(), self._bus, self._offset
        word = Signal(8 * WORD_BYTES, reset_less=True)
        complete = self._collect(m, offset, word)
        _offer_once(m, "address", complete, bus.awvalid, bus.awready)
        _offer_once(m, "data", complete, bus.wvalid, bus.wready)
        m.d.comb += [
            bus.awaddr.eq(offset),
            bus.wdata.eq(word),
            bus.wstrb.eq(0b1111),
            self.reply.valid.eq(bus.bvalid),
            self.reply.payload.eq(bus.bresp),
            bus.bready.eq(self.reply.ready),
            self.done.eq(bus.bvalid & bus.bready),
        ]
        return m


class ReadHandler(_RegisterHandler):
    """Reads a register, and replies with RRESP and the word."""

    name = "register_read"

    def elaborate(self, platform: object) -> Module:
        m, bus, offset = Module(), self._bus, self._offset
        _offer_once(m, "address", self._collect(m, offset), bus.arvalid, bus.arready)
        # The core holds its answer until RREADY, so the bytes are sent straight from the bus.
        answer = Cat(bus.rresp, Const(0, 6), bus.rdata)
        index = Signal(range(1 + WORD_BYTES))
        m.d.comb += [
            bus.araddr.eq(offset),
            self.reply.valid.eq(bus.rvalid),
            self.reply.payload.eq(answer.word_select(index, 8)),
            bus.rready.eq(self.done),
        ]
        with m.If(self.reply.valid & self.reply.ready):
            m.d.sync += index.eq(index + 1)
            m.d.comb += self.done.eq(index == WORD_BYTES)
        return m


def _offer_once(m: Module, name: str, start: Value, valid: Signal, ready: Value) -> None:
    """Drives an AXI channel's `valid` from `start` until its one transfer."""
    taken = Signal(name=f"{name}_taken")
    m.d.comb += valid.eq(start & ~taken)
    with m.If(valid & ready):
        m.d.sync += taken.eq(1)
