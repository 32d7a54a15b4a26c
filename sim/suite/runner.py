"""Runs scenarios on a core, with cocotb or with the compiled loop."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from rankline.compiler.errors import InputError
from rankline.hdl.spec import CoreSpec
from rankline.host.functions import FunctionReference

from ..design import TOP, Design
from ..dut.ports import Ports, labels
from ..engines import coverage, loop
from ..simulators import run_cocotb
from ..stimulus.bursts import Stimulus
from ..trace import Trace
from .scenario import Scenario, ScenarioKind

_COCOTB_CYCLES = 6000  # longer scenarios use the compiled loop, if it is available
_NAMES = {"verilator": "Verilator", "icarus": "Icarus", "ghdl": "GHDL"}
_SETTINGS = {
    "COCOTB_RESOLVE_X": "zeros",  # cocotbext-axi would stop at an X; the scoreboard locates it
    "COCOTB_TEST_FILTER": "",
}


@dataclass(frozen=True)
class Runner:
    """Runs scenarios on `design`, or else on the generated core for `spec` and `target`.

    `setup` follows each reset. Each simulation leaves a file in the folder `coverage`, if given.
    """

    spec: CoreSpec
    design: Design | None
    target: str
    simulator: str
    report_progress: Callable[[str, float | None], None]
    setup: FunctionReference | None = None
    coverage: Path | None = None

    @property
    def toplevel(self) -> str:
        return self.design.top if self.design else TOP

    def run(self, scenarios: Sequence[Scenario]) -> Iterator[tuple[Scenario, str, Trace]]:
        """Yield each scenario with the name of its engine and its trace."""
        long = [scenario for scenario in scenarios if self._is_long(scenario)]
        short = [scenario for scenario in scenarios if scenario not in long]
        for name, engine, chosen in (
            (f"cocotb on {_NAMES[self.simulator]}", self.with_cocotb, short),
            ("Verilator's compiled loop", self._with_loop, long),
        ):
            if chosen:
                self.report_progress(
                    "building for {}x{}, {}".format(*self.spec.largest, name), None
                )
                for scenario, trace in zip(chosen, engine(chosen), strict=True):
                    yield scenario, name, trace

    def earlier(self, scenario: Scenario, scenarios: Sequence[Scenario]) -> list[Scenario]:
        """Those of the `scenarios` that `run` puts before this one in the same simulation."""
        if self._is_long(scenario) or not self._ports.reset:
            return []
        return [each for each in scenarios[: scenarios.index(scenario)] if not self._is_long(each)]

    def record(self, scenarios: Sequence[Scenario], waves: Path, cycles: range) -> Trace:
        """Run scenarios of one simulation, and dump at least these `cycles` of the last."""
        if self._is_long(scenarios[-1]):
            return next(self._with_loop(scenarios, waves, cycles))
        return self.with_cocotb(scenarios, waves)[-1]

    def with_cocotb(self, scenarios: Sequence[Scenario], waves: Path | None = None) -> list[Trace]:
        if len(scenarios) > 1 and not self._ports.reset:  # without a reset, each needs a new run
            return [trace for each in scenarios for trace in self.with_cocotb([each])]
        return [trace for trace, _ in self._run_cocotb(scenarios, waves)]

    def _run_cocotb(
        self, scenarios: Sequence[Scenario], waves: Path | None = None
    ) -> list[tuple[Trace, list[dict[str, int]]]]:
        """The trace of each scenario, and the inputs during its set-up."""
        design = self._design()
        jobs = [(each.stimulus, each.kind is ScenarioKind.AXI_BFM) for each in scenarios]

        def on_line(line: str) -> None:
            match line.split():
                case ["rankline", index, beats] if (index + beats).isdecimal():
                    self._report_beats(scenarios, int(index), int(beats))

        with TemporaryDirectory(prefix="rankline-") as name:
            folder = Path(name)
            (folder / "jobs").write_bytes(pickle.dumps((self.spec, design.ports, self.setup, jobs)))
            run_cocotb(
                "rankline.sim.suite.cocotb_tests",
                design,
                simulator=self.simulator,
                waves=waves,
                env={"RANKLINE_JOB_FOLDER": name, **_SETTINGS},
                on_line=on_line,
                plusargs=[f"+verilator+coverage+file+{f}" for f in self._coverage_file().values()],
            )
            if (folder / "error").exists():
                raise InputError((folder / "error").read_text("utf-8"))
            return [pickle.loads((folder / str(n)).read_bytes()) for n in range(len(jobs))]

    @property
    def _ports(self) -> Ports:
        return self.design.ports if self.design else Ports()

    def _design(self, *options: str) -> Design:
        design = self.design or Design.of(self.spec, self.target)
        options += coverage.OPTIONS if self.coverage else ()
        return replace(design, simulator_args=[*design.simulator_args, *options])

    def _coverage_file(self) -> dict[str, Path]:
        return {"coverage": self.coverage / uuid4().hex} if self.coverage else {}

    def _with_loop(
        self, scenarios: Sequence[Scenario], waves: Path | None = None, cycles: range = range(0)
    ) -> Iterator[Trace]:
        spec, setup = self.spec, b""
        if self.design or self.coverage or waves:
            program = loop.build(self._design("--trace") if waves else self._design(), spec)
        else:
            program = loop.build_core(spec, self.target)
        if self.setup:  # it runs once under cocotb, and the loop repeats what it drove
            stimulus = scenarios[0].stimulus
            reset = Stimulus(stimulus.data[:0], stimulus.bursts[:1], 0, 1, extra_cycles=1)
            ((_, levels),) = self._run_cocotb([replace(scenarios[0], stimulus=reset)])
            setup = loop.packed_levels(self._ports, levels)
        for index, each in enumerate(scenarios):
            outputs = self._coverage_file() | ({"waves": waves} if waves else {})
            on_progress = partial(self._report_beats, scenarios, index)
            trace = loop.run(program, spec, each.stimulus, on_progress, setup, outputs, cycles)
            yield replace(trace, ports=labels(self._ports.pins(spec)))

    def _is_long(self, scenario: Scenario) -> bool:
        can_use_loop = self.simulator == "verilator" and scenario.kind is not ScenarioKind.AXI_BFM
        pauses = scenario.statistics_pause * (len(scenario.frames) + 1)
        return can_use_loop and scenario.stimulus.length + pauses > _COCOTB_CYCLES

    def _report_beats(self, scenarios: Sequence[Scenario], index: int, beats: int) -> None:
        lengths = [len(scenario.stimulus.data) for scenario in scenarios]
        self.report_progress(
            "checking", (sum(lengths[:index]) + min(beats, lengths[index])) / max(1, sum(lengths))
        )
