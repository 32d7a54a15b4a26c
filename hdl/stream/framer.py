"""Whole frames out of any stream."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .beat import framed, video
from .geometry import Geometry


class Framer(wiring.Component):
    """Passes good frames on untouched and mends the rest, so that no stage meets a broken one.

    A short line or frame is filled with zeros. The excess of a long line, and beats outside any
    frame, are dropped. `error` pulses for each. `close` acts as the start of a frame without
    giving a beat, and `idle` says that no frame is open. Latency 1, one beat a clock.
    """

    i: stream.Interface
    o: stream.Interface
    close: Signal
    idle: Signal
    error: Signal
    latency = 1

    def __init__(self, bits: int, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "i": In(video(bits)),
                "o": Out(framed(bits)),
                "close": In(1),
                "idle": Out(1),
                "error": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        size = self._geometry

        # `ready` may not depend on the beat on offer, so take the beat first and then judge it.
        data = Signal(len(self.i.payload.data), reset_less=True)
        last = Signal(reset_less=True)
        held, start = Signal(), Signal()
        with m.If(self.i.ready):
            m.d.sync += [
                data.eq(self.i.payload.data),
                last.eq(self.i.payload.last),
                held.eq(self.i.valid),
                start.eq(self.i.valid & self.i.payload.first | self.close),
            ]

        between = Signal(init=1)  # the next beat out is a frame's first
        padding = Signal()  # the line ended early
        skipping = Signal()  # the line should have ended
        early = start & ~between
        filling = padding | early
        giving = self.o.valid & self.o.ready
        column = size.counter(m, "column", size.beats, giving)
        row = size.counter(m, "row", size.height, giving & column.last)
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ~filling),
            self.o.valid.eq(filling | held & (start | ~between & ~skipping)),
            self.o.payload.data.eq(Mux(filling, 0, data)),
            self.o.payload.last.eq(column.last),
            self.o.payload.end.eq(column.last & row.last),
            self.idle.eq(between & ~held),
        ]
        with m.If(giving):
            m.d.sync += [
                between.eq(self.o.payload.end),
                padding.eq(~column.last & (padding | last & ~early)),
                skipping.eq(column.last & ~last & ~filling),
            ]
        with m.Elif(self.i.ready & held & last):
            m.d.sync += skipping.eq(0)

        # A run of stray or filled beats is one error.
        astray = early | held & ~start & between & ~skipping
        was_astray = Signal()
        with m.If(held | start):
            m.d.sync += was_astray.eq(astray)
        wrong_length = giving & ~filling & (last != column.last)
        m.d.sync += self.error.eq(wrong_length | astray & ~was_astray)
        return m
