"""Cuts a graph where the size or the rate of its values changes.

What is left between two size changes is a *segment*: a graph of one size, which is optimised and
scheduled by itself. What follows from statistics alone is done once a frame, outside all segments.
"""

from dataclasses import dataclass, replace
from math import prod

from ..errors import InputError
from ..ir.algebra import narrowed
from ..ir.graph import Graph, walk
from ..ir.nodes import Bounds, Constant, Input, Node, Select
from ..ir.sampling import Scale, Selection, Size, size_text
from ..ir.statistics import (
    MAX_FRAME_PIXELS,
    FrameSum,
    Histogram,
    HistogramScan,
    Previous,
    Statistic,
)
from .specialize import Frame, specialize


@dataclass(frozen=True)
class Segment:
    """The outputs of `graph` have room for `bounds`, and then go through `selection`, unless they
    are the core's. Its probes are the operands of the statistics that are `measured`, in order."""

    graph: Graph
    frame: Frame
    bounds: tuple[Bounds, ...]
    selection: Selection | None
    measured: tuple[Statistic, ...]


@dataclass(frozen=True)
class Partition:
    """The `segments` in order, and the values of each frame that software reads or pixels use.

    Those follow from constants and from the statistics that the segments measure.
    """

    segments: tuple[Segment, ...]
    readable: dict[str, tuple[Node, ...]]
    fed_back: tuple[Node, ...]


def partition(graph: Graph, frame: Frame) -> Partition:
    """Raises InputError for a graph that is no straight line, or that the frames do not suit."""
    frames = _frames(graph.size, frame)
    graph = _with_frame_limits(graph, frames)
    measured = [
        n for n in graph.nodes if isinstance(n, Statistic) and not isinstance(n, HistogramScan)
    ]
    segments: list[Segment] = []
    # Hardware gives a signed value two bits at least, so a lone sign bit leaves as an unsigned one.
    room = (0, 1) if graph.bits_out == 1 else (graph.min_value, graph.max_value)
    results, bounds = graph.outputs, (room,) * len(graph.outputs)
    for depth in reversed(range(len(graph.size) + 1)):
        size = graph.size[:depth]
        here = tuple(node for node in measured if node.size == size)
        probes = tuple(operand for node in here for operand in node.operands)
        part, selected = _segment(graph, results, probes, is_first=not depth)
        selection = graph.size[depth] if depth < len(graph.size) else None
        segments.insert(0, Segment(part, frames[size], bounds, selection, here))
        results = tuple(node.source for node in selected)
        bounds = tuple((node.min_value, node.max_value) for node in part.inputs)
    used = (n.value for each in segments for n in each.graph.nodes if isinstance(n, Previous))
    return Partition(tuple(segments), dict(graph.statistics), tuple(dict.fromkeys(used)))


def _frames(size: Size, frame: Frame) -> dict[Size, Frame]:
    """The largest frame before each size change, and after the last."""
    frames: dict[Size, Frame] = {(): frame}
    for depth, selection in enumerate(size, 1):
        if isinstance(selection.rows, Scale) and not frame.fixed:
            raise InputError("resize needs frames of one size: give --size, and not --max-size")
        selection.kept(frame.shape)
        height, width = (
            sampling.lengths(range(most if frame.fixed else 1, most + 1))[-1]
            for sampling, most in zip(selection, frame.shape, strict=True)
        )
        frames[size[:depth]] = frame = Frame((height, width), frame.fixed)
    return frames


def _with_frame_limits(graph: Graph, frames: dict[Size, Frame]) -> Graph:
    """Statistics need room only for the pixels and the positions of the core's frames."""

    def bounded(source: Node, frame: Frame) -> Node:
        part = replace(graph, outputs=(source,), names={}, statistics={})
        edges = {node for node in part.nodes if isinstance(node, Select | Statistic)}
        (known,) = specialize(part, frame, edges).outputs
        return narrowed(source, known.low, known.high)

    def rule(node: Node, original: Node) -> Node:
        if not isinstance(node, Statistic):
            return node
        if node.size not in frames:
            raise InputError(
                "a core's values stay in one line, so it cannot measure one of"
                f" {size_text(node.size)} beside a result of {size_text(graph.size)}; choose the"
                " pixels to measure with where, row and col"
            )
        if (pixels := prod(frames[node.size].shape)) > MAX_FRAME_PIXELS:
            raise InputError(f"a core measures frames of {MAX_FRAME_PIXELS} pixels at most")
        if not isinstance(node, Histogram | HistogramScan):
            node = replace(node, source=bounded(node.source, frames[node.size]))
        return replace(node, pixels=pixels) if isinstance(node, FrameSum | Histogram) else node

    return graph.rewritten(rule) if graph.once_a_frame else graph


def _segment(
    graph: Graph, results: tuple[Node, ...], probes: tuple[Node, ...], is_first: bool
) -> tuple[Graph, list[Select]]:
    """The graph from the last size change to these nodes, and the values that change size there."""
    edges = {node for node in graph.nodes if isinstance(node, Select) or node in graph.once_a_frame}
    order = walk([*results, *probes], edges)
    selected = [node for node in order if isinstance(node, Select)]
    inputs = graph.all_inputs
    if not is_first:
        # A beat cannot be empty, so a segment that needs no pixel still gets one bit.
        selected = selected or [Select(Constant(0), ())]
        inputs = tuple(Input(i, n.high, str(n.size), n.low) for i, n in enumerate(selected))
    new: dict[Node, Node] = dict(zip(inputs if is_first else selected, inputs, strict=True))
    for node in order:
        if node not in new:
            new[node] = Previous(node) if node in edges else node.with_operands(new.__getitem__)
    names = {
        name: tuple(map(new.__getitem__, nodes))
        for name, nodes in graph.names.items()
        if new.keys() >= set(nodes)
    }
    outputs, probed = (tuple(map(new.__getitem__, nodes)) for nodes in (results, probes))
    part = replace(graph, inputs=inputs, further_inputs={}, outputs=outputs, size=(), statistics={})
    return replace(part, names=names, probes=probed), selected
