"""The pixels that a window reads: a stored value, or a function of stored values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from rankline.compiler.ir.window import Window

from ..vec import Vec, constant
from ..window.axis import WindowAxis
from ..window.taps import UNPADDED, Padding, Taps
from ..window.view import WindowView
from .arithmetic import choose


@dataclass(frozen=True, eq=False)
class Source:
    """The input of a window, with values in 0…`high`.

    The line buffer holds `stored`. If `compute` is given, each row of the window gets its own copy
    of the logic that it builds.
    """

    stored: tuple[Vec, ...]
    high: int
    compute: Callable[[Sequence[Vec]], Vec] | None = None
    _computed: dict[tuple[object, ...], Vec] = field(default_factory=dict)

    @staticmethod
    def of(vec: Vec) -> "Source":
        return Source((vec,), vec.high)

    @property
    def is_binary(self) -> bool:
        return self.high <= 1

    def lines(self, view: WindowView, window: Window, padding: Padding) -> list[Vec]:
        """The beat in each of the window's rows, top first."""
        each = (view.lines(vec, window, self._stored_padding(padding)) for vec in self.stored)
        rows = enumerate(zip(*each, strict=True), -window.above)
        return [self._evaluate(view.rows, taps, offset, padding) for offset, taps in rows]

    def line(self, view: WindowView, offset: int, padding: Padding) -> Vec:
        """The beat in the row that is `offset` below the centre."""
        inner = self._stored_padding(padding)
        taps = [view.tap(view.rows, vec, offset, inner) for vec in self.stored]
        return self._evaluate(view.rows, taps, offset, padding)

    def unpadded(self, axis: WindowAxis, step: int) -> Vec:
        """The beat `step` after the centre, whether that is inside the image or not."""
        return self._evaluate(axis, [axis.tap(vec, step) for vec in self.stored], step, UNPADDED)

    def running_taps(self, axis: WindowAxis, padding: Padding, reach: tuple[int, int]) -> list[Vec]:
        """For a running sum: the beats that enter and leave its window, and the newest beat."""
        chains = [Taps(axis, vec, self._stored_padding(padding), reach) for vec in self.stored]
        ends = [
            self._evaluate(
                axis, [chain.padded(offset, axis.stride) for chain in chains], offset, padding
            )
            for offset in (reach[1], -reach[0])
        ]
        newest = [chain.raw(axis.lookahead * axis.stride, axis.stride) for chain in chains]
        return [*ends, self._evaluate(axis, newest, 0, UNPADDED)]

    def _stored_padding(self, padding: Padding) -> Padding:
        """A border that repeats pixels is applied before `compute`, and a constant one after."""
        return UNPADDED if self.compute and padding.mode == "constant" else padding

    def _evaluate(
        self, axis: WindowAxis, taps: Sequence[Vec], offset: int, padding: Padding
    ) -> Vec:
        if not self.compute:
            return taps[0]
        key = *taps, offset, padding
        if key not in self._computed:
            vec = self.compute(taps)
            if padding.mode == "constant" and offset:
                outside = axis.is_outside(offset, vec.time)
                vec = choose(axis.pipe, "padded", outside, constant(padding.value), vec)
            self._computed[key] = vec.within(0, self.high)
        return self._computed[key]
