"""Back-pressure without a combinational path."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class Skid(wiring.Component):
    """A stream register whose `i.ready` is a register too, fit to enable a whole pipeline.

    It learns of a stall one clock late, and keeps the beat that arrives meanwhile.
    Latency 1, one beat a clock.
    """

    i: stream.Interface
    o: stream.Interface
    latency = 1

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": In(signature), "o": Out(signature)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        arriving = self.i.payload.as_value()
        kept = Signal(len(arriving), reset_less=True)
        offered = Signal(len(arriving), reset_less=True)
        room = Signal(init=1)
        m.d.comb += [self.i.ready.eq(room), self.o.payload.eq(offered)]

        with m.If(room):
            m.d.sync += kept.eq(arriving)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [
                offered.eq(Mux(room, arriving, kept)),
                self.o.valid.eq(self.i.valid | ~room),
                room.eq(1),
            ]
        with m.Elif(self.i.valid):
            m.d.sync += room.eq(0)
        return m
