# amaranth: UnusedElaboratable=no
"""All the statistics of a core, from the beats that its passes measure to their users."""

from collections.abc import Sequence
from math import prod

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rankline.compiler.ir.nodes import Node
from rankline.compiler.ir.statistics import (
    Equalization,
    FrameExtreme,
    FrameMean,
    FrameRank,
    Histogram,
    HistogramScan,
    OtsuLevel,
    Statistic,
)
from rankline.compiler.passes import Plan

from ..datapath.fed_back import FedBack
from ..pipeline import Pipeline
from ..target import Target
from ..vec import Vec, constant
from .accumulators import FrameCount, Measurement, frame_extreme, frame_sum
from .arithmetic import computed, mean
from .histogram import Bins
from .probe import Probe
from .readout import Readouts
from .scans import equalization, frame_rank, otsu_level
from .sequencer import Moment, Sequencer


class FrameStatistics(wiring.Component):
    """Measures each frame at the `probes`, and does its work while the next frame streams.

        pixels   │ frame 0 │ frame 1 │ frame 2 │
        work                  │ 0 │     │ 1 │
                                  └──► used by frame 2

    The work begins once the frame has left the core and every accumulator has it. Its results go
    to `fed_back` for the frame after the next, and to `readouts`. That frame may enter `clocks`
    after this one has left, at the latest.

    Ports:
        entered, left: a frame's last beat enters the first pass, or leaves the last.
        open: a beat may enter. It falls only between frames.
    """

    entered: Signal
    left: Signal
    open: Signal

    def __init__(
        self,
        plan: Plan,
        probes: Sequence[Probe],
        fed_back: FedBack,
        readouts: Readouts | None,
        target: Target,
    ) -> None:
        super().__init__({"entered": In(1), "left": In(1), "open": Out(1)})
        self._plan, self._fed_back, self._readouts = plan, fed_back, readouts
        m = Module()
        m.__doc__ = "Accumulators, and the sequential work that follows each frame."
        self._pipe = pipe = Pipeline(m, target=target)
        self._start = Signal(name="work_starts")
        self._release = Signal(name="work_ends")
        self._odd = Signal(name="odd_frame")
        self._ready: list[Value] = []
        self._bins: list[Bins] = []
        self._values: dict[Node, tuple[Vec, Moment]] = {}
        self._ends = [Moment(0, self._start)]
        self._latest_measurement = 0
        for probe in probes:
            self._measure(probe)
        for node in plan.once_a_frame:
            if not isinstance(node, Statistic):
                self._compute(node)
        self._publish()
        self._control()
        # Besides the work: a clock to notice the frame, one to start, and three to open.
        self.clocks = self._latest_measurement + max(end.clock for end in self._ends) + 5
        self.mhz = target.mhz(pipe.max_depth)

    def _measure(self, probe: Probe) -> None:
        beats, frame = probe.beats, probe.image_pass.frame
        measured, most = probe.image_pass.measured, prod(frame.shape)
        pixels = constant(most)
        if not frame.fixed and any(isinstance(node, FrameMean | Histogram) for node in measured):
            pipe = self._pipe.scope("pixel_count", "Counts the pixels of each frame.")
            pixels = self._held(frame_sum(pipe, beats, constant(1), most, self._release))
            pixels = pixels.within(1, most)
        for node, operands in measured.items():
            source, *counted = (probe.values[operand] for operand in operands)
            work = self._work(node, Moment(0, self._start))
            if isinstance(node, Histogram):
                height, width = frame.shape
                per_lane = height * -(-width // beats.lanes.count)
                settings = node.levels, per_lane, self._odd, self._release
                self._scan(
                    work, node, Bins(work.pipe, beats, source, counted[0], *settings), pixels
                )
                continue
            if isinstance(node, FrameExtreme):
                value = self._held(
                    frame_extreme(work.pipe, beats, source, node.largest, self._release)
                )
            else:
                value = self._held(frame_sum(work.pipe, beats, source, most, self._release))
            if isinstance(node, FrameMean):
                value = mean(work, value, pixels, node.low, node.high)
            self._found(work, node, value)

    def _held(self, measurement: Measurement) -> Vec:
        self._ready.append(measurement.ready)
        self._latest_measurement = max(self._latest_measurement, measurement.latency)
        return measurement.value

    def _scan(self, work: Sequencer, histogram: Histogram, bins: Bins, pixels: Vec) -> None:
        """The users of a histogram share its read port, so they take turns."""
        self._bins.append(bins)
        self._ready.append(bins.ready)
        self._latest_measurement = max(self._latest_measurement, bins.latency)
        bins.claim(work)
        for node in self._plan.once_a_frame:
            if isinstance(node, HistogramScan) and node.source is histogram:
                scan = self._work(node, work.now)
                if isinstance(node, FrameRank):
                    self._found(scan, node, frame_rank(scan, bins, pixels, node.rank))
                elif isinstance(node, OtsuLevel):
                    self._found(scan, node, otsu_level(scan, bins, pixels))
                elif isinstance(node, Equalization) and node in self._fed_back.tables:
                    table = self._fed_back.tables[node]
                    equalization(scan, bins, pixels, node.white, table, self._odd)
                    self._found(scan, node, None)
                work.now = scan.now
        if self._readouts and (port := self._readouts.bins.get(histogram)):
            with bins.sweep(work) as count:
                copying = work.step("copying")
            work.m.d.comb += [
                port.write.eq(copying),
                port.address.eq(bins.level),
                port.data.eq(count.element(0)),
            ]
        bins.clear(work)
        self._ends.append(work.now)

    def _compute(self, node: Node) -> None:
        if node.low == node.high:
            self._values[node] = constant(node.low), self._ends[0]
            return
        operands, moments = zip(*map(self._values.__getitem__, node.operands), strict=True)
        work = self._work(node, max(moments, key=lambda moment: moment.clock))
        self._found(work, node, computed(work, node, operands))

    def _work(self, node: Node, after: Moment) -> Sequencer:
        kind = type(node).__name__.lower().removeprefix("frame")
        return Sequencer(self._pipe.scope(kind, f"Computes a frame's {kind}."), after)

    def _found(self, work: Sequencer, node: Node, value: Vec | None) -> None:
        self._ends.append(work.now)
        if value is not None:
            self._values[node] = value.within(node.low, node.high), work.now

    def _publish(self) -> None:
        m = self._pipe.m
        for node, copies in self._fed_back.values.items():
            value = 1 if isinstance(node, Equalization) else self._values[node][0].element(0)
            for parity, copy in enumerate(copies):
                with m.If(self._release & (self._odd == parity)):
                    m.d.sync += copy.eq(value)
        if self._readouts:
            for node, source in self._readouts.sources.items():
                m.d.comb += source.eq(self._values[node][0].element(0))
            m.d.comb += self._readouts.finished.eq(self._release)

    def _control(self) -> None:
        pipe, m, release = self._pipe, self._pipe.m, self._release
        has_left = Signal()
        busy = Signal()
        entered = FrameCount(pipe, "entered", self.entered, release)
        left = FrameCount(pipe, "left", has_left, release)
        is_due = Cat(entered.one, left.one, *self._ready).all()
        initializing = Cat(bins.initializing for bins in self._bins).any()
        m.d.sync += [
            has_left.eq(self.left),
            self._start.eq(is_due & ~busy),
            busy.eq((busy | is_due) & ~release),
            release.eq(max(self._ends, key=lambda end: end.clock).pulse),
            self._odd.eq(self._odd ^ release),
            self.open.eq(~(initializing | entered.two | entered.one & self.entered)),
        ]

    def elaborate(self, platform: object) -> Module:
        return self._pipe.m
