"""A core, together with how it is driven and how its output is checked."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rankline.golden.progress import silent
from rankline.hdl.spec import CoreSpec

from ..checkers.difference import Mismatch
from ..models import has_only_model
from ..scoreboard import Scoreboard
from ..trace import Trace
from .builder import Conditions
from .plan import probe_scenario
from .run import ScenarioResult
from .runner import Runner
from .scenario import Scenario

MARKERS = ("out.first", "out.last", "out.hsync", "out.vsync")
_MAX_ROUNDING_ERROR = 2  # the largest difference that is attributed to rounding
_MAX_MARGIN = 7  # that is tried for a model


@dataclass(frozen=True)
class Trial:
    """Full-rate frames and the core's output for them, on which options can be tried."""

    scenario: Scenario
    trace: Trace

    def mismatch(self, scoreboard: Scoreboard) -> Mismatch | None:
        scenario = self.scenario
        if not len(self.trace.data):
            return Mismatch("no beat came out")
        try:
            scoreboard.check(
                scenario.frames, self.trace, scenario.unfinished, inputs=scenario.input_frames
            )
        except Mismatch as mismatch:
            return mismatch
        return None

    def passes(self, scoreboard: Scoreboard) -> bool:
        return self.mismatch(scoreboard) is None

    def without(self, roles: Collection[str] = MARKERS) -> "Trial":
        """The trial in which these outputs are not monitored."""
        ports = {role: name for role, name in self.trace.ports.items() if role not in roles}
        return Trial(self.scenario, replace(self.trace, ports=ports))

    def most_lenient(self, given: Scoreboard) -> Scoreboard | None:
        """A scoreboard that accepts the pixels with every relaxing option set, if one does."""
        pixels_only = self.without()
        for scoreboard in self.lenient_scoreboards(given):
            if not (mismatch := pixels_only.mismatch(scoreboard)):
                return scoreboard
            shift = mismatch.difference.shift if mismatch.difference else None
            if shift and pixels_only.passes(scoreboard := replace(scoreboard, shift=shift)):
                return scoreboard
        return None

    def lenient_scoreboards(self, given: Scoreboard) -> Iterator[Scoreboard]:
        """Those that allow for rounding and the border: cropped or not, and with wider margins."""
        spec, size = given.spec, self.scenario.frames[0].shape[1::-1]
        is_deep = spec.max_value_out * (1 + spec.signed_out) > 16 * _MAX_ROUNDING_ERROR
        tolerance = max(given.tolerance, _MAX_ROUNDING_ERROR if is_deep else 0)
        specs = [spec]
        if has_only_model(spec):
            wider = range(max(spec.reach) + 1, min(_MAX_MARGIN, min(size) // 4) + 1)
            specs += [replace(spec, margin=margin) for margin in wider]
        for each in specs:
            may_crop = any(each.reach) and each.size_out(size) == size and not each.graph.size
            for cropped in dict.fromkeys((given.cropped, given.cropped or may_crop)):
                lenient = replace(given, tolerance=tolerance, ignore_border=True)
                lenient = replace(lenient, spec=each, cropped=cropped)
                if lenient.comparison.compares_any(size):
                    yield lenient


@dataclass(frozen=True)
class Testbench:
    """Runs scenarios with `runner`, and checks their traces with `scoreboard`."""

    __test__ = False  # for pytest

    runner: Runner
    conditions: Conditions
    scoreboard: Scoreboard
    seed: int

    @property
    def spec(self) -> CoreSpec:
        return self.runner.spec

    def run(
        self, scenarios: Sequence[Scenario], core: CoreSpec | None = None
    ) -> list[ScenarioResult]:
        """The checked results, on the core or else on its twin `core`."""
        runner, results = replace(self.runner, spec=core or self.spec), []
        for scenario, engine, trace in runner.run(scenarios):
            earlier = runner.earlier(scenario, scenarios)
            again, twin = replace(runner, coverage=None), runner.spec != self.spec
            results.append(ScenarioResult(again, engine, scenario, earlier, trace, twin))
            results[-1].check(replace(self.scoreboard, spec=runner.spec))
        return results

    def under(self, conditions: Conditions) -> "Testbench":
        """The testbench for other ports or traffic. It reports no progress."""
        design = self.runner.design and replace(self.runner.design, ports=conditions.ports)
        runner = replace(self.runner, design=design, report_progress=silent)
        scoreboard = replace(self.scoreboard, flush=conditions.flush)
        return Testbench(runner, conditions, scoreboard, self.seed)

    @property
    def patient(self) -> Conditions:
        """The conditions under which any core has the time that it needs."""
        (clocks, lines), width = self.conditions.blanking, self.trial.scenario.frames[0].shape[1]
        clocks = max(clocks, 32, self.spec.beats(width) + 8)
        lines = max(lines, 3 * self.spec.reach[1] + 6)
        return replace(self.conditions, flush=True, blanking=(clocks, lines))

    @cached_property
    def trial(self) -> Trial:
        compiled = self.runner.simulator == "verilator"
        probe = probe_scenario(self.spec, self.conditions, compiled, self.seed)
        ((scenario, _, trace),) = replace(self.runner, report_progress=silent).run([probe])
        return Trial(scenario, trace)

    @cached_property
    def most_lenient(self) -> Scoreboard | None:
        return self.trial.most_lenient(self.scoreboard)
