"""The input of a core that is handed the whole window of each pixel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankline.compiler.ir.border import NEAREST
from rankline.hdl.spec import CoreSpec

from ..beats import Beats, Image, Layout, window_layout, window_size
from .bursts import Burst

_NUMPY_MODES: dict[str, Any] = {"reflect": "symmetric", "mirror": "reflect"}


def padded(spec: CoreSpec, frame: Image) -> Image:
    """The frame with the pixels that its windows see past the edge: by default the nearest."""
    above, below, left, right = spec.reach
    sides = [(above, below), (left, right), (0, 0)][: frame.ndim]
    border = spec.filter.border or NEAREST
    if border.mode == "constant":
        return np.pad(frame, sides, constant_values=min(border.value, 2**spec.bits - 1))
    return np.asarray(np.pad(frame, sides, _NUMPY_MODES.get(border.mode, "edge")))


def window_beats(spec: CoreSpec, data: Beats, bursts: Sequence[Burst]) -> Beats:
    """Replace each pixel of well-formed frames by its window. What a frame lacks is black."""
    counts: list[list[int]] = []  # of each frame: its width, its height and the beats sent
    for burst in bursts:
        if burst.first:
            counts.append([burst.width, burst.height, 0])
        if burst.beats:
            counts[-1][2] += burst.beats
    parts, start = [], 0
    for width, height, count in counts:
        beats = np.zeros((width * height, data.shape[1]), np.uint8)
        beats[:count], start = data[start : start + count], start + count
        frame = padded(spec, np.atleast_3d(Layout.of_input(spec).unpack(beats, width)))
        windows = sliding_window_view(frame, (*window_size(spec)[::-1], spec.channels))
        parts.append(window_layout(spec).pack(windows.reshape(height, width, -1))[:count])
    return np.concatenate(parts)
