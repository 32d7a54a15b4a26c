"""Which pixels of an output frame are compared, and with which golden pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rankline.hdl.spec import CoreSpec

from ..beats import Image, size_out
from ..models import ModelSpec
from ..stimulus.controls import Setting

Mask = NDArray[np.bool]


@dataclass(frozen=True)
class Comparison:
    """The options of `Scoreboard` that say how an output frame may differ from the golden one."""

    spec: CoreSpec
    tolerance: int
    ignore_border: bool
    shift: tuple[int, int]
    cropped: bool

    @property
    def border(self) -> tuple[int, int, int, int]:
        """The border in which the window leaves the frame, as (above, below, left, right)."""
        return (0, 0, 0, 0) if self.cropped else self.spec.reach

    def golden(self, image: Image, setting: Setting) -> Image:
        """The golden result for an input frame, as (H, W, C), before any shift."""
        bits, params, inputs = self.spec.bits, setting.params, setting.inputs
        if isinstance(self.spec, ModelSpec):
            result = self.spec.result(image)
        elif setting.model:
            result = np.atleast_3d(setting.model.result())
        else:
            result = np.atleast_3d(setting.filter.apply(image, bits, params=params, inputs=inputs))
        above, _, left, _ = self.spec.reach if self.cropped else (0, 0, 0, 0)
        width, height = size_out(self.spec, image.shape[1::-1], self.cropped)
        return result[above : above + height, left : left + width]

    def compared(self, size: tuple[int, int], inside: bool = False) -> Mask:
        """A mask of the output pixels that are compared. `inside` excludes the border."""
        mask = np.zeros(size[::-1], bool)
        mask[self.region(size, inside)] = True
        return mask

    def compares_any(self, size: Sequence[int]) -> bool:
        """Whether any output pixel is compared for an input frame of this size."""
        size = size_out(self.spec, size, self.cropped)
        return min(size) > 0 and all(span.stop > span.start for span in self.region(size))

    def region(self, size: tuple[int, int], inside: bool = False) -> tuple[slice, slice]:
        """The rows and the columns of `compared`."""
        above, below, left, right = self.border if inside or self.ignore_border else (0, 0, 0, 0)

        def span(side: int, before: int, after: int, shift: int) -> slice:
            start = min(side, max(0, before + shift))
            return slice(start, max(start, min(side, side - after + shift)))

        return span(size[1], above, below, self.shift[1]), span(size[0], left, right, self.shift[0])
