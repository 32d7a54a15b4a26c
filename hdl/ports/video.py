# amaranth: UnusedElaboratable=no
"""The adapter for parallel video, whose output has the timing of its input."""

from dataclasses import replace

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.shift import delayed
from ..limits import MIN_BLANKING
from ..spec import CoreSpec
from ..stream.geometry import Geometry
from ..target import Target
from .adapter import Adapter, Delay
from .frame_size import SizeController
from .raster import LineTimer


class VideoAdapter(Adapter):
    """Video adapter: delays vsync, hsync and de by a constant time, to match the filtered pixels.

    The passes are never stalled. They follow `geometry.pace`, which is `de` continued through the
    vertical blanking, so the last lines of a frame come out with the raster's line timing:

        de      A0  A1  A2  ··  ··  ··  B0  B1
        pace    ‾‾  ‾‾  ‾‾  ‾‾  ‾‾  ‾‾  ‾‾  ‾‾
        results         A0  A1  A2  ··  ··  ··     (a latency of two lines)

    A raster cannot be stalled while a malformed frame is repaired. Instead `restart` resets the
    passes, and `de` stays low until the next frame. A frame is also dropped if it begins while
    the statistics are `not_ready`, which is only just after a reset or a restart.
    """

    restart: Signal

    def __init__(self, spec: CoreSpec, geometry: Geometry, inside: Delay, target: Target) -> None:
        super().__init__(spec, geometry, inside, target)
        self._geometry, self._inside = geometry, inside
        self.restart = Signal()
        self.not_ready = Signal()
        self._resizing = Signal(name="new_size")
        size = replace(geometry, changing=self._resizing)
        self._size_control = SizeController(spec, 0, size) if spec.max_size else None
        self._input_latency = self._size_control.latency if self._size_control else 1
        self.clocks, self.pause = self._input_latency + 1, 0

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        clocks = self.clocks + self._inside.clocks
        de = delayed(m, "de", i.de, 1)
        rising = i.de & ~de
        timer = LineTimer(m, i.hsync, rising, self.restart)
        hsync = timer.hsync_later(self._inside.lines)
        vsync = timer.lines_later("vsync", i.vsync, self._inside.lines)
        output_valid = self.results.valid & ~self.restart
        m.d.sync += o.de.eq(output_valid)
        m.d.sync += o.data.eq(Mux(output_valid, self._padded(self.results.payload.data), 0))
        m.d.comb += [
            o.hsync.eq(delayed(m, "hsync_delay", hsync, clocks - 2)),
            o.vsync.eq(delayed(m, "vsync_delay", vsync, clocks - 2)),
            self.feed.payload.data.eq(delayed(m, "data", self._fed(i.data), self._input_latency)),
            self.results.ready.eq(1),
        ]
        self._track_input(m, timer, de, rising)
        return m

    def _track_input(self, m: Module, timer: LineTimer, de: Value, rising: Value) -> None:
        """Frames the input, and restarts the passes when its timing breaks."""
        i, feed = self.i, self.feed
        # Blank lines delimit frames. `vsync` cannot, as it also toggles when its polarity changes.
        blank = Signal(MIN_BLANKING[1], name="blank_lines")
        with m.If(i.de | timer.slipped):
            m.d.sync += blank.eq(0)
        with m.Elif(timer.line):
            m.d.sync += blank.eq(Cat(1, blank))
        in_vblank = blank[-1]

        tracker = _RasterTracker(self._geometry)
        has_statistics = self._spec.reset_pause > 0
        is_held = self.restart | self.not_ready if has_statistics else self.restart
        m.submodules.tracker = ResetInserter(is_held)(tracker)
        flags = Cat(
            de, delayed(m, "flags", Cat(rising, in_vblank), 1), timer.repeat_phase("de", rising)
        )
        seen = Cat(tracker.de, tracker.rising, tracker.in_vblank, tracker.expected)
        m.d.comb += [
            seen.eq(delayed(m, "sized_flags", flags, self._input_latency - 1)),
            feed.valid.eq(tracker.accept),
            feed.payload.last.eq(tracker.last),
            feed.payload.end.eq(tracker.end),
            self._geometry.pace.eq(tracker.pace),
        ]
        fault: Value = tracker.fault
        error = fault & ~self.restart | timer.slipped
        if has_statistics:
            error |= tracker.accept & self.not_ready
        if size_control := self._size_control:
            self._sample_size(m, size_control, rising, in_vblank, tracker)
            size_not_ready = (
                tracker.in_vblank & tracker.de & (size_control.close | self._geometry.changing)
            )
            # Only the first frame after a reset may be dropped for its size without an error.
            seen_frame = Signal()
            m.d.sync += seen_frame.eq(seen_frame | tracker.in_vblank & tracker.de)
            fault, error = (
                fault | size_not_ready,
                error | size_not_ready & seen_frame | size_control.error,
            )
        m.d.sync += self.restart.eq(fault & ~self.restart)
        m.d.sync += self.error.eq(error)

    def _sample_size(
        self,
        m: Module,
        size_control: SizeController,
        rising: Value,
        in_vblank: Value,
        tracker: "_RasterTracker",
    ) -> None:
        m.submodules.size_control = size_control
        # A change of size drops one frame. If a fault hid the start of a frame, its size is sampled
        # on a later line.
        searching = Signal(init=1)
        with m.If(tracker.de & tracker.in_vblank):
            m.d.sync += searching.eq(0)
        with m.Elif(tracker.fault):
            m.d.sync += searching.eq(1)
        m.d.comb += [
            size_control.i.valid.eq(rising & in_vblank | searching & (rising | self.restart)),
            size_control.i.payload.first.eq(1),
            size_control.width.eq(self.width),
            size_control.height.eq(self.height),
            size_control.o.ready.eq(1),
            size_control.empty.eq(1),
        ]
        # Counters with a run-time period must also be cleared after a restart.
        m.d.sync += self._geometry.changing.eq(self._resizing | self.restart)


