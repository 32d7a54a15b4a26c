"""Chooses the values that a tall line buffer computes a second time, in place of storing them.

A window's source may itself be a small window over a value that the pass stores anyway, as a
blurred pixel is over the input. Where many lines of that source are stored only on their way to a
later tap, a copy of its logic can supply that tap.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from ..ir import nodes as n
from ..ir.graph import walk
from ..ir.nodes import Bounds, Node
from ..ir.windowed import WINDOWS, AtBorder, Extreme, Sum, WeightInImage
from .rows import loop_length
from .storage import logic_of

# The most LUTs that a copy may take for each bit of a column that it saves. This is far less than
# the RAM is worth, since a copy also needs flip-flops, and delays all that follows it.
_LUTS_FOR_A_BIT = 4

# A copy has a window of 3×3 pixels, and no position, parameters or statistics.
_ARITHMETIC = (
    *(n.Constant, n.Narrowed, n.Linear, n.Product, n.Quotient, n.Magnitude, n.AtLeast, n.Equal),
    *(n.Bitwise, n.MinMax, n.Clip, n.Where, n.Lookup, AtBorder, WeightInImage),
)


@dataclass(frozen=True)
class Regeneration:
    """`source` is computed from windows over `roots`, in each of these `rows` below the centre."""

    source: Node
    roots: tuple[Node, ...]
    rows: tuple[int, ...]


def choose_regenerations(
    read: Mapping[Node, set[int]], wires: Mapping[Node, Bounds], below: int
) -> list[Regeneration]:
    """For a pass that has these rows `read` of each input, down to the row `below`."""
    chosen: list[Regeneration] = []
    for source, rows in read.items():
        stored = {node for node, each in read.items() if min(each) <= 0}
        stored -= {source, *(each.source for each in chosen)}
        if source.low == source.high or any(source in each.roots for each in chosen):
            continue
        nodes = walk([source], stored)
        computed = [node for node in nodes if node not in stored]
        if not any(isinstance(node, WINDOWS) for node in computed):
            continue
        if all(_can_be_copied(node, stored, wires) for node in computed):
            lines = -(-sum(map(logic_of, computed)) // (_LUTS_FOR_A_BIT * source.bits))
            if entries := _entries(rows, below, lines):
                roots = tuple(node for node in nodes if node in stored)
                chosen.append(Regeneration(source, roots, entries))
    return chosen


def _can_be_copied(node: Node, stored: set[Node], wires: Mapping[Node, Bounds]) -> bool:
    if max(node.span) > 1:
        return False
    if isinstance(node, Sum | Extreme) and node.source in stored:
        low, high = wires[node.source]
        return low == 0 and high >= node.max_value
    return isinstance(node, _ARITHMETIC)


def _entries(rows: set[int], below: int, least: int) -> tuple[int, ...]:
    """The rows at which a copy saves at `least` so many lines.

    A copy reads the rows beside its own, and needs to know where the frame's edges are. So it lies
    two rows or more above the newest, and below the centre.
    """
    entries = [below]
    for last, row in pairwise(sorted({below, *(max(row, 1) for row in rows)}, reverse=True)):
        saved = entries[-1] - row - loop_length(entries[-1] - last, below)
        if saved >= least and row <= below - 2:
            entries.append(row)
    return tuple(entries[1:])
