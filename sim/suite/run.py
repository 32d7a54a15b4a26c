# amaranth: UnusedElaboratable=no
"""The result of one scenario, and the checks on its trace."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from rankline.hdl.spec import CoreSpec

from ..beats import Image, beats_out
from ..checkers.frame import FrameChecker
from ..scoreboard import Mismatch, Scoreboard
from ..stimulus.controls import with_images
from ..trace import Event, Trace
from .promises import allowed_settings, check_registers
from .report import Check, Measured
from .runner import Runner
from .scenario import Scenario, ScenarioKind
from .timing import Timing


@dataclass
class ScenarioResult:
    """A scenario that `engine` has simulated, after the `earlier` ones in the same simulation.

    `check` fills in `mismatch`, `measured` and the output `frames`, by number.
    """

    runner: Runner
    engine: str
    scenario: Scenario
    earlier: Sequence[Scenario]
    trace: Trace
    twin: bool
    mismatch: Mismatch | None = None
    measured: Measured | None = None
    frames: dict[int, FrameChecker] = field(default_factory=dict)

    @property
    def failure_cycle(self) -> int:
        """The first cycle that the mismatch names, or that of a hang's start. 0 after a pass."""
        if not self.mismatch:
            return 0
        trace, named = self.trace, re.findall(r"cycle (\d+)", str(self.mismatch))
        if "hangs" in str(self.mismatch):
            named += [max([trace.begin, *trace.times(Event.TAKEN), *trace.times(Event.GIVEN)])]
        return min(map(int, named), default=trace.end - 1)

    @property
    def output(self) -> Image:
        """The last output frame that was found."""
        return self.frames[max(self.frames)].pixels

    def check(self, scoreboard: Scoreboard) -> None:
        trace = self.trace
        spec, scenario = scoreboard.spec, self.scenario
        timed, is_video = scenario.kind is ScenarioKind.TIMED, spec.interface == "video"
        timing = Timing(spec, scenario, trace, scoreboard.cropped)
        self.measured = timing.measure() if timed and not is_video else None
        try:
            frames, lost, starts = scenario.frames, scenario.lost, scenario.starts
            check_registers(spec, scenario, trace)
            settings = allowed_settings(spec, scenario, trace)
            settings = with_images(settings, scenario.inputs)
            statistics = scenario.stimulus.accesses, scenario.statistics_pause
            scoreboard.check_settings(
                frames, settings, trace, scenario.unfinished, lost, starts, *statistics, self.frames
            )
            if trace.taken < (offered := scenario.stimulus.offered):
                raise Mismatch(f"the core hangs: it took {trace.taken} of {offered} beats")
            if timed and is_video:
                self.measured = Measured(frames[0].shape[1], scoreboard.delay(frames, trace), None)
            if scoreboard.strict:
                _check_frame_error(spec, scenario, trace)
            if scenario.kind is ScenarioKind.NO_INPUT_STALL:
                timing.check_no_input_stall()
            if scoreboard.strict and (timed or scenario.kind is ScenarioKind.TIMED_FLUSH):
                from rankline.hdl.core import Core

                core = Core(spec, self.runner.target)
                if not timed:
                    timing.check_flush(core.latency(frames[0].shape[1]))
                elif self.measured and is_video:
                    timing.check_delay(self.measured.latency, *core.delay)
                else:
                    timing.check(core.latency, core.resize_pause)
        except Mismatch as mismatch:
            self.mismatch = mismatch.with_traceback(None)

    def report(self) -> Check:
        spec, design = self.runner.spec, self.runner.design
        name = design.name if design else "a twin of the core" if self.twin else "the core"
        frames = "frames up to {}x{}" if spec.max_size else "{}x{} frames"
        core = f"{name}, for {frames.format(*spec.largest)}"
        problem = str(self.mismatch) if self.mismatch else None
        complete = self.scenario.frames[: -1 if self.scenario.unfinished else None]
        sizes = tuple((frame.shape[1], frame.shape[0]) for frame in complete)
        return Check(self.scenario.name, core, self.engine, sizes, self.trace.duration, problem)


def _check_frame_error(spec: CoreSpec, scenario: Scenario, trace: Trace) -> None:
    """frame_error must pulse for a malformed stream, but not once the last frame is coming out."""
    pulses = trace.cycles(Event.FRAME_ERROR)
    malformed = scenario.kind in (ScenarioKind.MALFORMED, ScenarioKind.MALFORMED_ONCE)
    if malformed and not len(pulses):
        raise Mismatch("frame_error never pulsed")
    if scenario.kind is ScenarioKind.MALFORMED_ONCE and len(pulses) > 1:
        raise Mismatch(f"cycle {pulses[1]}: frame_error pulsed again for the same fault")
    if malformed or scenario.kind is ScenarioKind.MAY_FLAG_ERROR:
        last = beats_out(spec, scenario.frames[-1])
        pulses = pulses[pulses > trace.given_at(len(trace.data) - last)]
    if len(pulses):
        raise Mismatch(f"cycle {pulses[0]}: frame_error pulsed in a good frame")
