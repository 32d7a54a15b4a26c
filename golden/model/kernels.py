"""The windowed and geometric nodes, computed on one tile."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rankline.compiler.ir.nodes import FrameSize, Node, Phase, Position
from rankline.compiler.ir.sampling import PHASE_BITS
from rankline.compiler.ir.windowed import AtBorder, Extreme, Rank, RuntimeRank, Sum, WeightInImage

from ..pixels import Array
from .arithmetic import dtype_of
from .ranks import by_bits, rank
from .sliding import extremes
from .tiles import Tile, WindowedTile, by_weight_inside


def evaluate_windowed(source: WindowedTile, read: Callable[[Node], Array]) -> Array:
    """The values of a windowed node on its tile. `read` gives its other operands."""
    match node := source.node:
        case Rank():
            return rank(source, node)
        case RuntimeRank():
            weights = np.reshape([read(w).flat[0] for w in node.weights], (node.window.height, -1))
            window = replace(node.window, weights=tuple(map(tuple, weights.tolist())))
            return by_bits(source.padded, window, read(node.rank))
        case Extreme():
            return extremes(source.padded, node.window, node.largest)
        case Sum() if offset := node.window.offset:
            return source.shifted(*offset)
    return source.sums()


def evaluate_geometry(node: Node, tile: Tile, shape: tuple[int, int]) -> Array:
    """The values of a node that depends only on position and size, in a shape that broadcasts."""
    if isinstance(node, WeightInImage):
        return by_weight_inside(lambda n: n.astype(dtype_of(node)), node.window, tile, shape)
    if isinstance(node, FrameSize):
        return np.array(shape[node.axis])
    if isinstance(node, Position):
        return np.asarray(np.ogrid[tile][node.axis])
    if isinstance(node, Phase):
        grid, places = node.scale.grid(shape[node.axis]), np.ogrid[tile][node.axis]
        ahead = (grid.start - places * grid.unit) % grid.step
        return np.asarray(np.minimum(ahead // (grid.unit >> PHASE_BITS), node.high))
    assert isinstance(node, AtBorder)
    (ys, xs), sides = np.ogrid[tile], node.sides
    off_rows = (ys < sides.above) | (ys >= shape[0] - sides.below)
    off_columns = (xs < sides.left) | (xs >= shape[1] - sides.right)
    return np.asarray(off_rows | off_columns)
