"""The datapath of a pass: a piece of logic for each node."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from rankline.compiler.ir.algebra import GATES
from rankline.compiler.ir.nodes import (
    AtLeast,
    Bitwise,
    Clip,
    Constant,
    Equal,
    FrameSize,
    Linear,
    Lookup,
    Magnitude,
    MinMax,
    Narrowed,
    Node,
    ParameterLookup,
    ParameterValue,
    Phase,
    Position,
    Product,
    Quotient,
    Root,
    Where,
)
from rankline.compiler.ir.statistics import Previous, TableLookup
from rankline.compiler.ir.windowed import (
    AtBorder,
    Extreme,
    Rank,
    RuntimeRank,
    Sum,
    WeightInImage,
    Windowed,
)
from rankline.compiler.passes.schedule import ImagePass

from ..pipeline import Pipeline
from ..vec import Vec, constant
from ..window.inner_view import inner_view
from ..window.view import WindowView
from . import pointwise
from .arithmetic import divide, gated_sum, is_plane, multiply, planes, shift_right, square_root
from .counting import Term
from .fed_back import FedBack, PreviousValues
from .parameters import Parameters, ParameterSources
from .position import Positions
from .source import Source
from .sums import sum_terms, weight_inside
from .windows import extreme_of, rank_of, runtime_rank_of

_SHARED = 4  # uses
_COUNTED = 3  # products of a bit and a parameter in one sum, from which a counter adds them
_EARLIEST = constant(0)


def datapath(
    image_pass: ImagePass,
    view: WindowView,
    inputs: Mapping[Node, Vec],
    sources: ParameterSources | None = None,
    fed_back: FedBack | None = None,
) -> dict[Node, Vec]:
    """A beat of each value that `image_pass` puts out, and of each that has a signal on the way."""
    for copy, rows in image_pass.regenerated:
        ((node, room),), roots = copy.outputs, {root: inputs[root] for root, _ in copy.inputs}
        for row in rows:
            name = f"{image_pass.signal_name(node)}_row_{row}"
            pipe = view.pipe.scope(name, "Computes a tap again, so that its lines are not stored.")
            tap = _Datapath(copy, inner_view(view, pipe, row), roots).of(node)
            view.rows.supply(inputs[node], row, tap.within(*room).broadcast(view.lanes))
    values = _Datapath(image_pass, view, inputs, sources, fed_back)
    return {node: values.of(node) for node, _ in image_pass.outputs} | values.done


class _Datapath:
    """A sum or a quotient with one user is left open, for that user to finish. So a row of sums
    is one adder tree, and a count with its threshold is one counter."""

    def __init__(
        self,
        image_pass: ImagePass,
        view: WindowView,
        inputs: Mapping[Node, Vec],
        sources: ParameterSources | None = None,
        fed_back: FedBack | None = None,
    ) -> None:
        self._pass, self._view, self._pipe, self._inputs = image_pass, view, view.pipe, inputs
        self.done: dict[Node, Vec] = {}
        self._positions = Positions(view)
        self._parameters = Parameters(view, sources)
        self._previous = PreviousValues(view, fed_back)
        self._sources: dict[Node, Source] = {}
        self._sums: dict[Node, tuple[list[Term], int]] = {}
        self._uses = uses = Counter(
            each for node in image_pass.nodes for each in image_pass.operands(node)
        )
        uses.update(node for node, _ in image_pass.outputs)
        self._open = {
            node for node in image_pass.nodes if uses[node] == 1 and node not in image_pass.labels
        }
        clipped = {
            node.a for node in image_pass.nodes if isinstance(node, Clip) and node.least == 0
        }
        self._counted: set[Node] = set()  # The terms of these sums are all bit planes.
        self._gated: set[Node] = set()
        for node in image_pass.nodes:
            gated = [each for each in node.operands if each in self._open and _is_gated(each)]
            if isinstance(node, Linear) and len(gated) >= _COUNTED:
                self._gated.update(gated)
        for node in image_pass.nodes:
            if isinstance(node, Sum | Linear | Narrowed) and node.low < node.high:
                self._sums[node] = self._gather(node)
            is_open = node in self._open and node in self._sums
            is_open |= uses[node] == 1 and _divides(node, clipped)
            if not (is_open or node in self._gated or _is_timeless(node)):
                self.of(node)

    def of(self, node: Node, beside: Vec = _EARLIEST) -> Vec:
        """The value of `node`. One that can be made on any clock is made for use `beside` that."""
        if node.low == node.high:
            return constant(node.low)
        if _is_timeless(node) and node not in self._inputs:
            return self._timeless(node, beside)
        if node not in self.done:
            vec = self._build(node).within(node.low, node.high)
            if node in self._pass.labels and node not in self._inputs:
                vec = pointwise.named(self._pipe, self._pass.signal_name(node), vec)
            self.done[node] = vec
        return self.done[node]

    def _timeless(self, node: Node, beside: Vec) -> Vec:
        if isinstance(node, Position | FrameSize | Phase):
            return self._positions.of(node, beside.time)
        if isinstance(node, ParameterValue):
            return self._parameters.value(node, beside)
        if isinstance(node, Previous):
            return self._previous.value(node, beside)
        assert isinstance(node, Quotient)
        shifted = shift_right(self.of(node.a, beside), node.divisor.low.bit_length() - 1)
        return shifted.within(node.low, node.high)

    def _latest(self, node: Node) -> Vec:
        """The operand of `node` that is ready last, apart from those that are made on demand."""
        operands = self._pass.operands(node)
        vecs = [self.done[each] for each in operands if each in self.done]
        vecs += [vec for each in operands for vec, _ in self._sums.get(each, ([], 0))[0]]
        return _last_ready(vecs)

    def _source(self, window: Windowed) -> Source:
        node = window.source
        if node not in self._sources:
            if image_pass := self._pass.recomputed.get(node):
                roots, ((_, room),) = [root for root, _ in image_pass.inputs], image_pass.outputs

                def compute(taps: Sequence[Vec]) -> Vec:
                    given = dict(zip(roots, taps, strict=True))
                    return _Datapath(image_pass, self._view, given).of(node).within(*room)

                stored = tuple(self._inputs[root] for root in roots)
                self._sources[node] = Source(stored, room[1], compute)
            else:
                self._sources[node] = Source.of(self._inputs[node])
        return self._sources[node]

    def _terms(self, node: Node, beside: Vec = _EARLIEST) -> tuple[list[Term], int]:
        if node in self._open and node in self._sums:
            return self._sums[node]
        return ([], node.low) if node.low == node.high else ([(self.of(node, beside), 1)], 0)

    def _gather(self, node: Sum | Linear | Narrowed) -> tuple[list[Term], int]:
        if isinstance(node, Sum):
            return sum_terms(self._view, self._source(node), node.window, node.border)
        if isinstance(node, Narrowed):
            if node.a in self._counted & self._open:
                self._counted.add(node)
            return self._terms(node.a)
        terms = self._gated_terms(node)
        shared: list[Term] = []
        offset, beside = node.offset, _last_ready([self._latest(node), *(vec for vec, _ in terms)])
        if terms or any(each in self._counted and each in self._open for each in node.operands):
            self._counted.add(node)
        for operand, weight in node.terms:
            if operand in self._gated:
                continue
            # Any other weight is cheaper on the whole sum than on each of its terms.
            is_shift = weight.bit_count() == 1 or operand.low == operand.high
            inner, more = (
                self._terms(operand, beside) if is_shift else ([(self.of(operand, beside), 1)], 0)
            )
            among = shared if self._uses[operand] >= _SHARED else terms
            among += [(vec, weight * factor) for vec, factor in inner]
            offset += weight * more
        terms += self._aligned(shared, terms) if shared else []
        if node in self._counted:
            terms = [plane for vec, weight in terms for plane in planes(vec, weight)]
        return terms, offset

    def _aligned(self, shared: list[Term], others: list[Term]) -> list[Term]:
        """Aligns shared operands once, so that their delay registers are reused.

        Sums that share many words, like a network's units, lie far apart in a large core. Each
        word then comes from a register, and its route takes a level.
        """
        pipe, latest = self._pipe, max(vec.time for vec, _ in others + shared)
        words = sum(not is_plane(vec) for vec, _ in shared)
        if not (pipe.target.large and words >= _SHARED):
            return [(pipe.at(vec, latest), weight) for vec, weight in shared]
        latest = max(latest, *(pipe.registered(vec).time for vec, _ in shared))
        return [(replace(pipe.at(vec, latest), depth=1), weight) for vec, weight in shared]

    def _gated_terms(self, node: Linear) -> list[Term]:
        """The terms of a sum that are a bit times a parameter, as bit planes for the counter."""
        gated = [(x, w) for x, w in node.terms if x in self._gated and isinstance(x, Where)]
        if not gated:
            return []
        bits = [self.of(x.flag) for x, _ in gated]
        beside, products = _last_ready(bits), []
        for bit, (x, weight) in zip(bits, gated, strict=True):
            if isinstance(x.yes, ParameterValue):
                products.append((bit, self.of(x.yes, beside), weight))
            else:
                products.append(
                    (pointwise.inverted(self._pipe, bit), self.of(x.no, beside), weight)
                )
        return gated_sum(self._pipe, products)

    def _build(self, node: Node) -> Vec:
        view, pipe, of = self._view, self._pipe, partial(self.of, beside=self._latest(node))
        if node in self._inputs:
            return view.centre(self._inputs[node]) if any(self._pass.reach) else self._inputs[node]
        if node in self._pass.substitutes:
            return of(self._pass.substitutes[node])
        match node:
            case Sum() | Linear() | Narrowed():
                return pointwise.total(pipe, *self._sums[node])
            case Rank():
                return rank_of(view, self._source(node), node)
            case RuntimeRank():
                return runtime_rank_of(view, self._source(node), node, self.of)
            case Extreme():
                return extreme_of(view, self._source(node), node)
            case WeightInImage(window):
                return weight_inside(view, window)
            case AtBorder(sides):
                return view.at_border(sides)
            case AtLeast(a, level):
                terms, offset = self._terms(a)
                return pointwise.compare(pipe, terms, level - offset)
            case Clip(Quotient(a, divisor) as quotient, 0, most) if self._is_unbuilt(quotient):
                of = partial(self.of, beside=self._latest(quotient))
                return pointwise.clipped_quotient(pipe, of(a), of(divisor), most)
            case Quotient(a, divisor) if a.low < 0 < divisor.low == divisor.high:
                return pointwise.signed_quotient(pipe, *self._terms(a), divisor.low)
            case Quotient(a, divisor) if node.low < 0:
                return pointwise.floored_quotient(pipe, of(a), of(divisor))
            case Quotient(a, divisor):
                return divide(pipe, of(a), of(divisor), node.high)
            case Product(a, b) if a is b:
                return pointwise.square(pipe, of(a))
            case Product(a, b):
                return multiply(pipe, of(a), of(b))
            case Root(a):
                return square_root(pipe, of(a))
            case ParameterLookup(index):
                return self._parameters.lookup(node, of(index))
            case TableLookup(index):
                return self._previous.lookup(node, of(index))
        return simple_operation(pipe, node, of)

    def _is_unbuilt(self, node: Node) -> bool:
        return node not in self.done and node not in self._inputs


def simple_operation(pipe: Pipeline, node: Node, of: Callable[[Node], Vec]) -> Vec:
    """An operation that merges with no other and holds no state. `of` gives its operands."""
    match node:
        case Clip(a):
            return pointwise.clip(pipe, of(a), node.least, node.most)
        case Magnitude(a):
            return pointwise.magnitude(pipe, of(a))
        case Equal(a, level):
            return pointwise.equal(pipe, of(a), level)
        case Bitwise(gate, a, b):
            return pointwise.gate(pipe, GATES[gate], of(a), of(b), node.high)
        case MinMax(a, b, largest):
            return pointwise.min_max(pipe, of(a), of(b), largest)
        case Where(flag, yes, no):
            return pointwise.where(pipe, of(flag), of(yes), of(no))
        case Lookup(index, table):
            return pointwise.lookup(pipe, of(index), table, node.low, node.high)
    raise TypeError(f"the hardware has no {type(node).__name__}")


def _last_ready(vecs: Sequence[Vec]) -> Vec:
    return max(vecs, key=lambda vec: (vec.time, vec.depth), default=_EARLIEST)


def _is_timeless(node: Node) -> bool:
    """Whether a value is made on each clock where it is used, so that it is never delayed."""
    match node:
        case Quotient(ParameterValue(), Constant(divisor)):
            return divisor.bit_count() == 1
    return isinstance(node, Position | FrameSize | Phase | ParameterValue | Previous)


def _is_gated(node: Node) -> bool:
    """Whether this is a parameter times a bit, or times the inverse of one."""
    match node:
        case Where(_, ParameterValue(), Constant(0)) | Where(_, Constant(0), ParameterValue()):
            return True
    return False


def _divides(node: Node, clipped: set[Node]) -> bool:
    """Whether this is a long division that a clamp follows, and so needs only its low bits."""
    if not (isinstance(node, Quotient) and node in clipped):
        return False
    return node.divisor.low < node.divisor.high or node.divisor.low.bit_count() > 1
