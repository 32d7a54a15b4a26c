"""Back-pressure without a combinational path."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class Skid(wiring.Component):
    """A stream register that gives a pipeline a clock's notice of every stall.

    `i.ready` enables the whole pipeline, and `ready_next` is what it will be on the next clock.
    Both are registers, so a stall has two clocks to cross the chip. The two beats that arrive
    meanwhile wait in `kept` and `late`. `stalled` is a twin of `i.ready`, inverted so that
    synthesis does not merge them. Latency 1, one beat a clock.
    """

    i: stream.Interface
    o: stream.Interface
    ready_next: Signal
    stalled: Signal
    latency = 1

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__(
            {"i": In(signature), "o": Out(signature), "ready_next": Out(1), "stalled": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        arriving = self.i.payload.as_value()
        late, kept, offered = (
            Signal(len(arriving), name=name, reset_less=True)
            for name in ("late", "kept", "offered")
        )
        room, ready = Signal(init=1), Signal(init=1)
        m.d.comb += [self.ready_next.eq(room), self.i.ready.eq(ready), self.o.payload.eq(offered)]
        m.d.sync += [ready.eq(room), self.stalled.eq(~room)]

        late_valid = Signal()
        with m.If(ready):
            m.d.sync += Cat(late, late_valid).eq(Cat(arriving, self.i.valid))
        beat = Mux(self.stalled, late, arriving)
        valid = Mux(self.stalled, late_valid, self.i.valid)

        with m.If(room):
            m.d.sync += kept.eq(beat)
        leaving = self.o.ready | ~self.o.valid
        m.d.sync += room.eq(leaving | room & ~valid)
        with m.If(leaving):
            m.d.sync += [offered.eq(Mux(room, beat, kept)), self.o.valid.eq(valid | ~room)]
        return m
