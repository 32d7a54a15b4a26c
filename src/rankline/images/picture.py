"""One page of an image file, and the conversions between depths and colours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rankline.golden.errors import InputError

Pixels = NDArray[Any]

_LUMA = np.array([19595, 38470, 7471], np.uint32)  # Rec. 601 in 65536ths, as Pillow has it


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels of shape (height, width) or (height, width, channels), the right way up.

    0 is black and `maxval` is white. The pixels are `bool` where `maxval` is 1, and otherwise of
    the narrowest unsigned type. `dpi` is the resolution across and down, if the file has one.
    """

    pixels: Pixels
    maxval: int
    dpi: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "pixels", self.pixels.astype(_type(self.maxval), copy=False))

    @classmethod
    def of(cls, pixels: Pixels) -> Self:
        """The picture of a `bool` or unsigned array, in which the type's largest value is white."""
        if pixels.dtype.kind not in "bu":
            raise InputError(f"pixels must be bool or unsigned, not {pixels.dtype}")
        return cls(pixels, 1 if pixels.dtype == bool else int(np.iinfo(pixels.dtype).max))

    @property
    def bits(self) -> int:
        return self.maxval.bit_length()

    @property
    def channels(self) -> int:
        return 1 if self.pixels.ndim == 2 else int(self.pixels.shape[2])

    @property
    def size(self) -> tuple[int, int]:
        """(width, height)."""
        return self.pixels.shape[1], self.pixels.shape[0]

    @cached_property
    def bilevel(self) -> bool:
        """Whether every pixel is black or white."""
        for rows in _strips(self.pixels):
            strip = self.pixels[rows]
            first = strip if strip.ndim == 2 else strip[..., :1]
            if not (((first == 0) | (first == self.maxval)).all() and (strip == first).all()):
                return False
        return True

    def binary(self) -> Self:
        """A picture that holds only black and white, as one channel of one bit."""
        if not self.bilevel:
            raise InputError("the image is not binary: it holds more than black and white")
        return replace(self, pixels=np.atleast_3d(self.pixels)[..., 0] != 0, maxval=1)

    def grey(self) -> Self:
        """The luma of an RGB picture; any other as it is."""
        if self.channels != 3:
            return self
        return self._mapped(lambda strip: (strip @ _LUMA + 0x8000) >> 16, self.maxval)

    def with_channels(self, channels: int) -> Self:
        """A grey picture in each of several channels; any other as it is."""
        if self.channels != 1 or channels == 1:
            return self
        return replace(self, pixels=np.repeat(np.atleast_3d(self.pixels), channels, axis=2))

    def inverted(self) -> Self:
        """The negative."""
        pixels = ~self.pixels if self.maxval == 1 else self.maxval - self.pixels
        return replace(self, pixels=pixels)

    def rescaled(self, maxval: int) -> Self:
        """The same shades, to the nearest, with white at another value."""
        if maxval == self.maxval:
            return self
        shades = (np.arange(self.maxval + 1) * maxval + self.maxval // 2) // self.maxval
        return self._mapped(shades.take, maxval)

    def _mapped(self, function: Callable[[Pixels], Pixels], maxval: int) -> Self:
        return replace(self, pixels=by_strips(function, self.pixels, maxval), maxval=maxval)


def by_strips(function: Callable[[Pixels], Pixels], pixels: Pixels, maxval: int) -> Pixels:
    """A function of each pixel, taken a strip at a time so that wide arithmetic stays small."""
    result = np.empty((len(pixels), *function(pixels[:1]).shape[1:]), _type(maxval))
    for rows in _strips(pixels):
        result[rows] = function(pixels[rows])
    return result


def _strips(pixels: Pixels) -> list[slice]:
    step = max(1, (1 << 18) // pixels.shape[1])
    return [slice(top, top + step) for top in range(0, len(pixels), step)]


def _type(maxval: int) -> np.dtype[Any]:
    return np.dtype(bool) if maxval == 1 else np.min_scalar_type(maxval)
