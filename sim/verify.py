# amaranth: UnusedElaboratable=no
"""The suite, run on rankline's own core or on anybody's."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from numpy.typing import ArrayLike

from rankline.golden.errors import InputError
from rankline.golden.words import choice, within
from rankline.hdl.spec import TARGETS, CoreSpec

from . import loop
from .design import Design
from .plan import plan
from .report import Check, Verification
from .scenario import Kind, Scenario, fitting
from .scoreboard import Mismatch, Scoreboard
from .simulate import Progress
from .simulators import SIMULATORS, run_cocotb
from .timing import Timing
from .trace import Event, Trace

__all__ = ["verify"]

_COCOTB_BEATS = 6000  # a longer scenario goes to the compiled loop, where there is one


def verify(
    spec: CoreSpec,
    design: Design | None = None,
    *,
    target: str = "generic",
    simulator: str = "verilator",
    image: ArrayLike | None = None,
    tolerance: int = 0,
    ignore_border: bool = False,
    patience: int | None = None,
    seed: int = 0,
    waves: bool = False,
    folder: Path | str | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Check that a core computes `spec`: rankline's own for `target`, or else `design`.

    A `design` may have any latency and rate. It hangs if nothing moves for `patience` clocks,
    by default four for each beat of a frame and 10,000 more. `image` is one more frame to try.
    `folder` receives the picture of the first wrong frame and, with `waves`, a waveform.
    """
    simulator, target = (
        choice(simulator, "simulator", SIMULATORS),
        choice(target, "target", TARGETS),
    )
    if waves and folder is None:
        raise InputError("waves need a folder to go in")
    if patience is None:
        patience = 10_000 + 4 * min(spec.beats(spec.largest[0]) * spec.largest[1], 1 << 24)
    session = _Session(
        Scoreboard(spec, tolerance=tolerance, ignore_border=ignore_border, strict=not design),
        design,
        target,
        simulator,
        None if folder is None else Path(folder),
        waves,
        progress or (lambda what, share: None),
    )
    foreign = within(patience, "the patience", 1, 1 << 40) if design else None
    frame = None if image is None else fitting(spec, image)
    seed = within(seed, "the seed", 0, 1 << 64)
    for core, scenarios in plan(spec, foreign, simulator == "verilator", frame, seed):
        session.run(core, scenarios)
    return session.result


