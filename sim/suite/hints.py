"""Finds the options that would explain a failure, by trying them on the core."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from shlex import quote

from rankline.compiler.errors import InputError
from rankline.compiler.ir.border import MODES, Border
from rankline.hdl.spec import CoreSpec

from ..dut import guess
from ..dut.matching import unused
from ..dut.ports import Ports
from ..models import ModelSpec, has_only_model
from ..scoreboard import Scoreboard
from .builder import Conditions
from .report import Hint
from .run import ScenarioResult
from .skips import skip_hints
from .testbench import MARKERS, Testbench, Trial


def find_hints(testbench: Testbench, runs: Sequence[ScenarioResult]) -> list[Hint]:
    """The hints for these results, of which at least one is a failure."""
    if all(run.scenario.unfinished for run in runs):  # the frames are too large to send whole
        return list(_spec_hints(testbench))
    testbench.runner.report_progress("trying the options that might explain the failure", None)
    if testbench.trial.passes(testbench.scoreboard):
        return list(skip_hints(testbench, runs))
    if testbench.most_lenient:
        return _output_hints(testbench)
    under = cache(testbench.under)
    for ports in _wirings(testbench):
        if conditions := _minimal_conditions(
            under, replace(testbench.patient, ports=ports), testbench
        ):
            return [*_input_hints(testbench, conditions), *_output_hints(under(conditions))]
    hints = [*_alignment_hints(testbench), *_spec_hints(testbench)]
    if any("hangs" in str(run.mismatch) for run in runs):
        hints.append(Hint("", "if the core is only slow, --patience CLOCKS waits longer"))
    return hints


def sign_warning(spec: CoreSpec, ports: Ports) -> str | None:
    """A warning if the output is declared signed, and is compared as though it were not."""
    name = ports.pins(spec)["out.data"].name
    if spec.signed_out or not ports.signals[name].signed:
        return None
    remedy = f"write the filter as to_signed(…, {spec.bits_out})"
    if has_only_model(spec):
        remedy = "give the reference its negative values, as a filter has with to_signed"
    return f"{name} is declared signed, but the results that it is compared with are not: {remedy}"


def setup_hints(testbench: Testbench) -> Iterator[Hint]:
    names = guess.register_ports(testbench.conditions.ports.signals)
    if names and not testbench.runner.setup:
        bus = ", ".join(names[:4]) + ", …" * (len(names) > 4)
        yield Hint("", f"if the core must be set up through {bus}, give --setup FILE.py:FUNCTION")


def _spec_hints(testbench: Testbench) -> Iterator[Hint]:
    """Notes on what is easily forgotten and cannot be tried."""
    spec, ports = testbench.spec, testbench.conditions.ports
    name = ports.pins(spec)["in.data"].name
    if changes := guess.pixel_format(spec, ports):
        flags = " ".join(f"--{key} {value}" for key, value in changes.items())
        yield Hint("", f"{name} has {ports.signals[name].bits} bits, which {flags} would fill")
    if ports.signals[name].signed:
        half = 1 << spec.bits - 1
        yield Hint(
            "", f"{name} is declared signed, but x is not: its value is (x ^ {half}) - {half}"
        )
    for port in () if testbench.runner.setup else unused(spec, ports, "input"):
        yield Hint("", f"nothing drives {port.name}: --tie {port.name}=VALUE holds it")
    yield from setup_hints(testbench)
    if not (spec.size or spec.max_size):
        frames = "the frames were {}x{}".format(*spec.largest)
        yield Hint("", f"no --size was given, so {frames}: give the size that the core is made for")


def _wirings(testbench: Testbench) -> Iterator[Ports]:
    """The ports as given, and then with ties and other polarities."""
    spec, ports, trace = testbench.spec, testbench.conditions.ports, testbench.trial.trace
    yield ports
    undriven = unused(spec, ports, "input")
    ties = {port.name: guess.tie_value(spec, port) for port in undriven}
    ones = {port.name: 1 for port in undriven if port.bits == 1}  # an enable may have any name
    if testbench.runner.setup:  # which starts from zeros, and drives what it needs
        ties, ones = {name: value for name, value in ties.items() if value}, {}
    tied = replace(ports, ties={**ports.ties, **ties})
    yield from [tied, replace(tied, ties={**tied.ties, **ones})] if ties else []
    if ports.reset and (not len(trace.data) or not trace.data.any()):
        yield replace(tied, reset_active_high=not ports.reset_active_high)
    for syncs in (["vsync"], ["hsync"], ["vsync", "hsync"]):
        if all(f"in.{sync}" in ports.roles for sync in syncs):
            named = [role for role in ports.roles if role.partition(".")[2] in syncs]
            flipped = {role: _inverted(ports.roles[role]) for role in named}
            yield replace(tied, roles={**ports.roles, **flipped})


def _minimal_conditions(
    under: Callable[[Conditions], Testbench], patient: Conditions, given: Testbench
) -> Conditions | None:
    """The least flush and blanking that make the pixels right, if the `patient` conditions do."""

    def explains(flush: bool, *blanking: int) -> bool:
        conditions = replace(patient, flush=flush, blanking=(blanking[0], blanking[1]))
        return conditions != given.conditions and bool(under(conditions).most_lenient)

    flush, least, most = given.conditions.flush, given.conditions.blanking, patient.blanking
    if not explains(True, *most):
        return None
    for candidate in (flush, True):
        if explains(candidate, *least):
            return replace(patient, flush=candidate, blanking=least)
    flush = flush or not explains(False, *most)
    clocks = _lowest(least[0], most[0], lambda clocks: explains(flush, clocks, most[1]))
    lines = _lowest(least[1], most[1], lambda lines: explains(flush, clocks, lines))
    return replace(patient, flush=flush, blanking=(clocks, lines))


def _input_hints(testbench: Testbench, conditions: Conditions) -> Iterator[Hint]:
    given = testbench.conditions
    for option in guess.options(conditions.ports, given.ports):
        tie = option.startswith("--tie")
        yield Hint(option, "nothing drives that input" if tie else "it has the other polarity")
    if conditions.flush != given.flush:
        yield Hint("--flush", "it needs the next frame to push its last lines out")
    if conditions.blanking != given.blanking:
        reason = "it needs idle clocks after each line, or idle lines after each frame"
        yield Hint("--blanking {},{}".format(*conditions.blanking), reason)


def _output_hints(testbench: Testbench) -> list[Hint]:
    """Start from the most lenient scoreboard that passes, and drop what is not needed."""
    given, trial, hints = testbench.scoreboard, testbench.trial, []
    scoreboard, pixels_only = testbench.most_lenient or given, trial.without()
    if scoreboard.spec.reach != given.spec.reach:
        hints.append(Hint(f"--margin {scoreboard.spec.reach[0]}", "its window reaches that far"))
    if scoreboard.cropped != given.cropped:
        hints.append(Hint("--cropped", "it puts out only the pixels whose window is inside"))
    if scoreboard.shift != given.shift:
        shift = "--shift {},{}".format(*scoreboard.shift)
        hints.append(Hint(shift, "its picture is moved by that much"))
    tolerances = range(given.tolerance, scoreboard.tolerance + 1)
    stricter = (replace(scoreboard, tolerance=tolerance) for tolerance in tolerances)
    scoreboard = next((each for each in stricter if pixels_only.passes(each)), scoreboard)
    if scoreboard.tolerance != given.tolerance:
        if reason := _not_rounding(testbench, replace(scoreboard, tolerance=given.tolerance)):
            return [Hint("", reason)]
        hints.append(Hint(f"--tolerance {scoreboard.tolerance}", "it rounds in another way"))
    if not given.ignore_border and not pixels_only.passes(replace(scoreboard, ignore_border=False)):
        hints.append(_border_hint(scoreboard, pixels_only))
    for role in filter(trial.trace.ports.__contains__, MARKERS):
        if mismatch := trial.without(set(MARKERS) - {role}).mismatch(scoreboard):
            hints.append(_marker_hint(testbench, role, "inverse" in str(mismatch)))
    return hints


def _not_rounding(testbench: Testbench, scoreboard: Scoreboard) -> str | None:
    """Why small differences may be large ones: in two's complement, 127 and 128 are far apart."""
    if warning := sign_warning(testbench.spec, testbench.conditions.ports):
        return warning
    mismatch = testbench.trial.without().mismatch(scoreboard)
    if not (mismatch and mismatch.difference and mismatch.difference.only_flips_sign):
        return None
    return (
        "each wrong pixel has its top bit inverted, which is no rounding; if the result is signed, "
        f"write the filter as to_signed(…, {testbench.spec.bits_out})"
    )


