"""Diagnoses a wrong frame: the size of the error, any shift, and a picture of the difference."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rankline.compiler.errors import ToolError
from rankline.hdl.spec import CoreSpec

from ..beats import Image
from .comparison import Comparison, Mask

_RED = (230, 30, 30)


@dataclass(frozen=True, eq=False)
class Difference:
    """An output frame and the golden one, both (H, W, C). `received` is an (H, W) mask."""

    comparison: Comparison
    golden: Image
    actual: Image
    received: Mask

    @cached_property
    def expected(self) -> Image:
        return np.roll(self.golden, self.comparison.shift, (1, 0))

    @cached_property
    def wrong(self) -> Mask:
        out_of_tolerance = _distance(self.expected, self.actual) > self.comparison.tolerance
        return np.asarray(self._compared & out_of_tolerance)

    @property
    def first(self) -> tuple[int, int]:
        """x and y of the first wrong pixel."""
        y, x = divmod(int(self.wrong.argmax()), self.wrong.shape[1])
        return x, y

    @cached_property
    def shift(self) -> tuple[int, int] | None:
        """The shift (right, down) that turns the golden frame into this one, if there is one."""
        matching = (s for s in self._shifts if self._matches_shifted(*s, 32))
        return next((s for s in matching if self._matches_shifted(*s, 2048)), None)

    @cached_property
    def best_shift(self) -> tuple[int, int] | None:
        """The shift that leaves the least error, if that is far less than with most others."""
        errors = {shift: self._scatter(*shift) for shift in (self.comparison.shift, *self._shifts)}
        best = min(errors, key=errors.__getitem__)
        typical = min(errors[self.comparison.shift], np.median([*errors.values()]))
        return best if errors[best] < 0.6 * typical else None

    @property
    def only_flips_sign(self) -> bool:
        """Whether each wrong pixel of an unsigned result differs in a top bit, and several do."""
        spec = self.comparison.spec
        flipped = ((self.expected ^ self.actual)[self.wrong] >> spec.bits_out - 1).max(axis=1)
        return not spec.signed_out and len(flipped) > 2 and bool(flipped.all())

    def summary(self) -> str:
        if self.shift:
            directions = zip(self.shift, (("left", "right"), ("up", "down")), strict=True)
            moves = [f"{abs(step)} {direction[step > 0]}" for step, direction in directions if step]
            how = f"right but shifted {' and '.join(moves)}" if moves else "not shifted"
            return f"the output is {how}"
        worst = _distance(self.expected, self.actual)[self.wrong].max()
        text = f"{self.wrong.sum()} of {self._compared.sum()} pixels are wrong"
        if self.comparison.spec.bits_out > 1:
            text += f", by at most {worst}"
        if self._interior.any() and not (self.wrong & self._interior).any():
            text += ", all where the window leaves the frame"
        return text

    def draw(self, path: Path) -> None:
        """Save a PNG of the golden frame, the core's frame and the wrong pixels in red."""
        from PIL import Image as Pillow

        spec = self.comparison.spec
        expected, actual = (_to_rgb(frame, spec) for frame in (self.expected, self.actual))
        marked = expected // 4 + 176
        marked[self.wrong] = _RED
        gap = np.full((len(marked), 2, 3), (60, 110, 200), np.uint8)
        panels = np.hstack([expected, gap, actual, gap, marked])
        zoom = max(1, 1000 // max(panels.shape))
        Pillow.fromarray(panels.repeat(zoom, 0).repeat(zoom, 1)).save(path, "PNG")

    @cached_property
    def _compared(self) -> Mask:
        height, width = self.received.shape
        return self.received & self.comparison.compared((width, height))

    @cached_property
    def _interior(self) -> Mask:
        height, width = self.received.shape
        return self.comparison.compared((width, height), inside=True)

    @cached_property
    def _shifts(self) -> list[tuple[int, int]]:
        """The other shifts that might explain wrong pixels inside the border, the nearest first."""
        if not (self.wrong & self._interior).any():
            return []
        spec, (height, width) = self.comparison.spec, self.wrong.shape
        max_x, max_y = (side + 8 for side in spec.smallest)
        max_x, max_y = min(max_x + 2 * spec.lanes, width // 2), min(max_y, height // 2)
        shifts = product(range(-max_x, max_x + 1), range(-max_y, max_y + 1))
        # The configured shift is known to be wrong, even if it matches a large frame's corner.
        others = (shift for shift in shifts if shift != tuple(self.comparison.shift))
        return sorted(others, key=lambda shift: abs(shift[0]) + abs(shift[1]))[:5000]

    def _overlap(self, right: int, down: int, side: int) -> tuple[Image, Image]:
        """Golden pixels from a corner of the interior, `side` square, and the shifted output's."""
        above, below, left, after = self.comparison.border
        height, width = self.received.shape
        y0, x0 = max(above, -down), max(left, -right)
        y1 = max(y0, min(height - max(below, down), y0 + side))
        x1 = max(x0, min(width - max(after, right), x0 + side))
        moved = np.s_[y0 + down : y1 + down, x0 + right : x1 + right]
        seen = self.received[moved]
        return self.golden[y0:y1, x0:x1][seen], self.actual[moved][seen]

    def _matches_shifted(self, right: int, down: int, side: int) -> bool:
        golden, actual = self._overlap(right, down, side)
        if not len(golden) or (_distance(golden, actual) > self.comparison.tolerance).any():
            return False
        return side <= 32 or _is_varied(golden)

    def _scatter(self, right: int, down: int) -> float:
        """The mean error at this shift, apart from any offset that all pixels share."""
        golden, actual = self._overlap(right, down, 64)
        if not _is_varied(golden) or 3 * len(golden) < min(64 * 64, self._interior.sum()):
            return np.inf
        errors = actual.astype(np.int64) - golden
        return float(np.abs(errors - np.median(errors)).mean())


class Mismatch(ToolError):
    """A core failed a check. If pixels are wrong, `draw` saves a picture of them."""

    def __init__(self, message: str, difference: Difference | None = None) -> None:
        super().__init__(message)
        self.difference = difference
        self.draw = difference.draw if difference else None


def _distance(a: Image, b: Image) -> Image:
    distance = np.maximum(a, b) - np.minimum(a, b)  # may wrap, but fits the unsigned type
    return np.asarray(distance.view(f"u{distance.itemsize}").max(axis=-1))


def _is_varied(pixels: Image) -> bool:
    """A flat or tiny patch would match by chance."""
    return bool((pixels[1:] != pixels[:-1]).sum() >= 12)


def _to_rgb(frame: Image, spec: CoreSpec) -> NDArray[np.uint8]:
    colours = frame[..., :3] if frame.shape[2] >= 3 else frame[..., :1].repeat(3, 2)
    low = -(spec.max_value_out + 1) * spec.signed_out
    shades = (colours - np.float32(low)) * (255 / (spec.max_value_out - low))
    return np.asarray(shades.clip(0, 255), np.uint8)
