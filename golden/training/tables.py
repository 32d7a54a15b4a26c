"""Marshall's tables of observations, from which the optimum rank and centre weight are read."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ..filter import Filter
from .examples import FOLDS, Example, Integers

_STRIP = 1 << 20  # pixels counted at once


@dataclass(frozen=True)
class Table:
    """For each count from 0 up, how often the wanted answer was 0 and how often 1.

    In the table of ranks the count is of the window's on pixels, and the answer is the clean
    pixel. In the differencing table the count is of the neighbours unlike the centre, and the
    answer is whether the centre must switch.
    """

    zeros: tuple[int, ...]
    ones: tuple[int, ...]

    @property
    def priors(self) -> tuple[float, ...]:
        """The probability of each count."""
        total = sum(self.zeros) + sum(self.ones)
        return tuple((zeros + ones) / total for zeros, ones in self._rows())

    @property
    def conditionals(self) -> tuple[float | None, ...]:
        """The probability of 1 given each count; None for a count that was never seen."""
        return tuple(
            ones / (zeros + ones) if zeros + ones else None for zeros, ones in self._rows()
        )

    @property
    def monotonic(self) -> bool:
        """The weight-monotonic property: the conditionals never fall as the count rises."""
        return all(a <= b for a, b in pairwise(p for p in self.conditionals if p is not None))

    @property
    def errors(self) -> tuple[int, ...]:
        """At index r, the errors of answering 1 from count r up. The last entry never does."""
        steps = (ones - zeros for zeros, ones in self._rows())
        return tuple(accumulate(steps, initial=sum(self.zeros)))

    @property
    def weight_filter_errors(self) -> int:
        """The errors of the optimum weight filter, which gives each count its likelier answer."""
        return sum(map(min, self._rows()))

    def _rows(self) -> list[tuple[int, int]]:
        return list(zip(self.zeros, self.ones, strict=True))


def observe(examples: list[Example], count: Filter, taps: int) -> Integers:
    """How often each [fold, count, noisy pixel, clean pixel] occurs."""
    seen = np.zeros(FOLDS * (taps + 1) * 4, np.int64)
    for example in examples:
        planes = example.folds(), count.apply(example.noisy, 1), example.noisy, example.clean
        lines = max(1, _STRIP // example.noisy.shape[1])
        for top in range(0, len(example.noisy), lines):
            fold, on, noisy, clean = (plane[top : top + lines] for plane in planes)
            keys = ((fold.astype(np.int32) * (taps + 1) + on) * 2 + noisy) * 2 + clean
            seen += np.bincount(keys.ravel(), minlength=seen.size)
    return seen.reshape(FOLDS, taps + 1, 2, 2)


def rank_table(seen: Integers) -> Table:
    """The table of ranks, from some folds of `observe`."""
    return _table(seen.sum((0, 2)))


def differencing_table(seen: Integers) -> Table:
    """The differencing table, from some folds of `observe` for a window that has its centre."""
    both = seen.sum(0)
    off, on = both[:-1, 0], both[:0:-1, 1, ::-1]  # for an on centre, count and answer both invert
    return _table(off + on)


def best_rank(table: Table) -> int:
    """The rank with the fewest errors; of equals, the nearest to the median.

    Where the table is monotonic this is the first count whose conditional passes ½.
    """
    errors, taps = table.errors, len(table.zeros) - 1
    return min(range(1, taps + 1), key=lambda rank: (errors[rank], abs(rank - (taps + 1) // 2)))


def centre_weights(table: Table) -> dict[int, int]:
    """Each centre weight that treats on and off alike, and how many unlike neighbours switch the
    centre under it, which is also the filter's threshold. The last never switches."""
    taps = len(table.zeros)
    return {2 * switch - taps: switch for switch in range(taps // 2 + 1, taps + 1)}


def best_centre_weight(table: Table) -> int:
    """The centre weight with the fewest errors; of equals, the lightest."""
    errors, switches = table.errors, centre_weights(table)
    return min(switches, key=lambda weight: errors[switches[weight]])


def _table(rows: Integers) -> Table:
    return Table(tuple(rows[:, 0].tolist()), tuple(rows[:, 1].tolist()))
