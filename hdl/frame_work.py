"""Upper bounds on the time that a core's statistics take, for any target and clock.

A source that cannot wait needs frames that last so long. `Core` has the exact figures, but only
once it is built, and a specification must be checked before that.
"""

from fractions import Fraction
from itertools import chain, pairwise
from math import prod

from rankline.compiler.ir.nodes import Node, Product, Quotient, Root
from rankline.compiler.ir.sampling import Slice
from rankline.compiler.ir.statistics import (
    Equalization,
    FrameMean,
    FrameRank,
    Histogram,
    HistogramScan,
    Statistic,
)
from rankline.compiler.ir.windowed import WINDOWS
from rankline.compiler.passes import Plan
from rankline.compiler.passes.schedule import ImagePass

_OVERHEAD = 16  # clocks, of a pass or of one operation


def reset_clocks(plan: Plan) -> int:
    """The clocks after a reset in which no beat may enter, because histograms are being cleared."""
    levels = (node.levels for node in plan.once_a_frame if isinstance(node, Histogram))
    return max(levels, default=0) + 3 if plan.once_a_frame else 0


def lines_in_flight(plan: Plan) -> int:
    """The input's lines by which the results lag."""
    lines, stride = plan.passes[0].reach.below, 1
    for before, each in pairwise(plan.passes):
        if selection := before.selection:
            scale = -(-before.frame.shape[0] // each.frame.shape[0])
            stride *= selection.rows.step if isinstance(selection.rows, Slice) else scale
        lines += stride * each.reach.below
    return lines


def turnaround_clocks(plan: Plan, lanes: int) -> int:
    """Besides `lines_in_flight`, from a frame's last beat in until its statistics can be used."""
    lane_tree = 2 * (lanes - 1).bit_length()
    pixel_bits = prod(plan.passes[0].frame.shape).bit_length()
    readable = set(chain(*plan.readable.values()))
    sweeps = {
        node: max(node.levels, 2) * (1 + (node in readable) * (4 + lane_tree))
        for node in plan.once_a_frame
        if isinstance(node, Histogram)
    }
    for node in plan.once_a_frame:
        if isinstance(node, HistogramScan):
            sweeps[node.source] += _scan_clocks(node, pixel_bits, 3 + lane_tree)
    done: dict[Node, int] = {}
    for node in plan.once_a_frame:
        if isinstance(node, Histogram | HistogramScan):
            done[node] = sweeps[node.source if isinstance(node, HistogramScan) else node]
        else:
            operands = () if isinstance(node, Statistic) else node.operands
            is_serial = isinstance(node, FrameMean | Product | Quotient | Root)
            own = _OVERHEAD + (2 * node.bits if is_serial else len(operands))
            done[node] = own + max((done[each] for each in operands), default=0)
    passes = sum(_pass_clocks(each, lanes) for each in plan.passes)
    return passes + 2 * lane_tree + _OVERHEAD + max(done.values(), default=0)


def _scan_clocks(node: HistogramScan, pixel_bits: int, read_clocks: int) -> int:
    levels = max(node.source.levels, 2)
    if isinstance(node, FrameRank):
        threshold = 3 * pixel_bits + Fraction(node.rank).numerator.bit_length()
        return _OVERHEAD + threshold + levels * (read_clocks + 2)
    if isinstance(node, Equalization):
        per_level = _OVERHEAD + 2 * node.bits
    else:
        per_level = 8 * pixel_bits + 3 * node.bits + 4
    return _OVERHEAD + levels * (2 * read_clocks + per_level)


def _pass_clocks(image_pass: ImagePass, lanes: int) -> int:
    """No node takes more than a few clocks for each bit of its operands."""
    ready: dict[Node, int] = {}
    for node in image_pass.nodes:
        bits = max(each.bits for each in (node, *node.operands))
        levels = len(node.operands).bit_length()
        if isinstance(node, WINDOWS):
            levels = (2 + sum(node.span)).bit_length() * (bits + 1) * 2
        elif isinstance(node, Product | Quotient | Root):
            levels = bits
        before = (ready.get(each, 0) for each in image_pass.operands(node))
        ready[node] = max(before, default=0) + 2 * levels + 4
    recomputed = (_pass_clocks(each, lanes) for each in image_pass.recomputed.values())
    columns = -(-image_pass.reach.right // lanes)
    overhead = _OVERHEAD * (2 if image_pass.selection else 1)
    return overhead + columns + max(recomputed, default=0) + max(ready.values(), default=0)
