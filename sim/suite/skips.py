"""Finds the checks that fail only because of their traffic, by running them again without it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from shlex import quote

from .builder import ScenarioBuilder
from .report import Hint
from .run import ScenarioResult
from .scenario import Scenario
from .testbench import Testbench

_KINDS = {
    "reset": "a reset in mid-stream",
    "idle": "gaps inside a line",
    "stalls": "back-pressure",
}


def skip_hints(testbench: Testbench, runs: Sequence[ScenarioResult]) -> Iterator[Hint]:
    """Offer to skip traffic only if the same frames, from the same state, pass without it."""
    failed = [run.scenario for run in runs if run.mismatch]
    # What ran before a check may have left state behind that a reset does not clear.
    needed = {each for run in runs if run.mismatch for each in (*run.earlier, run.scenario)}
    scenarios = [run.scenario for run in runs if run.scenario in needed]
    testbench = testbench.under(testbench.conditions)
    builder = ScenarioBuilder(testbench.spec, testbench.seed, testbench.conditions)

    def still_failing(kinds: Collection[str], plain: Collection[Scenario] = ()) -> list[Scenario]:
        originals = {}
        for each in scenarios:
            variant = _without(builder, each, kinds) if each in failed else each
            originals[builder.back_to_back(each) if each in plain else variant] = each
        return [originals[run.scenario] for run in testbench.run([*originals]) if run.mismatch]

    kinds = [kind for kind in _KINDS if any(kind in each.keywords for each in failed)]
    others = still_failing(kinds) if kinds else failed
    if others and (remaining := still_failing(kinds, others)):
        name = next((each for each in remaining if each in failed), failed[0]).name
        yield Hint(
            "", f'the frames of "{name}" fail at the full rate too: traffic is not the cause'
        )
        return
    for kind in list(kinds):
        fewer = [other for other in kinds if other != kind]
        if (fewer or others) and not still_failing(fewer, others):
            kinds = fewer
    for kind in kinds:
        yield Hint(f"--skip {kind}", f"the same frames pass without {_KINDS[kind]}")
    for scenario in others:
        yield Hint(f"--skip {quote(scenario.name)}", "the same frames pass back to back")


def _without(builder: ScenarioBuilder, scenario: Scenario, kinds: Collection[str]) -> Scenario:
    traffic = scenario.stimulus.traffic
    if "idle" in kinds:
        traffic = replace(traffic, valid=b"\1")
    if "stalls" in kinds:
        traffic = replace(traffic, ready=b"\1", waits_for_valid=False)
    if "reset" in kinds and "reset" in scenario.keywords:
        scenario = builder.back_to_back(scenario)
    return replace(scenario, stimulus=replace(scenario.stimulus, traffic=traffic))
