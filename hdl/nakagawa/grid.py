# amaranth: UnusedElaboratable=no
"""The double-buffered memory behind the grid port."""

from itertools import accumulate

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In

from rankline.golden.model.nakagawa import HEADER

from ..blocks.ram import Ram
from ..pipeline import Pipeline
from ..ports.description import grid_ports
from ..ports.signature import bus_signature
from ..target import Target
from ..vec import Vec

GRID_PORT = bus_signature(grid_ports())
_HEADER_BYTES = sum(HEADER.values())


class GridStore(wiring.Component):
    """Double-buffered RAM for the threshold grid.

    It takes the packets of `pack_grid`, with up to `columns` × `rows` thresholds including the ring
    around the image. A grid is written to the back page, and its header to `header`. After its last
    byte, `full` rises and `i` is stalled until `swap` exchanges the pages.

    The thresholds are interleaved over 2 × `banks` RAMs, so `read` returns `banks` adjacent columns
    of two adjacent rows on every clock.
    """

    i: stream.Interface

    def __init__(self, columns: int, rows: int, banks: int, target: Target) -> None:
        super().__init__({"i": In(GRID_PORT)})
        self._header = Signal(8 * _HEADER_BYTES, reset_less=True)
        self.full = Signal()
        self.swap = Signal()
        self.front = Signal()
        self._page_in_use = Signal()  # the page that the oldest beat in flight reads
        self._bank_bits = (banks - 1).bit_length()
        self._word_bits = ((columns - 1) // banks).bit_length()
        self._rows = rows
        depth = -(-rows // 2) << self._word_bits + 1
        self._rams = {(x, y): Ram(8, depth, target) for x in range(banks) for y in range(2)}

    def header(self, field: str) -> Value:
        """A field of the back page's header."""
        end = dict(zip(HEADER, accumulate(HEADER.values()), strict=True))[field]
        return self._header[8 * (end - HEADER[field]) : 8 * end]

    def read(self, pipe: Pipeline, page: Vec, column: Vec, row: Vec) -> list[list[Vec]]:
        """Reads the block of thresholds that starts at `column` and `row`.

        The result at [x][y] is the one whose column is x modulo `banks` and whose row is y modulo
        2.
        """

        def word(first: Vec, bank: int, bank_bits: int) -> Vec:
            ahead = (1 << bank_bits) - 1 - bank
            high = first.high + ahead >> bank_bits
            return pipe.each("word", lambda n: n + ahead >> bank_bits, first, high=high, cost=2)

        banks = range(1 << self._bank_bits)
        words = [word(column, x, self._bank_bits) for x in banks]
        words += [word(row, y, 1) for y in (0, 1)]
        page, *words, even, odd = pipe.align([page, *words], pipe.levels)
        for (x, y), ram in self._rams.items():
            across = words[x].within(0, (1 << self._word_bits) - 1).value[: self._word_bits]
            address = Cat(across, page.value, (odd if y else even).value)
            pipe.m.d.comb += [ram.read_address.eq(address), ram.read.eq(pipe.enable)]
        pipe.m.d.comb += self._page_in_use.eq(page.value)

        def threshold(x: int, y: int) -> Vec:
            # A block RAM's clock-to-output delay leaves no time for logic.
            ram = self._rams[x, y]
            return Vec(
                ram.q, page.time + ram.latency, high=255, depth=pipe.levels, name="threshold"
            )

        return [[threshold(x, 0), threshold(x, 1)] for x in banks]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte, last = self.i.payload.data, self.i.payload.last
        column = Signal(self._bank_bits + self._word_bits)
        row = Signal(range(self._rows))
        header_bytes = Signal(_HEADER_BYTES)  # a thermometer code of the bytes received
        transfer = self.i.valid & self.i.ready
        out_of_reset = Signal()
        m.d.sync += out_of_reset.eq(1)
        m.d.comb += self.i.ready.eq(out_of_reset & ~self.full & (self._page_in_use == self.front))

        with m.If(transfer):
            with m.If(~header_bytes[-1]):
                m.d.sync += self._header.eq(Cat(self._header[8:], byte))
                m.d.sync += header_bytes.eq(Cat(1, header_bytes))
            with m.Elif(column == self.header("last_column")[: len(column)]):
                m.d.sync += [column.eq(0), row.eq(row + 1)]
            with m.Else():
                m.d.sync += column.eq(column + 1)
            m.d.sync += self.full.eq(last)
        with m.If(self.full):
            m.d.sync += [column.eq(0), row.eq(0), header_bytes.eq(0)]
        with m.If(self.swap):
            m.d.sync += [self.full.eq(0), self.front.eq(~self.front)]

        for (x, y), ram in self._rams.items():
            m.submodules[f"ram_{x}_{y}"] = ram
            # Header bytes are written to the first threshold, which then overwrites them.
            m.d.comb += [
                ram.write_address.eq(Cat(column[self._bank_bits :], ~self.front, row[1:])),
                ram.d.eq(byte),
                ram.write.eq(transfer & (column[: self._bank_bits] == x) & (row[0] == y)),
            ]
        return m
