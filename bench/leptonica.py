"""Leptonica through ctypes, as a reference for the tests and a peer for the benchmark."""

import ctypes
import ctypes.util
import weakref
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray


@cache
def _library() -> ctypes.CDLL:
    name = ctypes.util.find_library("lept") or ctypes.util.find_library("leptonica")
    if name is None:
        raise OSError("Leptonica is not installed; on Debian it is the package liblept5")
    return ctypes.CDLL(name)


class Pix:
    """One of Leptonica's images. It is freed with this object."""

    def __init__(self, address: int) -> None:
        self.pointer = ctypes.c_void_p(address)
        weakref.finalize(self, _library().pixDestroy, ctypes.byref(self.pointer))

    @classmethod
    def of(cls, image: NDArray[Any]) -> "Pix":
        """A `bool` array as a 1-bit image, or a `uint8` one as an 8-bit image."""
        binary = image.dtype == bool
        pix = call("pixCreate", image.shape[1], image.shape[0], 1 if binary else 8)
        rows = np.packbits(image, axis=1) if binary else image
        # Leptonica holds the leftmost pixel in the top bits of a native 32-bit word.
        pix._words()[:] = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))).view(">u4")
        return pix

    def array(self) -> NDArray[Any]:
        """The pixels: `bool`, `uint8` or `uint32`."""
        depth, words = self._get("Depth"), self._words().astype(">u4")
        pixels = words.astype(np.uint32) if depth == 32 else words.view(np.uint8)
        return (np.unpackbits(pixels, axis=1) > 0 if depth == 1 else pixels)[
            :, : self._get("Width")
        ]

    def _get(self, field: str) -> int:
        return int(getattr(_library(), f"pixGet{field}")(self.pointer))

    def _words(self) -> NDArray[np.uint32]:
        get = _library().pixGetData
        get.restype = ctypes.POINTER(ctypes.c_uint32)
        return np.ctypeslib.as_array(get(self.pointer), (self._get("Height"), self._get("Wpl")))


def call(name: str, *arguments: Pix | int | float | None) -> Pix:
    """Call a function of Leptonica's that returns a new image."""
    function = getattr(_library(), name)
    function.restype = ctypes.c_void_p
    address = function(*map(_convert, arguments))
    if not address:
        raise RuntimeError(f"Leptonica's {name} failed")
    return Pix(address)


def _convert(value: Pix | int | float | None) -> object:
    if isinstance(value, Pix):
        return value.pointer
    return ctypes.c_float(value) if isinstance(value, float) else value
