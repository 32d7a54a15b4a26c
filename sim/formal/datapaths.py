# amaranth: UnusedElaboratable=no
"""Claims about what is computed from a window, with the window generator left out."""

from dataclasses import dataclass
from math import ceil
from typing import cast

from amaranth import Const, Value

from rankline.compiler.ir.graph import Graph
from rankline.compiler.ir.nodes import AtLeast, Node
from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import Rank, Windowed
from rankline.compiler.passes import plan
from rankline.compiler.passes.specialize import Frame
from rankline.hdl.datapath.graph import datapath
from rankline.hdl.pipeline import Pipeline
from rankline.hdl.vec import Vec
from rankline.hdl.window.taps import Padding
from rankline.hdl.window.view import WindowView

from .claims import Claims


def computes(graph: Graph, lanes: int, definition: Graph | None = None) -> Claims:
    """The datapath of `graph` gives what `definition` says, for any pixels in each lane's window.

    It takes a new patch of pixels on every clock.
    """
    claims, definition = Claims(), definition or graph
    pipe = Pipeline(claims.m)
    (window,) = (node.window for node in definition.nodes if isinstance(node, Windowed))
    columns, max_value = window.width + lanes - 1, graph.inputs[0].max_value
    count = columns * window.height
    patch = Vec(claims.free(count * max_value.bit_length()), 0, count, high=max_value, name="patch")
    view = cast(WindowView, _Patch(pipe, lanes))
    result = datapath(
        plan(graph, Frame(), optimized=False).passes[0], view, {graph.inputs[0]: patch}
    )[graph.outputs[0]]

    patch = pipe.at(patch, result.time)
    filled = pipe.at(Vec(Const(1), 0, name="filled", reset=True), result.time).value
    for lane in range(lanes):
        taps = [
            (patch.element(y * columns + x + lane), weight)
            for y, row in enumerate(window.weights)
            for x, weight in enumerate(row)
            if weight  # Yosys takes a factor of no bits for 1
        ]
        right = _is_right(definition.outputs[0], result.element(lane), taps)
        claims.always[f"the result of lane {lane} is right"] = ~filled | right
    claims.possible["the least result"] = filled & (result.element(0) == 0)
    claims.possible["the greatest result"] = filled & (result.element(0) == graph.max_value)
    return claims


def _is_right(node: Node, result: Value, taps: list[tuple[Value, int]]) -> Value:
    zero = Const(0)
    if isinstance(node, AtLeast):
        return result == (sum((pixel * weight for pixel, weight in taps), zero) >= node.level)
    assert isinstance(node, Rank)
    rank = ceil(node.share * node.window.total)
    reaching = sum(((pixel >= result) * weight for pixel, weight in taps), zero)
    above = sum(((pixel > result) * weight for pixel, weight in taps), zero)
    return (reaching >= rank) & (above < rank)


@dataclass(frozen=True)
class _Patch:
    """A stub of a `WindowView`. Its pixels are all rows of all the lanes' windows at once."""

    pipe: Pipeline
    lanes: int
    rows: None = None  # there is no line buffer, and so no border

    def lines(self, pixels: Vec, window: Window, padding: Padding) -> list[Vec]:
        columns = pixels.count // window.height
        return [pixels.part(row * columns, columns) for row in range(window.height)]

    def taps(self, vec: Vec, window: Window, padding: Padding) -> list[Vec]:
        return [vec.part(column, self.lanes) for column in range(window.width)]