@dataclass
class _Session:
    board: Scoreboard
    design: Design | None
    target: str
    simulator: str
    folder: Path | None
    waves: bool
    tell: Progress
    result: Verification = field(default_factory=Verification)

    def run(self, spec: CoreSpec, scenarios: list[Scenario]) -> None:
        long = [scenario for scenario in scenarios if self._is_long(scenario)]
        short = [scenario for scenario in scenarios if scenario not in long]
        for engine, play, chosen in (
            (f"cocotb on {self.simulator.capitalize()}", self._with_cocotb, short),
            ("Verilator's compiled loop", self._with_loop, long),
        ):
            if chosen:
                self.tell("compiling the core", None)
                for scenario, trace in zip(chosen, play(spec, chosen), strict=True):
                    self._judge(spec, engine, scenario, trace)

    def _is_long(self, scenario: Scenario) -> bool:
        """Waves come from cocotb alone, so for their sake it takes more."""
        most = _COCOTB_BEATS * (50 if self.waves else 1)
        may = self.simulator == "verilator" and scenario.kind is not Kind.WITNESSED
        return may and len(scenario.stimulus.data) > most

    def _with_cocotb(self, spec: CoreSpec, scenarios: Sequence[Scenario]) -> Iterator[Trace]:
        design = self.design or Design.of(spec, self.target)
        jobs = [(each.stimulus, each.kind is Kind.WITNESSED) for each in scenarios]

        def on_line(line: str) -> None:
            match line.split():
                case ["rankline", index, beats] if (index + beats).isdecimal():
                    self._advance(scenarios, int(index), int(beats))

        waves = None
        if self.waves and self.folder:
            waves = self.folder / "{}x{}.vcd".format(*spec.largest)
            self.result = replace(self.result, waves=(*self.result.waves, waves))
        with TemporaryDirectory(prefix="rankline-") as name:
            Path(name, "jobs").write_bytes(pickle.dumps((spec, design.ports, jobs)))
            how = {"RANKLINE_BENCH": name}
            module = f"{__package__}.bench"
            run_cocotb(
                module, design, simulator=self.simulator, waves=waves, env=how, on_line=on_line
            )
            for index in range(len(jobs)):
                result = pickle.loads(Path(name, str(index)).read_bytes())
                if isinstance(result, InputError):
                    raise result
                yield result

    def _with_loop(self, spec: CoreSpec, scenarios: Sequence[Scenario]) -> Iterator[Trace]:
        program = loop.build(self.design) if self.design else loop.build_core(spec, self.target)
        for index, scenario in enumerate(scenarios):
            yield loop.play(
                program, spec, scenario.stimulus, partial(self._advance, scenarios, index)
            )

    def _advance(self, scenarios: Sequence[Scenario], index: int, beats: int) -> None:
        lengths = [len(scenario.stimulus.data) for scenario in scenarios]
        self.tell("checking", (sum(lengths[:index]) + min(beats, lengths[index])) / sum(lengths))

    def _judge(self, spec: CoreSpec, engine: str, scenario: Scenario, trace: Trace) -> None:
        problem = None
        try:
            replace(self.board, spec=spec).check(scenario.frames, trace, scenario.unfinished)
            _check_taken(scenario, trace)
            if not self.design:
                _check_frame_error(spec, scenario, trace)
            if scenario.kind is Kind.TIMED:
                self._time(Timing(spec, scenario, trace))
        except Mismatch as mismatch:
            problem = str(mismatch)
            self._draw(mismatch)
        check = Check(
            scenario.name,
            self._describe(spec),
            engine,
            len(scenario.frames),
            trace.duration,
            problem,
        )
        self.result = replace(self.result, checks=(*self.result.checks, check))

    def _describe(self, spec: CoreSpec) -> str:
        frames = "frames up to {}x{}" if spec.max_size else "{}x{} frames"
        twin = "the core" if spec == self.board.spec else "a twin of the core"
        return f"{self.design.top if self.design else twin}, for {frames.format(*spec.largest)}"

    def _time(self, timing: Timing) -> None:
        spec, frames = timing.spec, timing.scenario.frames
        if spec == self.board.spec and len({frame.shape for frame in frames}) == 1:
            steady = 1 if spec.max_size else 0
            if len(frames) > steady and len(timing.trace.data):
                rate = timing.rate if len(frames) > 1 else None
                size = (
                    frames[0].shape[1],
                    frames[0].shape[0] if len(frames) > 1 else spec.largest[1],
                )
                self.result = replace(
                    self.result, latency=timing.latency(steady), rate=rate, size=size
                )
        if not self.design:
            from rankline.hdl.core import Core

            timing.check(Core(spec, self.target).latency)

    def _draw(self, mismatch: Mismatch) -> None:
        if self.folder and mismatch.draw and not self.result.picture:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.result = replace(self.result, picture=self.folder / "difference.png")
            mismatch.draw(self.folder / "difference.png")


def _check_taken(scenario: Scenario, trace: Trace) -> None:
    if trace.taken < (offered := scenario.stimulus.offered):
        raise Mismatch(f"the core hangs: it took {trace.taken} of {offered} beats")


def _check_frame_error(spec: CoreSpec, scenario: Scenario, trace: Trace) -> None:
    """It must pulse for a broken stream, and be over by the time that good results come out."""
    pulses = trace.cycles(Event.FRAME_ERROR)
    if scenario.kind is Kind.BROKEN:
        if not len(pulses):
            raise Mismatch("frame_error never pulsed")
        good = scenario.frames[-1]
        pulses = pulses[
            pulses > trace.given_at(len(trace.data) - spec.beats(good.shape[1]) * len(good))
        ]
    if len(pulses):
        raise Mismatch(f"cycle {pulses[0]}: frame_error pulsed in a good frame")
