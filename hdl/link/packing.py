"""Width conversion between bytes and beats.

It shifts one bit per clock, which is far faster than the UART and small for any pixel depth. The
beats of a line are packed without gaps, least significant bit first. Each line starts a new byte.
"""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..spec import SIZE_BITS
from ..stream.beat import video
from .uart import BYTES


class Unpacker(wiring.Component):
    """Unpacks bytes into one frame of beats.

    A beat has `bits` bits and `lanes` pixels. The frame follows a header of `header_bytes`, which
    ends with its size.
    """

    i: stream.Interface
    o: stream.Interface
    width: Signal
    height: Signal

    def __init__(self, bits: int, lanes: int, header_bytes: int) -> None:
        self._bits, self._lanes, self._header_bytes = bits, lanes, header_bytes
        size = {"width": Out(SIZE_BITS), "height": Out(SIZE_BITS)}
        super().__init__({"i": In(BYTES), "o": Out(video(bits)), **size})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat, size = self.o.payload, Cat(self.width, self.height)
        header_left = Signal(range(self._header_bytes + 1), init=self._header_bytes)
        byte = Signal(8)
        bits_left = Signal(range(9))
        bit_count = Signal(range(self._bits))
        pixel_count = Signal(SIZE_BITS + 1, init=self._lanes)
        first = Signal(init=1)
        m.d.comb += beat.first.eq(first)

        with m.If(self.o.valid):
            with m.If(self.o.ready):
                m.d.sync += [self.o.valid.eq(0), first.eq(0), bit_count.eq(0)]
                m.d.sync += pixel_count.eq(Mux(beat.last, 0, pixel_count) + self._lanes)
                with m.If(beat.last):
                    m.d.sync += bits_left.eq(0)
        with m.Elif(bits_left != 0):
            m.d.sync += [
                Cat(beat.data, byte).eq(Cat(beat.data, byte)[1:]),
                bits_left.eq(bits_left - 1),
                bit_count.eq(bit_count + 1),
                beat.last.eq(pixel_count >= self.width),
                self.o.valid.eq(bit_count == self._bits - 1),
            ]
        with m.Else():
            m.d.comb += self.i.ready.eq(1)
            with m.If(self.i.valid & (header_left != 0)):
                m.d.sync += [
                    size.eq(Cat(size[8:], self.i.payload)),
                    header_left.eq(header_left - 1),
                ]
            with m.Elif(self.i.valid):
                m.d.sync += [byte.eq(self.i.payload), bits_left.eq(8)]
        return m


class Packer(wiring.Component):
    """Packs beats into bytes, and pads the last byte of each line with zeros."""

    i: stream.Interface
    o: stream.Interface

    def __init__(self, bits: int) -> None:
        self._bits = bits
        super().__init__({"i": In(video(bits)), "o": Out(BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat = Signal(self._bits)
        last = Signal()
        bits_left = Signal(range(self._bits + 1))
        bit_count = Signal(3)
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif((bits_left != 0) | last & (bit_count != 0)):
            m.d.sync += [
                Cat(self.o.payload, beat).eq(Cat(self.o.payload, beat)[1:]),
                bits_left.eq(bits_left - (bits_left != 0)),
                bit_count.eq(bit_count + 1),
                self.o.valid.eq(bit_count == 7),
            ]
        with m.Else():
            m.d.comb += self.i.ready.eq(1)
            with m.If(self.i.valid):
                m.d.sync += [beat.eq(self.i.payload.data), last.eq(self.i.payload.last)]
                m.d.sync += bits_left.eq(self._bits)
        return m