class _RasterTracker(wiring.Component):
    """Counts the beats of a raster, checks its timing, and continues its lines through blanking.

    It locks at its first frame. From then on, a line or a frame with the wrong length or position
    is a fault. Before that, more than a frame's worth of beats without vertical blanking is a
    fault.

    Ports:
        de, rising: the data enable, and its rising edge.
        in_vblank: blank lines came before this clock.
        expected: the previous line started at this phase of its period.
        accept, last, end: the beat belongs to a frame, ends a line, or ends the frame.
        pace: `de`, continued through the vertical blanking.
        fault: the timing is broken.
    """

    de: Signal
    rising: Signal
    in_vblank: Signal
    expected: Signal
    accept: Signal
    last: Signal
    end: Signal
    pace: Signal
    fault: Signal

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {name: In(1) for name in ("de", "rising", "in_vblank", "expected")}
            | {name: Out(1) for name in ("accept", "last", "end", "pace", "fault")}
        )

    def elaborate(self, platform: object) -> Module:
        m, size = Module(), self._geometry
        mid_line = Signal()
        mid_frame = Signal()
        locked = Signal()
        lock_timeout = Signal()
        start = self.de & self.in_vblank
        beat = mid_line | Mux(mid_frame, self.rising, Mux(locked, self.expected, start))
        # Before the lock, the same counters time the search for a vertical blanking.
        found = ~locked & self.in_vblank & ~self.de
        column = size.counter(m, "column", size.beats, beat | self.de, found)
        row = size.counter(m, "row", size.height, self.de & column.last, found)
        misplaced = self.de & (~self.in_vblank | ~self.expected | mid_line)
        m.d.comb += [
            self.accept.eq(start | self.de & mid_frame),
            self.last.eq(column.last),
            self.end.eq(column.last & row.last),
            # The line buffers must advance once before their first beat.
            self.pace.eq(beat | ~locked),
            self.fault.eq(
                Mux(mid_frame, (self.de != beat) | self.in_vblank, locked & misplaced)
                | lock_timeout & self.de
            ),
        ]
        m.d.sync += [mid_line.eq(beat & ~column.last), locked.eq(locked | start)]
        with m.If(self.in_vblank | size.changing):
            m.d.sync += lock_timeout.eq(0)
        with m.Elif(~locked & self.de & self.end):
            m.d.sync += lock_timeout.eq(1)
        with m.If(self.accept):
            m.d.sync += mid_frame.eq(~self.end)
        return m
