"""Local rewrites that make equal values one node, or that trade a node for cheaper logic."""

from ..ir import algebra
from ..ir.graph import Graph
from ..ir.nodes import Bitwise, Clip, Constant, Linear, MinMax, Node, Product, Where
from ..ir.windowed import AtBorder, Extreme, Nakagawa


def simplify(graph: Graph) -> Graph:
    ranks: dict[Node, int] = {}
    # A core has the ports that its filter names, so it must keep the node behind the grid port.
    folds = not any(isinstance(node, Nakagawa) for node in graph.nodes)

    def rule(node: Node, original: Node) -> Node:
        if folds and node.low == node.high:
            return Constant(node.low)
        if isinstance(node, Clip):
            return _cheapest_clip(node.a, node.least, node.most)
        if isinstance(node, Extreme):
            return _merged_extreme(node)
        return _in_canonical_order(node, ranks)

    return graph.rewritten(rule)


def _in_canonical_order(node: Node, ranks: dict[Node, int]) -> Node:
    """Sorts the operands of a commutative operation by their first use, so `b + a` is `a + b`."""

    def rank(operand: Node) -> int:
        return ranks.setdefault(operand, len(ranks))

    match node:
        case Linear(terms, offset):
            return Linear(tuple(sorted(terms, key=lambda term: rank(term[0]))), offset)
        case Product(a, b) | Bitwise(_, a, b) | MinMax(a, b) if rank(a) > rank(b):
            return node.with_operands({a: b, b: a}.__getitem__)
    return node


def _cheapest_clip(a: Node, least: int, most: int) -> Node:
    match a:
        case Where(AtBorder() as flag, kept, filtered):
            # Beside its sum or quotient, a clamp shares that logic; and the input needs none.
            sides = (_cheapest_clip(side, least, most) for side in (kept, filtered))
            return algebra.where(flag, *sides)
        case Linear(((on, 1), (off, -1)) | ((off, -1), (on, 1)), 0) if least == 0 < most:
            if on.is_bit and off.is_bit:
                return algebra.bitwise("&", on, algebra.negated(off))
    return algebra.clip(a, least, most)


def _merged_extreme(node: Extreme) -> Node:
    """A minimum or maximum down a column and then along a row is one window, and so one pass."""
    inner, row = node.source, node.window
    if not isinstance(inner, Extreme) or (inner.border, inner.largest) != (
        node.border,
        node.largest,
    ):
        return node
    if not (inner.window.width == 1 and inner.window.origin and row.height == 1 and row.flat):
        return node
    return Extreme(inner.source, inner.window.widened(row), node.border, node.largest, inner.empty)
