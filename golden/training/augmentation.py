"""Data augmentation for the binarizer: contrast, scale, bleed-through, grain, JPEG, blank pages.

A binarizer that is trained on only a few pages overfits their contrast, and loses faint ink.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import imagecodecs
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..pixels import Array
from .examples import Binary

_CROP = 192, 448

Levels = NDArray[np.floating]


class Page(NamedTuple):
    """Dark ink on light paper at 8 bits, the ground-truth ink mask, and the fold of each pixel."""

    pixels: NDArray[np.uint8] | Levels
    ink: Binary
    folds: NDArray[np.uint8]


class _Source:
    """A source page, its paper's grey level, and its ink's contrast."""

    def __init__(self, page: Page, generator: Generator) -> None:
        self.page, self.generator = page, generator
        self.paper = float(np.median(page.pixels[::2, ::2]))
        ink = float(np.median(page.pixels[page.ink])) if page.ink.any() else self.paper - 100
        self.contrast = max(1, self.paper - ink)

    def crop(self, min_zoom: float, max_zoom: float, transposed: bool = False) -> Page:
        """A random crop, scaled by a random factor from `min_zoom` to `max_zoom`."""
        pixels, ink, folds = self.page
        if transposed:
            pixels, ink, folds = pixels.T, ink.T, folds.T
        planes: list[Array] = [pixels, ink]
        zoom = self.log_uniform(min_zoom, max_zoom)
        for size in _CROP:  # rows, then columns
            length = len(planes[0])
            positions = np.arange(min(size, int((length - 1) * zoom) + 1)) / zoom
            positions += self.generator.uniform(0, max(0, length - 1 - positions[-1]))
            before, part = positions.astype(int), (positions % 1).astype(np.float32)[:, None]
            after = np.minimum(before + 1, length - 1)
            planes = [(plane[before] * (1 - part) + plane[after] * part).T for plane in planes]
            folds = folds[before].T
        return Page(planes[0], planes[1] > 0.5, folds)

    def noise(self, max_deviation: float, like: Binary) -> Levels:
        """Gaussian noise, which is often weak or absent."""
        deviation = max_deviation * max(0, self.generator.uniform(-0.4, 1))
        return self.generator.standard_normal(like.shape, np.float32) * deviation

    def grain(self, max_deviation: float, like: Binary) -> Levels:
        """The texture of paper: noise whose specks are from one to about four pixels across."""
        noise: Levels = self.generator.standard_normal(like.shape, np.float32)
        for _ in range(self.generator.integers(4)):
            noise = _blurred(noise, self.generator.uniform(0.1, 0.25))
        deviation = max_deviation * self.generator.uniform(0.2, 1)
        return noise * np.float32(deviation / max(noise.std(), 0.1))

    def compressed(self, pixels: Levels) -> NDArray[np.uint8]:
        """With the blocks and the ringing of a JPEG file of low to middling quality."""
        quality = round(self.log_uniform(12, 75))
        data = imagecodecs.jpeg8_encode(np.ascontiguousarray(_to_bytes(pixels)), level=quality)
        return np.asarray(imagecodecs.jpeg8_decode(data))

    def log_uniform(self, low: float, high: float) -> float:
        """A log-uniform random number."""
        return float(low * (high / low) ** self.generator.random())


def augmented_crops(page: Page, rounds: int, generator: Generator) -> Iterator[tuple[Page, float]]:
    """Augmented crops of `page`, each with its weight relative to the page."""
    source = _Source(page, generator)
    for augment, weight in AUGMENTATIONS * rounds:
        pixels, ink, folds = augment(source)
        yield Page(_to_bytes(pixels), ink, folds), weight / rounds


def _faded(source: _Source) -> Page:
    """At another contrast and brightness."""
    pixels, ink, folds = source.crop(0.75, 1.2)
    wanted = source.log_uniform(min(source.contrast, 22), 1.2 * source.contrast)
    paper = source.generator.uniform(min(wanted + 60, 240), 250)
    pixels = paper + (pixels - source.paper) * (wanted / source.contrast)
    return Page(pixels + source.noise(wanted / 12, ink), ink, folds)


def _rescanned(source: _Source) -> Page:
    """At another size and gamma."""
    pixels, ink, folds = source.crop(0.6, 1.8)
    white = 255 * source.generator.uniform(0.8, 1.1)
    return Page(white * (pixels / 255) ** source.log_uniform(0.7, 1.4), ink, folds)


def _transposed(source: _Source) -> Page:
    return source.crop(1, 1, transposed=True)


def _bleed_through(source: _Source) -> Page:
    """With bleed-through: mirrored, blurred writing from the back of the paper."""
    pixels, ink, folds = source.crop(0.7, 1.4)
    back = source.crop(0.7, 1.6).pixels[: len(ink), ::-1][:, : ink.shape[1]]
    cover = ((np.median(back) - back) / source.contrast).clip(0, 1.3)
    cover = np.pad(cover, [(0, a - b) for a, b in zip(ink.shape, back.shape, strict=True)])
    for _ in range(round(2 * source.generator.uniform(1.2, 3) ** 2)):
        cover = _blurred(cover, 0.25)
    darkness = source.generator.uniform(0.25, 0.8) * source.contrast / max(1, source.paper)
    return Page(pixels * (1 - darkness * cover), ink, folds)


def _grainy(source: _Source) -> Page:
    """On coarse paper."""
    pixels, ink, folds = source.crop(0.75, 1.3)
    return Page(pixels + source.grain(min(source.contrast / 6, 16), ink), ink, folds)


def _compressed(source: _Source) -> Page:
    """On paper with some grain, saved as JPEG."""
    pixels, ink, folds = source.crop(0.75, 1.3)
    pixels = pixels + source.grain(min(source.contrast / 9, 10), ink)
    return Page(source.compressed(pixels), ink, folds)


def _book_edge(source: _Source) -> Page:
    """With a book's edge and the dark table beside it, as vertical bands."""
    (pixels, ink, folds), generator = source.crop(0.8, 1.25), source.generator
    width = ink.shape[1]
    bands = np.cumsum(generator.random(width) < source.log_uniform(0.01, 0.2))
    light = generator.uniform(0.6, 1.4, width + 1)[bands]
    light *= np.linspace(generator.uniform(0.02, 0.2), generator.uniform(0.02, 0.7), width)
    margin = _blurred(source.paper * light + source.noise(8, ink), 0.25)
    inside = np.arange(width) > generator.uniform(0.4, 0.9) * width
    across = slice(None, None, generator.choice([1, -1]))
    inside, margin = inside[across], margin[:, across]
    return Page(np.where(inside, pixels, margin), ink & inside, folds)


