"""Evaluates a graph on an image tile by tile, so that memory does not grow with the image."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence

import numpy as np

from rankline.compiler.errors import InputError
from rankline.compiler.ir.graph import reach, walk
from rankline.compiler.ir.nodes import MAX_FRAME_SIDE, Constant, FrameSize, Node, Position, Reach
from rankline.compiler.ir.window import MAX_WINDOW_SIDE
from rankline.compiler.ir.windowed import Nakagawa, Windowed

from ..pixels import Array
from .arithmetic import dtype_of, evaluate_pointwise
from .kernels import evaluate_geometry, evaluate_windowed
from .nakagawa import binarize
from .tiles import Plane, Tile, TileBuffer, WindowedTile, tiles, with_margin

Margin = tuple[int, int]  # rows and columns on each side of a tile


def evaluate(
    nodes: Sequence[Node],
    planes: Mapping[Node, Plane],
    result: Array,
    tables: Mapping[Node, Array] | None = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> None:
    """Fills each channel of `result`, which is (H, W, C), with one of `nodes`.

    They follow from `planes` of the same size, some of which may have summed-area `tables`.
    """
    order = walk(nodes, planes)
    uses_position = any(isinstance(node, Position | FrameSize) for node in order)
    if uses_position and max(result.shape[:2]) > MAX_FRAME_SIDE:
        raise InputError(f"with positions, a frame has {MAX_FRAME_SIDE} pixels a side at most")
    everywhere = slice(0, result.shape[0]), slice(0, result.shape[1])
    if all(node in planes for node in nodes):
        for channel, node in enumerate(nodes):
            result[..., channel] = planes[node][everywhere]
        on_progress(1)
        return
    materialised = dict(planes)
    barriers = list(_barriers(order, planes))
    for done, barrier in enumerate([*barriers, None]):
        if isinstance(barrier, Nakagawa):
            materialised[barrier] = binarize(
                _narrow(materialised[barrier.source][everywhere], barrier.source), barrier.regions
            )
        else:
            target = np.empty((*result.shape[:2], 1), dtype_of(barrier)) if barrier else result
            for fraction in _evaluate_tiles(
                target, [barrier] if barrier else nodes, materialised, tables or {}
            ):
                on_progress((done + fraction) / (len(barriers) + 1))
            if barrier:
                materialised[barrier] = target[..., 0]
        needed = set(walk(nodes, given=materialised))
        materialised = {node: pixels for node, pixels in materialised.items() if node in needed}


def _margin(sides: Reach) -> Margin:
    """The margin is symmetric, since a reflecting border can mirror a window."""
    return max(sides.above, sides.below), max(sides.left, sides.right)


def _barriers(order: list[Node], given: Container[Node]) -> Iterator[Node]:
    """The nodes that are materialised for the whole image. Most graphs have none.

    A tile's margin grows with each window that it passes; past a point, a whole image is cheaper.
    """
    reaches: dict[Node, Reach] = {}
    for node in order:
        if node in given:
            reaches[node] = Reach()
            continue
        before = Reach.of(*map(reaches.__getitem__, node.operands))
        too_far = max(before.then(node.reach)) > max(MAX_WINDOW_SIDE // 2, *before) and any(before)
        if isinstance(node, Nakagawa) or (isinstance(node, Windowed) and too_far):
            if node.source not in given:
                yield node.source
            before = reaches[node.source] = Reach()
        if isinstance(node, Nakagawa):
            yield node
        reaches[node] = before.then(node.reach)


def _evaluate_tiles(
    target: Array,
    nodes: Sequence[Node],
    materialised: dict[Node, Plane],
    tables: Mapping[Node, Array],
) -> Iterator[float]:
    """Compute `nodes` into `target` tile by tile, yielding the fraction done. Each node is computed
    only over the region that its users read."""
    shape, order = (target.shape[0], target.shape[1]), walk(nodes, given=materialised)
    margins = dict.fromkeys(order, (0, 0))
    uses = Counter(nodes)
    for node in reversed(order):
        (rows, columns), (down, across) = margins[node], _margin(node.reach)
        for operand in () if node in materialised else node.operands:
            uses[operand] += 1
            margin = margins[operand]
            margins[operand] = max(margin[0], rows + down), max(margin[1], columns + across)

    def plane(node: Node, tile: Tile, buffers: dict[Node, TileBuffer]) -> TileBuffer:
        pixels = (
            materialised[node][tile]
            if node in materialised
            else _compute(node, tile, shape, buffers)
        )
        if node in materialised or pixels.dtype != dtype_of(node):
            pixels = _narrow(pixels, node)
        size = tile[0].stop - tile[0].start, tile[1].stop - tile[1].start
        return TileBuffer(shape, tile, np.broadcast_to(pixels, size), tables.get(node))

    parts = list(tiles(shape, _margin(reach(tuple(nodes), given=materialised))))
    for done, tile in enumerate(parts, 1):
        buffers: dict[Node, TileBuffer] = {}
        remaining_uses = uses.copy()
        for node in order:
            buffers[node] = plane(node, with_margin(tile, margins[node], shape), buffers)
            for operand in () if node in materialised else node.operands:
                remaining_uses[operand] -= 1
                if not remaining_uses[operand]:
                    del buffers[operand]
        for channel, node in enumerate(nodes):
            target[(*tile, channel)] = buffers[node].read(tile)
        yield done / len(parts)


def _compute(
    node: Node, tile: Tile, shape: tuple[int, int], buffers: dict[Node, TileBuffer]
) -> Array:
    def read(operand: Node) -> Array:
        if isinstance(operand, Constant):
            return np.array(operand.value, dtype_of(operand))
        return buffers[operand].read(tile)

    if isinstance(node, Constant):
        return read(node)
    if isinstance(node, Windowed):
        return evaluate_windowed(WindowedTile(buffers[node.source], tile, node), read)
    return evaluate_pointwise(node, read) if node.operands else evaluate_geometry(node, tile, shape)


def _narrow(values: Array, node: Node) -> Array:
    # A cast, though a view would be free: Pillow's `bool` arrays hold 255 for true.
    return values.astype(dtype_of(node), order="C", copy=False)
