"""The datapath of a pass: a piece of logic for each node."""

from collections import Counter
from collections.abc import Mapping

from rankline.golden.graph.algebra import GATES
from rankline.golden.graph.nodes import (
    AtLeast,
    Best,
    Bitwise,
    Clip,
    Equal,
    Extreme,
    Inside,
    Leaves,
    Linear,
    Lookup,
    Magnitude,
    Node,
    Product,
    Quotient,
    Rank,
    Root,
    Sum,
    Where,
)

from ..pipeline import Vec, constant
from ..plan import Pass
from ..window.view import View
from . import pointwise
from .arithmetic import divide, multiply, square_root
from .counting import Term
from .running import unchanged
from .sums import sum_terms, weight_inside
from .windows import extreme_of, rank_of

_SHARED = 4  # uses


def datapath(work: Pass, view: View, inputs: Mapping[Node, Vec]) -> dict[Node, Vec]:
    """A beat of each value that `work` puts out, and of each that has a signal on the way."""
    values = _Values(work, view, inputs)
    return {node: values.of(node) for node, _ in work.outputs} | values.done


class _Values:
    """A sum or a quotient that only one node uses is left open, for that node to finish. So a row
    of sums is one tree of adders, and a count with its threshold is one counter."""

    def __init__(self, work: Pass, view: View, inputs: Mapping[Node, Vec]) -> None:
        self._work, self._view, self._pipe, self._inputs = work, view, view.pipe, inputs
        self._centred = any(work.reach)
        self.done: dict[Node, Vec] = {}
        self._sums: dict[Node, tuple[list[Term], int]] = {}
        self._uses = uses = Counter(operand for node in work.nodes for operand in node.operands)
        uses.update(node for node, _ in work.outputs)
        self._open = {node for node in work.nodes if uses[node] == 1 and node not in work.labels}
        clipped = {node.a for node in work.nodes if isinstance(node, Clip) and node.least == 0}
        for node in work.nodes:
            if isinstance(node, Sum | Linear) and node.low < node.high:
                self._sums[node] = self._gather(node)
            if not (node in self._open and (node in self._sums or _divides(node, clipped))):
                self.of(node)

    def of(self, node: Node) -> Vec:
        if node.low == node.high:
            return constant(node.low)
        if node not in self.done:
            vec = self._build(node).within(node.low, node.high)
            if node in self._work.labels and node not in self._inputs:
                vec = pointwise.named(self._pipe, self._work.signal(node), vec)
            self.done[node] = vec
        return self.done[node]

    def _terms(self, node: Node) -> tuple[list[Term], int]:
        if node in self._open and node in self._sums:
            return self._sums[node]
        return ([], node.low) if node.low == node.high else ([(self.of(node), 1)], 0)

    def _gather(self, node: Sum | Linear) -> tuple[list[Term], int]:
        if isinstance(node, Sum):
            transform = pointwise.square if node.squares else unchanged
            pixels = self._inputs[node.source]
            return sum_terms(self._view, pixels, node.window, node.border, transform)
        terms: list[Term] = []
        shared: list[Term] = []
        offset = node.offset
        for operand, weight in node.terms:
            # Any other weight is cheaper on the whole sum than on each of its terms.
            is_shift = weight.bit_count() == 1 or operand.low == operand.high
            inner, more = self._terms(operand) if is_shift else ([(self.of(operand), 1)], 0)
            among = shared if self._uses[operand] >= _SHARED else terms
            among += [(vec, weight * factor) for vec, factor in inner]
            offset += weight * more
        # What many sums take waits once for the latest, lest each sum wait with its own part.
        latest = max(vec.time for vec, _ in terms + shared) if shared else 0
        return terms + [(self._pipe.at(vec, latest), weight) for vec, weight in shared], offset

    def _build(self, node: Node) -> Vec:
        view, pipe, of = self._view, self._pipe, self.of
        if node in self._inputs:
            return view.centre(self._inputs[node]) if self._centred else self._inputs[node]
        match node:
            case Sum() | Linear():
                return pointwise.total(pipe, *self._sums[node])
            case Rank():
                return rank_of(view, self._inputs[node.source], node)
            case Extreme():
                return extreme_of(view, self._inputs[node.source], node)
            case Inside(window):
                return weight_inside(view, window)
            case Leaves(sides):
                return view.leaves(sides)
            case AtLeast(a, level):
                terms, offset = self._terms(a)
                return pointwise.compare(pipe, terms, level - offset)
            case Clip(Quotient(a, divisor) as quotient, 0, most) if self._waits(quotient):
                return pointwise.clipped_quotient(pipe, of(a), of(divisor), most)
            case Clip(a):
                return pointwise.clip(pipe, of(a), node.least, node.most)
            case Quotient(a, divisor) if a.low < 0 < divisor.low == divisor.high:
                return pointwise.signed_quotient(pipe, *self._terms(a), divisor.low)
            case Quotient(a, divisor):
                return divide(pipe, of(a), of(divisor), node.high)
            case Product(a, b):
                return multiply(pipe, of(a), of(b))
            case Root(a):
                return square_root(pipe, of(a))
            case Magnitude(a):
                return pointwise.magnitude(pipe, of(a))
            case Equal(a, level):
                return pointwise.equal(pipe, of(a), level)
            case Bitwise(gate, a, b):
                return pointwise.gate(pipe, GATES[gate], of(a), of(b), node.high)
            case Best(a, b, largest):
                return pointwise.best(pipe, of(a), of(b), largest)
            case Where(flag, yes, no):
                return pointwise.where(pipe, of(flag), of(yes), of(no))
            case Lookup(index, table):
                return pointwise.lookup(pipe, of(index), table, node.low, node.high)
        raise TypeError(f"the hardware has no {type(node).__name__}")

    def _waits(self, node: Node) -> bool:
        return node not in self.done and node not in self._inputs


def _divides(node: Node, clipped: set[Node]) -> bool:
    """Whether this is a long division that a clamp follows, and so needs only its low bits."""
    if not (isinstance(node, Quotient) and node in clipped):
        return False
    return node.divisor.low < node.divisor.high or node.divisor.low.bit_count() > 1
