"""How many frames and cycles a core's statistics take, and the accesses that read them."""

from collections.abc import Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING

from rankline.compiler.ir.graph import Graph
from rankline.compiler.ir.nodes import Node
from rankline.compiler.ir.statistics import HistogramScan, Statistic
from rankline.golden.model.frames import Statistics
from rankline.hdl.frame_work import lines_in_flight, turnaround_clocks
from rankline.hdl.spec import CoreSpec

if TYPE_CHECKING:
    from rankline.hdl.core import Core


def settling_frames(graph: Graph) -> int:
    """How many earlier frames can affect a frame's pixels or named statistics.

    A statistic reaches the pixels two frames later, and those may be measured in turn.
    """
    depth: dict[Node, int] = {}
    for node in graph.nodes if graph.once_a_frame else ():
        is_measured = isinstance(node, Statistic) and not isinstance(node, HistogramScan)
        depth[node] = is_measured + max((depth[each] for each in node.operands), default=0)
    named = (depth.get(node, 0) - 1 for node in chain(*graph.statistics.values()))
    return 2 * max(*(depth.get(node, 0) for node in graph.outputs), *named, 0)


def statistics_cycles(spec: CoreSpec, width: int) -> int:
    """An upper bound on the cycles from a frame's last beat until its statistics are ready."""
    if not spec.graph.once_a_frame:
        return 0
    plan = spec.plan
    return lines_in_flight(plan) * spec.beats(width) + turnaround_clocks(plan, spec.lanes)


def statistics_pause(core: "Core") -> int:
    """What the core states, or the bound if a frame may leave before it has been measured."""
    spec = core.spec
    return statistics_cycles(spec, spec.largest[0]) if spec.graph.size else core.statistics_pause


def statistic_offsets(spec: CoreSpec) -> list[int]:
    """The offset of every word of the statistics' registers, in the order of their names."""
    registers = spec.registers
    return (
        [at for each in spec.statistics for at in registers[each.name].offsets] if registers else []
    )


def from_registers(spec: CoreSpec, words: Sequence[int]) -> Statistics:
    """The words at `statistic_offsets`, in the form that `Filter.statistics` returns."""
    remaining = iter(words)
    return {each.name: each.decode(list(islice(remaining, each.words))) for each in spec.statistics}
