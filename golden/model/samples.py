"""The pixels that a size change keeps. Arithmetic before it is done on those alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rankline.compiler.ir.graph import walk
from rankline.compiler.ir.nodes import Constant, Node, Phase, Select
from rankline.compiler.ir.windowed import WINDOWS, Sum

from ..pixels import Array
from .arithmetic import dtype_of
from .evaluate import evaluate
from .kernels import evaluate_geometry
from .tiles import Plane, Tile, border_indices

Kept = tuple[Sequence[int], Sequence[int]]  # rows and columns


def sampled(
    nodes: Sequence[Node],
    shape: tuple[int, int],
    kept: Kept,
    whole: Callable[[Sequence[Node]], Mapping[Node, Array]],
) -> list[Plane]:
    """Each of `nodes` at the `kept` places of a frame of this `shape`.

    `whole` gives other nodes at every place, and is asked for no more planes than there are nodes.
    """
    order = walk(nodes, operands=_pointwise_operands)
    leaves = [n for n in order if not (_pointwise_operands(n) or isinstance(n, Constant))]
    sources = {leaf: _source(leaf) for leaf in leaves if not isinstance(leaf, Phase)}
    if len(set(sources.values())) > len(nodes):
        leaves, sources = [*nodes], {node: _source(node) for node in nodes}
    planes = whole(list(dict.fromkeys(sources.values())))
    everywhere = slice(0, shape[0]), slice(0, shape[1])
    samples: dict[Node, Plane] = {}
    for leaf in leaves:
        if leaf in sources:
            samples[leaf] = _Samples(leaf, planes[sources[leaf]], kept)
        else:
            line = evaluate_geometry(leaf, everywhere, shape).astype(dtype_of(leaf))
            places = (
                each if side > 1 else [0] for each, side in zip(kept, line.shape, strict=True)
            )
            samples[leaf] = np.broadcast_to(line[np.ix_(*places)], (len(kept[0]), len(kept[1])))
    if computed := [node for node in nodes if node not in samples]:
        result = np.empty((len(computed), len(kept[0]), len(kept[1])), dtype_of(*computed))
        evaluate(computed, samples, np.moveaxis(result, 0, 2))
        samples.update(zip(computed, result, strict=True))
    return [samples[node] for node in nodes]


def _pointwise_operands(node: Node) -> tuple[Node, ...]:
    return () if isinstance(node, WINDOWS | Select) else node.operands


def _source(node: Node) -> Node:
    """A single tap is read from its source."""
    return node.source if isinstance(node, Sum) and node.window.offset else node


@dataclass(frozen=True)
class _Samples:
    """`node` at the `kept` places, gathered tile by tile from the `pixels` of its `_source`."""

    node: Node
    pixels: Array
    kept: Kept

    def __getitem__(self, tile: Tile) -> Array:
        node, (rows, columns) = self.node, (self.kept[0][tile[0]], self.kept[1][tile[1]])
        if not (isinstance(node, Sum) and node.window.offset):
            return self.pixels[_as_index(rows)][:, _as_index(columns)]
        (right, down), border = node.window.offset, node.border
        ys, xs = np.add(rows, down), np.add(columns, right)
        from_y = border_indices(ys, self.pixels.shape[0], border.mode)
        from_x = border_indices(xs, self.pixels.shape[1], border.mode)
        taps: Array = self.pixels[from_y].take(from_x, axis=1).astype(dtype_of(node), copy=False)
        if border.mode in ("constant", "shrink"):
            taps[ys != from_y] = taps[:, xs != from_x] = border.value
        return taps


def _as_index(places: Sequence[int]) -> Array | slice:
    if isinstance(places, range):
        return slice(places.start, places.stop, places.step)
    return np.array(places)
