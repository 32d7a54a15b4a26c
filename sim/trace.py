"""What a core did, as plain data that every simulator records alike."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from .beats import Beats

__all__ = ["Trace"]


class Event(IntEnum):
    """Each is logged with a cycle and the index of a beat. loop.cpp has the same numbers."""

    TAKEN = 0  # an input beat, unless it came on the cycle after the one before
    GIVEN = 1  # an output beat, likewise
    FIRST = 2  # an output beat with tuser
    LAST = 3  # an output beat with tlast
    FRAME_ERROR = 4
    UNSTABLE = 5  # the output changed while it waited for tready
    COMBINATIONAL = 6  # an output changed between rising edges of the clock
    END = 7  # the last event; its beat is the number of beats taken
    UNKNOWN_DATA = 8  # X or Z
    UNKNOWN_CONTROL = 9


@dataclass(frozen=True)
class Trace:
    """All that a core put out since its last reset, and when."""

    data: Beats
    events: NDArray[np.int64]  # rows of (event, beat, cycle)

    def beats(self, event: Event) -> NDArray[np.int64]:
        return np.asarray(self.events[self.events[:, 0] == event, 1])

    def cycles(self, event: Event) -> NDArray[np.int64]:
        return np.asarray(self.events[self.events[:, 0] == event, 2])

    @property
    def taken(self) -> int:
        """The number of input beats that the core took."""
        return int(self.events[-1, 1])

    @property
    def duration(self) -> int:
        """The cycles from the first beat in to the last beat out, both counted."""
        if not (self.taken and len(self.data)):
            return 0
        return self.given_at(len(self.data) - 1) - self.taken_at(0) + 1

    def taken_at(self, beat: int) -> int:
        """The cycle in which this input beat was taken."""
        return self._cycle(Event.TAKEN, beat)

    def given_at(self, beat: int) -> int:
        """The cycle in which this output beat was handed over."""
        return self._cycle(Event.GIVEN, beat)

    def _cycle(self, event: Event, beat: int) -> int:
        starts = self.beats(event)
        run = np.searchsorted(starts, beat, side="right") - 1
        return int(self.cycles(event)[run] + beat - starts[run])
