"""Frame repair: turns any video stream into well-formed frames."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .beat import framed, video
from .geometry import Geometry


class Framer(wiring.Component):
    """Passes well-formed frames unchanged, and repairs malformed ones.

    A short line or frame is padded with zeros. The excess beats of a long line, and beats outside
    any frame, are dropped. The latency is one clock, and the throughput is one beat per clock.

    Ports:
        close: ends the open frame, as the start of a new frame would, but without a beat.
        idle: high while no frame is open.
        error: pulses for each framing error.

    The state machine is written as next-state equations, so that `o.valid` is a register:

        between_frames ── tuser ──► in a line ── last beat of the frame ──► between_frames
        in a line ── early tlast ──► padding ── end of the line ──► in a line
        in a line ── missing tlast ──► dropping ── tlast ──► in a line
        in a line ── early tuser, or close ──► filling ── end of the frame ──► between_frames

    `filling` is also high while a line is padded.
    """

    i: stream.Interface
    o: stream.Interface
    close: Signal
    idle: Signal
    error: Signal
    latency = 1

    def __init__(self, bits: int, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "i": In(video(bits)),
                "o": Out(framed(bits)),
                "close": In(1),
                "idle": Out(1),
                "error": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        size = self._geometry

        # `ready` must not depend on the offered beat, so the beat is registered and then checked.
        data = Signal(len(self.i.payload.data), reset_less=True)
        last = Signal(reset_less=True)
        # The input register holds the first beat of a frame, or a later one.
        held_first = Signal()
        held_later = Signal()
        closing = Signal()  # `held_first` was set by `close`, without a beat
        between_frames = Signal(init=1)  # the next output beat starts a frame
        padding = Signal()  # the line ended early
        dropping = Signal()  # the line is too long
        filling = Signal()  # the output beat is zero, and the held beat waits

        transfer = self.o.valid & self.o.ready
        column = size.counter(m, "column", size.beats, transfer)
        line_done = transfer & column.last
        if size.min_beats > 1:  # the row count is not used until the next line's last beat
            m.d.sync += (line_done_delayed := Signal(name="line_done")).eq(line_done)
            line_done = line_done_delayed
        row = size.counter(m, "row", size.height, line_done)
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ~filling),
            self.o.payload.data.eq(Mux(filling, 0, data)),
            self.o.payload.last.eq(column.last),
            self.o.payload.end.eq(column.last & row.last),
            self.idle.eq(between_frames & ~self.o.valid),
        ]
        with m.If(self.i.ready):
            m.d.sync += [data.eq(self.i.payload.data), last.eq(self.i.payload.last)]

        # The state is computed one clock ahead, so that `o.valid` is a register.
        passing = self.o.valid & ~filling
        next_first = Mux(filling, held_first, self.i.valid & self.i.payload.first | self.close)
        next_later = Mux(filling, held_later, self.i.valid & ~self.i.payload.first)
        next_closing = Mux(filling, closing, self.close)
        next_between = Mux(self.o.valid, self.o.payload.end, between_frames)
        next_padding = ~column.last & (padding | passing & last)
        next_dropping = Mux(
            passing, column.last & ~last, dropping & ~filling & ~(held_later & last)
        )
        # `o.valid` is the critical path of small cores, so its cases are expanded by hand.
        after_filling = ~column.last | held_first & ~(closing & row.last) | held_later & ~row.last
        expected = Mux(
            self.o.valid,
            ~column.last | last & ~row.last,
            ~between_frames & (~dropping | held_later & last),
        )
        offered = self.i.valid & (self.i.payload.first | expected) | self.close & ~next_between
        next_valid = Mux(filling, after_filling, offered | self.o.valid & last & ~column.last)
        with m.If(self.o.ready):
            m.d.sync += [
                held_first.eq(next_first),
                held_later.eq(next_later),
                closing.eq(next_closing),
                between_frames.eq(next_between),
                padding.eq(next_padding),
                dropping.eq(next_dropping),
                filling.eq(next_padding | next_first & ~next_between),
                self.o.valid.eq(next_valid),
            ]

        # Consecutive misplaced beats count as one error.
        misplaced = held_first & ~between_frames | held_later & between_frames & ~dropping
        was_misplaced = Signal()
        with m.If(held_first | held_later):
            m.d.sync += was_misplaced.eq(misplaced)
        wrong_length = passing & self.o.ready & (last != column.last)
        m.d.sync += self.error.eq(wrong_length | misplaced & ~was_misplaced)
        return m
