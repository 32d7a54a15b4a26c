"""The graph that every filter becomes, and the ways to traverse and rewrite it."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

from .algebra import lookup, narrowed, normalized
from .nodes import Constant, Input, Node, ParameterLookup, ParameterValue, Reach, Select
from .parameters import Parameter, parameter_values
from .sampling import Size
from .statistics import Statistic, TableLookup
from .windowed import Windowed

_PER_PIXEL = Windowed | Select | ParameterLookup | TableLookup


@dataclass(frozen=True, eq=False)
class Graph:
    """A filter for pixels of one depth: a node for each channel in, and for each channel out.

    The result has the depth of `min_value`…`max_value`, and `white` is what M has become there.
    `names` has the channels of each value that its author named. With `per_channel`, every channel
    is filtered by itself in the same way. `wants_shades` says that the filter divides, or holds a
    number that these pixels cannot reach. `warnings` are for its author.

    The result has this `size`. Software reads the named `statistics`, and `probes` are values that
    are measured but do not leave; both count as results.
    """

    inputs: tuple[Input, ...]
    outputs: tuple[Node, ...]
    max_value: int
    white: int
    names: Mapping[str, tuple[Node, ...]]
    per_channel: bool
    wants_shades: bool = False
    warnings: tuple[str, ...] = ()
    min_value: int = 0
    parameters: tuple[Parameter, ...] = ()
    keeps_channels: bool = False  # any number pass through, even if they affect each other
    further_inputs: Mapping[str, tuple[Input, ...]] = field(default_factory=dict)
    size: Size = ()
    statistics: Mapping[str, tuple[Node, ...]] = field(default_factory=dict)
    probes: tuple[Node, ...] = ()

    @property
    def all_inputs(self) -> tuple[Input, ...]:
        return (*self.inputs, *chain(*self.further_inputs.values()))

    @property
    def results(self) -> tuple[Node, ...]:
        return (*self.outputs, *self.probes, *chain(*self.statistics.values()))

    @property
    def signed(self) -> bool:
        return self.min_value < 0

    @property
    def is_binary(self) -> bool:
        return (self.min_value, self.max_value) == (0, 1)

    @property
    def bits_out(self) -> int:
        return self.max_value.bit_length() + self.signed

    @cached_property
    def nodes(self) -> list[Node]:
        """All that the results depend on, each after its operands."""
        return walk(self.results)

    @cached_property
    def once_a_frame(self) -> set[Node]:
        return once_a_frame(self.nodes)

    @cached_property
    def uses(self) -> Counter[Node]:
        """How often each node is an operand or a result."""
        return Counter([*self.results, *(each for node in self.nodes for each in node.operands)])

    @cached_property
    def reach(self) -> Reach:
        """How far a result depends on its neighbours."""
        return reach(self.outputs)

    @property
    def constant_warning(self) -> str | None:
        """A warning, if the types show that the input makes no difference."""
        if any(node.low < node.high for node in self.results):
            return None
        depth, value = self.inputs[0].bits, self.outputs[0].low
        return f"on {depth}-bit pixels this filter gives {value} everywhere, whatever the image"

    @cached_property
    def labels(self) -> dict[Node, str]:
        """The first name of each node that has one, with the channel where there are several.

        A name that begins with an underscore only shortens a formula, and labels nothing.
        """
        return {
            node: f"{name}[{channel}]" if len(nodes) > 1 else name
            for name, nodes in reversed([*self.names.items()])
            for channel, node in enumerate(nodes)
            if not name.startswith("_")
        }

    def bound(self, given: Mapping[str, object] | None = None) -> "Graph":
        """The graph with numbers in the place of its parameters: those `given`, or the defaults."""
        values = parameter_values(self.parameters, given)

        def rule(node: Node, original: Node) -> Node:
            match node:
                case ParameterValue(parameter, index):
                    return Constant(values[parameter.name][index])
                case ParameterLookup(index, parameter):
                    return lookup(index, values[parameter.name])
            return node

        return replace(self.rewritten(rule), parameters=()) if self.parameters else self

    def with_parameters(self, parameters: tuple[Parameter, ...]) -> "Graph":
        """The graph with other parameters of the same names and ranges."""
        by_name = {parameter.name: parameter for parameter in parameters}

        def rule(node: Node, original: Node) -> Node:
            if isinstance(node, ParameterValue | ParameterLookup):
                return replace(node, parameter=by_name[node.parameter.name])
            return node

        return replace(self.rewritten(rule), parameters=parameters)

    def rewritten(self, rule: Callable[[Node, Node], Node], given: Container[Node] = ()) -> "Graph":
        """The graph with each node replaced by `rule(node, original)`, from the inputs on.

        `node` is `original` on its replaced operands, in normal form. A replacement must have the
        same value at every pixel. It keeps the original's range where its own is wider, since
        later nodes rely on that. The operands of `given` nodes are left alone.
        """
        new: dict[Node, Node] = {}
        for original in walk([*self.results, *chain(*self.names.values())], given):
            node = original
            if original not in given and any(new[each] is not each for each in original.operands):
                node = normalized(original.with_operands(new.__getitem__))
            new[original] = narrowed(rule(node, original), original.low, original.high)

        def replaced(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
            return tuple(map(new.__getitem__, nodes))

        return replace(
            self,
            outputs=replaced(self.outputs),
            probes=replaced(self.probes),
            names={name: replaced(nodes) for name, nodes in self.names.items()},
            statistics={name: replaced(nodes) for name, nodes in self.statistics.items()},
        )


def walk(
    results: Iterable[Node],
    given: Container[Node] = (),
    operands: Callable[[Node], tuple[Node, ...]] = lambda node: node.operands,
) -> list[Node]:
    """The nodes that `results` depend on, each after its operands, back as far as `given` ones."""
    order: dict[Node, None] = {}
    stack = [(node, False) for node in reversed([*results])]
    while stack:
        node, opened = stack.pop()
        if opened or node in given:
            order[node] = None
        elif node not in order:
            stack += [(node, True), *((operand, False) for operand in reversed(operands(node)))]
    return list(order)


def reach(results: tuple[Node, ...], given: Container[Node] = ()) -> Reach:
    """How far `results` depend on their neighbours in the input, or in the `given` nodes."""
    far: dict[Node, Reach] = {}
    for node in walk(results, given):
        if node in given or isinstance(node, Statistic):
            far[node] = Reach()
        else:
            far[node] = Reach.of(*map(far.__getitem__, node.operands)).then(node.reach)
    return Reach.of(*map(far.__getitem__, results))


def once_a_frame(nodes: Iterable[Node]) -> set[Node]:
    """Of nodes in order, the statistics and all that follows from them and constants alone."""
    found: set[Node] = set()
    for node in nodes:
        varying = [each for each in node.operands if not isinstance(each, Constant)]
        follows = bool(varying) and found.issuperset(varying) and not isinstance(node, _PER_PIXEL)
        if follows or isinstance(node, Statistic):
            found.add(node)
    return found


def size_of(nodes: Iterable[Node]) -> Size:
    """The size of the value that has these nodes."""
    order = walk(nodes, operands=lambda n: () if isinstance(n, Select | Statistic) else n.operands)
    return next((node.size for node in order if isinstance(node, Select)), ())
