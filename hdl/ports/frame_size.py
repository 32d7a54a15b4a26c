# amaranth: UnusedElaboratable=no
"""Frame sizes that are given at run time."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..sizes.geometry import drive_geometry
from ..spec import SIZE_BITS, CoreSpec
from ..stream.beat import video
from ..stream.geometry import Geometry
from ..vec import Vec
from ..wires import exceeds


def out_of_range(spec: CoreSpec, *sides: Value) -> Value:
    """Whether a width or a height is outside the range that the core accepts."""
    return _range_errors(spec, *sides).any()


def _range_errors(spec: CoreSpec, *sides: Value) -> Value:
    limits = zip(spec.smallest, sides, spec.largest, strict=True)
    return Cat(Cat(~exceeds(side, low - 1), exceeds(side, high)) for low, side, high in limits)


class SizeController(wiring.Component):
    """Samples the frame size with the first beat of each frame, and applies changes of size.

    It drives the signals of `geometry`. A frame of a new size is stalled, with `close` high, until
    the core is `empty` and then for `pause` clocks, so the passes never hold frames of two sizes. A
    frame whose size is out of range is dropped, and `error` pulses. The latency is two clocks, and
    the throughput is one beat per clock.
    """

    i: stream.Interface
    o: stream.Interface
    width: Signal
    height: Signal
    empty: Signal
    close: Signal
    error: Signal
    latency = 2

    def __init__(self, spec: CoreSpec, bits: int, geometry: Geometry) -> None:
        super().__init__(
            {
                "i": In(video(bits)),
                "o": Out(video(bits)),
                "width": In(SIZE_BITS),
                "height": In(SIZE_BITS),
                "empty": In(1),
                "close": Out(1),
                "error": Out(1),
            }
        )
        self._spec, self._geometry = spec, geometry
        self._current = [Signal(range(side + 1), name="current") for side in spec.largest]
        self._m = Module()
        # Two clocks for `empty` to settle, one to load the size and two to clear the counters.
        self._load = 2
        width, height = (
            Vec(now, 0, high=side) for now, side in zip(self._current, spec.largest, strict=True)
        )
        settling = drive_geometry(self._m, geometry, width, height) + geometry.settling
        self.pause = self._load + 1 + settling + 2
        self._gate_frames()

    def elaborate(self, platform: object) -> Module:
        return self._m

    def _gate_frames(self) -> None:
        m, spec = self._m, self._spec

        def sampled(name: str, value: Value, reset: bool = False) -> Signal:
            held = Signal(len(value), name=name, reset_less=not reset)
            with m.If(self.i.ready):
                m.d.sync += held.eq(value)
            return held

        valid = sampled("valid", self.i.valid, reset=True)
        start = sampled("start", self.i.valid & self.i.payload.first, reset=True)
        ports = {"width": self.width, "height": self.height}
        sides = [
            sampled(name, port[: len(now)])
            for (name, port), now in zip(ports.items(), self._current, strict=True)
        ]
        range_errors = sampled("range_errors", _range_errors(spec, *ports.values()))
        beat = sampled("beat", self.i.payload.as_value())
        m.d.comb += self.o.payload.eq(sampled("checked_beat", beat))

        requested = [Signal(len(side), name="requested", reset_less=True) for side in sides]
        rejected = Signal()
        pending = Signal()
        checked = sampled("checked", valid & ~Mux(start, range_errors.any(), rejected), reset=True)
        rejecting = sampled("rejecting", start & range_errors.any(), reset=True)
        with m.If(self.i.ready & start):
            m.d.sync += [Cat(requested).eq(Cat(sides)), rejected.eq(range_errors.any())]
            m.d.sync += pending.eq(Cat(sides) != Cat(self._current))
        m.d.sync += self.error.eq(self.i.ready & rejecting)
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ~pending),
            self.o.valid.eq(checked & ~pending),
            self.close.eq(pending | rejecting),
        ]

        resize_timer = Signal(self.pause)
        m.d.sync += resize_timer.eq(Cat(1, resize_timer))
        with m.If(~pending | ~self.empty):
            m.d.sync += resize_timer.eq(0)
        with m.If(resize_timer[self._load - 1] & ~rejected):
            m.d.sync += [now.eq(side) for now, side in zip(self._current, requested, strict=True)]
        with m.If(resize_timer[-1]):
            m.d.sync += [pending.eq(0), resize_timer.eq(0)]
        m.d.comb += self._geometry.changing.eq(resize_timer[self._load])
