"""The trace of a simulation, as plain data that is the same for every simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .beats import Beats

__all__ = ["Trace"]

CLOCK_PERIOD = 10  # ns
WORD_BITS = 32


class Event(IntEnum):
    """What the monitor logs, each with a cycle and a beat index. loop.cpp has the same numbers."""

    TAKEN = 0  # an input transfer that does not directly follow another
    GIVEN = 1  # an output transfer that does not directly follow another
    FIRST = 2  # an output beat with tuser
    LAST = 3  # an output beat with tlast
    FRAME_ERROR = 4
    UNSTABLE = 5  # the output changed while it waited for tready
    COMBINATIONAL = 6  # an output changed between rising edges of the clock
    END = 7  # the last event; its beat index is the number of input transfers
    SYNCS_IN = 8  # a sync changed; the beat index holds hsync + 2 × vsync instead
    SYNCS_OUT = 9
    TAKEN_IN_RESET = 10  # an input beat was taken during reset
    DATA_IN_BLANKING = 11  # the first cycle with nonzero video data during blanking
    PARTIAL_TKEEP = 12  # the first beat whose tkeep was not all ones
    UNKNOWN_DATA = 13  # X or Z
    UNKNOWN_CONTROL = 14
    STATS_VALID = 15
    # A word of the `stat_*` ports changed. Each port takes whole words, the lowest first, and the
    # beat index holds the word's place × 2³² + its value.
    STATISTIC_WORD = 16


class Response(NamedTuple):
    """The outcome of a register access, from the cycle of its request to that of its response."""

    begin: int
    end: int
    code: int  # bresp or rresp
    data: int  # 0 for a write


def _axi_labels() -> dict[str, str]:
    signals = {"data": "tdata", "valid": "tvalid", "first": "tuser", "last": "tlast"}
    ready = {"in.ready": "tready", "out.ready": "tready", "error": "frame_error"}
    return {f"out.{signal}": label for signal, label in signals.items()} | ready


@dataclass(frozen=True)
class Trace:
    """The output beats of a core, and the cycles of its transfers, since the last reset.

    `responses` has one for each register access that was finished, also before that reset.
    """

    data: Beats
    events: NDArray[np.int64]  # rows of (event, beat, cycle)
    ports: Mapping[str, str] = field(default_factory=_axi_labels)  # names by role
    responses: Sequence[Response] = ()
    start_time: float = 0  # of cycle 0 in the simulation, in ns

    def beats(self, event: Event) -> NDArray[np.int64]:
        return np.asarray(self.events[self.events[:, 0] == event, 1])

    def cycles(self, event: Event) -> NDArray[np.int64]:
        return np.asarray(self.events[self.events[:, 0] == event, 2])

    @property
    def taken(self) -> int:
        """The number of input beats that the core accepted."""
        return int(self.events[-1, 1])

    @property
    def duration(self) -> int:
        """The cycles from the first input beat to the last output beat, inclusive."""
        if not (self.taken and len(self.data)):
            return 0
        return self.given_at(len(self.data) - 1) - self.taken_at(0) + 1

    def taken_at(self, beat: int) -> int:
        """The cycle in which this input beat was transferred."""
        return self._cycle(Event.TAKEN, beat)

    def given_at(self, beat: int) -> int:
        """The cycle in which this output beat was transferred."""
        return self._cycle(Event.GIVEN, beat)

    def times(self, event: Event) -> NDArray[np.int64]:
        """The alternating start and stop cycles of input (TAKEN) or output (GIVEN) transfers."""
        starts, total = self.beats(event), self.taken if event is Event.TAKEN else len(self.data)
        cycles = self.cycles(event)
        return np.stack([cycles, cycles + np.diff(starts, append=total)], 1).ravel()

    def given_before(self, cycle: int) -> int:
        """The number of output beats that were transferred before this cycle."""
        return int(np.diff(np.minimum(self.times(Event.GIVEN), cycle))[::2].sum())

    @property
    def begin(self) -> int:
        """The first cycle after the last reset."""
        return int(self.events[0, 2])

    @property
    def end(self) -> int:
        """The first cycle that was not simulated."""
        return int(self.events[-1, 2])

    def _cycle(self, event: Event, beat: int) -> int:
        starts = self.beats(event)
        run = np.searchsorted(starts, beat, side="right") - 1
        return int(self.cycles(event)[run] + beat - starts[run])
