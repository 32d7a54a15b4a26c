"""Runs the verification suite on a generated core or on the user's own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError, warn
from rankline.compiler.ir.nodes import MAX_FRAME_SIDE
from rankline.compiler.words import choice, within
from rankline.golden.arguments import check_arguments
from rankline.golden.progress import Progress, silent
from rankline.hdl.spec import TARGETS, CoreSpec
from rankline.host.files import make_folder
from rankline.host.functions import reference_to

from .design import Design
from .dut import matching
from .dut.ports import Ports
from .engines.coverage import summarize
from .scoreboard import Scoreboard
from .simulators import elaborated, simulator_for
from .suite import omissions, waveform
from .suite.advice import advice
from .suite.builder import Conditions
from .suite.hints import find_hints
from .suite.plan import plan_checks, select_checks
from .suite.reference import Reference
from .suite.report import Verification
from .suite.run import ScenarioResult
from .suite.runner import Runner
from .suite.streams import image_check
from .suite.testbench import Testbench

__all__ = ["verify"]


@check_arguments
def verify(
    spec: CoreSpec,
    design: Design | None = None,
    *,
    target: str = "generic",
    simulator: str = "verilator",
    image: ArrayLike | None = None,
    images: Mapping[str, ArrayLike] | Sequence[ArrayLike] = (),
    model: Callable[..., Any] | str | None = None,
    expect: ArrayLike | None = None,
    bits_out: int | None = None,
    margin: int | None = None,
    setup: Callable[..., Any] | str | None = None,
    tolerance: int = 0,
    ignore_border: bool = False,
    shift: tuple[int, int] = (0, 0),
    cropped: bool = False,
    blanking: tuple[int, int] = (0, 0),
    flush: bool = False,
    checks: Sequence[str] = (),
    skip: Sequence[str] = (),
    patience: int | None = None,
    seed: int = 0,
    waves: bool = False,
    coverage: bool = False,
    folder: Path | str | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Check that a core computes `spec`: the generated core for `target`, or else `design`.

    `image` and `images`, which may have names, are extra frames to test. In the place of the
    filter's results, the core may be held to `model`, a function from a frame to a frame, or to
    `expect`, the result of each image. `bits_out` is the depth of those results and `margin` the
    reach of their window, by default the filter's. `setup` is a cocotb coroutine that gets `dut`
    after each reset. Either function may be given as "FILE.py:FUNCTION".

    A `design` may have any latency and throughput. It counts as hung after `patience` clock cycles
    without a transfer; the default is four per beat of a frame, plus 10,000. `checks` and `skip`
    select checks by name. `folder` receives a picture of the first wrong frame; with `waves`, the
    waveform of the first failure, or else of one check; and with `coverage`, an lcov file.

    `tolerance`, `ignore_border`, `shift` and `cropped` are as for `Scoreboard`. `blanking` is the
    minimum number of idle cycles after each line and of idle lines after each frame. With `flush`,
    one extra frame is sent to push the last one out.
    """
    simulator = simulator_for(design, simulator)
    target = choice(target, "target", TARGETS)
    seed = within(seed, "the seed", 0, 1 << 64)
    shift, blanking = _pair(shift, "shift", -MAX_FRAME_SIDE), _pair(blanking, "blanking", 0)
    patience = None if patience is None else within(patience, "the patience", 1, 1 << 40)
    allowed = Scoreboard(spec, tolerance=tolerance, ignore_border=ignore_border, strict=not design)
    if (waves or coverage) and folder is None:
        raise InputError(f"{'waves need' if waves else 'coverage needs'} a folder to go in")
    if coverage and simulator != "verilator":
        raise InputError(f"--coverage is Verilator's, and this design is simulated by {simulator}")
    if not design and (any(shift) or any(blanking) or cropped or flush or setup):
        raise InputError(
            "--shift, --cropped, --blanking, --flush and --setup are for a core of your own"
        )
    reference = Reference.of(image, images, model, expect, bits_out, margin, bool(design))
    setup_function = reference_to(setup, "--setup") if setup else None
    design = design and elaborated(design, simulator)

    def make_testbench(ports: Ports, changes: dict[str, Any]) -> Testbench:
        """The testbench for these ports, with other values for some options of the core."""
        of_reference = {key: changes[key] for key in changes.keys() & {"bits_out", "margin"}}
        core = replace(spec, **{key: changes[key] for key in changes.keys() - of_reference.keys()})
        if design:
            matching.check_names(design.name, core, ports, ports.signals)
        core = replace(reference, **of_reference).applied(core, ports)
        if design:
            matching.check_widths(core, ports, ports.signals)
        frame_beats = min(core.beats(core.largest[0]) * core.largest[1], 1 << 24)
        timeout = (patience or 10_000 + 4 * frame_beats) if design else None
        flushes = flush or "in.valid" not in ports.pins(core)  # it takes a pixel every cycle
        conditions = Conditions(ports, timeout, blanking, flushes, cropped, target)
        scoreboard = replace(allowed, spec=core, shift=shift, cropped=cropped, flush=flushes)
        wired = design and replace(design, ports=ports)
        runner = Runner(core, wired, target, simulator, progress or silent, setup_function)
        return Testbench(runner, conditions, scoreboard, seed)

    try:
        testbench = make_testbench(design.ports if design else Ports(), {})
    except InputError as error:
        if not design:
            raise
        lines = advice(spec, design, make_testbench, reference, bool(setup))
        raise InputError("\n".join(dict.fromkeys([str(error), *lines]))) from None
    output = None if folder is None else Path(folder)
    result, runs = _run(testbench, reference, checks, skip, output if coverage else None)
    result = replace(result, allowances=omissions.allowances(testbench, flush))
    if design and not result.passed:
        result = replace(result, hints=tuple(find_hints(testbench, runs)))
    return result if output is None else _write_files(result, runs, output, waves)