def _alignment_hints(testbench: Testbench) -> Iterator[Hint]:
    """For a core that no option explains: the shift that fits best, and what is left with it."""
    given, trial = testbench.scoreboard, testbench.trial.without()
    scoreboard = replace(given, ignore_border=True)
    mismatch = trial.mismatch(scoreboard)
    if shift := mismatch and mismatch.difference and mismatch.difference.best_shift:
        option = "--shift {},{}".format(*shift)
        if mismatch := trial.mismatch(replace(scoreboard, shift=shift)):
            yield Hint(option, "its picture fits best when it is moved by that much", partial=True)
            left = str(mismatch).replace("\n", "\n  ")
            yield Hint("", f"with {option}, and inside the border, this is left:\n  {left}")


def _marker_hint(testbench: Testbench, role: str, inverse: bool) -> Hint:
    ports, name = testbench.conditions.ports, testbench.trial.trace.ports[role]
    if inverse and role in ports.roles:
        option = quote(f"{role}={_inverted(ports.roles[role])}")
        return Hint(f"--port {option}", "it has the other polarity")
    if role in ports.roles:
        return Hint("", f"the pixels are right: leave out --port {role} not to check {name}")
    pins = ports.pins(testbench.spec)
    others = (r for r, pin in pins.items() if "." in r and r != role and not pin.optional)
    line = " ".join(f"--port {each}={pins[each].name}" for each in others)
    return Hint("", f"the pixels are right; to leave {name} unchecked, give {line}")


def _border_hint(scoreboard: Scoreboard, trial: Trial) -> Hint:
    spec = scoreboard.spec
    for mode in () if isinstance(spec, ModelSpec) else (*MODES, f"constant={2**spec.bits - 1}"):
        with suppress(InputError):  # not every filter takes every border
            other = replace(spec, filter=replace(spec.filter, border=Border.parse(mode)))
            if trial.passes(replace(scoreboard, spec=other, ignore_border=False)):
                return Hint(f"--border {mode}", "that is what its window sees past the edge")
    return Hint("--ignore-border", "it is right only where the window is inside the frame")


def _lowest(low: int, high: int, enough: Callable[[int], bool]) -> int:
    """The lowest value that is `enough`, among `low`, the powers of two, and `high`, which is."""
    steps = [low, *(1 << n for n in range(high.bit_length()) if low < 1 << n < high)]
    return [*steps, high][bisect_left(steps, True, key=enough)]


def _inverted(name: str) -> str:
    return name[1:] if name.startswith("!") else f"!{name}"
