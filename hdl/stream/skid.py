"""Back-pressure without a combinational path."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class Skid(wiring.Component):
    """A stream register whose `i.ready` is a register too, fit to enable a whole pipeline.

    It learns of a stall one clock late, and keeps the beat that arrives meanwhile.
    `stalled` is a second register with the opposite value, and `ready_next` is what `i.ready`
    will be on the next clock. Latency 1, one beat a clock.
    """

    i: stream.Interface
    o: stream.Interface
    stalled: Signal
    ready_next: Signal
    latency = 1

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__(
            {"i": In(signature), "o": Out(signature), "stalled": Out(1), "ready_next": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        arriving = self.i.payload.as_value()
        kept = Signal(len(arriving), reset_less=True)
        offered = Signal(len(arriving), reset_less=True)
        room = Signal(init=1)
        m.d.comb += [self.i.ready.eq(room), self.o.payload.eq(offered)]

        leaving = self.o.ready | ~self.o.valid
        m.d.comb += self.ready_next.eq(leaving | ~self.stalled & ~self.i.valid)
        m.d.sync += [room.eq(self.ready_next), self.stalled.eq(~self.ready_next)]
        with m.If(room):
            m.d.sync += kept.eq(arriving)
        with m.If(leaving):
            m.d.sync += offered.eq(Mux(room, arriving, kept))
            m.d.sync += self.o.valid.eq(self.i.valid | self.stalled)
        return m
