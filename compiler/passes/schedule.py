"""Lays a graph out as a straight row of passes over the image.

All the windows that are equally many windows away from the input share a pass, and those over one
value share its line buffer. A value that a later pass needs travels through the passes between as
the centre of their windows. Branches therefore never part, and no traffic can deadlock them.
"""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice

from ..ir.graph import walk
from ..ir.nodes import Bounds, Input, Node, ParameterLookup, ParameterValue, Reach
from ..ir.sampling import Selection
from ..ir.statistics import Statistic
from ..ir.windowed import WINDOWS, AtBorder, Nakagawa, WeightInImage, Windowed
from .borders import by_position
from .partition import Segment
from .regeneration import choose_regenerations
from .rows import rows_read
from .sharing import SharedTaps, share_taps
from .specialize import Frame
from .storage import Storage, choose_storage

_MOST_MOVES = 16  # that are tried for one pass, so that compile time follows the graph's size

Wire = tuple[Node, Bounds]  # a value between two passes, and the range that it has room for


@dataclass(frozen=True)
class ImagePass:
    """Computes `nodes`, in order, from a beat of `inputs` to a beat of `outputs`.

    A window's source is an input, or else is `recomputed` from inputs for each of its rows. A node
    in `substitutes` is computed as the equal node that it maps to. `labels` are the author's names.
    The inputs in `shared_in` arrive already delayed to the centre, by the pass before, which has
    them in its `shared_out`. An input is `regenerated` from other inputs at some rows below the
    centre, so that it is not stored on its way there.

    Its frames are like `frame`. It feeds each statistic that is `measured` with the nodes that
    stand for that one's operands. Its outputs then go through `selection`, if there is one.
    """

    inputs: tuple[Wire, ...]
    nodes: tuple[Node, ...]
    outputs: tuple[Wire, ...]
    labels: Mapping[Node, str] = field(default_factory=dict)
    recomputed: Mapping[Node, "ImagePass"] = field(default_factory=dict)
    substitutes: Mapping[Node, Node] = field(default_factory=dict)
    shared_in: SharedTaps | None = None
    shared_out: SharedTaps | None = None
    frame: Frame = field(default_factory=Frame)
    measured: Mapping[Statistic, tuple[Node, ...]] = field(default_factory=dict)
    selection: Selection | None = None
    regenerated: tuple[tuple["ImagePass", tuple[int, ...]], ...] = ()

    def operands(self, node: Node) -> tuple[Node, ...]:
        """The values at its own pixel that `node` is computed from."""
        return _operands_at_centre(node, self.substitutes)

    def signal_name(self, node: Node) -> str:
        label = "pixels" if isinstance(node, Input) else self.labels.get(node, "value")
        return label.replace("[", "_").removesuffix("]")

    @cached_property
    def reach(self) -> Reach:
        computed = (node for node in self.nodes if node not in self.substitutes)
        return Reach.of(*(node.span for node in computed))

    @property
    def is_identity(self) -> bool:
        """Whether its output beats are its input beats, and it measures nothing."""
        into, out = (
            [(node, low < 0, max(high, ~low).bit_length()) for node, (low, high) in wires]
            for wires in (self.inputs, self.outputs)
        )
        return into == out and not self.measured

    @property
    def uses_parameters(self) -> bool:
        return any(isinstance(node, ParameterValue | ParameterLookup) for node in self.nodes)

    @property
    def name(self) -> str:
        """For what its windows do."""
        kinds = {
            type(node).__name__.lower().removeprefix("runtime")
            for node in self.nodes
            if isinstance(node, WINDOWS)
        }
        return "_".join(sorted(kinds)) or "arithmetic"


def schedule(segment: Segment) -> list[ImagePass]:
    """The passes. They are chosen from the last back, and each asks just for what it needs."""
    graph = segment.graph
    levels, streamed = _levels(graph.nodes), _streamed(graph.nodes)
    pixels: dict[Node, Bounds] = {node: (node.low, node.high) for node in graph.inputs}
    wanted: tuple[Wire, ...] = tuple(zip(graph.outputs, segment.bounds, strict=True))
    probes = iter(graph.probes)
    waiting = {node: tuple(islice(probes, len(node.operands))) for node in segment.measured}
    passes: list[ImagePass] = []
    buffers: list[tuple[list[Windowed | Nakagawa], Storage]] = []
    for level in range(max(levels[node] for node in graph.results), -1, -1):
        earlier = {node for node, at in levels.items() if at < level}
        # A statistic is measured in the first pass that has its pixels. That is this one if they
        # are made here, or if no pass comes before.
        made_here = {node: each for node, each in waiting.items() if not earlier.issuperset(each)}
        for measured in (made_here, waiting):
            results = [*(node for node, _ in wanted), *chain(*measured.values())]
            windows, storage = _cheapest(results, earlier, streamed)
            inputs = _wires(storage, windows)
            is_first = all(pixels.get(node) == bounds for node, bounds in inputs.items())
            if not is_first or measured == waiting:
                break
        if is_first:
            inputs = {**pixels}
        work = _image_pass(inputs, results, wanted, windows, storage, segment)
        passes.insert(0, replace(work, measured=measured))
        buffers.insert(0, (windows, storage))
        if is_first:
            break
        wanted = tuple(inputs.items())
        waiting = {node: each for node, each in waiting.items() if node not in measured}
    passes[-1] = replace(passes[-1], selection=segment.selection)
    for index, taps in share_taps(buffers).items():
        passes[index] = replace(passes[index], shared_out=taps)
        passes[index + 1] = replace(passes[index + 1], shared_in=taps)
    return [each if each.shared_in or each.shared_out else _regenerating(each) for each in passes]


