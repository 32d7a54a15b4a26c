# amaranth: UnusedElaboratable=no
"""The statistics of the frame before the last, at the clocks of a pipeline that use them."""

from collections.abc import Iterable
from functools import cached_property

from amaranth import Mux, Signal

from rankline.compiler.ir.nodes import Node
from rankline.compiler.ir.statistics import Equalization, Previous, TableLookup

from ..registers.statistics import initial_value
from ..vec import Vec, constant, shape_of
from ..window.view import WindowView
from .arithmetic import choose
from .tables import TablePort, read_table


class FedBack:
    """Where the datapaths of a core get the statistics that pixels use.

    Frame n uses those of frame n − 2, so each of the `values` is two registers: one that even
    frames write and read, and one for odd frames. Each of the `tables` likewise has two pages, and
    its value says whether a page has been written since the reset.
    """

    def __init__(self, nodes: Iterable[Node]) -> None:
        self.values: dict[Node, list[Signal]] = {}
        self.tables: dict[Node, TablePort] = {}
        for node in nodes:
            shape, init = shape_of(node.low, node.high), initial_value(node)
            if isinstance(node, Equalization):
                index_bits = shape_of(0, node.source.levels - 1).width
                self.tables[node] = TablePort.create("equalization", 2, index_bits + 1, node.bits)
                shape = shape_of(0, 1)
            self.values[node] = [
                Signal(shape, name=f"{parity}_statistic", init=init) for parity in ("even", "odd")
            ]


class PreviousValues:
    """Each clock of the pipeline that uses a statistic gets a copy, as it does of a parameter.

    A parameter changes when a tag says so, but here the frame's parity is enough, and each pass
    counts that for itself.
    """

    def __init__(self, view: WindowView, sources: FedBack | None) -> None:
        self._view, self._sources = view, sources
        self._copies: dict[tuple[Node, int], Signal] = {}

    @cached_property
    def _odd(self) -> Vec:
        """Whether the beat at the window's centre is in an odd frame."""
        pipe, columns = self._view.pipe, self._view.columns
        valid, end = pipe.align([columns.valid, columns.end], 1)
        odd = Signal(name="odd_frame")
        pipe.load(odd, ~odd, valid.value & end.value)
        return Vec(odd, valid.time, name="odd_frame")

    def value(self, node: Previous, beside: Vec) -> Vec:
        """The number, on the first clock on which `beside` could come straight from a register."""
        time = max(beside.time + (beside.depth > 0), self._odd.time + 1)
        return Vec(self._copy(node.value, time), time, 1, node.low, node.high, name="statistic")

    def lookup(self, node: TableLookup, index: Vec) -> Vec:
        """The entries of a table, from a RAM for each lane."""
        assert self._sources and isinstance(node.table, Previous)
        table = node.table.value
        pipe = self._view.pipe.scope("table_lookup", "Looks values up in a frame's table.")
        port = self._sources.tables[table]
        index, page = pipe.align([index, self._odd], pipe.levels)
        entries = read_table(pipe, index, (0, table.high), pages=(port, page.value))
        entries = pipe.align([entries], 1)[0]
        is_written = Vec(self._copy(table, entries.time), entries.time, name="is_written")
        return choose(pipe, "looked_up", is_written, entries, constant(0))

    def _copy(self, node: Node, time: int) -> Signal:
        assert self._sources
        if (node, time) not in self._copies:
            pipe, (even, odd) = self._view.pipe, self._sources.values[node]
            copy = Signal(even.shape(), name=f"statistic_t{time}", reset_less=True)
            pipe.load(copy, Mux(pipe.at(self._odd, time - 1).value, odd, even))
            self._copies[node, time] = copy
        return self._copies[node, time]
