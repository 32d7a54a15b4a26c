"""The scheduler's cost model: what a pass keeps in its line buffers, and what it recomputes.

Costs are in LUTs. They are rough, and the same for every device, size and number of lanes, so
that a filter has one schedule.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..ir.graph import walk
from ..ir.nodes import (
    Constant,
    Input,
    Linear,
    Lookup,
    Narrowed,
    Node,
    ParameterLookup,
    Product,
    Quotient,
    Root,
)
from ..ir.windowed import WINDOWS, Extreme, Nakagawa, Sum, Windowed
from .min_cut import min_cut
from .rows import loop_length, rows_read

_LINE_BIT = 32  # one bit of every pixel of a line
_REGISTER_BIT = 2  # one bit that passes through a pass's registers
_MULTIPLIER = 256
_COSTLY = 100  # logic that is not duplicated just to save the delay of its result
_DEEPEST_RECOMPUTE = 12  # nodes
_RUNNING_SUM_ABOVE, _RUNNING_SUM_TAPS = 7, 3  # a taller flat sum reads only so many of its lines


@dataclass(frozen=True)
class Storage:
    """A pass is given `stored`. Each window's source is among those, or else `recomputed` at each
    of its rows from some of them. `stored` gives the lines that are held of each."""

    stored: dict[Node, int]
    recomputed: dict[Node, tuple[Node, ...]]

    @property
    def bits(self) -> int:
        return sum(node.bits * lines for node, lines in self.stored.items())


def choose_storage(
    windows: Sequence[Windowed | Nakagawa], at_centre: Sequence[Node], streamed: Mapping[Node, int]
) -> Storage:
    """For a pass with these `windows`, which also needs earlier values `at_centre`.

    `streamed` has every node that depends on the input's pixels, with its place in the graph.
    Nothing else is ever stored, unless it is itself the source of a window.
    """
    below = max((node.span.below for node in windows), default=0)
    lines: dict[Node, int] = {}
    for node in windows:
        needed = loop_length(below - min(rows_read(node, below)), below)
        lines[node.source] = max(lines.get(node.source, 0), needed)
    sources = sorted(
        {n.source: None for n in windows if isinstance(n, Windowed)},
        key=lambda node: streamed.get(node, -1),
    )

    def with_delayed() -> dict[Node, int]:
        delayed = _delayed(at_centre, lines, below, streamed)
        return lines | {node: max(lines.get(node, 0), below) for node in delayed}

    held = with_delayed()
    recomputed = {}
    for source in sources:
        taps = _taps([n for n in windows if isinstance(n, Windowed) and n.source is source])
        best, lowest = None, source.bits * lines[source] * _LINE_BIT
        for roots, logic in _ways_to_recompute(source, held, streamed):
            more = sum(root.bits * max(0, lines[source] - held.get(root, 0)) for root in roots)
            if (cost := more * _LINE_BIT + (taps - 1) * logic) < lowest:
                best, lowest = roots, cost
        if best:
            recomputed[source] = best
            needed = lines.pop(source)
            del held[source]
            for root in best:
                lines[root] = max(needed, lines.get(root, 0))
                held[root] = max(lines[root], held.get(root, 0))
    return Storage(with_delayed(), recomputed)


def _delayed(
    needed: Sequence[Node], free: Mapping[Node, int], lines: int, streamed: Container[Node]
) -> list[Node]:
    """The fewest bits to delay by `lines`, from which with `free` all of `needed` follow."""
    computed_before = set(walk(free))

    def operands(node: Node) -> tuple[Node, ...]:
        is_costly = node in computed_before and logic_of(node) >= _COSTLY
        if node in free or isinstance(node, WINDOWS) or is_costly:
            return ()
        return tuple(operand for operand in node.operands if operand in streamed)

    def cost(node: Node) -> int:
        if node in free:
            return node.bits * max(lines - free[node], 0) * _LINE_BIT
        return node.bits * (lines * _LINE_BIT + _REGISTER_BIT)

    return min_cut((node for node in needed if node in streamed), operands, cost)


def _ways_to_recompute(
    source: Node, held: Container[Node], streamed: Mapping[Node, int]
) -> Iterator[tuple[tuple[Node, ...], int]]:
    """Ever earlier values that `source` follows from, and the logic that it then takes."""

    def can_open(node: Node) -> bool:
        if isinstance(node, Input | WINDOWS | ParameterLookup) or (
            node in held and node is not source
        ):
            return False
        return all(each in streamed or isinstance(each, Constant) for each in node.operands)

    roots, logic = {source: None}, 0
    for _ in range(_DEEPEST_RECOMPUTE if source in streamed and source.low < source.high else 0):
        latest = max(filter(can_open, roots), key=streamed.__getitem__, default=None)
        if latest is None:
            return
        del roots[latest]
        roots |= dict.fromkeys(each for each in latest.operands if each in streamed)
        logic += logic_of(latest)
        yield tuple(roots), logic


def _taps(windows: list[Windowed]) -> int:
    """How many copies of a source's logic its windows would need."""
    copies: dict[tuple[int, int], int] = {}
    for node in windows:
        window = node.window
        runs = isinstance(node, Sum) and window.flat and window.height > _RUNNING_SUM_ABOVE
        rows = _RUNNING_SUM_TAPS if runs else 1 if window.offset else window.height
        key = window.above, window.below
        copies[key] = max(rows, copies.get(key, 0))
    return sum(copies.values())


def logic_of(node: Node) -> int:
    """The LUTs that `node` takes, apart from its operands."""
    match node:
        case Sum(_, window):
            return (window.width + window.height) * node.bits
        case Extreme(_, window):
            return 2 * (window.width + window.height) * node.bits
        case Narrowed():
            return 0
        case Linear(terms, offset):
            adders = sum(weight.bit_count() for _, weight in terms) - 1 + (offset.bit_count() > 1)
            return 1 + adders * node.bits
        case Product(a, b):
            luts = a.bits * b.bits * (1 if a is b else 2)  # A square has half the partial products.
            return min(_MULTIPLIER, luts) * (1 + (max(a.bits, b.bits) > 18))
        case Quotient(_, Constant(divisor)) if divisor.bit_count() == 1:
            return 0
        case Quotient(a) | Root(a):
            return 2 * a.bits * node.bits
        case ParameterLookup():
            return _MULTIPLIER  # a block RAM
        case Lookup(_, table):
            return node.bits * (1 + len(table) // 8)
    return 2 * max((operand.bits for operand in node.operands), default=0)
