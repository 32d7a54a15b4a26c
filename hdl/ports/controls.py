# amaranth: UnusedElaboratable=no
"""Brings a core's parameters from its register bank or its ports to the frames that use them."""

from collections.abc import Hashable
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.nodes import ParameterValue
from rankline.compiler.ir.parameters import Parameter

from ..datapath.parameters import ParameterSources, number_signal
from ..limits import MIN_BLANKING
from ..spec import CoreSpec
from ..statistics.readout import Readouts
from ..stream.beat import framed
from ..stream.frame_values import FrameValues
from ..stream.skid import ReadyRegister
from ..target import Target
from ..wires import exceeds
from .adapter import Delay
from .register_bank import RegisterBank

_RELEASE_CLOCKS = 2  # from the delivery of a tag until its slot is free


class Controls(wiring.Component):
    """Stands between the adapter and the first pass, and tags the frames that have new values.

    The values come from a register `bank`, or else from the parameter ports. Those are sampled by
    the adapter, and arrive above the pixels in each frame's first beat. `tag_delay` is the latency
    to the output of the last pass that uses a parameter, where a tag is `delivered`.

    Ports:
        bus: AXI4-Lite, if there is a bank. It counts `frame_done` and `frame_error`.
        restart: the passes are being reset.
    """

    i: stream.Interface
    o: stream.Interface
    bus: Any
    delivered: Signal
    restart: Signal
    frame_done: Signal
    frame_error: Signal

    def __init__(
        self, spec: CoreSpec, slots: int, target: Target, readouts: Readouts | None = None
    ) -> None:
        self._spec, self.tag_delay = spec, Delay(0, 0)
        self.smallest_frame = spec.smallest if spec.max_size else spec.largest
        self._pixel_bits = spec.lanes * sum(node.bits for node in spec.graph.all_inputs)
        self.bank = bank = spec.registers and RegisterBank(
            spec.registers, spec.plan.nodes, slots, target, readouts
        )
        sources: dict[Hashable, Signal] = {
            ParameterValue(each, 0): number_signal(each, 0, reset_less=True)
            for each in spec.parameter_ports
        }
        values = FrameValues(self._pixel_bits, bank.sources if bank else sources, slots)
        tables = {each: table.port for each, table in bank.tables.items()} if bank else {}
        self.sources = ParameterSources(values, tables)
        port_bits = sum(each.bits for each in spec.parameter_ports)
        self._beats = framed(self._pixel_bits + port_bits)
        members = {"i": In(self._beats)}
        members["o"] = Out(values.o.signature)
        members |= {name: In(1) for name in ("delivered", "restart", "frame_done", "frame_error")}
        super().__init__(members | ({"bus": bank.signature.members["bus"]} if bank else {}))

    @property
    def slots_needed(self) -> int:
        """The sets of values that must be on their way at once, in the smallest frames.

        Ports may change with every frame, at the full rate. A write to `apply` is rare, so a frame
        waits for it instead, unless it is in a raster.
        """
        spec, (width, lines) = self._spec, self.smallest_frame
        line = spec.beats(width)
        if spec.interface == "video":
            line, lines = line + MIN_BLANKING[0], lines + MIN_BLANKING[1]
        elif self.bank:
            return 1
        occupied = self.tag_delay.lines * line + self.tag_delay.clocks + _RELEASE_CLOCKS
        return -(-occupied // (line * lines))

    @property
    def _may_run_out_of_slots(self) -> bool:
        spec, (width, lines) = self._spec, self.smallest_frame
        # A stalled pass holds under two beats for each clock of its latency.
        held = self.tag_delay.lines * spec.beats(width) + 2 * self.tag_delay.clocks
        return self.sources.values.slots * spec.beats(width) * lines <= held + _RELEASE_CLOCKS

    def elaborate(self, platform: object) -> Module:
        m, bank, values = Module(), self.bank, self.sources.values
        values.ignores_ready = self._spec.interface == "video"
        values.gated = not values.ignores_ready and (
            self._may_run_out_of_slots or bool(self.sources.tables)
        )
        m.submodules.values = values
        wiring.connect(m, values.o, wiring.flipped(self.o))
        beats = self.i
        if values.gated and self.sources.tables:  # The gate's logic is far from the input's.
            register = ReadyRegister(self._beats, stalled_in_reset=True)
            m.submodules.ready_register = register
            wiring.connect(m, wiring.flipped(self.i), register.i)
            beats = register.o
        beat = beats.payload
        m.d.comb += [
            values.i.valid.eq(beats.valid),
            values.i.payload.data.eq(beat.data),
            values.i.payload.last.eq(beat.last),
            values.i.payload.end.eq(beat.end),
            beats.ready.eq(values.i.ready),
            values.delivered.eq(self.delivered),
            values.restart.eq(self.restart),
        ]
        if bank:
            m.submodules.bank = bank
            wiring.connect(m, wiring.flipped(self.bus), bank.bus)
            m.d.comb += [
                values.request.eq(bank.request),
                values.busy.eq(bank.busy),
                bank.storing.eq(values.storing),
                bank.armed.eq(values.armed),
                bank.frame_done.eq(self.frame_done),
                bank.frame_error.eq(self.frame_error),
            ]
            return m
        m.d.comb += values.request.eq(1)
        start = self._pixel_bits
        for each in self._spec.parameter_ports:
            clamped = _clamped(beat.data[start : start + each.bits], each)
            m.d.comb += values.sources[ParameterValue(each, 0)].eq(clamped)
            start += each.bits
        return m


def _clamped(bits: Value, parameter: Parameter) -> Value:
    """The nearest value in the parameter's range."""
    bias = 1 << len(bits) - 1 if parameter.low < 0 else 0
    ordered = bits ^ bias  # With its sign inverted, it compares as an unsigned number.
    under, over = (
        ~exceeds(ordered, parameter.low + bias - 1),
        exceeds(ordered, parameter.high + bias),
    )
    return Mux(under, parameter.low, Mux(over, parameter.high, bits))
