"""Turns a chain of one associative operation into a tree, of depth log n for n operands."""

from heapq import heapify, heappop, heappush

from ..ir.graph import Graph, walk
from ..ir.nodes import Bitwise, MinMax, Node
from ..ir.windowed import Windowed

# When a value is ready: after so many windows in a row, and then so many operations.
_Arrival = tuple[int, int]


def balance(graph: Graph) -> Graph:
    links = {
        operand
        for node in graph.nodes
        for operand in node.operands
        if _operation(node) and _operation(operand) == _operation(node) and graph.uses[operand] == 1
    }
    rebuilt_links: set[Node] = set()
    arrivals: dict[Node, _Arrival] = {}

    def rule(node: Node, original: Node) -> Node:
        if not isinstance(node, MinMax | Bitwise):
            return node
        if original in links:
            rebuilt_links.add(node)
            return node
        leaves, waiting = [], [*reversed(node.operands)]
        while waiting:
            operand = waiting.pop()
            if operand in rebuilt_links and _operation(operand) == _operation(node):
                waiting += reversed(operand.operands)
            else:
                leaves.append(operand)
        return _tree(node, leaves, arrivals) if len(leaves) > 2 else node

    return graph.rewritten(rule)


def _operation(node: Node) -> str | None:
    if isinstance(node, MinMax):
        return "maximum" if node.largest else "minimum"
    return node.gate if isinstance(node, Bitwise) else None


def _tree(like: MinMax | Bitwise, leaves: list[Node], arrivals: dict[Node, _Arrival]) -> Node:
    """Joins the two values that are ready first, until one is left."""
    heap = [(_arrival(leaf, arrivals), order, leaf) for order, leaf in enumerate(leaves)]
    heapify(heap)
    for order in range(len(leaves), 2 * len(leaves) - 1):
        a, b = heappop(heap)[2], heappop(heap)[2]
        joined = (
            MinMax(a, b, like.largest) if isinstance(like, MinMax) else Bitwise(like.gate, a, b)
        )
        heappush(heap, (_arrival(joined, arrivals), order, joined))
    return heap[0][2]


def _arrival(result: Node, arrivals: dict[Node, _Arrival]) -> _Arrival:
    for node in walk([result], arrivals):
        if node not in arrivals:
            windows, steps = max(map(arrivals.__getitem__, node.operands), default=(0, 0))
            arrivals[node] = (
                (windows + 1, 0) if isinstance(node, Windowed) else (windows, steps + 1)
            )
    return arrivals[result]
