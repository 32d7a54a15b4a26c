"""Border flags from a pixel's position, for a pass whose line buffer does not reach far enough.

A window generator knows that the frame's last line is near only by buffering the lines up to it.
Counting lines instead costs no RAM and no latency.
"""

from itertools import accumulate

from ..ir import algebra
from ..ir.nodes import Node
from ..ir.window import Window
from ..ir.windowed import AtBorder, WeightInImage
from .specialize import Frame


def by_position(node: AtBorder | WeightInImage, frame: Frame) -> Node:
    """The same value, from nodes that reach no line below their own."""
    lines_below = algebra.linear([(frame.size(0), 1), (frame.position(0), -1)], -1)
    if isinstance(node, AtBorder):
        near_bottom = algebra.negated(algebra.at_least(lines_below, node.sides.below))
        others = node.sides._replace(below=0)
        return algebra.bitwise("|", AtBorder(others), near_bottom) if any(others) else near_bottom

    window = node.window
    upper, lower = window.weights[: window.above + 1], window.weights[window.above + 1 :]
    terms = [(_weight(Window(upper, window.left, window.above)), 1)]
    inside = algebra.clip(lines_below, 0, window.below)
    for shape, multiples in Window.of(zip(*lower, strict=True)).column_shapes().items():
        table = list(accumulate((multiples.get(y, 0) for y in range(window.below)), initial=0))
        along = _weight(Window((shape,), window.left, 0))
        terms.append((algebra.product(algebra.lookup(inside, table), along), 1))
    return algebra.narrowed(algebra.linear(terms), node.low, node.high)


def _weight(window: Window) -> Node:
    """The weight inside the image, which is a constant for a window that cannot leave it."""
    node = WeightInImage(window)
    return node if window.boxes and any(node.reach) else algebra.linear([], window.origin)
