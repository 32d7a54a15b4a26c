"""Register slices, which break the combinational path of back-pressure."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class StreamRegister(wiring.Component):
    """A stream stage with a registered `i.ready`, which can be a whole pipeline's clock enable.

    Ports:
        ready_next: the value of `i.ready` on the next clock.
        stalled: a replica of `i.ready`, inverted so that synthesis does not merge the two.

    A stage whose `i.ready` reaches a port of the core must be `stalled_in_reset`.
    """

    i: stream.Interface
    o: stream.Interface
    ready_next: Signal
    stalled: Signal

    def __init__(self, signature: stream.Signature, stalled_in_reset: bool = False) -> None:
        super().__init__(
            {
                "i": In(signature),
                "o": Out(signature),
                "ready_next": Out(1),
                "stalled": Out(1, init=stalled_in_reset),
            }
        )


class SkidBuffer(StreamRegister):
    """A skid buffer: a register slice with registered valid, data and ready.

    The beat that arrives as a stall begins is held in the skid register.
    """

    latency = 1

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat = self.i.payload.as_value()
        skid_beat, output_beat = (
            Signal(len(beat), name=n, reset_less=True) for n in ("skid_beat", "output_beat")
        )
        ready = Signal(init=1)
        skid_empty = ~self.stalled
        output_free = self.o.ready | ~self.o.valid
        m.d.comb += [
            self.ready_next.eq(output_free | skid_empty & ~self.i.valid),
            self.i.ready.eq(ready),
            self.o.payload.eq(output_beat),
        ]
        m.d.sync += [ready.eq(self.ready_next), self.stalled.eq(~self.ready_next)]
        with m.If(ready):
            m.d.sync += skid_beat.eq(beat)
        with m.If(output_free):
            m.d.sync += [
                output_beat.eq(Mux(skid_empty, beat, skid_beat)),
                self.o.valid.eq(self.i.valid | ~skid_empty),
            ]
        return m


class ReadyRegister(StreamRegister):
    """Registers the ready signal, and holds the beat that arrives during that clock.

    In front of a `SkidBuffer`, its `ready_next` is also a register, so it has a whole clock period
    to cross the chip.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offer = Cat(self.i.valid, self.i.payload)
        held = Signal(len(offer), reset_less=not self.stalled.init)
        ready = Signal(init=not self.stalled.init)
        m.d.sync += [ready.eq(self.o.ready), self.stalled.eq(~self.o.ready)]
        m.d.comb += [
            self.ready_next.eq(self.o.ready),
            self.i.ready.eq(ready),
            Cat(self.o.valid, self.o.payload).eq(Mux(self.stalled, held, offer)),
        ]
        with m.If(ready):
            m.d.sync += held.eq(offer)
        return m
