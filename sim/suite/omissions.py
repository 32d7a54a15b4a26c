"""The coverage gaps of a run, which the report lists so that a PASS is not overstated."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from shlex import quote

from ..beats import size_out
from ..dut import guess
from ..dut.matching import unused
from ..dut.ports import allows_idle
from ..scoreboard import Scoreboard
from .hints import sign_warning
from .testbench import Testbench


def allowances(testbench: Testbench, flush: bool) -> tuple[str, ...]:
    """The options that accept what an exact core would not do."""
    scoreboard, blanking = testbench.scoreboard, testbench.conditions.blanking
    options = {
        "--shift {},{}".format(*scoreboard.shift): any(scoreboard.shift),
        "--cropped": scoreboard.cropped,
        f"--tolerance {scoreboard.tolerance}": scoreboard.tolerance,
        "--ignore-border": scoreboard.ignore_border,
        "--flush": flush,
        "--blanking {},{}".format(*blanking): any(blanking),
    }
    return tuple(option for option, is_given in options.items() if is_given)


def warnings(testbench: Testbench) -> Iterator[str]:
    """What is probably wrong with the options for a user's core."""
    spec, ports = testbench.spec, testbench.conditions.ports
    if not testbench.conditions.user_core:
        return
    if not testbench.runner.setup and (undriven := unused(spec, ports, "input")):
        ties = (quote(f"{port.name}={guess.tie_value(spec, port)}") for port in undriven)
        names = ", ".join(port.name for port in undriven)
        yield f"nothing drives {names}; likely options: --tie {' --tie '.join(ties)}"
    if warning := sign_warning(spec, ports):
        yield warning


def not_compared(testbench: Testbench, skipped: Sequence[str]) -> Iterator[str]:
    """What the planned checks do not look at, and the checks that are `skipped`."""
    yield from _uncompared_pixels(testbench.scoreboard)
    if testbench.conditions.user_core:
        yield from _untested_ports(testbench)
    if skipped:
        yield _listed("the check", [f'"{name}"' for name in skipped])


def _uncompared_pixels(scoreboard: Scoreboard) -> Iterator[str]:
    spec = scoreboard.spec
    total = remaining = prod(spec.size_out(spec.largest))
    size = size_out(spec, spec.largest, scoreboard.cropped)
    with_border = replace(scoreboard, ignore_border=False)
    for reason, variant in (
        ("which a cropped core does not put out", replace(with_border, shift=(0, 0))),
        ("which the shift leaves with no counterpart", with_border),
        ("whose window leaves the frame", scoreboard),
    ):
        kept = prod(span.stop - span.start for span in variant.comparison.region(size))
        if kept < remaining:
            yield f"{remaining - kept:,} of a frame's {total:,} pixels, {reason}"
        remaining = kept
    if scoreboard.tolerance:
        yield f"differences of up to {scoreboard.tolerance} in a sample"
    if scoreboard.flush:
        yield "the frame that is sent to push the last one out"


def _untested_ports(testbench: Testbench) -> Iterator[str]:
    """What cannot be driven or monitored with the core's ports."""
    spec, conditions = testbench.spec, testbench.conditions
    roles = conditions.ports.pins(spec).keys()
    if unmonitored := unused(spec, conditions.ports, "output"):
        yield _listed("the output", [port.name for port in unmonitored])
    if testbench.runner.setup and (undriven := unused(spec, conditions.ports, "input")):
        inputs = _listed("the input", [port.name for port in undriven])
        yield f"changes of {inputs} after the set-up, before which they are 0"
    if spec.statistics:
        yield "the named statistics: only the pixels are compared"
    if spec.registers and spec.parameters and not testbench.runner.setup:
        yield "the registers: s_axi stays idle, so only their values after reset are checked"
    if spec.parameter_ports:
        yield "changes of the parameters: each param_* port holds one value"
    if not allows_idle(roles):
        reason = "is given a regular raster" if "in.valid" in roles else "has no in.valid"
        yield f"gaps inside a line: the core {reason}"
    if lacking := [role for role in ("in.ready", "out.ready") if role not in roles]:
        yield f"back-pressure: the core has no {' or '.join(lacking)}"
    if "reset" not in roles:
        yield "reset: the core has none"
    if any(conditions.blanking):
        yield "blanking of less than {} clocks and {} lines".format(*conditions.blanking)


def _listed(noun: str, names: Sequence[str]) -> str:
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names)}"
