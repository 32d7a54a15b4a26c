"""Thresholds from a two-component Gaussian mixture, fitted to many histograms at once, one per
row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankline.compiler.ir.windowed import Regions

NO_THRESHOLD = -1  # the threshold of a histogram that is not bimodal
LEVELS = np.arange(256)
MAX_ITERATIONS = 51
TOLERANCE = 1e-3  # EM stops once no mean or deviation moves this many grey levels
# The variance of quantisation noise. Without a floor, a class of one level collapses.
MIN_VARIANCE = 1 / 12

Integers = NDArray[np.int64]
Reals = NDArray[np.float64]

_POWERS = np.vander(LEVELS, 3, increasing=True).astype(np.float64)


class _Gaussian(NamedTuple):
    mass: Reals
    mean: Reals
    variance: Reals

    @classmethod
    def of(cls, moments: Reals) -> "_Gaussian":
        """From rows of Σ1, Σx and Σx²."""
        mass = np.maximum(moments[:, 0], 1e-9)
        mean = moments[:, 1] / mass
        return cls(mass, mean, np.maximum(moments[:, 2] / mass - mean**2, MIN_VARIANCE))

    def log_density(self) -> Reals:
        """The coefficients of 1, x and x² in the log of the weighted density, less a constant."""
        mass, mean, variance = self
        height = np.log(mass) - np.log(variance) / 2
        return np.stack([height - mean**2 / (2 * variance), mean / variance, -0.5 / variance], 1)


def thresholds(histograms: Integers, regions: Regions) -> Integers:
    """The threshold of each row of 256 counts, or NO_THRESHOLD."""
    result = np.full(len(histograms), NO_THRESHOLD)
    variance = _Gaussian.of(histograms @ _POWERS).variance
    varied = variance > max(regions.sdev_limit**2, MIN_VARIANCE)
    counts = histograms[varied]
    split = _two_means(counts)
    dark, light = _fit(counts.astype(np.float64), split)
    level = split if regions.split == "means" else _crossing(dark, light, split)
    result[varied] = np.where(_bimodal(counts, dark, light, regions), level, NO_THRESHOLD)
    return result


def _two_means(counts: Integers) -> Integers:
    """Two-means clustering: the darker cluster's last level. Each row has at least two levels."""
    pixels, sums = counts.cumsum(1), (counts * LEVELS).cumsum(1)
    rows = np.arange(len(counts))
    mean = sums[:, -1] // pixels[:, -1]
    first, last = (pixels > 0).argmax(1), (pixels == pixels[:, -1:]).argmax(1)
    split: Integers = (mean + np.where(mean - first >= last - mean, first, last)) // 2
    for _ in LEVELS:  # the split only ever moves one way
        below, dark_sum = pixels[rows, split], sums[rows, split]
        moved = (dark_sum // below + (sums[:, -1] - dark_sum) // (pixels[:, -1] - below)) // 2
        if np.array_equal(moved, split):
            break
        split = moved
    return split


def _fit(counts: Reals, split: Integers) -> tuple[_Gaussian, _Gaussian]:
    """Expectation-maximisation, starting from the two sides of `split`."""
    total_moments = counts @ _POWERS
    dark_moments = (counts * (split[:, None] >= LEVELS)) @ _POWERS
    active = np.arange(len(counts))
    for _ in range(MAX_ITERATIONS):
        before = (
            _Gaussian.of(dark_moments[active]),
            _Gaussian.of((total_moments - dark_moments)[active]),
        )
        log_odds = (before[0].log_density() - before[1].log_density()) @ _POWERS.T
        dark_moments[active] = (counts[active] * (1 + np.tanh(log_odds / 2))) @ _POWERS / 2
        after = (
            _Gaussian.of(dark_moments[active]),
            _Gaussian.of((total_moments - dark_moments)[active]),
        )
        active = active[np.maximum(*map(_distance, before, after)) > TOLERANCE]
    return _Gaussian.of(dark_moments), _Gaussian.of(total_moments - dark_moments)


def _distance(a: _Gaussian, b: _Gaussian) -> Reals:
    spread = abs(np.sqrt(a.variance) - np.sqrt(b.variance))
    return np.asarray(np.maximum(abs(a.mean - b.mean), spread))


def _bimodal(
    counts: Integers, dark: _Gaussian, light: _Gaussian, regions: Regions
) -> NDArray[np.bool]:
    # The epsilon keeps an integer mean, as on a binary page, in its own bin.
    low, high = (np.clip(g.mean + 1e-6, 0, 255).astype(np.int64)[:, None] for g in (dark, light))
    peak = np.take_along_axis(counts, np.hstack([low, high]), 1).min(1)
    valley = np.where((low <= LEVELS) & (high >= LEVELS), counts, peak[:, None]).min(1)
    ratio = np.sqrt(dark.variance / light.variance)
    separated = light.mean - dark.mean > regions.mean_limit
    has_valley: NDArray[np.bool] = valley < regions.valley_to_peak * peak
    return separated & (regions.min_ratio < ratio) & (ratio < regions.max_ratio) & has_valley


def _crossing(dark: _Gaussian, light: _Gaussian, split: Integers) -> Integers:
    """Where the weighted densities cross within (0, 255), nearest to `split`; or NO_THRESHOLD."""
    c, b, a = (dark.log_density() - light.log_density()).T
    with np.errstate(all="ignore"):  # a root that does not exist is NaN or infinite
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        roots = np.stack([q / a, c / q])  # this form also holds for equal variances, where a = 0
    roots[~((roots > 0) & (roots < 255))] = np.inf
    nearest = np.take_along_axis(roots, abs(roots - split).argmin(0)[None], 0)[0]
    return np.where(np.isfinite(nearest), nearest, NO_THRESHOLD).astype(np.int64)
