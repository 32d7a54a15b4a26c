"""The waveform of one check, with the expected beat and a mismatch flag beside the core's ports."""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from rankline.host.files import replacing

from ..beats import Layout
from ..trace import CLOCK_PERIOD
from .run import ScenarioResult

MAX_CYCLES = 40_000  # a longer waveform would run to gigabytes
_EXPECTED, _MISMATCH = "rankline_expected", "rankline_mismatch"  # also their codes in the file
_PER_NS = {"ns": 1, "ps": 1000, "fs": 1_000_000}

Change = tuple[int, str]  # a cycle, and the line of a VCD file that holds from its edge on


def record(run: ScenarioResult, path: Path) -> None:
    """Simulate a check again, after those that came before it, and write its waveform.

    Time is counted from the check's start. Of a long check, the part around its failure is kept.
    """
    first = max(0, run.failure_cycle - MAX_CYCLES // 2) if run.trace.end > MAX_CYCLES else 0
    cycles = range(first, min(run.trace.end, first + MAX_CYCLES) + 1)
    bits = Layout.of_output(run.runner.spec).used_bits
    with TemporaryDirectory(prefix="rankline-") as folder:
        dump = Path(folder, "dump.vcd")
        start_time = run.runner.record([*run.earlier, run.scenario], dump, cycles).start_time
        with dump.open(encoding="latin-1") as source, replacing(path) as target:
            header, per_ns = _header(source, run.runner.toplevel, bits)
            target.write(header.encode("latin-1"))
            changes = deque(sorted(_annotations(run, cycles, bits), key=lambda change: change[0]))
            origin, period = round(start_time * per_ns), round(CLOCK_PERIOD * per_ns)
            lines = _excerpt(source, origin, period, cycles, changes)
            target.writelines(f"{line}\n".encode("latin-1") for line in lines)


def _annotations(run: ScenarioResult, cycles: range, bits: int) -> Iterator[Change]:
    """A beat is expected from the transfer before it on, and flagged in the cycle of its own."""
    trace, flagged = run.trace, {run.failure_cycle} if run.mismatch else set()
    beats = range(trace.given_before(cycles.start), trace.given_before(cycles.stop) + 1)
    expected: dict[int, str] = {}
    for frame in run.frames.values():
        overlap = range(max(beats.start, frame.start), min(beats.stop, frame.start + frame.length))
        if not overlap:
            continue
        data, is_compared, is_wrong = frame.expectation()
        for beat in overlap:
            index = beat - frame.start
            if is_compared[index]:
                expected[beat] = f"{int.from_bytes(bytes(data[index]), 'little'):0{bits}b}"
            if is_wrong[index]:
                flagged.add(trace.given_at(beat))
    for beat in beats:
        yield trace.given_at(beat - 1) if beat else 0, f"b{expected.get(beat, 'x')} {_EXPECTED}"
    yield 0, f"0{_MISMATCH}"
    for cycle in flagged:
        if cycle - 1 not in flagged:
            yield cycle - 1, f"1{_MISMATCH}"
        if cycle + 1 not in flagged:
            yield cycle, f"0{_MISMATCH}"


def _header(source: TextIO, top: str, bits: int) -> tuple[str, float]:
    """The definitions, with the two new signals in the scope of `top`; and time steps in a ns."""
    header = ""
    while "$enddefinitions" not in (line := next(source)):
        header += line
    scale = re.search(r"\$timescale\s+(\d+)\s*(\w+)", header)
    scope = re.search(rf"\$scope module {top} \$end\n", header, re.IGNORECASE)
    assert scale and scope, header
    signals = f"$var wire {bits} {_EXPECTED} {_EXPECTED} [{bits - 1}:0] $end\n"
    signals += f"$var wire 1 {_MISMATCH} {_MISMATCH} $end\n"
    header = header[: scope.end()] + signals + header[scope.end() :] + line
    return header, _PER_NS[scale[2]] / int(scale[1])


def _excerpt(
    source: TextIO, origin: int, period: int, cycles: range, changes: deque[Change]
) -> Iterator[str]:
    """The value changes within `cycles`, merged with `changes`, with `origin` as time 0."""
    begin, end = cycles[0] * period, cycles[-1] * period
    values: dict[str, str] = {}  # by each signal's code, the change that is not yet written
    now = begin
    for line in filter(None, map(str.strip, source)):
        if line[0] == "#":
            if (time := int(line[1:]) - origin) > now:
                while changes and changes[0][0] * period <= now:
                    change = changes.popleft()[1]
                    values[_code(change)] = change
                yield from (f"#{now}", *values.values())
                now, values = time, {}
            if now > end:
                break
        elif line[0] != "$":
            values[_code(line)] = line
    yield from (f"#{now}", *values.values())


def _code(change: str) -> str:
    return change.rpartition(" ")[2] if " " in change else change[1:]
