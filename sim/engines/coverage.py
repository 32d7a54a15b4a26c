"""Verilator's line and toggle coverage, summed over the simulations of a run."""

import re
from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from rankline.host.files import write_file

OPTIONS = ("--coverage-line", "--coverage-toggle")
_MAX_SPANS = 30  # of lines that are printed for a file


@dataclass(frozen=True)
class Coverage:
    """How much of the core the checks reached. `lcov` is the file with each line's count.

    A line counts as reached if each branch on it was. A toggle is a bit's rise, or its fall.
    """

    lines: int
    lines_reached: int
    toggles: int
    toggles_reached: int
    unreached: dict[str, list[int]]  # the numbers of the lines, by file
    lcov: Path

    def __str__(self) -> str:
        shares = (
            f"{reached:,} of {total:,} {noun}" + (f" ({reached * 100 // total}%)" if total else "")
            for noun, reached, total in (
                ("lines", self.lines_reached, self.lines),
                ("toggles", self.toggles_reached, self.toggles),
            )
        )
        lines = [f"coverage: {', '.join(shares)}; counts in {self.lcov}"]
        for file, numbers in self.unreached.items():
            spans = _spans(numbers)
            more = f" and {len(spans) - _MAX_SPANS} more" if len(spans) > _MAX_SPANS else ""
            lines.append(f"  never reached in {file}: {', '.join(spans[:_MAX_SPANS])}{more}")
        return "\n".join(lines)


def summarize(data_files: Iterable[Path], ignored: Container[str], lcov: Path) -> Coverage:
    """Merge Verilator's data files, leaving out the `ignored` modules, and write `lcov`."""
    points: Counter[tuple[str, ...]] = Counter()
    for path in data_files:
        for text, hits in re.findall(r"^C '(.*)' (\d+)$", path.read_text("utf-8"), re.MULTILINE):
            keys = dict(item.split("\2", 1) for item in text.split("\1") if item)
            kind, _, module = keys["page"].partition("/")
            if module not in ignored:
                spans = keys.get("S") or keys["l"]
                points[kind, keys["f"], spans, keys.get("n", ""), keys.get("o", "")] += int(hits)
    toggles = [count for point, count in points.items() if point[0] == "v_toggle"]
    files: dict[str, dict[int, int]] = {}
    for (kind, file, spans, *_), count in points.items():
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", spans) if kind != "v_toggle" else ():
            for line in range(int(first), int(last or first) + 1):
                counts = files.setdefault(file, {})
                counts[line] = min(count, counts.get(line, count))
    write_file(lcov, "".join(_lcov_record(file, counts) for file, counts in sorted(files.items())))
    unreached = {
        file.removeprefix(f"{Path.cwd()}/"): sorted(n for n, count in counts.items() if not count)
        for file, counts in sorted(files.items())
        if not all(counts.values())
    }
    total, missed = sum(map(len, files.values())), sum(map(len, unreached.values()))
    return Coverage(total, total - missed, len(toggles), sum(map(bool, toggles)), unreached, lcov)


def _lcov_record(file: str, counts: dict[int, int]) -> str:
    lines = [f"DA:{line},{count}" for line, count in sorted(counts.items())]
    totals = f"LF:{len(counts)}", f"LH:{sum(map(bool, counts.values()))}"
    return "\n".join(["TN:", f"SF:{file}", *lines, *totals, "end_of_record", ""])


def _spans(numbers: list[int]) -> list[str]:
    runs = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in run] for _, run in runs)
    return [f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans]
