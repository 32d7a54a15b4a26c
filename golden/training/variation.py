"""Pages that the examples could have been: fainter, larger, on thin paper, spotless or blank.

A binarizer that has seen only a few pages learns their contrast, and then loses faint ink.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..pixels import Array
from .examples import Binary

_CROP = 192, 448

Shades = NDArray[np.floating]


class Page(NamedTuple):
    """Dark ink on light paper at 8 bits, where the ink is, and the fold of each pixel."""

    shades: NDArray[np.uint8] | Shades
    ink: Binary
    folds: NDArray[np.uint8]


class _Original:
    """A page, the shade of its paper, and how much darker its ink is."""

    def __init__(self, page: Page, generator: Generator) -> None:
        self.page, self.generator = page, generator
        self.paper = float(np.median(page.shades[::2, ::2]))
        ink = float(np.median(page.shades[page.ink])) if page.ink.any() else self.paper - 100
        self.contrast = max(1, self.paper - ink)

    def crop(self, least: float, most: float, turned: bool = False) -> Page:
        """A piece from anywhere, enlarged by a factor from `least` to `most`."""
        shades, ink, folds = self.page
        if turned:
            shades, ink, folds = shades.T, ink.T, folds.T
        planes: list[Array] = [shades, ink]
        zoom = self.between(least, most)
        for size in _CROP:  # down and then across
            length = len(planes[0])
            places = np.arange(min(size, int((length - 1) * zoom) + 1)) / zoom
            places += self.generator.uniform(0, max(0, length - 1 - places[-1]))
            before, part = places.astype(int), (places % 1).astype(np.float32)[:, None]
            after = np.minimum(before + 1, length - 1)
            planes = [(plane[before] * (1 - part) + plane[after] * part).T for plane in planes]
            folds = folds[before].T
        return Page(planes[0], planes[1] > 0.5, folds)

    def grain(self, most: float, like: Binary) -> Shades:
        """Gaussian noise, which is often weak or absent."""
        deviation = most * max(0, self.generator.uniform(-0.4, 1))
        return self.generator.standard_normal(like.shape, np.float32) * deviation

    def between(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return float(low * (high / low) ** self.generator.random())


def variations(page: Page, rounds: int, generator: Generator) -> Iterator[tuple[Page, float]]:
    """Crops of `page` made over, each with how much it counts if the page counts 1."""
    original = _Original(page, generator)
    for make, share in KINDS * rounds:
        shades, ink, folds = make(original)
        yield Page(np.rint(shades).clip(0, 255).astype(np.uint8), ink, folds), share / rounds


def _faded(original: _Original) -> Page:
    """At another contrast and brightness."""
    shades, ink, folds = original.crop(0.75, 1.2)
    wanted = original.between(min(original.contrast, 22), 1.2 * original.contrast)
    paper = original.generator.uniform(min(wanted + 60, 240), 250)
    shades = paper + (shades - original.paper) * (wanted / original.contrast)
    return Page(shades + original.grain(wanted / 12, ink), ink, folds)


def _rescanned(original: _Original) -> Page:
    """At another size and gamma."""
    shades, ink, folds = original.crop(0.6, 1.8)
    white = 255 * original.generator.uniform(0.8, 1.1)
    return Page(white * (shades / 255) ** original.between(0.7, 1.4), ink, folds)


def _turned(original: _Original) -> Page:
    return original.crop(1, 1, turned=True)


def _thin(original: _Original) -> Page:
    """With writing that shows through from the back, blurred by the paper."""
    shades, ink, folds = original.crop(0.7, 1.4)
    back = original.crop(0.7, 1.6).shades[: len(ink), ::-1][:, : ink.shape[1]]
    cover = ((np.median(back) - back) / original.contrast).clip(0, 1.3)
    cover = np.pad(cover, [(0, a - b) for a, b in zip(ink.shape, back.shape, strict=True)])
    for _ in range(round(2 * original.generator.uniform(1.2, 3) ** 2)):
        cover = _blurred(cover, 0.25)
    darkness = original.generator.uniform(0.25, 0.8) * original.contrast / max(1, original.paper)
    return Page(shades * (1 - darkness * cover), ink, folds)


def _bound(original: _Original) -> Page:
    """With a book's edge and the dark table beside it, in bands from top to bottom."""
    (shades, ink, folds), generator = original.crop(0.8, 1.25), original.generator
    width = ink.shape[1]
    bands = np.cumsum(generator.random(width) < original.between(0.01, 0.2))
    light = generator.uniform(0.6, 1.4, width + 1)[bands]
    light *= np.linspace(generator.uniform(0.02, 0.2), generator.uniform(0.02, 0.7), width)
    margin = _blurred(original.paper * light + original.grain(8, ink), 0.25)
    inside = np.arange(width) > generator.uniform(0.4, 0.9) * width
    across = slice(None, None, generator.choice([1, -1]))
    inside, margin = inside[across], margin[:, across]
    return Page(np.where(inside, shades, margin), ink & inside, folds)


def _spotless(original: _Original) -> Page:
    """The true ink on even paper, sharp or a little blurred."""
    (_, ink, folds), generator = original.crop(0.5, 5), original.generator
    if generator.random() < 0.25:
        return Page(255.0 * ~ink, ink, folds)
    contrast = original.between(14, 255)
    cover = _blurred(ink.astype(np.float32), generator.choice([0, 0.12, 0.25]))
    cover **= generator.uniform(1, 1.4)  # people count a stroke's faint rim as ink
    paper = generator.uniform(min(contrast + 60, 255), 255)
    return Page(paper - contrast * cover + original.grain(min(contrast / 7, 12), ink), ink, folds)


def _blank(original: _Original) -> Page:
    """Unevenly lit, grainy paper."""
    (_, ink, folds), generator = original.crop(0.4, 1), original.generator
    light = generator.uniform(40, 270) + np.arange(ink.shape[1]) * generator.normal(0, 0.05)
    grain = _blurred(original.grain(18, ink), generator.choice([0, 0.12, 0.25]))
    return Page(light + grain, np.zeros_like(ink), folds)


def _blurred(plane: Shades, share: float) -> Shades:
    """With this share of each pixel given to each neighbour, down and then across."""
    for _ in range(2):
        padded = np.pad(plane, ((1, 1), (0, 0)), "edge")
        plane = (plane + np.float32(share) * (padded[:-2] + padded[2:] - 2 * plane)).T
    return plane


KINDS: list[tuple[Callable[[_Original], Page], float]] = [
    *[(_faded, 0.15)] * 3,
    *[(_thin, 0.25)] * 2,
    (_rescanned, 0.25),
    (_turned, 0.25),
    (_bound, 0.15),
    *[(_spotless, 0.25)] * 2,
    *[(_blank, 0.3)] * 2,
]
