"""The report of `verify`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from math import prod
from pathlib import Path
from textwrap import TextWrapper, indent

from ..beats import Image
from ..engines.coverage import Coverage

__all__ = ["Check", "Hint", "Measured", "Verification"]


@dataclass(frozen=True)
class Measured:
    """Latency in cycles and throughput in beats per cycle, without idle cycles or back-pressure.

    `rate` is None if only part of a frame was sent.
    """

    width: int
    latency: int
    rate: float | None

    def __str__(self) -> str:
        rate = "" if self.rate is None else f", {self.rate:.3f} beats a clock"
        clocks = _count(self.latency, "clock")
        return f"at {self.width} pixels a line: latency {clocks}{rate}"


@dataclass(frozen=True)
class Check:
    """The result of one scenario: its core, its engine, and the `problem` if it failed.

    `frames` has the (width, height) of each complete frame that was expected.
    """

    name: str
    core: str
    engine: str
    frames: tuple[tuple[int, int], ...]
    cycles: int
    problem: str | None

    def __str__(self) -> str:
        frames = "part of a frame"
        if self.frames:
            width, height = max(self.frames, key=prod)
            bound = "up to " if len(set(self.frames)) > 1 else ""
            frames = f"{len(self.frames)} of {bound}{width}x{height}"
        verdict = "FAIL" if self.problem else "ok"
        line = f"{verdict:6}{self.name:44}{frames:>16}{self.cycles:>12,} cycles"
        return line + (f"\n{indent(self.problem, ' ' * 8)}" if self.problem else "")


@dataclass(frozen=True)
class Hint:
    """Options that would explain a failure, if `reason` is true of the core. There may be none.

    `partial` options bring the core closer to a pass, but leave some of the failure.
    """

    options: str
    reason: str
    partial: bool = False


@dataclass(frozen=True)
class Verification:
    """The results of all the checks. `str` gives the report.

    `measured` holds latency and throughput, unless the core hung first. `picture` shows the first
    wrong frame, and `waves` is the waveform of the check `waves_of`. `not_compared` lists what the
    checks did not cover, and `warnings` names likely mistakes in the options.

    A pass rests on the options in `allowances`, and on the `skipped` checks. It `is_thorough`
    unless the frames allowed only some of the checks. `outputs` has the core's output for each
    image, whose samples go up to `max_value_out`.
    """

    checks: tuple[Check, ...]
    measured: Measured | None = None
    picture: Path | None = None
    waves: Path | None = None
    waves_of: str | None = None
    not_compared: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    hints: tuple[Hint, ...] = ()
    allowances: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    is_thorough: bool = True
    max_value_out: int = 1
    coverage: Coverage | None = None
    outputs: Mapping[str, Image] = field(default_factory=dict, repr=False, compare=False)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not any(check.problem for check in self.checks)

    def __str__(self) -> str:
        lines = []
        for (core, engine), checks in groupby(self.checks, lambda c: (c.core, c.engine)):
            lines += [f"{core}; {engine}", *(indent(str(check), "  ") for check in checks), ""]
        if self.measured:
            lines.append(str(self.measured))
        if self.picture:
            lines.append(f"expected, actual and wrong pixels: {self.picture}")
        if self.waves:
            lines.append(f'waveform of "{self.waves_of}", at 10 ns a cycle: {self.waves}')
        if self.coverage:
            lines.append(str(self.coverage))
        if self.not_compared:
            wrap = TextWrapper(100, initial_indent="  ", subsequent_indent="    ")
            lines += ["not compared:", *map(wrap.fill, self.not_compared)]
        return "\n".join([*lines, *self._advice(), self._verdict()])

    def _verdict(self) -> str:
        total = _count(len(self.checks), "check")
        if not self.passed:
            return f"FAIL: {sum(check.problem is not None for check in self.checks)} of {total}"
        caveats = {
            f"with the allowances {' '.join(self.allowances)}": self.allowances,
            f"with {_count(len(self.skipped), 'check')} skipped": self.skipped,
            "with the thorough checks or whole frames skipped": not self.is_thorough,
        }
        conditions = " and ".join(caveat for caveat, applies in caveats.items() if applies)
        return f"PASS: {total}, but {conditions}" if conditions else f"PASS: {total}"

    def _advice(self) -> list[str]:
        hints, lines = [hint for hint in self.hints if hint.options], []
        if hints:
            width = min(32, max(len(hint.options) for hint in hints))
            part = "part of " * any(hint.partial for hint in hints)
            lines.append(
                f"these options explain {part}the failure, if the core is meant to work that way:"
            )
            lines += [f"  {hint.options:{width}}  {hint.reason}" for hint in hints]
            lines.append(f"then add: {' '.join(hint.options for hint in hints)}")
        return lines + [hint.reason for hint in self.hints if not hint.options]


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
