# amaranth: UnusedElaboratable=no
"""The AXI4-Lite register bank of a core with parameters."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.nodes import Node, ParameterLookup, ParameterValue
from rankline.compiler.ir.parameters import Parameter

from ..datapath.parameters import number_signal
from ..registers.map import Register, RegisterMap, is_table
from ..statistics.readout import Readouts
from ..target import GENERIC, Target
from ..wires import cut, exceeds, fit
from .description import axi_lite_ports
from .signature import bus_signature
from .table import ShadowTable

_OKAY, _SLVERR = 0, 2
_GATHERED = 6


class _Entry(NamedTuple):
    """What the bus can address: the word of `register` at `offset`, or all those of a RAM with
    `index_bits`. A parameter's RAM is a `table`."""

    register: Register
    offset: int
    value: Any
    table: ShadowTable | None = None
    index_bits: int = 0

    def is_at(self, address: Value) -> Value:
        if not self.index_bits:
            return address[2:] == self.offset // 4
        split = 2 + self.index_bits
        is_inside = ~exceeds(address[2:split], self.register.words - 1)
        return (address[split:] == self.offset >> split) & is_inside


class RegisterBank(wiring.Component):
    """Holds the registers of a map behind `bus`, for a core whose graph has these `nodes`.

    Any other access, and a write out of range, is answered with SLVERR and changes nothing.
    The settings are shadow registers: they are the `sources` of a `FrameValues` with this many
    `slots`, to which `request`, `busy`, `storing` and `armed` connect. A write to `apply` raises
    `request`. It is answered once the `tables` have been copied, so a frame that begins after the
    response has the new values. `frame_done` and `frame_error` are counted. The statistics come
    from `readouts`.
    """

    bus: Any
    request: Signal
    busy: Signal
    storing: Signal
    armed: Signal
    frame_done: Signal
    frame_error: Signal

    def __init__(
        self,
        registers: RegisterMap,
        nodes: Collection[Node] = (),
        slots: int = 1,
        target: Target = GENERIC,
        readouts: Readouts | None = None,
    ) -> None:
        self._map, self._readouts = registers, readouts
        numbers = [node for node in nodes if isinstance(node, ParameterValue)]
        looked_up = {node.parameter for node in nodes if isinstance(node, ParameterLookup)}
        in_registers = {node.parameter for node in numbers} - looked_up
        self.tables = {
            parameter: ShadowTable(parameter, slots, target)
            for parameter in registers.parameters
            if is_table(parameter) and parameter not in in_registers
        }
        self._shadows = {
            node: number_signal(node.parameter, node.index)
            for parameter in registers.parameters
            for node in self._numbers(parameter, numbers)
        }
        self.sources: dict[Hashable, Signal] = {node: self._shadows[node] for node in numbers}
        self.sources |= {each: table.page for each, table in self.tables.items()}
        super().__init__(
            {"bus": In(bus_signature(axi_lite_ports(registers.address_bits)))}
            | {"request": Out(1), "busy": Out(1)}
            | {name: In(1) for name in ("storing", "armed", "frame_done", "frame_error")}
        )

    def _numbers(self, parameter: Parameter, used: list[ParameterValue]) -> list[ParameterValue]:
        """The numbers that have a register. Of a table, those are the ones used by themselves."""
        if parameter in self.tables:
            return [node for node in used if node.parameter == parameter]
        return [ParameterValue(parameter, index) for index in range(len(parameter.default))]

    def elaborate(self, platform: object) -> Module:
        m, bus, apply = Module(), self.bus, self._map["apply"]
        applied = Signal()  # a pulse
        m.d.sync += applied.eq(0)
        with m.If(self.storing):
            m.d.sync += self.request.eq(0)

        write = Signal(name="write_starts")
        read = Signal(name="read_starts")
        readers = self._readouts.readers.values() if self._readouts else ()
        latencies = [table.latency for table in self.tables.values()]
        ram_clocks = max(latencies + [reader.latency for reader in readers], default=0)
        # The master holds address and data until `ready`, so both are used where they are:
        # a clock each finds the register, fetches it, checks the new value and writes that.
        writing = _ready_after(m, "writing", write, bus.awready, 2 + ram_clocks)
        reading = _ready_after(m, "reading", read, bus.arready, 1 + ram_clocks)
        may_write, may_read = ~writing & ~bus.bvalid, ~reading & ~bus.rvalid
        m.d.comb += bus.wready.eq(bus.awready)
        if self.tables:
            responding, written = self._connect_tables(m, write, read, applied)
            idle = ~(writing | reading | responding | self.busy)  # Their RAMs have one read port.
            may_write, may_read = may_write & idle, may_read & idle & ~write
        else:
            written = bus.awready
            with m.If(applied):
                m.d.sync += self.request.eq(1)
        m.d.comb += [
            write.eq(bus.awvalid & bus.wvalid & may_write),
            read.eq(bus.arvalid & may_read),
        ]
        with m.If(written):
            m.d.sync += bus.bvalid.eq(1)
        with m.Elif(bus.bready):
            m.d.sync += bus.bvalid.eq(0)

        settings = self._settings()
        self._write(m, [*settings, _Entry(apply, apply.offset, applied)])
        pending = _Entry(apply, apply.offset, self.request | self.armed)
        self._read(m, [*self._status(m), *settings, pending, *self._statistics(m, read)])
        return m

    def _status(self, m: Module) -> list[_Entry]:
        """The read-only registers."""
        counted = {"frames": self.frame_done, "errors": self.frame_error}
        entries = []
        for register in self._map.fixed:
            if register.access == "ro":
                value: Value = Const(register.reset[0], 32)
                if register.name in counted:
                    value = total = Signal(32, name=register.name)
                    step = Signal(name=f"{register.name}_step")
                    m.d.sync += [step.eq(counted[register.name]), total.eq(total + step)]
                entries.append(_Entry(register, register.offset, value))
        return entries

    def _statistics(self, m: Module, read: Signal) -> list[_Entry]:
        entries = []
        for register in self._map.statistics:
            assert self._readouts
            if reader := self._readouts.readers.get(register.name):
                with m.If(read):
                    m.d.sync += reader.address.eq(self.bus.araddr[2:])
                bits = len(reader.address)
                entries.append(_Entry(register, register.offset, reader.word, index_bits=bits))
                continue
            channels = self._readouts.values[register.name]
            words = Cat(fit(each, 32 * register.words // len(channels)) for each in channels)
            for index, offset in enumerate(register.offsets):
                entries.append(_Entry(register, offset, cut(words, 32 * index, 32 * index + 32)))
        return entries

    def _settings(self) -> list[_Entry]:
        entries = []
        for parameter in self._map.parameters:
            register = self._map[parameter.name]
            if table := self.tables.get(parameter):
                entries.append(
                    _Entry(register, register.offset, table.word, table, len(table.index))
                )
                continue
            for index, offset in enumerate(register.offsets):
                shadow = self._shadows[ParameterValue(parameter, index)]
                entries.append(_Entry(register, offset, shadow))
        return entries

    def _connect_tables(
        self, m: Module, write: Signal, read: Signal, applied: Signal
    ) -> tuple[Value, Value]:
        """Returns whether a write's response is being held back, and a pulse when it is due."""
        bus = self.bus
        index = Signal(max(len(table.index) for table in self.tables.values()), reset_less=True)
        with m.If(write | read):
            m.d.sync += index.eq(Mux(write, bus.awaddr, bus.araddr)[2:])
        for parameter, table in self.tables.items():
            m.submodules[f"{parameter.name}_table"] = table
            m.d.comb += [
                table.index.eq(index),
                table.publish.eq(applied),
                table.storing.eq(self.storing),
                table.armed.eq(self.armed),
            ]
        for node, shadow in self._shadows.items():
            if (owner := self.tables.get(node.parameter)) is not None:
                with m.If(owner.write & (owner.index == node.index)):
                    m.d.sync += shadow.eq(owner.data)

        copying = Signal(init=1)
        publishing = Signal()
        responding = Signal()
        m.d.sync += copying.eq(applied | Cat(t.busy for t in self.tables.values()).any())
        m.d.comb += self.busy.eq(applied | copying)
        m.d.sync += [
            publishing.eq(applied | publishing & copying),
            responding.eq(bus.awready | responding & self.busy),
        ]
        with m.If(publishing & ~copying):
            m.d.sync += self.request.eq(1)
        return responding, responding & ~self.busy

    def _write(self, m: Module, entries: Sequence[_Entry]) -> None:
        bus = self.bus
        strobed = Cat(strobe.replicate(8) for strobe in bus.wstrb)
        by_range: dict[tuple[int, int, bool], list[tuple[Signal, _Entry]]] = defaultdict(list)
        for entry in entries:
            register = entry.register
            chosen = Signal(name=f"{register.name}_chosen", reset_less=True)
            m.d.sync += chosen.eq(entry.is_at(bus.awaddr))
            by_range[register.low, register.high, register.takes_raw_bits].append((chosen, entry))

        allowed = Signal(len(by_range), reset_less=True)
        for index, (limits, group) in enumerate(by_range.items()):  # One check serves them all.
            choices = [(chosen, entry.value) for chosen, entry in group]
            old = _selected(m, "old", choices, len(choices[0][1]))
            new = (bus.wdata & strobed | old & ~strobed)[: len(old)]
            is_chosen = Cat(chosen for chosen, _ in group).any()
            m.d.sync += allowed[index].eq(is_chosen & _fits(new, bus.wdata, strobed, *limits))
            for chosen, entry in group:
                accepted = bus.awready & chosen & allowed[index]
                if entry.table:
                    m.d.sync += [entry.table.write.eq(accepted), entry.table.data.eq(new)]
                    continue
                for start in range(0, len(entry.value), 8):
                    with m.If(accepted & bus.wstrb[start // 8]):
                        m.d.sync += entry.value[start : start + 8].eq(bus.wdata[start:])
        with m.If(bus.awready):
            m.d.sync += bus.bresp.eq(Mux(allowed.any(), _OKAY, _SLVERR))

    def _read(self, m: Module, entries: Sequence[_Entry]) -> None:
        bus = self.bus
        chosen = Signal(len(entries), reset_less=True)
        m.d.sync += chosen.eq(Cat(entry.is_at(bus.araddr) for entry in entries))
        choices = [(bit, entry.value) for bit, entry in zip(chosen, entries, strict=True)]
        word = _selected(m, "fetched", choices, 32)
        with m.If(bus.arready):
            m.d.sync += [bus.rvalid.eq(1), bus.rdata.eq(word)]
            m.d.sync += bus.rresp.eq(Mux(chosen.any(), _OKAY, _SLVERR))
        with m.Elif(bus.rready):
            m.d.sync += bus.rvalid.eq(0)


def _ready_after(m: Module, name: str, start: Value, ready: Signal, clocks: int) -> Value:
    """Raises `ready` for a clock, after `start` and so many more `clocks`. Returns whether that
    is under way."""
    steps = Signal(clocks, name=name)
    m.d.sync += Cat(steps, ready).eq(Cat(start, steps))
    return steps.any() | ready


def _selected(m: Module, name: str, choices: Sequence[tuple[Value, Value]], bits: int) -> Value:
    """The value of the one (chosen, value) that was chosen a clock ago, or else 0.

    The settings are spread over the chip, so each small group is registered first.
    """
    groups: list[Value] = []
    for start in range(0, len(choices), _GATHERED):
        group = choices[start : start + _GATHERED]
        groups.append(Signal(bits, name=name, reset_less=True))
        m.d.sync += groups[-1].eq(reduce(or_, (Mux(c, fit(value, bits), 0) for c, value in group)))
    while len(groups) > 1:  # A tree, because a chain of hundreds would be too deep for Amaranth.
        groups = [reduce(or_, groups[k : k + _GATHERED]) for k in range(0, len(groups), _GATHERED)]
    return groups[0]


def _fits(new: Value, data: Value, strobed: Value, low: int, high: int, raw_bits: bool) -> Value:
    """Whether a write of the `strobed` bits of `data` leaves a register within `low`…`high`.

    `new` is what it would then hold. The bits that it has no room for must repeat its sign, or
    with `raw_bits` may be zeros.
    """
    width = len(new)
    zeros: Value = ~(data & strobed)[width:].any()
    ones: Value = (data | ~strobed)[width:].all()
    if low < 0:  # With its sign inverted, it counts up from the lowest that it can hold.
        zeros = zeros | ones & new[-1] if raw_bits else Mux(new[-1], ones, zeros)
        new = Cat(new[:-1], ~new[-1])
        low, high = low + (1 << width - 1), high + (1 << width - 1)
    return zeros & exceeds(new, low - 1) & ~exceeds(new, high)
