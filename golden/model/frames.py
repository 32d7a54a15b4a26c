"""A whole filter on one frame, or on a sequence: its inputs, size changes and statistics."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from rankline.compiler.ir import algebra
from rankline.compiler.ir.graph import Graph, walk
from rankline.compiler.ir.nodes import Constant, Node, Select
from rankline.compiler.ir.sampling import Size, shape_at
from rankline.compiler.ir.statistics import Histogram, HistogramScan, Statistic, TableLookup

from ..pixels import Array, narrowest
from ..progress import Progress, silent
from .arithmetic import dtype_of
from .evaluate import evaluate
from .samples import sampled
from .statistics import Measurement, initial, measure, scan
from .tiles import Plane

Measurements = Mapping[Node, Measurement]
Statistics = dict[str, int | list[int] | Array]


class FrameModel:
    """`graph` on one `image`, with its parameters' values and an image for each further input.

    Pixels use the statistics `fed_back`, or else those of this frame itself. `table` is the
    image's summed-area table, if there is one.
    """

    def __init__(
        self,
        graph: Graph,
        image: Array,
        params: Mapping[str, object] | None = None,
        inputs: Mapping[str, Array] | None = None,
        fed_back: Measurements | None = None,
        table: Array | None = None,
    ) -> None:
        self._image, self._inputs, self._table = image, inputs or {}, table
        self._shape = image.shape[0], image.shape[1]
        self._graph, self._params = graph, params
        self.measured: dict[Node, Measurement] = {}
        self._used = self.measured if fed_back is None else fed_back
        self._measure()

    def result(self, progress: Progress = silent) -> Array:
        """A per-channel graph runs on each channel. The result is `bool` if it is binary and the
        image was `bool`."""
        graph, image = self._graph, self._image
        rounds, count = np.atleast_3d(image).shape[2] // len(graph.inputs), len(graph.outputs)
        dtype = narrowest(graph.min_value, graph.max_value)
        result = np.empty((*shape_at(graph.size, self._shape), rounds * count), dtype)
        for done in range(rounds):

            def report(fraction: float, done: int = done) -> None:
                progress("filtering by the golden model", (done + fraction) / rounds)

            part = result[..., done * count : (done + 1) * count]
            self._fill(part, self._resolved(graph.outputs, self._used), graph.size, done, report)
        if result.shape[2] == 1 and not (graph.keeps_channels and image.ndim == 3):
            result = result[..., 0]
        return result.view(bool) if image.dtype == bool and graph.is_binary else result

    def values(self, nodes: Sequence[Node], size: Size) -> Array:
        """Any nodes of one `size`, as the channels of an array."""
        result = np.empty((*shape_at(size, self._shape), len(nodes)), dtype_of(*nodes))
        self._fill(result, self._resolved(nodes, self._used), size)
        return result

    def statistics(self) -> Statistics:
        """The named statistics. One of several channels is a list, or an array with a row each."""
        found: Statistics = {}
        for name, nodes in self._graph.statistics.items():
            if isinstance(nodes[0], Histogram):
                tables = [np.asarray(self.measured[node]) for node in nodes]
                levels = max(map(len, tables))
                rows = np.array([np.pad(table, (0, levels - len(table))) for table in tables])
                found[name] = rows if len(nodes) > 1 else rows[0]
            else:
                pixel = np.empty((1, 1, len(nodes)), np.int64)
                evaluate(self._resolved(nodes, self.measured), {}, pixel)
                found[name] = pixel[0, 0].tolist() if len(nodes) > 1 else int(pixel[0, 0, 0])
        return found

    def _measure(self) -> None:
        """Statistics whose pixels are known are measured together, so that they share the work."""
        waiting = [node for node in self._graph.nodes if isinstance(node, Statistic)]
        while waiting:
            first = waiting[0]
            if isinstance(first, HistogramScan):
                self.measured[first] = scan(first, np.asarray(self.measured[first.source]))
            else:
                ready = [n for n in waiting if n.size == first.size and self._is_ready(n)]
                operands = list(dict.fromkeys(each for node in ready for each in node.operands))
                resolved = self._resolved(operands, self._used)
                planes = self._whole(resolved, first.size)
                pixels = dict(zip(operands, map(planes.__getitem__, resolved), strict=True))
                for node in ready:
                    self.measured[node] = measure(node, *map(pixels.__getitem__, node.operands))
            waiting = [node for node in waiting if node not in self.measured]

    def _is_ready(self, node: Statistic) -> bool:
        needed = (
            each for each in walk(node.operands, self.measured) if isinstance(each, Statistic)
        )
        return all(each in self.measured for each in needed) and not isinstance(node, HistogramScan)

    def _resolved(self, nodes: Sequence[Node], statistics: Measurements) -> tuple[Node, ...]:
        """The nodes, with numbers in the place of statistics and parameters."""

        def rule(node: Node, original: Node) -> Node:
            if isinstance(original, TableLookup):
                return algebra.lookup(
                    node.operands[0], np.ravel(statistics[original.table]).tolist()
                )
            number = statistics.get(original)
            return Constant(number) if isinstance(number, int) else node

        graph = replace(self._graph, outputs=tuple(nodes), names={}, statistics={})
        graph = graph.rewritten(rule, given=statistics) if statistics else graph
        return graph.bound(self._params).outputs

    def _fill(
        self,
        result: Array,
        nodes: Sequence[Node],
        size: Size,
        round: int = 0,
        report: Callable[[float], None] = lambda fraction: None,
    ) -> None:
        if not size:
            evaluate(nodes, self._planes(round), result, self._tables(round), report)
            return

        def whole(sources: Sequence[Node]) -> dict[Node, Array]:
            return self._whole(sources, size[:-1], round, lambda fraction: report(fraction / 2))

        selected = [n for n in walk(nodes, operands=_within_one_size) if isinstance(n, Select)]
        shape = shape_at(size[:-1], self._shape)
        samples = sampled([node.source for node in selected], shape, size[-1].kept(shape), whole)
        planes: dict[Node, Plane] = dict(zip(selected, samples, strict=True))
        evaluate(nodes, planes, result, {}, lambda fraction: report((1 + fraction) / 2))

    def _whole(
        self,
        nodes: Sequence[Node],
        size: Size,
        round: int = 0,
        report: Callable[[float], None] = lambda fraction: None,
    ) -> dict[Node, Array]:
        """A plane for each node. Those of inputs and constants take no memory."""
        shape, inputs = shape_at(size, self._shape), self._planes(round)
        planes = {n: inputs[n].astype(dtype_of(n), copy=False) for n in nodes if n in inputs}
        for node in nodes:
            if isinstance(node, Constant):
                planes[node] = np.broadcast_to(np.array(node.value, dtype_of(node)), shape)
        if computed := [node for node in dict.fromkeys(nodes) if node not in planes]:
            result = np.empty((len(computed), *shape), dtype_of(*computed))
            self._fill(np.moveaxis(result, 0, 2), computed, size, round, report)
            planes.update(zip(computed, result, strict=True))
        return planes

    def _planes(self, round: int) -> dict[Node, Array]:
        planes = self._channels(self._image, round)
        for name, nodes in self._graph.further_inputs.items():
            planes |= {n: np.atleast_3d(self._inputs[name])[..., n.channel] for n in nodes}
        return planes

    def _tables(self, round: int) -> dict[Node, Array]:
        return {} if self._table is None else self._channels(self._table, round)

    def _channels(self, array: Array, round: int) -> dict[Node, Array]:
        inputs = self._graph.inputs
        return {n: np.atleast_3d(array)[..., round * len(inputs) + n.channel] for n in inputs}


class SequenceModel:
    """The frames after a core's reset. Each uses the statistics of the one before the last."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        first: Measurements = {
            node: initial(node) for node in graph.nodes if isinstance(node, Statistic)
        }
        self._history = first, first

    def copy(self) -> "SequenceModel":
        return copy(self)

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two models that will treat all further frames alike."""
        nodes = [node for node in self._graph.nodes if isinstance(node, Statistic)]
        return tuple(tuple(np.ravel(each[n]).tolist()) for each in self._history for n in nodes)

    def next(
        self,
        image: Array,
        params: Mapping[str, object] | None = None,
        inputs: Mapping[str, Array] | None = None,
    ) -> FrameModel:
        frame = FrameModel(self._graph, image, params, inputs, self._history[0])
        self._history = self._history[1], frame.measured
        return frame


def _within_one_size(node: Node) -> tuple[Node, ...]:
    return () if isinstance(node, Select) else node.operands
