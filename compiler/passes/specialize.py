"""Puts in what a core knows of its frames' size."""

from collections.abc import Container
from typing import NamedTuple

from ..ir.graph import Graph
from ..ir.nodes import MAX_FRAME_SIDE, Constant, FrameSize, Node, Position


class Frame(NamedTuple):
    """The (height, width) of the largest frame, and whether every frame has that shape."""

    shape: tuple[int, int] = (MAX_FRAME_SIDE, MAX_FRAME_SIDE)
    fixed: bool = False

    def position(self, axis: int) -> Node:
        return Position(axis, self.shape[axis])

    def size(self, axis: int) -> Node:
        return Constant(self.shape[axis]) if self.fixed else FrameSize(axis, self.shape[axis])


def specialize(graph: Graph, frame: Frame, given: Container[Node] = ()) -> Graph:
    """What lies behind the `given` nodes may have another size, and is left alone."""

    def rule(node: Node, original: Node) -> Node:
        match node:
            case Position(axis):
                return frame.position(axis)
            case FrameSize(axis):
                return frame.size(axis)
        return node

    return graph.rewritten(rule, given)