def _margin(source: _Source) -> Page:
    """With a dark table or a scanner's white lid beyond one of the four edges of the page."""
    (pixels, ink, folds), generator = source.crop(0.8, 1.25), source.generator
    position = np.indices(ink.shape)[generator.integers(2)]
    distance = (position - generator.uniform(0.3, 0.7) * position.max()) * generator.choice([1, -1])
    page = (distance / generator.uniform(1, 4)).clip(0, 1)
    white = generator.random() < 0.4
    shade = generator.uniform(source.paper, 270) if white else source.log_uniform(4, 120)
    beyond = shade + source.grain(3, ink)
    return Page(page * pixels + (1 - page) * beyond, ink & (page == 1), folds)


def _stained(source: _Source) -> Page:
    """With damp stains, whose edges are sharp or soft."""
    (pixels, ink, folds), generator = source.crop(0.8, 1.25), source.generator
    field = _enlarged(generator.standard_normal((5, 10), np.float32), ink.shape)
    cover = (field * source.log_uniform(1.5, 30)).clip(0, 1)
    return Page(pixels * (1 - generator.uniform(0.1, 0.5) * cover), ink, folds)


def _soft(source: _Source) -> Page:
    """Out of focus."""
    pixels, ink, folds = source.crop(1, 1.6)
    soft: Levels = pixels.astype(np.float32)
    for _ in range(source.generator.integers(2, 7)):
        soft = _blurred(soft, 0.25)
    return Page(soft + source.noise(2, ink), ink, folds)


def _clean_print(source: _Source) -> Page:
    """The true ink on even paper, sharp or a little blurred."""
    (_, ink, folds), generator = source.crop(0.5, 5), source.generator
    if generator.random() < 0.25:
        return Page(255.0 * ~ink, ink, folds)
    contrast = source.log_uniform(14, 255)
    cover = _blurred(ink.astype(np.float32), generator.choice([0, 0.12, 0.25]))
    cover **= generator.uniform(1, 1.4)  # ground truth counts a stroke's faint rim as ink
    paper = generator.uniform(min(contrast + 60, 255), 255)
    return Page(paper - contrast * cover + source.noise(min(contrast / 7, 12), ink), ink, folds)


def _blank(source: _Source) -> Page:
    """Unevenly lit, grainy paper, half of it saved as JPEG."""
    (_, ink, folds), generator = source.crop(0.4, 1), source.generator
    light = generator.uniform(40, 270) + np.arange(ink.shape[1]) * generator.normal(0, 0.05)
    pixels = light + source.grain(14 * min(1, max(0, generator.uniform(-0.5, 2))), ink)
    compress = generator.random() < 0.5
    return Page(source.compressed(pixels) if compress else pixels, np.zeros_like(ink), folds)


def _to_bytes(pixels: NDArray[np.uint8] | Levels) -> NDArray[np.uint8]:
    return np.asarray(np.rint(pixels).clip(0, 255), np.uint8)


def _enlarged(plane: Levels, shape: tuple[int, ...]) -> Levels:
    """Bicubic interpolation, with Catmull and Rom's kernel."""
    for size in reversed(shape):
        length = plane.shape[1]
        d = abs((np.arange(size)[:, None] + 0.5) * (length / size) - np.arange(length) - 0.5)
        near, far = (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2
        weights = np.select([d < 1, d < 2], [near, far])
        plane = (weights / weights.sum(1, keepdims=True) @ plane.T).astype(np.float32)
    return plane


def _blurred(plane: Levels, weight: float) -> Levels:
    """A separable 3x3 blur in which each neighbour has this `weight`."""
    for _ in range(2):
        padded = np.pad(plane, ((1, 1), (0, 0)), "edge")
        plane = (plane + np.float32(weight) * (padded[:-2] + padded[2:] - 2 * plane)).T
    return plane


AUGMENTATIONS: list[tuple[Callable[[_Source], Page], float]] = [
    *[(_faded, 0.15)] * 3,
    *[(_bleed_through, 0.25)] * 2,
    (_rescanned, 0.08),
    (_transposed, 0.15),
    (_grainy, 0.12),
    (_compressed, 0.12),
    (_book_edge, 0.15),
    (_margin, 0.15),
    (_stained, 0.1),
    (_soft, 0.12),
    *[(_clean_print, 0.36)] * 2,
    *[(_blank, 1.2)] * 2,
]
