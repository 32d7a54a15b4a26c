# amaranth: UnusedElaboratable=no
"""Line timing recovery for a raster whose timing is not known in advance."""

from amaranth import Cat, Const, Module, Signal, Value

from ..blocks.counter import Counter
from ..blocks.shift import delayed
from ..limits import MAX_LINE_PERIOD


class LineTimer:
    """Measures the phase within each line of a raster, including the blank lines.

    A delay of whole lines then needs no memory, only the phase of each edge within its line. A line
    starts at a rising edge of `hsync`, which has one in either polarity, or at `de_rise` if there
    is no `hsync`. Once two consecutive lines have had the same period, a flywheel generates the
    starts of lines that have neither:

        start           |   |   |   .   .   .   |   |
        line            |   |   |   |   |   |   |   |
        period_locked   0   0   1   1   1   1   0   0

    `line` pulses one clock after each start, and `slipped` pulses if the flywheel did not expect
    that start. If `hsync` slips in a blank line, the flywheel is not needed, and it is disabled
    until `restart`.
    """

    def __init__(self, m: Module, hsync: Value, de_rise: Value, restart: Value) -> None:
        self._m, self.line = m, Signal(name="line")
        m.submodules.phase = phase = Counter(MAX_LINE_PERIOD)
        m.d.comb += [phase.step.eq(1), phase.clear.eq(self.line)]
        self._phase = phase.count
        self._hsync, self._hsync_was = hsync, delayed(m, "hsync_was", hsync, 1)

        hsync_rise = hsync & ~self._hsync_was
        hsync_seen = Signal()  # since the start of the last active line
        start = hsync_rise | de_rise & ~hsync_seen
        started = Signal()
        blank_started = Signal()
        m.d.sync += [
            hsync_seen.eq((hsync_seen | hsync_rise) & ~de_rise),
            started.eq(start),
            blank_started.eq(hsync_rise & hsync_seen),
        ]

        expected = self.repeat_phase("line", start)
        period_locked = Signal()
        free_running = Signal(init=1)  # a line that a reset cuts short is not measured
        measured = Signal()  # the previous line was whole, so its period is known
        hsync_unstable = Signal()
        self.slipped = started & period_locked & ~expected
        m.d.comb += self.line.eq(started | expected & period_locked)
        m.d.sync += hsync_unstable.eq((hsync_unstable | self.slipped & blank_started) & ~restart)
        with m.If(self.line):
            m.d.sync += free_running.eq(~started)
        # The period is measured again after a gap, or a line twice as long would count as two.
        with m.If(started):
            m.d.sync += [
                measured.eq(~free_running),
                period_locked.eq(expected & measured & ~free_running & ~hsync_unstable),
            ]

    def repeat_phase(self, name: str, event: Value) -> Signal:
        """Pulses in every later line, one clock after the phase of the last `event`."""
        m = self._m
        captured = Signal(len(self._phase), name=f"{name}_phase", reset_less=True)
        expected = Signal(name=f"{name}_expected")
        with m.If(event):
            m.d.sync += captured.eq(self._phase)
        m.d.sync += expected.eq(self._phase == captured)
        return expected

    def hsync_later(self, lines: int) -> Value:
        """`hsync` delayed by `lines` lines and two clocks. Its rising edges start the lines."""
        if not lines:
            return delayed(self._m, "hsync", self._hsync_was, 1)
        return self._level_later("hsync", self._hsync, self._hsync_was, Const(0), lines)

    def lines_later(self, name: str, level: Value, lines: int) -> Value:
        """`level`, which pulses once per frame, delayed by `lines` lines and two clocks."""
        if not lines:
            return delayed(self._m, name, level, 2)
        was = delayed(self._m, f"{name}_was", level, 1)
        rises = self._pulse_later(f"{name}_rise", level & ~was, lines)
        return self._level_later(name, level, was, rises, lines)

    def _level_later(self, name: str, level: Value, was: Value, rises: Value, lines: int) -> Value:
        m, falls = self._m, self._pulse_later(f"{name}_fall", ~level & was, lines)
        # The level at the end of each line is delayed too, so it recovers from a timing change.
        ends = Signal(lines, name=f"{name}_line_ends", reset_less=True)
        later = Signal(name=f"{name}_later", reset_less=True)
        with m.If(self.line):
            m.d.sync += Cat(ends, later).eq(Cat(was, ends))
        with m.Else():
            m.d.sync += later.eq(rises | later & ~falls)
        return later

    def _pulse_later(self, name: str, event: Value, lines: int) -> Value:
        m, occurred = self._m, delayed(self._m, name, event, 1)
        ago = Signal(lines + 1, name=f"{name}_lines_ago")
        with m.If(self.line):
            m.d.sync += ago.eq(Cat(0, ago[0] | occurred, ago[1:]))
        with m.Else():
            m.d.sync += ago[0].eq(ago[0] | occurred)
        return ago[-1] & self.repeat_phase(name, event)
