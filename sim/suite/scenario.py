"""One check of the suite."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from ..beats import Image
from ..stimulus.bursts import Stimulus
from ..stimulus.controls import Setting
from ..stimulus.side_streams import Images


class ScenarioKind(Enum):
    GOOD = auto()
    TIMED = auto()  # at full rate, so that latency and throughput can be measured
    NO_INPUT_STALL = auto()  # the core must accept the last frame without stalling
    TIMED_FLUSH = auto()  # the last frame stops, and the one before must be flushed on time
    MALFORMED = auto()  # frame_error must pulse
    MALFORMED_ONCE = auto()  # frame_error must pulse for exactly one cycle
    MAY_FLAG_ERROR = auto()  # frame_error may pulse
    AXI_BFM = auto()  # cocotbext-axi is the source and the sink


@dataclass(frozen=True, eq=False)
class Scenario:
    """A stimulus, and the input frames whose results are expected.

    `unfinished`, `lost` and `starts` are as for `Scoreboard.check`. `period` is the line period of
    the last frame, in cycles. `applied` has the setting that each write of 1 to `apply` stands for.
    """

    name: str
    kind: ScenarioKind
    stimulus: Stimulus
    frames: list[Image]
    unfinished: bool
    lost: range
    starts: Sequence[int]
    period: int
    applied: Sequence[Setting] = ()
    inputs: Sequence[Images] = ()  # for each frame, its images of the further inputs
    statistics_pause: int = 0  # what a generated core states
    interrupted: Sequence[Image] = ()  # the frames before the last reset, each made whole

    @property
    def input_frames(self) -> dict[str, list[Image]]:
        """The frames of each further input, as `Scoreboard.check` takes them."""
        return {name: [each[name] for each in self.inputs] for name in self.stimulus.inputs}

    @property
    def keywords(self) -> str:
        """The text that `--skip` searches: the name, plus "idle" and "stalls" if they apply."""
        traffic = self.stimulus.traffic
        text = self.name.lower()
        if 0 in traffic.valid:
            text += " idle"
        if 0 in traffic.ready or traffic.waits_for_valid:
            text += " stalls"
        return text
