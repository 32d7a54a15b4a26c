"""Packs pixels into the beats of `tdata`, and unpacks them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankline.compiler.errors import InputError, unknown
from rankline.golden.arguments import check_arguments
from rankline.hdl.spec import CoreSpec

__all__ = ["Layout"]

Image = NDArray[Any]
Beats = NDArray[np.uint8]  # one row of bytes per beat, least significant byte first

_STRIP_SAMPLES = 1 << 18  # samples converted at a time, which bounds the working memory


@check_arguments
@dataclass(frozen=True)
class Layout:
    """The layout of a beat: `lanes` pixels, each of `channels` samples of `bits` bits.

    The first pixel and the first sample are in the lowest bits. A beat is padded to whole bytes,
    and each line starts a new beat. With `pad_samples`, each sample is padded to whole bytes too.
    `signed` samples are in two's complement, and their own padding repeats the sign. `tdata` pads
    a beat further, to that many bits.
    """

    bits: int
    lanes: int = 1
    channels: int = 1
    pad_samples: bool = False
    _: KW_ONLY
    signed: bool = False
    tdata: int | None = None

    def __post_init__(self) -> None:
        if min(self.bits, self.lanes, self.channels) < 1:
            raise InputError(f"bits, lanes and channels must be at least 1, unlike in {self}")
        if self.tdata is not None and (self.tdata % 8 or self.tdata < self.used_bits):
            raise InputError(f"tdata must be whole bytes that hold a beat, unlike in {self}")

    @classmethod
    def of_input(cls, spec: CoreSpec, name: str = "x") -> "Layout":
        """The layout of the main input, or of the further input `name`."""
        if name != "x" and name not in spec.further_inputs:
            raise unknown("input", name, ["x", *spec.further_inputs])
        pixel = spec if name == "x" else spec.further_inputs[name]
        tdata = None if (name, spec.interface) == ("x", "camera") else spec.tdata
        return cls(pixel.bits, spec.lanes, pixel.channels, spec.pad_samples, tdata=tdata)

    @classmethod
    def of_output(cls, spec: CoreSpec) -> "Layout":
        pixels = spec.bits_out, spec.lanes, spec.channels_out, spec.pad_samples
        return cls(*pixels, signed=spec.signed_out, tdata=spec.tdata)

    @property
    def used_bits(self) -> int:
        """The width of a beat without the padding in its highest bits."""
        return self._stride * self.lanes * self.channels

    @property
    def bytes(self) -> int:
        return self.tdata // 8 if self.tdata else self._used_bytes

    def holds(self, port_bits: int) -> bool:
        """Whether a port of this width carries a beat. It need not have the padding."""
        return self.used_bits <= port_bits <= 8 * self.bytes

    @check_arguments
    def pack(self, image: Image) -> Beats:
        """Pack an (H, W) or (H, W, C) image into beats. Unused lanes and padding are zero."""
        if image.ndim < 2 or not image.shape[1] or prod(image.shape[2:]) != self.channels:
            wanted = f"(height, width, {self.channels})"
            raise InputError(f"image must have the shape {wanted}, not {image.shape}")
        height, width = image.shape[:2]
        beats = -(-width // self.lanes)
        data = np.zeros((height, beats, self.bytes), np.uint8)
        used = data[..., : self._used_bytes]
        for rows in self._strips(height, width):
            strip = image[rows].reshape(-1, width * self.channels)
            samples = np.zeros((len(strip), beats * self.lanes * self.channels), self._dtype)
            samples[:, : strip.shape[1]] = strip
            if self.signed:
                samples &= 2**self._stride - 1
            used[rows] = self._join(samples).reshape(-1, beats, self._used_bytes)
        return data.reshape(-1, self.bytes)

    @check_arguments
    def unpack(self, data: Beats, width: int) -> Image:
        """Unpack whole lines of beats into an image: (H, W) for one channel, else (H, W, C)."""
        if width < 1 or data.size % (-(-width // self.lanes) * self.bytes):
            raise InputError(f"data of {data.size} bytes is not whole lines of width {width}")
        lines = data.reshape(-1, -(-width // self.lanes), self.bytes)[..., : self._used_bytes]
        image = np.empty((len(lines), width * self.channels), self._dtype)
        for rows in self._strips(len(lines), width):
            samples = self._split(lines[rows].reshape(-1, self._used_bytes))
            image[rows] = samples.reshape(len(lines[rows]), -1)[:, : image.shape[1]]
        if self.signed:
            above = 8 * image.itemsize - self.bits
            image = (image << above).view(f"<i{image.itemsize}") >> above
        return image if self.channels == 1 else image.reshape(-1, width, self.channels)

    def spare(self, width: int) -> Beats:
        """A mask for the beats of one line, with a 1 in each bit that belongs to no pixel."""
        return ~self.pack(np.full((1, width, self.channels), 2**self.bits - 1, self._dtype))

    @property
    def _used_bytes(self) -> int:
        return -(-self.used_bits // 8)

    @property
    def _stride(self) -> int:
        """The bits from one sample to the next."""
        return -(-self.bits // 8) * 8 if self.pad_samples else self.bits

    @property
    def _matches_numpy(self) -> bool:
        """Whether a beat has the same bytes as a NumPy array of its samples."""
        return self._used_bytes == self.lanes * self.channels * self._dtype.itemsize and (
            self._stride % 8 == 0 or self.lanes * self.channels == 1
        )

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.min_scalar_type(2**self.bits - 1).newbyteorder("<")

    def _strips(self, height: int, width: int) -> list[slice]:
        step = max(1, _STRIP_SAMPLES // (width * self.channels))
        return [slice(row, row + step) for row in range(0, height, step)]

    def _join(self, samples: Image) -> Beats:
        raw = samples.view(np.uint8)
        if self._matches_numpy:
            return raw
        if self.bits > 1:
            raw = np.unpackbits(raw, bitorder="little").reshape(samples.size, -1)[:, : self._stride]
        if self.used_bits % 8 == 0:
            return np.packbits(raw, bitorder="little")
        return np.packbits(raw.reshape(-1, self.used_bits), axis=1, bitorder="little")

    def _split(self, data: Beats) -> Image:
        size = self._dtype.itemsize
        if self._matches_numpy:
            return np.asarray(data.view(self._dtype) & 2**self.bits - 1)
        bits = np.unpackbits(data, bitorder="little").reshape(len(data), -1)[:, : self.used_bits]
        if self.bits == 1:
            return bits
        padded = np.zeros((bits.size // self._stride, 8 * size), np.uint8)
        padded[:, : self.bits] = bits.reshape(-1, self._stride)[:, : self.bits]
        return np.packbits(padded, bitorder="little").view(self._dtype)


def window_size(spec: CoreSpec) -> tuple[int, int]:
    """The (width, height) of the pixels that one result depends on."""
    above, below, left, right = spec.reach
    return left + 1 + right, above + 1 + below


def window_layout(spec: CoreSpec) -> Layout:
    """The layout of a whole window as one beat, row by row from the top left."""
    return Layout(spec.bits, 1, spec.channels * prod(window_size(spec)), spec.pad_samples)


def size_out(spec: CoreSpec, size: Sequence[int], cropped: bool = False) -> tuple[int, int]:
    """The (width, height) of the output frame. A `cropped` core leaves out the border."""
    above, below, left, right = spec.reach if cropped else (0, 0, 0, 0)
    width, height = spec.size_out(size)
    return width - left - right, height - above - below


def beats_in(spec: CoreSpec, frame: Image) -> int:
    return spec.beats(frame.shape[1]) * len(frame)


def beats_out(spec: CoreSpec, frame: Image, cropped: bool = False) -> int:
    width, height = size_out(spec, frame.shape[1::-1], cropped)
    return spec.beats(width) * height
