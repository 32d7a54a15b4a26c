"""Running primitives over an image tile by tile, so that memory does not grow with the image.

A tile of the output pulls the tile that it needs from the stage before, and so on up to the image.
"""

from collections.abc import Sequence

import numpy as np

from .kernels import compute, difference
from .pixels import Array, narrowest
from .primitives import Nakagawa, Primitive, Residue, Threshold, Windowed
from .tiles import Plane, Tile, View, tiles
from .window import MAX_SIDE


def evaluate(primitives: Sequence[Primitive], image: Array) -> Array:
    """The result of `primitives` on each channel of `image`."""
    result = np.empty(image.shape, narrowest(0, primitives[-1].top_out))
    for channel in np.ndindex(image.shape[2:]):
        _run(primitives, image[:, :, *channel], result[:, :, *channel])
    return result


def _run(primitives: Sequence[Primitive], image: Array, result: Array) -> None:
    plane, overlap = _stored(image, primitives[0].top), (0, 0)
    for stage in primitives:
        if isinstance(stage, Nakagawa):
            from .nakagawa import binarize

            whole = plane.read((slice(0, plane.shape[0]), slice(0, plane.shape[1])))
            plane, overlap = _stored(binarize(whole, stage), 1), (0, 0)
            continue
        down, across = (2 * side for side in _reach(stage))
        # Tiles grow with every window that they pass; past a point, a whole image is smaller.
        if any(overlap) and max(overlap[0] + down, overlap[1] + across) > MAX_SIDE + 1:
            between = np.empty(plane.shape, narrowest(0, stage.top))
            plane, overlap = _stored(_fill(between, plane, overlap), stage.top), (0, 0)
        plane, overlap = _after(stage, plane), (overlap[0] + down, overlap[1] + across)
    _fill(result, plane, overlap)


def _fill(result: Array, plane: Plane, overlap: tuple[int, int]) -> Array:
    for tile in tiles(plane.shape, overlap):
        result[tile] = plane.read(tile)
    return result


def _stored(image: Array, top: int) -> Plane:
    return Plane(image.shape, lambda tile: np.ascontiguousarray(_narrow(image[tile], top)))


def _after(stage: Windowed | Residue | Threshold, plane: Plane) -> Plane:
    """The plane that `stage` makes of `plane`."""
    return Plane(plane.shape, lambda tile: _narrow(_output(stage, plane, tile), stage.top_out))


def _output(stage: Windowed | Residue | Threshold, plane: Plane, tile: Tile) -> Array:
    if isinstance(stage, Threshold):
        return plane.read(tile) >= stage.level
    if isinstance(stage, Residue):
        plane = plane.holding(tile, *_reach(stage))
        before, after = (
            plane.read(tile),
            _after(stage.second, _after(stage.first, plane)).read(tile),
        )
        return difference(after, before) if stage.first.largest else difference(before, after)
    return compute(View(plane, tile, stage))


def _reach(stage: Primitive) -> tuple[int, int]:
    """How many rows and columns away from a pixel its result can depend on others."""
    if isinstance(stage, Residue):
        down, across = _reach(stage.first)
        return 2 * down, 2 * across
    if isinstance(stage, Windowed):
        return stage.window.height // 2, stage.window.width // 2
    return 0, 0


def _narrow(values: Array, top: int) -> Array:
    # A cast, where a view would be free: Pillow's `bool` arrays hold 255 for true.
    return values.astype(narrowest(0, top), copy=False)
