"""Finds tighter bounds than the types give. They size wires and RAM, and change no result."""

from ..ir import algebra
from ..ir.graph import Graph
from ..ir.nodes import Bitwise, Constant, Linear, MinMax, Narrowed, Node, Where
from ..ir.windowed import Extreme

_SEARCH_DEPTH = 4


def narrow(graph: Graph) -> Graph:
    def rule(node: Node, original: Node) -> Node:
        match node:
            case Linear(((a, p), (b, q)), offset) if p == -q:
                plus, minus = (a, b) if p > 0 else (b, a)
                least = offset if _never_above(minus, plus) else node.low
                most = offset if _never_above(plus, minus) else node.high
                return algebra.narrowed(node, least, most)
            case Bitwise("&", a, Constant(mask)) | Bitwise("&", Constant(mask), a) if mask:
                return _masked(a, mask)
        return node

    return graph.rewritten(rule)


def _never_above(a: Node, b: Node, depth: int = _SEARCH_DEPTH) -> bool:
    """Whether `a` ≤ `b` at every pixel, as in min(x) ≤ x ≤ max(x)."""
    if a is b or a.high <= b.low:
        return True
    if not depth:
        return False
    if isinstance(a, Where) and all(_never_above(x, b, depth - 1) for x in (a.yes, a.no)):
        return True
    if isinstance(b, Where) and all(_never_above(a, x, depth - 1) for x in (b.yes, b.no)):
        return True
    pairs = [(x, b) for x in _dominated(a, False)] + [(a, x) for x in _dominated(b, True)]
    return any(_never_above(*pair, depth - 1) for pair in pairs)


def _dominated(node: Node, largest: bool) -> tuple[Node, ...]:
    """The values that `node` is the largest of, or else the smallest of."""
    match node:
        case Narrowed():
            return node.operands
        case MinMax() if node.largest == largest:
            return node.operands
        case Extreme() if node.largest == largest and node.window.origin:
            return node.operands
    return ()


def _masked(a: Node, mask: int) -> Node:
    """`a & mask` with its low zeros as a shift, so that a line buffer need not store them."""
    unit = mask & -mask
    bits, mask = algebra.quotient(a, unit), mask // unit
    every = (1 << bits.high.bit_length()) - 1
    kept = bits if mask & every == every else algebra.bitwise("&", bits, Constant(mask))
    return algebra.scaled(kept, unit)
