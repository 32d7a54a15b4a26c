"""Impulse noise, for users who have clean examples only."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .examples import Binary, binary

NOISES = ("additive", "subtractive", "both")
_STRIP = 1 << 20  # random numbers drawn at once


def add_noise(clean: ArrayLike, kind: str = "additive", rate: float = 0.1, seed: int = 0) -> Binary:
    """A copy of a binary image in which each pixel, with probability `rate`, is turned on
    (`additive`), turned off (`subtractive`) or inverted (`both`)."""
    if kind not in NOISES:
        raise InputError(f"the noise must be additive, subtractive or both, not {kind!r}")
    if not 0 <= rate <= 1:
        raise InputError(f"the rate of noise must be from 0 to 1 (0% to 100%), not {rate:g}")
    if seed < 0:
        raise InputError(f"the seed must not be negative: {seed}")
    image = binary(clean, "the clean image")
    noisy, generator = image.flatten(), np.random.default_rng(seed)
    for start in range(0, noisy.size, _STRIP):
        strip = noisy[start : start + _STRIP]
        hit = generator.random(strip.size) < rate
        strip[hit] = ~strip[hit] if kind == "both" else kind == "additive"
    return noisy.reshape(image.shape)