def _pair(values: Sequence[int], what: str, low: int) -> tuple[int, int]:
    first, second = (within(value, f"the {what}", low, MAX_FRAME_SIDE) for value in values)
    return first, second


def _run(
    testbench: Testbench,
    reference: Reference,
    checks: Sequence[str],
    skip: Sequence[str],
    coverage_folder: Path | None,
) -> tuple[Verification, list[ScenarioResult]]:
    spec, runner, frames = testbench.spec, testbench.runner, reference.frames(testbench.spec)
    for size in [spec.largest, *(frame.shape[1::-1] for frame in frames.values())]:
        if not testbench.scoreboard.comparison.compares_any(size):
            raise InputError(
                "these options leave no pixel of a {}x{} frame to compare".format(*size)
            )
    warnings = tuple(omissions.warnings(testbench))
    for warning in warnings:  # at once, since a long run may be wasted
        warn(warning)
    compiled = runner.simulator == "verilator"
    cores, unplanned = plan_checks(spec, testbench.conditions, compiled, frames, testbench.seed)
    cores, skipped = select_checks(cores, checks, skip)
    with TemporaryDirectory(prefix="rankline-") as name:
        if coverage_folder:
            testbench = replace(testbench, runner=replace(runner, coverage=Path(name)))
        runs = [run for core, scenarios in cores for run in testbench.run(scenarios, core)]
        coverage = None
        if coverage_folder:
            is_wrapped = runner.design and runner.design.name != runner.toplevel
            wrappers = [runner.toplevel] if is_wrapped else []
            coverage = summarize(Path(name).iterdir(), wrappers, coverage_folder / "coverage.info")
    measured = [run.measured for run in runs if run.measured and not run.twin]
    results = {run.scenario.name: run for run in runs}
    of_images = {name: results.get(image_check(name, frames)) for name in frames}
    result = Verification(
        tuple(run.report() for run in runs),
        measured[-1] if measured else None,
        not_compared=(*unplanned, *omissions.not_compared(testbench, skipped)),
        warnings=warnings,
        skipped=tuple(skipped),
        is_thorough=not unplanned,
        max_value_out=spec.max_value_out,
        coverage=coverage,
        outputs={name: run.output for name, run in of_images.items() if run and run.frames},
    )
    return result, runs


def _write_files(
    result: Verification, runs: list[ScenarioResult], folder: Path, waves: bool
) -> Verification:
    draw = next((run.mismatch.draw for run in runs if run.mismatch and run.mismatch.draw), None)
    if draw:
        draw(make_folder(folder) / "difference.png")
        result = replace(result, picture=folder / "difference.png")
    if waves:
        run = min(runs, key=lambda run: not run.mismatch)
        run.runner.report_progress("recording the waveform", None)
        waveform.record(run, folder / "waves.vcd")
        result = replace(result, waves=folder / "waves.vcd", waves_of=run.scenario.name)
    return result
