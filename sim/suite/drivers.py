"""The suite's cocotb driver, which can also use cocotbext-axi as an independent source and sink.

cocotbext-axi's source and sink are called the bus functional models (BFMs) here.
"""

import logging
from collections.abc import Callable
from functools import cache
from inspect import iscoroutine
from itertools import cycle, pairwise
from typing import Any

import cocotb
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from rankline.compiler.errors import InputError
from rankline.hdl.spec import CoreSpec
from rankline.host.functions import FunctionReference, load_function, user_code

from ..driver import Driver
from ..dut.ports import Ports
from ..dut.signals import flat_name
from ..engines.monitor import Inputs, Monitor
from ..stimulus.bursts import Stimulus
from ..stimulus.side_streams import SideStream
from ..trace import CLOCK_PERIOD, Trace

_MAX_SETUP_CYCLES = 200_000
_loaded = cache(load_function)


class SuiteDriver(Driver):
    """Applies a stimulus itself, or lets the BFMs apply it and only monitors the ports.

    It awaits `setup` after each reset. `setup_levels` has the core's inputs at each clock edge of
    that, for the compiled loop to repeat.
    """

    def __init__(
        self, dut: Any, spec: CoreSpec, ports: Ports, setup: FunctionReference | None
    ) -> None:
        super().__init__(dut, spec, ports)
        self._setup = setup
        self.setup_levels: list[dict[str, int]] = []
        if setup:
            self._ties[:0] = [(ports.signals[port.name], 0) for port in ports.data_inputs]

    async def _leave_reset(self, monitor: Monitor) -> None:
        if not self._setup:
            return
        self.setup_levels = []
        await FallingEdge(self._clock)
        self._drive(self._driven._replace(reset=False, ready=True))
        recorder = cocotb.start_soon(self._record_inputs())
        await RisingEdge(self._clock)
        with user_code(self._setup.path):
            running = _loaded(self._setup)(self._dut)
            if not iscoroutine(running):
                raise InputError(f"{self._setup.name} must be defined with async def")
            task = cocotb.start_soon(running)
            await First(task.complete, Timer(_MAX_SETUP_CYCLES * CLOCK_PERIOD, "ns"))
            if not task.done():
                raise InputError(
                    f"{self._setup.name} still waits after {_MAX_SETUP_CYCLES:,} clocks"
                )
            task.result()
        await FallingEdge(self._clock)  # which the last writes of the set-up have had time for
        await RisingEdge(self._clock)
        await Timer(1, "ns")
        recorder.cancel()
        self._drive(self._driven, force=True)
        monitor.cycle = monitor.last_transfer = self._cycle() + 1

    async def _record_inputs(self) -> None:
        while True:
            await RisingEdge(self._clock)
            self.setup_levels.append(self._wires.adopt(self._ports.data_inputs))

    async def run(self, stimulus: Stimulus, on_progress: Callable[[int], None]) -> Trace:
        """Start the clock and apply a stimulus that begins with a reset."""
        self._start_clock()
        return await self._run(stimulus, on_progress)

    async def run_with_axi_bfm(
        self, stimulus: Stimulus, on_progress: Callable[[int], None]
    ) -> Trace:
        """Apply a stimulus of well-formed frames of one size through the BFMs."""
        await self.start()
        source = self._attach(AxiStreamSource, self._ports.input, stimulus.traffic.valid)
        sink = self._attach(AxiStreamSink, self._ports.output, stimulus.traffic.ready)
        first = next(burst for burst in stimulus.bursts if burst.first)
        self._drive(Inputs(False, False, 0, False, False, False, first.width, first.height))
        self._queue(source, stimulus)
        for role, stream in stimulus.side_streams.items():
            if pin := self._pins.get(f"{role}.valid"):
                prefix = pin.name.removesuffix("tvalid")
                self._queue_side(self._attach(AxiStreamSource, prefix, stream.valid), stream)
        trace = await self._monitor_ports(stimulus, on_progress)
        received = [word for _ in range(sink.count()) for word in sink.recv_nowait().tdata]
        recorded = [int.from_bytes(beat.tobytes(), "little") for beat in trace.data]
        assert received == recorded[: len(received)], (
            "cocotbext-axi and the monitor saw different beats"
        )
        return trace

    def _attach(self, endpoint_class: type, prefix: str, pattern: bytes) -> AxiStreamSource:
        bus = AxiStreamBus.from_prefix(self._dut, flat_name(prefix).removesuffix("_"))
        if hasattr(bus, "tkeep"):
            del bus.tkeep  # treat each beat as one word, whatever its width
        logging.getLogger(f"cocotb.{self._dut._name}").setLevel(logging.WARNING)
        endpoint = endpoint_class(bus, self._clock, byte_lanes=1)
        endpoint.set_pause_generator(cycle(not active for active in pattern))
        return endpoint

    def _queue(self, source: AxiStreamSource, stimulus: Stimulus) -> None:
        """Queue one packet for each tlast. A packet is a line, or a DMA transfer."""
        words = (int.from_bytes(beat.tobytes(), "little") for beat in stimulus.data)
        data, users = [], []
        for burst in stimulus.bursts:
            data += [next(words) for _ in range(burst.beats)]
            users += [int(burst.first and index == 0) for index in range(burst.beats)]
            if burst.last:
                source.send_nowait(AxiStreamFrame(data, tuser=users))
                data, users = [], []
        if data:
            source.send_nowait(AxiStreamFrame(data, tuser=users))

    def _queue_side(self, source: AxiStreamSource, stream: SideStream) -> None:
        beats = [stream.beat(index) for index in range(len(stream.data))]
        ends = [index for index, beat in enumerate(beats, 1) if beat.last]
        for packet in (beats[start:stop] for start, stop in pairwise([0, *ends])):
            users = [int(beat.first) for beat in packet]
            source.send_nowait(AxiStreamFrame([beat.data for beat in packet], tuser=users))

    async def _monitor_ports(self, stimulus: Stimulus, on_progress: Callable[[int], None]) -> Trace:
        monitor, extra_cycles, timeout = (
            self._new_monitor(),
            stimulus.extra_cycles,
            stimulus.timeout,
        )
        # the monitor does not see grid transfers
        timeout += len(stimulus.grid_words) * (1 + stimulus.traffic.longest_wait)
        valid, ready = self._handles["in.valid"], self._handles["out.ready"]
        while (
            extra_cycles
            and monitor.cycle - monitor.last_transfer <= timeout
            and monitor.given <= stimulus.max_output_beats
        ):
            await RisingEdge(self._clock)
            inputs = Inputs(False, valid.value == 1, 0, False, False, ready.value == 1, 0, 0)
            now = self._sample()
            monitor.record(inputs, self._read(now, now, inputs))
            extra_cycles -= (
                monitor.taken == len(stimulus.data) and monitor.given >= stimulus.expected_beats
            )
            if monitor.cycle % 4096 == 0:
                on_progress(monitor.given)
        return self._trace(monitor)
