"""The cocotb driver for a core's ports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge
from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError
from rankline.golden.arguments import check_arguments
from rankline.golden.pixels import checked
from rankline.hdl.ports.description import parameter_ports
from rankline.hdl.spec import CoreSpec

from .beats import Image, Layout, beats_out
from .checkers.registers import check_responses
from .dut.matching import check_names, check_widths
from .dut.ports import WINDOW, Ports, allows_idle, is_driven, labels
from .engines.axi_lite import RegisterDriver
from .engines.handles import Handles, visible_ports
from .engines.monitor import Inputs, Monitor, Outputs, port_words
from .engines.sequencer import Sequencer
from .stimulus.blanking import VSYNC, Blanking, flush_bursts, with_blanking
from .stimulus.bursts import (
    RESET_CYCLES,
    Access,
    Burst,
    Stimulus,
    Traffic,
    grid_words,
    hang_timeout,
    pack_frames,
)
from .stimulus.controls import (
    Params,
    before_each_frame,
    frame_values,
    port_row,
    updates,
    with_port_rows,
)
from .stimulus.side_streams import SideBeat, frame_inputs, input_streams, side_roles
from .stimulus.statistics import statistics_cycles
from .stimulus.windows import window_beats
from .trace import CLOCK_PERIOD, Event, Trace

__all__ = ["Driver"]

_INPUTS = (
    *("reset", "in.valid", "in.data", "in.first", "in.last", "out.ready", "width", "height"),
    *("in.hsync", "in.vsync", "in.line"),
)  # in the order of `Inputs`
_CONTROLS = ("in.ready", "out.valid", "error", "stats_valid")
_UNKNOWN_TO_ZERO = str.maketrans("XZUW-xz", "0000000")
_WEAK_TO_STRONG, _INVERTED = str.maketrans("LH", "01"), str.maketrans("01LH", "1010")


@check_arguments
class Driver:
    """Drives the input stream of a core for `spec`, and monitors its output stream.

    The core has the ports of `spec.interface`, or those that `ports` names. The driver changes
    inputs on the falling clock edge. Between beats it drives junk data, which the core must ignore.
    Raises InputError if a port is missing or has the wrong width.
    """

    def __init__(self, dut: Any, spec: CoreSpec, ports: Ports | None = None) -> None:
        self._dut, self._spec, self._ports = dut, spec, ports or Ports()
        pins, tied_inputs = self._ports.pins(spec), self._ports.tied_inputs(spec)
        signals = self._ports.signals
        if not signals.ports:
            signals = visible_ports(dut, [*(pin.name for pin in pins.values()), *tied_inputs])
        check_names(dut._name, spec, self._ports, signals)
        check_widths(spec, self._ports, signals)
        self._wires = Handles(dut)
        self._pins = {role: pin for role, pin in pins.items() if signals.find(pin.name)}
        self._handles = {r: self._wires.of(signals[pin.name]) for r, pin in self._pins.items()}
        self._ties = [(w, value) for n, value in tied_inputs.items() if (w := signals.find(n))]
        self._inputs = [
            (index, self._handles[role], self._pins[role].low)
            for index, role in enumerate(_INPUTS)
            if role in self._pins
        ]
        self._outputs = [
            (role, self._wires.reader(signals[pin.name]), _INVERTED if pin.low else _WEAK_TO_STRONG)
            for role, pin in self._pins.items()
            if not is_driven(role)
        ]
        self._params: dict[str, Any] = {
            port.name: (wire := signals.find(port.name)) and self._wires.of(wire)
            for port in parameter_ports(spec)
        }
        self._registers: RegisterDriver | None = None
        self._clock = self._handles["clock"]
        self._idle_sides = {
            role: SideBeat() for role in side_roles(spec) if f"{role}.valid" in self._handles
        }
        self._controls = [*_CONTROLS, *(f"{role}.ready" for role in self._idle_sides)]
        self._driven = Inputs(True, False, 0, False, False, False, 0, 0, sides=self._idle_sides)
        self._statistics = [role for role in self._pins if role.startswith("stat.")]
        self._start_time = 0.0

    async def start(self) -> None:
        """Start a 100 MHz clock and reset the core. Cycle N is the rising edge N × 10 ns later."""
        self._start_clock()
        await self.reset()

    @check_arguments
    async def reset(self, cycles: int = RESET_CYCLES) -> None:
        """Assert the reset for `cycles` clock cycles, and then release it."""
        no_beats = Layout.of_input(self._spec).spare(1)[:0]
        await self._run(Stimulus(no_beats, [Burst(0, reset=cycles)], 0, 1, extra_cycles=1))

    @check_arguments
    async def send(
        self,
        frames: Sequence[Image],
        *,
        idle: float = 0,
        stall: float = 0,
        seed: int = 0,
        blanking: tuple[int, int] = (0, 0),
        flush: bool = False,
        cropped: bool = False,
        params: Params | Sequence[Params] | None = None,
        inputs: Mapping[str, Sequence[ArrayLike]] | None = None,
    ) -> Trace:
        """Send frames, and record a trace until as many have come out or the core hangs.

        `idle` is the fraction of cycles in which the source is idle, and `stall` the fraction in
        which the sink applies back-pressure. Both are random, and apply only if the core has the
        handshake ports. The other options are those of `verify`. After a `flush`, reset the core
        before sending more frames.

        `params` has a mapping of parameter values for each frame, or one for all. They are written
        to the registers between the frames, or driven on the `param_*` ports. A parameter that a
        mapping leaves out gets its value after reset. Without `params`, the core keeps its values.

        `inputs` has as many frames for each further input. Each is `idle` in cycles of its own.

        With named statistics, a stream's trace goes on until the last frame's are published.
        """
        if not frames:
            raise InputError("frames must hold at least one frame")
        spec, roles = self._spec, self._pins.keys()
        frames = [checked(frame, spec.bits)[0] for frame in frames]
        images = frame_inputs(spec, frames, inputs)
        data, bursts = pack_frames(frames, Layout.of_input(spec))
        expected_beats = sum(beats_out(spec, frame, cropped) for frame in frames)
        timeout = hang_timeout(spec, max(frame.shape[1] for frame in frames)) + 4 * len(data)
        frame_blanking = Blanking.minimum(spec.interface, roles).at_least(*blanking)
        is_video = spec.interface == "video"
        values = frame_values(spec, {} if params is None else params, len(frames))
        accesses: list[Access] = []
        rows: list[list[int]] = []
        if params is not None and spec.parameter_ports:
            if missing := [name for name, handle in self._params.items() if handle is None]:
                raise InputError(f"{self._dut._name} has no port {', '.join(missing)}")
            rows, bursts = [port_row(spec, each) for each in values], with_port_rows(bursts)
        elif params is not None and spec.registers and not spec.programmable:
            groups = list(updates(spec.registers, values, poll=not is_video))
            bursts, frame_blanking = before_each_frame(spec, bursts, groups, frame_blanking)
            accesses = [access for group in groups for access in group]
        if is_video and spec.reset_pause:  # or else it drops the first frame with an error
            bursts.insert(0, Burst(0, pause=spec.reset_pause))
        if flush or is_video:
            bursts += flush_bursts(spec, (frames[-1].shape[1], len(frames[-1])), frame_blanking)
            data = np.resize(data, (sum(burst.beats for burst in bursts), data.shape[1]))
        if WINDOW in self._ports.roles:
            data = window_beats(spec, data, bursts)
        bursts = with_blanking(bursts, [frame_blanking], spec.lanes, close=not is_video)
        if frame_blanking.toggle and self._driven.vsync:
            bursts = [burst._replace(syncs=burst.syncs ^ VSYNC) for burst in bursts]
        idle, stall = idle if allows_idle(roles) else 0, stall if "out.ready" in roles else 0
        traffic = Traffic.random(idle, stall, seed)
        extra_cycles = 16 + (2 * statistics_cycles(spec, spec.largest[0]) if spec.statistics else 0)
        end_condition = (0, timeout, 0) if is_video else (expected_beats, timeout, extra_cycles)
        quiet_markers = bool(self._ports.roles)
        grids = grid_words(spec, frames)
        streams = input_streams(spec, images + images[-1:] if flush else images)
        for number, name in enumerate(streams if "in.ready" in roles else (), 1):
            valid = Traffic.random(idle, 0, seed + number).valid
            streams[name] = streams[name]._replace(valid=valid)
        trace = await self._run(
            Stimulus(
                data, bursts, *end_condition, traffic, grids, quiet_markers, accesses, rows, streams
            )
        )
        if spec.registers:
            check_responses(spec.registers, accesses, trace)
        return trace

    def _start_clock(self) -> None:
        for wire, value in self._ties:
            self._wires.write(wire, value)
        self._drive(self._driven, force=True)
        self._start_time = get_sim_time("ns")
        Clock(self._clock, CLOCK_PERIOD, "ns", impl="gpi").start()

    async def _run(
        self, stimulus: Stimulus, on_progress: Callable[[int], None] | None = None
    ) -> Trace:
        monitor = self._new_monitor()
        falling, rising = FallingEdge(self._clock), RisingEdge(self._clock)
        bus_task = None
        if stimulus.accesses:
            self._registers = self._registers or RegisterDriver(self._dut, self._clock, self._cycle)
            bus_task = cocotb.start_soon(self._registers.run(stimulus, monitor))
        for inputs in Sequencer(stimulus, monitor):
            if self._driven.reset and not inputs.reset:
                await self._leave_reset(monitor)
            if self._registers and monitor.bus_busy:
                self._registers.wake.set()
            await falling
            before = self._sample()
            self._drive(inputs)
            await rising
            monitor.record(inputs, self._read(before, self._sample(), inputs))
            if on_progress and monitor.cycle % 4096 == 0:
                on_progress(monitor.given)
        if bus_task:
            bus_task.cancel()
        self._drive(self._driven._replace(valid=False, ready=False, sides=self._idle_sides))
        return self._trace(monitor)

    async def _leave_reset(self, monitor: Monitor) -> None:
        """What happens between a reset and the stimulus that follows it."""

    def _cycle(self) -> int:
        return round((get_sim_time("ns") - self._start_time) / CLOCK_PERIOD)

    def _new_monitor(self) -> Monitor:
        return Monitor(Layout.of_output(self._spec).bytes, self._cycle() + 1)

    def _trace(self, monitor: Monitor) -> Trace:
        return replace(monitor.trace(), ports=labels(self._pins), start_time=self._start_time)

    def _drive(self, inputs: Inputs, force: bool = False) -> None:
        levels: Sequence[Any] = inputs
        for index, handle, low in self._inputs:
            if force or levels[index] != self._driven[index]:
                handle.value = (levels[index] ^ low) & ((1 << len(handle)) - 1)
        for role, beat in inputs.sides.items():
            if force or beat != self._driven.sides.get(role):
                for field, value in beat._asdict().items():
                    if (port := self._handles.get(f"{role}.{field}")) is not None:
                        port.value = value & ((1 << len(port)) - 1)
        if inputs.params != self._driven.params:
            for port, value in zip(self._params.values(), inputs.params, strict=False):
                port.value = value & ((1 << len(port)) - 1)
        self._driven = inputs

    def _sample(self) -> dict[str, str]:
        return {role: read().translate(levels) for role, read, levels in self._outputs}

    def _read(self, before: dict[str, str], now: dict[str, str], inputs: Inputs) -> Outputs:
        """Decode the outputs, sampled `before` the inputs changed and `now` at the clock edge."""

        def high(role: str, default: bool = False) -> bool:
            return now[role][-1] == "1" if role in now else default

        ready, data, beat = high("in.ready", True), now["out.data"], None
        violations = [Event.COMBINATIONAL] if before != now else []
        controls = [now[role][-1] for role in self._controls if role in now]
        if high("out.valid", inputs.valid and ready):
            controls += [now[role][-1] for role in ("out.first", "out.last") if role in now]
            beat = (int(data.translate(_UNKNOWN_TO_ZERO), 2), high("out.first"), high("out.last"))
        if not inputs.reset:
            if "out.hsync" in now and not beat and data.strip("0"):
                violations.append(Event.DATA_IN_BLANKING)
            if beat and now.get("out.keep", "").strip("1"):
                violations.append(Event.PARTIAL_TKEEP)
            if "".join(controls).strip("01"):
                violations.append(Event.UNKNOWN_CONTROL)
        unknown, syncs = bool(beat and data.strip("01")), high("out.hsync") + 2 * high("out.vsync")
        sides = [role for role in inputs.sides if high(f"{role}.ready")]
        outputs = Outputs(ready, beat, high("error"), sides, syncs, unknown, tuple(violations))
        if "stats_valid" not in now:
            return outputs
        levels = (now[role].translate(_UNKNOWN_TO_ZERO) for role in self._statistics)
        words = [word for bits in levels for word in port_words(int(bits, 2), len(bits))]
        return outputs._replace(stats_valid=high("stats_valid"), statistics=words)
