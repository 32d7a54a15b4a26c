"""Checks one frame of a trace: its length, its tuser and tlast markers, and its pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..beats import Beats, Image, Layout, size_out
from ..stimulus.controls import Setting
from ..trace import Event, Trace
from .comparison import Comparison, Mask
from .difference import Difference, Mismatch


@dataclass(frozen=True, eq=False)
class FrameChecker:
    """Checks that the beats of a trace, from `start` on, are the result for the input `image`.

    The core has the whole image once it has accepted `input_beats` beats. The frame must be wholly
    right for one of the `settings`. A frame that is checked is entered in `found`.
    """

    comparison: Comparison
    strict: bool
    trace: Trace
    number: int
    image: Image
    start: int
    input_beats: int
    settings: Sequence[Setting]
    found: dict[int, "FrameChecker"] = field(default_factory=dict)

    @cached_property
    def size(self) -> tuple[int, int]:
        return size_out(self.comparison.spec, self.image.shape[1::-1], self.comparison.cropped)

    @property
    def beats(self) -> int:
        """The number of beats in a line."""
        return self.comparison.spec.beats(self.size[0])

    @property
    def length(self) -> int:
        return self.beats * self.size[1]

    @property
    def received(self) -> int:
        return max(0, min(self.length, len(self.trace.data) - self.start))

    @property
    def possible_settings(self) -> list[Setting]:
        """The settings that had arrived when the frame's output began."""
        began = self.trace.given_at(self.start) if self.received else 0
        return [each for each in self.settings if each.since < began]

    @property
    def fitting(self) -> list[int]:
        """The indices of the `possible_settings` for which the pixels are right."""
        return [index for index, difference in enumerate(self._differences) if not difference]

    def check(self, allow_partial: bool = False) -> Image:
        """Return the output frame. Raises Mismatch if it is wrong."""
        self.found[self.number] = self
        (data, result), (difference, setting) = self._output, self._closest
        # A hang is reported first, because it may be the cause of the other errors.
        hang = None if allow_partial else self._hang_error()
        error = (
            self._framing_error()
            or self._unknown_bits_error()
            or self._pixel_error(difference, setting)
            or self._padding_error(data, result)
        )
        if hang or error:
            raise Mismatch("\n".join(filter(None, (hang, error))), difference)
        return result

    @property
    def pixels(self) -> Image:
        """The output frame, with zeros where nothing came out."""
        return self._output[1]

    def expectation(self) -> tuple[Beats, Mask, Mask]:
        """The expected beats, whether each has a pixel that is compared, and a wrong one."""
        difference, setting = self._closest
        expected = np.roll(
            self.comparison.golden(self.image, setting), self.comparison.shift, (1, 0)
        )
        compared = self.comparison.compared(self.size)
        wrong = difference.wrong if difference else compared & False
        starts = np.arange(0, self.size[0], self.comparison.spec.lanes)
        compared, wrong = (np.logical_or.reduceat(mask, starts, 1) for mask in (compared, wrong))
        return self._layout.pack(expected.view(self.pixels.dtype)), compared.ravel(), wrong.ravel()

    def check_framing(self) -> None:
        """Raises Mismatch unless the frame is complete and its markers are correct."""
        if error := self._hang_error() or self._framing_error():
            raise Mismatch(error)

    def location(self, beat: int, x: int | None = None) -> str:
        """The position and the cycle of an output beat, for a message."""
        y, column = divmod(int(beat), self.beats)
        x = column * self.comparison.spec.lanes if x is None else x
        return f"frame {self.number}, x={x}, y={y}, cycle {self.trace.given_at(self.start + beat)}"

    @property
    def _layout(self) -> Layout:
        return Layout.of_output(self.comparison.spec)

    def _beats_with(self, event: Event) -> Image:
        beats = self.trace.beats(event) - self.start
        return beats[(beats >= 0) & (beats < self.received)]

    def _hang_error(self) -> str | None:
        if self.received == self.length:
            return None
        taken, given = self.trace.taken, len(self.trace.data)
        state = "has all its input" if taken >= self.input_beats else "is not all taken"
        return (
            f"the core hangs in frame {self.number}, which {state}: {taken} beats in, {given} out, "
            f"and then nothing until cycle {self.trace.end}"
        )

    def _framing_error(self) -> str | None:
        packet = self.length if self.comparison.spec.interface == "dma" else self.beats
        errors = []
        for role, event, expected in (
            ("out.first", Event.FIRST, np.arange(min(1, self.received))),
            ("out.last", Event.LAST, np.arange(packet - 1, self.received, packet)),
        ):
            if name := self.trace.ports.get(role):
                for beat in np.setxor1d(self._beats_with(event), expected, assume_unique=True)[:1]:
                    message = f"{self.location(beat)}: {name} should be {int(beat in expected)}"
                    errors.append((beat, message))
        return min(errors)[1] if errors else None

    def _unknown_bits_error(self) -> str | None:
        """Report X or Z in the data. In a beat with unchecked bits they are read as 0 instead."""
        beats = self._beats_with(Event.UNKNOWN_DATA)
        if not len(beats) or (not self.strict and self._layout.spare(self.size[0]).any()):
            return None
        y, column = np.divmod(beats, self.beats)
        compared = self.comparison.compared(self.size)
        lanes = self.comparison.spec.lanes
        spare = -self.size[0] % lanes
        whole = np.pad(compared, ((0, 0), (0, spare)), "edge").reshape(len(compared), -1, lanes)
        for beat in beats[whole[y, column].all(axis=1)][:1]:
            return f"{self.location(beat)}: {self.trace.ports['out.data']} holds X or Z"
        return None

    @cached_property
    def _output(self) -> tuple[Beats, Image]:
        """The frame's beats and its pixels, with zeros for those that are missing."""
        data = self.trace.data[self.start : self.start + self.length]
        if self.received < self.length:
            data = np.pad(data, ((0, self.length - self.received), (0, 0)))
        return data, self._layout.unpack(data, self.size[0])

    @cached_property
    def _differences(self) -> list[Difference | None]:
        return [self._difference(self._output[1], each) for each in self.possible_settings]

    @property
    def _closest(self) -> tuple[Difference | None, Setting]:
        return min(
            zip(self._differences, self.possible_settings, strict=True),
            key=lambda pair: int(pair[0].wrong.sum()) if pair[0] else 0,
            default=(None, self.settings[0]),
        )

    def _difference(self, result: Image, setting: Setting) -> Difference | None:
        golden = self.comparison.golden(self.image, setting).view(result.dtype)
        actual = np.atleast_3d(result)
        if not any(self.comparison.shift) and np.array_equal(golden, actual):
            return None
        whole, rest = divmod(self.received, self.beats)
        received = np.zeros(actual.shape[:2], bool)
        received.reshape(-1)[: whole * self.size[0] + rest * self.comparison.spec.lanes] = True
        found = Difference(self.comparison, golden, actual, received)
        return found if found.wrong.any() else None

    def _pixel_error(self, difference: Difference | None, setting: Setting) -> str | None:
        if difference is None:
            return None
        x, y = difference.first
        got, expected = (
            f[y, x].squeeze().tolist() for f in (difference.actual, difference.expected)
        )
        where = self.location(y * self.beats + x // self.comparison.spec.lanes, x)
        expected = f"{expected} with {setting.name}" if setting.name else expected
        return f"{where}: the pixel is {got} and should be {expected}\n{difference.summary()}"

    def _padding_error(self, data: Beats, result: Image) -> str | None:
        spare = self._layout.spare(self.size[0])
        if not (self.strict and spare.any()):
            return None
        rule = "0"
        if self._layout.signed and self._layout.pad_samples:
            data, rule = data ^ self._layout.pack(result), "the sign within a sample, and else 0"
        set_bits = data.reshape(self.size[1], self.beats, -1) & spare
        if set_bits.any():
            where, name = (
                self.location(int(set_bits.any(axis=2).argmax())),
                self.trace.ports["out.data"],
            )
            return f"{where}: the bits of {name} that hold no pixel should be {rule}"
        return None
