"""What `verify` found."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from textwrap import indent

__all__ = ["Check", "Verification"]


@dataclass(frozen=True)
class Check:
    """One scenario, on which core and engine it ran, and what went wrong if anything did."""

    name: str
    core: str
    engine: str
    frames: int
    cycles: int
    problem: str | None

    def __str__(self) -> str:
        frames = f"{self.frames} frame{'s' * (self.frames != 1)}"
        verdict = "FAIL" if self.problem else "ok"
        line = f"{verdict:6}{self.name:44}{frames:>9}{self.cycles:>12,} cycles"
        return line + (f"\n{indent(self.problem, ' ' * 8)}" if self.problem else "")


@dataclass(frozen=True)
class Verification:
    """All the checks. `str` gives the report.

    `latency`, in clocks, and `rate`, in beats a clock, were measured at full rate on frames of
    `size`; they are None where that run failed. `picture` shows the first wrong frame.
    """

    checks: tuple[Check, ...] = ()
    latency: int | None = None
    rate: float | None = None
    size: tuple[int, int] | None = None
    picture: Path | None = None
    waves: tuple[Path, ...] = ()

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not any(check.problem for check in self.checks)

    def __str__(self) -> str:
        lines = []
        for (core, engine), checks in groupby(self.checks, lambda c: (c.core, c.engine)):
            lines += [f"{core}; {engine}", *(indent(str(check), "  ") for check in checks), ""]
        if self.size:
            rate = "" if self.rate is None else f", {self.rate:.3f} beats a clock"
            lines.append("at {}x{}: latency {} clocks{}".format(*self.size, self.latency, rate))
        if self.picture:
            lines.append(f"expected, actual and wrong pixels: {self.picture}")
        lines += [f"waveform, 10 ns a cycle: {path}" for path in self.waves]
        failed = sum(check.problem is not None for check in self.checks)
        total = f"{len(self.checks)} checks"
        return "\n".join(
            [*lines, f"PASS: {total}" if self.passed else f"FAIL: {failed} of {total}"]
        )