def _regenerating(work: ImagePass) -> ImagePass:
    wires, below = dict(work.inputs), work.reach.below
    at_centre = chain(
        (node for node, _ in work.outputs), *work.measured.values(), *map(work.operands, work.nodes)
    )
    read = {node: {0} for node in at_centre if node in wires}
    for node in work.nodes:
        if isinstance(node, WINDOWS):
            inner = work.recomputed.get(node.source)
            for root in dict(inner.inputs) if inner else [node.source]:
                read[root] = read.get(root, set()) | rows_read(node, below)
    copies = []
    for each in choose_regenerations(read, wires, below):
        inputs, output = tuple((n, wires[n]) for n in each.roots), (each.source, wires[each.source])
        copies.append(
            (ImagePass(inputs, _between(each.roots, [each.source], {}), (output,)), each.rows)
        )
    return replace(work, regenerated=tuple(copies))


def _levels(nodes: Iterable[Node]) -> dict[Node, int]:
    """The first pass that can compute each node. Pass 0 is arithmetic on the input."""
    levels: dict[Node, int] = {}
    for node in nodes:
        # The pass of `nakagawa` has no room for arithmetic after it.
        after = [levels[o] + isinstance(o, Nakagawa) for o in node.operands]
        levels[node] = levels[node.source] + 1 if isinstance(node, WINDOWS) else max([0, *after])
    return levels


def _streamed(nodes: Iterable[Node]) -> dict[Node, int]:
    """The nodes that must come through the stream, numbered in order. Any pass can make the rest,
    such as constants, positions and border flags."""
    streamed: dict[Node, int] = {}
    for node in nodes:
        if isinstance(node, Input | WINDOWS) or any(each in streamed for each in node.operands):
            streamed[node] = len(streamed)
    return streamed


def _cheapest(
    results: list[Node], earlier: set[Node], streamed: Mapping[Node, int]
) -> tuple[list[Windowed | Nakagawa], Storage]:
    """A pass's windows and storage. It takes over an earlier window that no other depends on, where
    storing that one's source is cheaper than delaying its result."""

    def plan(given: set[Node]) -> tuple[list[Windowed | Nakagawa], Storage]:
        order = walk(results, given, _operands_at_centre)
        windows = [node for node in order if isinstance(node, WINDOWS) and node not in given]
        at_centre = [node for node in order if node in given]
        return windows, choose_storage(windows, at_centre, streamed)

    best, nodes = plan(earlier), walk(results)
    below = max((node.span.below for node in best[0]), default=0)
    feeding = set(walk(node.source for node in nodes if isinstance(node, WINDOWS)))
    movable = [n for n in nodes if isinstance(n, Windowed) and n in earlier and n not in feeding]
    for window in [node for node in movable if node.span.below < below][:_MOST_MOVES]:
        moved: set[Node] = {window}
        for node in nodes:
            if not moved.isdisjoint(node.operands):
                moved.add(node)
        if (trial := plan(earlier - moved))[1].bits < best[1].bits:
            best, earlier = trial, earlier - moved
    return best


def _wires(storage: Storage, windows: list[Windowed | Nakagawa]) -> dict[Node, Bounds]:
    """A window's source needs room for the value of its border too."""
    wires = {node: (node.low, node.high) for node in storage.stored}
    for node in windows:
        if node.source in wires:
            wires[node.source] = 0, max(node.max_value, wires[node.source][1])
    return wires


def _image_pass(
    inputs: dict[Node, Bounds],
    results: list[Node],
    outputs: tuple[Wire, ...],
    windows: list[Windowed | Nakagawa],
    storage: Storage,
    segment: Segment,
) -> ImagePass:
    labels, frame = segment.graph.labels, segment.frame
    below = max((node.span.below for node in windows), default=0)
    substitutes: dict[Node, Node] = {
        node: by_position(node, frame)
        for node in _between(inputs, results, {})
        if isinstance(node, AtBorder | WeightInImage) and node.reach.below > below
    }
    recomputed = {}
    for source, roots in storage.recomputed.items():
        room = 0, max(node.max_value for node in windows if node.source is source)
        given = tuple((root, inputs[root]) for root in roots)
        recomputed[source] = ImagePass(given, _between(roots, [source], {}), ((source, room),))
    nodes = _between(inputs, results, substitutes)
    return ImagePass(
        tuple(inputs.items()), nodes, outputs, labels, recomputed, substitutes, frame=frame
    )


def _between(
    given: Container[Node], results: list[Node], substitutes: Mapping[Node, Node]
) -> tuple[Node, ...]:
    order = walk(results, given, lambda node: _operands_at_centre(node, substitutes))
    return tuple(node for node in order if node not in given)


def _operands_at_centre(
    node: Node, substitutes: Mapping[Node, Node] | None = None
) -> tuple[Node, ...]:
    if substitutes and node in substitutes:
        return (substitutes[node],)
    return node.operands[1:] if isinstance(node, WINDOWS) else node.operands
