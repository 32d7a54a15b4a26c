# amaranth: UnusedElaboratable=no
"""The whole core: a chain of pass processors behind the adapter of an interface."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring

from rankline.compiler.ir.windowed import Nakagawa
from rankline.golden.arguments import check_arguments

from .datapath.fed_back import FedBack
from .datapath.graph import datapath
from .nakagawa.surface import Surface
from .ports.adapter import Adapter, Delay
from .ports.axis import AxiStreamAdapter
from .ports.camera import CameraAdapter
from .ports.controls import Controls
from .ports.description import core_ports, input_member, parameter_ports
from .ports.dma import DmaAdapter
from .ports.joiner import InputJoiner
from .ports.signature import members
from .ports.video import VideoAdapter
from .processor import PassProcessor
from .sizes.selector import Selector
from .spec import CoreSpec
from .statistics.readout import Readouts
from .statistics.unit import FrameStatistics
from .stream.beat import framed
from .stream.frame_values import tag_bits
from .stream.geometry import Geometry
from .target import Target
from .vec import shape_of
from .wires import fit

_ADAPTERS: dict[str, type[Adapter]] = {
    "axis": AxiStreamAdapter,
    "video": VideoAdapter,
    "camera": CameraAdapter,
    "dma": DmaAdapter,
}


@check_arguments
class Core(wiring.Component):
    """A streaming image filter that processes one beat per clock.

    `spec` gives its filter, pixel format, frame size and interface.
    `target` is generic, ice40, ecp5, gowin or xilinx. An ecp5 core instantiates blocks through
    modules that only `to_verilog` supplies; use another target in an Amaranth design.

    Ports:
        i, o: carry `data` (`spec.lanes` pixels, leftmost lowest), as `spec.interface` says.
            axis: streams with `first` (of a frame) and `last` (of a line).
            video: plain `vsync`, `hsync`, `de` and `data`.
            camera: plain `vsync`, `de` and `data` in, and the stream of axis out.
            dma: streams, with `last` (of a frame) on the way out.
        i_NAME: a further input, a stream like `i`; behind a camera it is that of axis.
        frame_error: pulses when an input broke its framing or size.
        frame_width, frame_height: with `spec.max_size`, sampled with each frame's first beat.
        grid: with a `nakagawa` stage, a stream of `data` (a byte of `spec.grid`) and `last`.
        s_axi: with `spec.registers`, AXI4-Lite to them.
        param_NAME: with `spec.controls` ports, a parameter, sampled with each frame's first beat.
        stat_NAME: with `spec.controls` ports, a statistic of the last finished frame.
        stats_valid: with `spec.statistics`, pulses when they change.
    """

    i: Any
    o: Any
    frame_error: Signal
    frame_width: Signal
    frame_height: Signal
    grid: stream.Interface
    s_axi: Any
    stats_valid: Signal

    def __init__(self, spec: CoreSpec, target: str = "generic") -> None:
        self.spec, built_for = spec, Target.of(target, spec.mhz)
        size = self._build_passes(built_for, slots=1)
        inner_target = built_for.for_size(self._estimated_cells())
        if inner_target.large:
            size = self._build_passes(inner_target, slots=1)
        # The latency decides the slots, and does not depend on them.
        if self._controls and self._controls.slots_needed > 1:
            size = self._build_passes(inner_target, self._controls.slots_needed)
        self._statistics = self._build_statistics(inner_target)
        self._adapter = _ADAPTERS[spec.interface](spec, size, self._inside, built_for)
        feed_bits = len(self._adapter.feed.payload.data)
        self._joiner = InputJoiner(spec, feed_bits, size) if spec.further_inputs else None
        super().__init__(members(core_ports(spec)))

    def _build_passes(self, target: Target, slots: int) -> Geometry:
        """Makes the processors and their controls. Returns the geometry of the first pass."""
        spec, passes = self.spec, self.spec.passes
        self._fed_back = FedBack(spec.plan.fed_back)
        self._readouts = Readouts(spec.statistics, target) if spec.statistics else None
        self._pace_delays = Module()
        self._processors: dict[str, PassProcessor | Surface | Selector] = {}
        is_controlled = spec.parameters or spec.registers
        self._controls = controls = (
            Controls(spec, slots, target, self._readouts) if is_controlled else None
        )
        sources = controls.sources if controls else None
        logic = partial(datapath, sources=sources, fed_back=self._fed_back)
        users = (count for count, each in enumerate(passes, 1) if each.uses_parameters)
        tagged_passes = max(users, default=0)
        self._tagged_stages = 0
        first_size = size = Geometry.of(spec)
        for index, image_pass in enumerate(passes):
            is_last = image_pass is passes[-1]
            tag = tag_bits(slots) if index < tagged_passes else 0
            processor: PassProcessor | Surface | None = None
            if any(isinstance(node, Nakagawa) for node in image_pass.nodes):
                largest = image_pass.frame.shape[::-1]
                processor = Surface(image_pass, largest, size, target, is_last, tag)
            elif not (spec.graph.size and image_pass.is_identity):
                processor = PassProcessor(image_pass, logic, size, target, is_last, tag)
            if processor:
                self._processors[f"pass{index}_{image_pass.name}"] = processor
                if not is_last:
                    size = size.later(self._pace_delays, processor.latency(0))
            if controls and tag:
                self._tagged_stages, (lines, clocks) = len(self._processors), self._inside
                # Up to a frame's rows may go by before a size change keeps one.
                dropped = controls.smallest_frame[1] if self.selectors else 0
                controls.tag_delay = Delay(lines + dropped, clocks)
            if image_pass.selection:
                bits = sum(shape_of(*bounds).width for _, bounds in image_pass.outputs)
                tag = tag if index + 1 < tagged_passes else 0
                selector = Selector(image_pass.selection, bits, size, target, tag)
                self._processors[f"pass{index}_selector"], size = selector, selector.geometry
        return replace(first_size, settling=size.settling)

    def _estimated_cells(self) -> float:
        """The LUTs or the flip-flops of the passes and their parameters, whichever are more."""
        used = [processor.resources for processor in self.processors]
        numbers = self._controls.sources.values.sources.values() if self._controls else ()
        held = 2 * sum(map(len, numbers))  # as they were written, and as they were applied
        return max(sum(each.luts for each in used), held + sum(each.flip_flops for each in used))

    def _build_statistics(self, target: Target) -> FrameStatistics | None:
        if not (probes := [each.probe for each in self.processors if each.probe]):
            return None
        return FrameStatistics(self.spec.plan, probes, self._fed_back, self._readouts, target)

    @property
    def processors(self) -> list[PassProcessor]:
        """One for each pass that is built, in order."""
        return [
            each.processor if isinstance(each, Surface) else each
            for each in self._processors.values()
            if not isinstance(each, Selector)
        ]

    @property
    def selectors(self) -> list[Selector]:
        """One for each size change, in order."""
        return [each for each in self._processors.values() if isinstance(each, Selector)]

    @property
    def delay(self) -> Delay:
        """The latency as lines and clocks. In a raster those lines include their blanking.

        If the core changes the size, it is that of the largest frame, in lines of the input.
        """
        return self._delay(self.spec.largest)

    @check_arguments
    def latency(self, width: int, height: int | None = None) -> int:
        """Clocks from taking a frame's first beat to handing over its first result.

        It holds at full rate with a ready sink. A frame of a new size first waits for the core
        to empty and then for up to `resize_pause` clocks. The `height`, by default the largest,
        matters only to a slice that counts rows from the bottom.
        """
        lines, clocks = self._delay((width, height or self.spec.largest[1]))
        return lines * self.spec.beats(width) + clocks

    def _delay(self, size: tuple[int, int]) -> Delay:
        if not self.selectors:
            return Delay(self._inside.lines, self._inside.clocks + self._adapter.clocks)
        stages = []
        for stage in self._processors.values():
            stages.append((stage, size))
            if isinstance(stage, Selector):
                size = stage.size_out(size)
        # Follow the first output beat back to the input beat that releases it.
        row, beat, total = 0, 0, self._adapter.clocks + self._join_clocks
        for stage, size in reversed(stages):
            row, beat, clocks = stage.released_by(row, beat, size)
            total += clocks
        return Delay(row, beat + total)

    @property
    def mhz(self) -> float:
        """The clock that the core is built for: `spec.mhz`, unless by the delays of its target's
        slowest grade it cannot reach that."""
        parts = [*self._processors.values(), self._statistics]
        return min(part.mhz for part in parts if part)

    @property
    def statistics_pause(self) -> int:
        """The most clocks from a frame's last beat out until its statistics have been worked out.

        `stats_valid` has then pulsed, and the frame after the next may enter.
        """
        return self._statistics.clocks if self._statistics else 0

    @property
    def resize_pause(self) -> int:
        """The most clocks that an empty core takes to change its frame size."""
        return self._adapter.pause

    @property
    def _inside(self) -> Delay:
        """The sum of the stages' delays. With a size change it bounds the time to drain."""
        clocks = sum(processor.latency(0) for processor in self._processors.values())
        lines = sum(processor.latency(1) for processor in self._processors.values()) - clocks
        return Delay(lines, clocks + self._join_clocks)

    @property
    def _join_clocks(self) -> int:
        return InputJoiner.latency if self.spec.further_inputs else 0

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.spec.interface == "video":
            m.submodules.pace_delays = self._pace_delays
        m.submodules.adapter = adapter = self._adapter
        wiring.connect(m, wiring.flipped(self.i), adapter.i)
        wiring.connect(m, adapter.o, wiring.flipped(self.o))
        m.d.comb += self.frame_error.eq(adapter.error)
        if self.spec.max_size:
            m.d.comb += [adapter.width.eq(self.frame_width), adapter.height.eq(self.frame_height)]
        for port in parameter_ports(self.spec):
            m.d.comb += getattr(adapter, port.name).eq(getattr(self, port.name))

        beats, restart = adapter.feed, adapter.restart
        if joiner := self._joiner:
            m.submodules.joiner = joiner
            wiring.connect(m, beats, joiner.i)
            for member in map(input_member, self.spec.further_inputs):
                wiring.connect(m, wiring.flipped(getattr(self, member)), getattr(joiner, member))
            m.d.comb += self.frame_error.eq(adapter.error | joiner.error)
            beats = joiner.o
        results = adapter.results
        frame_done = results.valid & results.ready & results.payload.end
        if self._statistics:
            beats = self._connect_statistics(m, self._statistics, beats, frame_done)
        if readouts := self._readouts:
            m.submodules.readouts, frame_done = readouts, readouts.finished
            m.d.comb += self.stats_valid.eq(readouts.changed)
            for each in self.spec.statistics if self.spec.controls == "ports" else ():
                channels = (fit(value, each.bits) for value in readouts.values[each.name])
                m.d.comb += getattr(self, f"stat_{each.name}").eq(Cat(channels))
        if controls := self._controls:
            m.submodules.controls = controls
            wiring.connect(m, beats, controls.i)
            beats = controls.o if self._tagged_stages else _untagged(m, controls.o, controls)
        for count, (name, processor) in enumerate(self._processors.items(), 1):
            m.submodules[name] = processor if restart is None else ResetInserter(restart)(processor)
            wiring.connect(m, beats, processor.i)
            beats = processor.o
            if controls and count == self._tagged_stages:
                beats = _untagged(m, beats, controls)
            if isinstance(processor, Surface):
                wiring.connect(m, wiring.flipped(self.grid), processor.grid)
        wiring.connect(m, beats, adapter.results)
        if self.selectors:
            m.d.comb += adapter.dropping.eq(~Cat(each.idle for each in self.selectors).all())
        for leader, follower in pairwise(self.processors):
            if leader.image_pass.shared_out:
                m.d.comb += leader.next_flushing.eq(follower.flushing)

        if controls and restart is not None:
            m.d.comb += controls.restart.eq(restart)
        if controls and controls.bank:
            wiring.connect(m, wiring.flipped(self.s_axi), controls.bus)
            m.d.comb += controls.frame_done.eq(frame_done)
            m.d.comb += controls.frame_error.eq(self.frame_error)
        return m

    def _connect_statistics(
        self, m: Module, statistics: FrameStatistics, beats: Any, frame_done: Value
    ) -> Any:
        """Returns the stream of `beats`, held off while the statistics are not ready for them."""
        adapter = self._adapter
        restart = adapter.restart
        m.submodules.statistics = (
            statistics if restart is None else ResetInserter(restart)(statistics)
        )
        admitted: Any = framed(len(beats.payload.data)).create(path=("admitted",))
        taken = admitted.valid & admitted.ready
        if isinstance(adapter, VideoAdapter):
            taken = admitted.valid
            m.d.comb += adapter.not_ready.eq(~statistics.open)
        m.d.comb += [
            admitted.payload.eq(beats.payload),
            admitted.valid.eq(beats.valid & statistics.open),
            beats.ready.eq(admitted.ready & statistics.open),
            statistics.entered.eq(taken & beats.payload.end),
            statistics.left.eq(frame_done),
        ]
        return admitted


def _untagged(m: Module, beats: Any, controls: Controls) -> Any:
    """The stream after the last pass that uses a parameter. Its tags are delivered here."""
    has_bubbles = "bubble" in beats.payload.shape().members
    plain: Any = framed(len(beats.payload.data), has_bubbles).create(path=("untagged",))
    m.d.comb += [
        plain.valid.eq(beats.valid),
        plain.payload.as_value().eq(beats.payload.as_value()),
        beats.ready.eq(plain.ready),
        controls.delivered.eq(beats.valid & beats.ready & beats.payload.tag[0]),
    ]
    return plain
