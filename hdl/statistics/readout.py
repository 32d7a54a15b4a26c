# amaranth: UnusedElaboratable=no
"""The named statistics of the last finished frame, for the register bank or the ports."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.nodes import Node
from rankline.compiler.ir.statistics import Histogram

from ..blocks.ram import Ram
from ..blocks.shift import delayed
from ..datapath.tables import TablePort
from ..registers.statistics import NamedStatistic, initial_value
from ..target import Target
from ..vec import shape_of
from ..wires import exceeds, fit

_READ_CLOCKS = 2


class BinReader(NamedTuple):
    """A histogram's registers: `word` is the one at `address`, `latency` clocks later."""

    address: Signal
    word: Signal
    latency: int = _READ_CLOCKS


class Readouts(wiring.Component):
    """Takes the `sources` on the clock after `finished`, so that they change with `frames`.

    `values` has each channel of each named number, and `readers` each named histogram. A histogram
    is written through its port in `bins` to a spare page of RAM, and the pages then swap.
    `changed` is high on the first clock with new values.
    """

    finished: Signal
    changed: Signal

    def __init__(self, statistics: Sequence[NamedStatistic], target: Target) -> None:
        self._statistics, self._target = statistics, target
        self.sources: dict[Node, Signal] = {}
        self.bins: dict[Node, TablePort] = {}
        self.values: dict[str, list[Signal]] = {}
        self.readers: dict[str, BinReader] = {}
        self._held: dict[Node, Signal] = {}
        for each in statistics:
            name = each.name
            if each.levels:
                index = Signal(range(max(each.words, 2)), name=f"{name}_index")
                self.readers[name] = BinReader(index, Signal(each.bits, name=f"{name}_word"))
                self.bins |= {node: _write_port(name, node) for node in each.nodes}
                continue
            for node in each.nodes:
                if node not in self.sources:
                    shape = shape_of(node.low, node.high)
                    self.sources[node] = Signal(shape, name=f"next_{name}")
                    self._held[node] = Signal(shape, name=f"last_{name}", init=initial_value(node))
            self.values[name] = [self._held[node] for node in each.nodes]
        super().__init__({"finished": In(1), "changed": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        taking = Signal()
        page = Signal()
        filled = Signal()  # A reset cannot clear the RAMs.
        m.d.sync += [taking.eq(self.finished), self.changed.eq(taking)]
        with m.If(taking):
            m.d.sync += [held.eq(self.sources[node]) for node, held in self._held.items()]
            m.d.sync += [page.eq(~page), filled.eq(1)]
        for each in self._statistics:
            if reader := self.readers.get(each.name):
                word: Value = Const(0)
                for channel in range(len(each.nodes)):
                    word |= self._bin(m, each, channel, page, filled)
                m.d.comb += reader.word.eq(word)
        return m

    def _bin(
        self, m: Module, statistic: NamedStatistic, channel: int, page: Value, filled: Value
    ) -> Value:
        """The bin that a reader asks for, or 0 if it is not in this channel."""
        node, index = statistic.nodes[channel], self.readers[statistic.name].address
        assert isinstance(node, Histogram)
        port, first = self.bins[node], channel * statistic.levels
        ram = Ram(len(port.data), 2 << len(port.address), self._target)
        m.submodules[f"{statistic.name}_bins{channel}"] = ram
        m.d.comb += [
            ram.write.eq(port.write),
            ram.write_address.eq(Cat(port.address, ~page)),
            ram.d.eq(port.data),
            ram.read.eq(1),
            ram.read_address.eq(Cat(fit(index - first, len(port.address)), page)),
        ]
        is_inside = filled & exceeds(index, first - 1) & ~exceeds(index, first + node.levels - 1)
        return Mux(
            delayed(m, "is_inside", is_inside, _READ_CLOCKS),
            delayed(m, "bin", ram.q, _READ_CLOCKS - ram.latency),
            0,
        )


def _write_port(name: str, node: Node) -> TablePort:
    assert isinstance(node, Histogram)
    return TablePort.create(name, 2, shape_of(0, node.levels - 1).width, node.bits)
