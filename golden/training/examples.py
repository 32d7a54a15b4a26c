"""Pairs of noisy and clean images, with their pixels dealt into folds for cross-validation."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

FOLDS = 3
TILE = 32  # pixels go to folds in tiles, since neighbours would give each other away

Binary = NDArray[np.bool]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Example:
    noisy: Binary
    clean: Binary

    def folds(self) -> NDArray[np.uint8]:
        """The fold of each pixel. The tiles of a fold lie on diagonals across the whole image."""
        tile = min(TILE, max(1, max(self.clean.shape) // (4 * FOLDS)))
        down, across = ((np.arange(n) // tile % FOLDS).astype(np.uint8) for n in self.clean.shape)
        return np.asarray((np.arange(FOLDS, dtype=np.uint8)[:, None] + across) % FOLDS)[down]

    def errors(self, result: NDArray[np.generic]) -> Integers:
        """How many pixels of `result` are wrong in each fold."""
        return np.bincount(self.folds()[result != self.clean], minlength=FOLDS)


def examples(pairs: Iterable[tuple[ArrayLike, ArrayLike]]) -> list[Example]:
    """Check (noisy, clean) pairs."""
    found = []
    for number, (noisy, clean) in enumerate(pairs, 1):
        pair = binary(noisy, f"noisy image {number}"), binary(clean, f"clean image {number}")
        check_sizes(*pair, f"noisy image {number}", f"clean image {number}")
        found.append(Example(*pair))
    if not found:
        raise InputError("training needs at least one pair of a noisy and a clean image")
    return found


def check_sizes(noisy: Binary, clean: Binary, noisy_name: str, clean_name: str) -> None:
    if noisy.shape != clean.shape:
        sizes = ["{1}x{0}".format(*image.shape) for image in (noisy, clean)]
        raise InputError(
            f"the images of a pair must be the same size: {noisy_name} is {sizes[0]} "
            f"but {clean_name} is {sizes[1]}"
        )


def binary(image: ArrayLike, name: str) -> Binary:
    """An array of 0s and 1s as `bool`."""
    array = np.asarray(image)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"{name} must have rows and columns of pixels, not shape {array.shape}")
    if array.dtype != bool and not ((array == 0) | (array == 1)).all():
        raise InputError(f"{name} is not binary: training takes pixels of 0 and 1 only")
    return np.asarray(array != 0)  # also for `bool`: Pillow stores its true as 255
