"""The scoreboard, which checks a trace's handshake, framing and pixels against the golden model."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import accumulate

from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError
from rankline.golden.arguments import check_arguments
from rankline.hdl.spec import CoreSpec

from .beats import Image, beats_in
from .checkers import raster
from .checkers.comparison import Comparison
from .checkers.difference import Mismatch
from .checkers.frame import FrameChecker
from .checkers.sequence import FrameSequence
from .checkers.statistics import StatisticsChecker
from .stimulus.bursts import Access
from .stimulus.controls import Params, Setting, frame_values, with_images
from .stimulus.side_streams import frame_inputs
from .stimulus.statistics import settling_frames, statistics_cycles
from .trace import Event, Trace

__all__ = ["Mismatch", "Scoreboard"]

_CONTROLS = ("in.ready", "out.valid", "out.first", "out.last", "error", "stats_valid")


@check_arguments
@dataclass(frozen=True)
class Scoreboard:
    """Checks a core against the filter, depth, lanes, channels and interface of `spec`.

    A sample may differ by up to `tolerance`. `ignore_border` skips the pixels whose window leaves
    the frame, and a `cropped` core does not output them. With a `shift` of (X, Y), the core's pixel
    (x, y) is compared with the golden pixel (x − X, y − Y). `flush` means that extra input followed
    the frames, and its output is not checked.

    `strict` adds what rankline's cores guarantee beyond AXI4-Stream: the padding bits of `tdata`
    are zero, and no output depends combinationally on an input. It also checks `stats_valid` and
    the `stat_*` ports.
    """

    spec: CoreSpec
    _: KW_ONLY
    tolerance: int = 0
    ignore_border: bool = False
    strict: bool = False
    shift: tuple[int, int] = (0, 0)
    cropped: bool = False
    flush: bool = False

    def __post_init__(self) -> None:
        if self.tolerance < 0:
            raise InputError(f"the tolerance cannot be negative, as {self.tolerance} is")
        resizes = self.spec.size_out(self.spec.largest) != self.spec.largest
        if self.cropped and (self.spec.graph.size or resizes):
            raise InputError("--cropped is for a filter that keeps the size; add the crop to it")

    @property
    def comparison(self) -> Comparison:
        return Comparison(self.spec, self.tolerance, self.ignore_border, self.shift, self.cropped)

    @check_arguments
    def check(
        self,
        frames: Sequence[Image],
        trace: Trace,
        unfinished: bool = False,
        *,
        lost: range = range(0),
        starts: Sequence[int] = (),
        params: Params | Sequence[Params] | None = None,
        inputs: Mapping[str, Sequence[ArrayLike]] | None = None,
    ) -> list[Image]:
        """Return the core's output for the input `frames`. Raises Mismatch if any is wrong.

        `unfinished` means that only part of the last frame was sent, so its output may be partial.
        The frames numbered in `lost` may be corrupt or missing. A `video` core may also drop the
        first frame, and the first one after the lost ones. For such a core, `starts` gives the
        input beat at which each frame began, counted from the last reset. `params` gives the
        frames their parameter values, and `inputs` their further inputs, as in `Driver.send`.

        If the filter has statistics, `frames` must be all those since the last reset. A frame that
        uses the statistics of a lost one counts as lost.
        """
        images = frame_inputs(self.spec, frames, inputs)
        settings = with_images(self._settings(frames, params), images)
        return self.check_settings(frames, settings, trace, unfinished, lost, starts)

    def check_settings(
        self,
        frames: Sequence[Image],
        settings: Sequence[Sequence[Setting]],
        trace: Trace,
        unfinished: bool,
        lost: range,
        starts: Sequence[int],
        accesses: Sequence[Access] = (),
        statistics_pause: int = 0,
        found: dict[int, FrameChecker] | None = None,
    ) -> list[Image]:
        """`check`, where each frame may be right for any one of its `settings`.

        The statistics that the `accesses` have read are checked too. They are due within
        `statistics_pause` cycles of their frame, by default the bound for any target. `found`
        receives each output frame whose place in the trace is known, also after a mismatch.
        """
        found = {} if found is None else found
        checkers = [replace(c, found=found) for c in self._frame_checkers(trace, frames, settings)]
        if not (lost or self.spec.interface == "video" or self.spec.graph.once_a_frame):
            found.update(enumerate(checkers))
        self._check_handshake(trace)
        sequence, dropped = FrameSequence(self.spec), 0
        if self.spec.interface == "video":
            results = self._check_raster(checkers, trace, lost, starts, sequence)[0]
        else:
            results, dropped = self._check_stream(checkers, trace, unfinished, lost, sequence)
        if self.strict and "stats_valid" in trace.ports:
            limit = statistics_pause or statistics_cycles(self.spec, self.spec.largest[0])
            checker = StatisticsChecker(
                self.spec, trace, sequence.measured, lost, dropped, self.flush, limit
            )
            checker.check_ports()
            checker.check_reads(accesses)
        return results

    def _check_stream(
        self,
        checkers: Sequence[FrameChecker],
        trace: Trace,
        unfinished: bool,
        lost: range,
        sequence: FrameSequence,
    ) -> tuple[list[Image], int]:
        """Return the output frames, and how many of the lost ones never came out."""
        ends = [0, *accumulate(checker.length for checker in checkers)]
        unknown = range(lost.start, lost.stop + settling_frames(self.spec.graph)) if lost else lost
        # The frames after the lost ones are located by counting back from the end.
        missing = max(0, min(ends[-1] - len(trace.data), ends[lost.stop] - ends[lost.start]))
        results = []
        for number, checker in enumerate(checkers):
            if missing and number >= lost.stop:
                checker = replace(checker, start=checker.start - missing)
            if number not in unknown:
                results += sequence.check([checker], unfinished and number == len(checkers) - 1)
                continue
            sequence.skip(checker)
            if number not in lost or checker.start < ends[lost.stop] - missing:
                checker.check_framing()
        if len(trace.data) > ends[-1] and not self.flush:
            raise Mismatch(
                f"cycle {trace.given_at(ends[-1])}: a beat came out after the last frame"
            )
        raster.check_syncs(trace, checkers)
        return results, missing and missing // checkers[lost.start].length

    def delay(
        self,
        frames: Sequence[Image],
        trace: Trace,
        *,
        params: Params | Sequence[Params] | None = None,
    ) -> int:
        """The delay of a `video` core in clock cycles. Raises Mismatch as `check` does."""
        checkers = self._frame_checkers(trace, frames, self._settings(frames, params))
        return self._check_raster(checkers, trace, range(0), (), FrameSequence(self.spec))[1]

    def _settings(
        self, frames: Sequence[Image], params: Params | Sequence[Params] | None
    ) -> list[list[Setting]]:
        values = frame_values(self.spec, {} if params is None else params, len(frames))
        return [[Setting(self.spec.filter, each)] for each in values]

    def _frame_checkers(
        self, trace: Trace, frames: Sequence[Image], settings: Sequence[Sequence[Setting]]
    ) -> list[FrameChecker]:
        """A checker for each frame, at its position in the trace if no frame is lost."""
        checkers, start, input_beats = [], 0, 0
        for number, image in enumerate(frames):
            input_beats += beats_in(self.spec, image)
            place = number, image, start, input_beats, settings[number]
            checkers.append(FrameChecker(self.comparison, self.strict, trace, *place))
            start += checkers[-1].length
        return checkers

    def _check_handshake(self, trace: Trace) -> None:
        controls = " or ".join(filter(None, map(trace.ports.get, _CONTROLS)))
        data, valid, ready = (trace.ports.get(f"out.{x}") for x in ("data", "valid", "ready"))
        video = self.spec.interface == "video"
        for event, message, applies in (
            (Event.UNKNOWN_CONTROL, f"{controls} is X or Z", True),
            (Event.UNSTABLE, f"the output changed while it waited for {ready}", True),
            (Event.TAKEN_IN_RESET, "the core took a beat during reset, which is lost", True),
            (Event.PARTIAL_TKEEP, "tkeep should be all ones", True),
            (Event.DATA_IN_BLANKING, f"{data} should be 0 outside {valid}", video),
            (Event.COMBINATIONAL, "an output followed an input between clock edges", self.strict),
        ):
            if applies and len(cycles := trace.cycles(event)):
                raise Mismatch(f"cycle {cycles[0]}: {message}")

    def _check_raster(
        self,
        checkers: Sequence[FrameChecker],
        trace: Trace,
        lost: range,
        starts: Sequence[int],
        sequence: FrameSequence,
    ) -> tuple[list[Image], int]:
        """Return the output frames, and the delay of the last one."""
        # The number of beats that may precede the correct frames. An earlier `send` leaves some.
        allowed, delay = 0 if starts else len(trace.data), 0
        starts = starts or [0, *(checker.input_beats for checker in checkers)]
        results: list[Image] = []
        for run in filter(None, (range(lost.start), range(lost.stop, len(checkers)))):
            sent = [(checkers[number], starts[number]) for number in run]
            if run.start:
                for number in lost:
                    sequence.skip(checkers[number])
                sequence.allow_restart()
            found, delay, end = raster.find_and_check(trace, sent, allowed, sequence)
            results += found
            allowed = end + sum(checkers[number].length for number in lost)
        return results, delay
