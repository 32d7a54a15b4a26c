"""Test patterns that expose the faults of a filter, and the check of a user's own frame.

Uniform noise is not enough: a large erosion of it is blank, and it never fills an accumulator.
"""

import numpy as np
from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError
from rankline.golden.pixels import checked
from rankline.hdl.spec import CoreSpec

from ..beats import Image
from ..models import has_only_model

_MAX_PATCH = 256  # a side; a size change may need frames that are much larger than its windows
_DENSITIES = 1 / (1 + np.exp(np.arange(-9, 9.1, 0.5)))


def checked_for_core(spec: CoreSpec, image: ArrayLike) -> Image:
    """Return the image as a frame. Raises InputError if the core does not accept it."""
    pixels, _ = checked(image, spec.bits)
    height, width, channels = (*pixels.shape, 1)[:3]
    if channels != spec.channels:
        raise InputError(f"the image has {channels} channels, and the core {spec.channels}")
    if not spec.takes(width, height):
        low = "from {}x{} to ".format(*spec.smallest) if spec.max_size else "of "
        raise InputError(
            "the image is {}x{}, but the core takes frames {}{}x{}".format(
                width, height, low, *spec.largest
            )
        )
    return pixels


class PatternGenerator:
    """A seeded source of input frames for a core. Each method takes (width, height)."""

    def __init__(self, spec: CoreSpec, seed: int) -> None:
        self._spec, self._max_value = spec, 2**spec.bits - 1
        self._dtype = np.min_scalar_type(self._max_value)
        self._rng = np.random.default_rng(seed)
        sample = (spec.smallest[0] % 256 + 24, spec.smallest[1] + 24)
        if spec.graph.size:  # which not every size suits
            sample = min(spec.smallest[0] + 24, spec.largest[0]), min(sample[1], spec.largest[1])
        densities = _DENSITIES
        if has_only_model(spec):  # A model may be slow, and may accept only the core's own size.
            sample = spec.size or (min(sample[0], spec.largest[0]), min(sample[1], spec.largest[1]))
            is_cheap = sample[0] * sample[1] <= _MAX_PATCH**2 and not spec.known_frames
            densities = _DENSITIES[2::4] if is_cheap else np.array([0.5])
        activities = [self._activity(sample, each) for each in densities if len(densities) > 1]
        self._density = densities[np.argmax(activities or [0])]

    def noise(self, size: tuple[int, int]) -> Image:
        """Noise with the density that makes the filter's output change most often."""
        if self._spec.nakagawa and self._max_value == 255:
            return self._bimodal(size, self._spec.nakagawa.regions.region_size)
        return self._noise(size, self._density)

    def extremes(self, size: tuple[int, int]) -> Image:
        """Mostly minimum and maximum values, for the largest variance, with a few in between."""
        saturated = np.where(self._uniform(size) < self._density, self._max_value, 0).astype(
            self._dtype
        )
        return np.where(self._uniform(size) < 0.15, self._noise(size, self._density), saturated)

    def patches(self, size: tuple[int, int]) -> Image:
        """Patches of noise of varied range and density, for ties, flat areas and sharp edges."""
        width, height = size
        across, down = (min(max(3, side), _MAX_PATCH) for side in self._spec.smallest)
        shape = (height // down + 1, width // across + 1, 1)

        def spread(values: Image) -> Image:
            return values.repeat(down, 0).repeat(across, 1)[:height, :width]

        span = 2 ** self._rng.integers(1, self._spec.bits, shape, endpoint=True) - 1
        low = spread(
            self._rng.integers(0, self._max_value - span, endpoint=True).astype(self._dtype)
        )
        density = spread(self._rng.uniform(0.02, 0.98, shape).astype(np.float32))
        return low + self._noise(size, density, spread(span.astype(np.float32)))

    def peaks(self, size: tuple[int, int]) -> list[Image]:
        """The frames with the largest and the smallest weighted sums, usually white and black."""
        windows = self._spec.windows
        signs = np.array(windows[0].window.weights if windows else [[1]]) >= 0
        y, x, _ = np.indices((size[1], size[0], self._spec.channels))
        high = signs[y % signs.shape[0], x % signs.shape[1]]
        return [mask.astype(self._dtype) * self._max_value for mask in (high, ~high)]

    def flat(self, size: tuple[int, int]) -> list[Image]:
        """A white frame and a black one, for the extremes of a frame's statistics."""
        shape = size[1], size[0], self._spec.channels
        return [np.full(shape, value, self._dtype) for value in (self._max_value, 0)]

    def runs(self, size: tuple[int, int], length: int) -> Image:
        """Runs of a few values, so that a histogram counts into one bin again after any interval.

        Their average `length` is in pixels.
        """
        palette = self._noise((4, 1), 0.5)[0]
        run = np.cumsum(self._rng.random(size[0] * size[1]) < 1 / length)
        chosen = self._rng.integers(len(palette), size=run[-1] + 1)
        return np.asarray(palette[chosen[run]].reshape(size[1], size[0], -1))

    def further(self, frame: Image) -> dict[str, Image]:
        """An image for each further input, to go with `frame`.

        In some regions it follows the frame, as a background does, and elsewhere it is noise.
        """
        height, width = frame.shape[:2]
        images = {}
        for name, (bits, channels, _) in self._spec.further_inputs.items():
            max_value, shape = 2**bits - 1, (height, width, channels)
            noise = self._rng.integers(0, max_value, shape, np.uint16, endpoint=True)
            noise[self._rng.random(shape, np.float32) < 0.05] = max_value
            planes = np.atleast_3d(frame)[..., np.arange(channels) % self._spec.channels]
            scaled = (planes.astype(np.uint32) * max_value // self._max_value).astype(np.uint16)
            shares = self._rng.choice([0, 0.1, 0.5, 0.95], (height // 4 + 1, width // 8 + 1, 1))
            share = shares.astype(np.float32).repeat(4, 0).repeat(8, 1)[:height, :width]
            images[name] = np.where(self._rng.random(shape, np.float32) < share, scaled, noise)
        return images

    def _bimodal(self, size: tuple[int, int], region: int) -> Image:
        """A frame that is bimodal around a drifting level, with many pixels near that level."""
        y, x = np.ogrid[: size[1], : size[0]]
        across, down = self._rng.uniform(0, 7, 2)
        level = 128 + 30 * (np.sin(x / region / 2 + across) + np.sin(y / region / 2 + down))
        tones = self._uniform(size)[..., 0] * 2 - 1
        offsets = np.where(self._rng.random(tones.shape) < 0.12, 6 * tones, 60 * np.cbrt(tones))
        return np.asarray(level + offsets, np.uint8)[..., None].repeat(self._spec.channels, 2)

    def _uniform(self, size: tuple[int, int]) -> Image:
        return self._rng.random((size[1], size[0], self._spec.channels), np.float32)

    def _noise(
        self, size: tuple[int, int], density: float | Image, max_value: Image | None = None
    ) -> Image:
        """Values up to `max_value`, of which the fraction `density` lie in the upper half."""
        limit = self._max_value if max_value is None else max_value
        power = np.asarray(np.log(0.5) / np.log1p(-density), np.float32)
        return np.asarray(
            np.minimum(self._uniform(size) ** power * (limit + 1), limit), self._dtype
        )

    def _activity(self, size: tuple[int, int], density: float) -> float:
        spec = self._spec
        frame = self._noise(size, density)
        if has_only_model(spec):
            result = spec.result(frame.astype(self._dtype))
        else:
            inputs = self.further(frame)
            result = spec.filter.apply(frame, spec.bits, params=spec.params, inputs=inputs)
        steps = result[1:] != result[:-1], result[:, 1:] != result[:, :-1]
        changes = sum(each.mean() for each in steps if each.size)
        # Prefer a middle density if the activity hardly depends on it, as with most grey filters.
        return float(changes) * (2 - abs(density - 0.5))
