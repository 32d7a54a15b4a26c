"""Ranks and extremes, each by the cheapest way for its depth, window and border."""

from collections.abc import Callable
from math import ceil

from rankline.compiler.ir.nodes import Node
from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import Extreme, Rank, RuntimeRank
from rankline.compiler.passes.ranks import extreme_border, simplest_share
from rankline.compiler.passes.rows import is_long

from ..pipeline import Pipeline
from ..vec import Vec, constant
from ..window.view import WindowView
from .arithmetic import divide, gated_sum, reaches, weighted_sum
from .median import median_of_nine
from .order import extreme, rank_by_bits
from .source import Source
from .sums import shrunk_rank_margin, sum_terms, weight_inside

_NINE = Window.of([[1] * 3] * 3)


def at_least_one(pipe: Pipeline, n: Vec) -> Vec:
    if n.low > 0:
        return n
    return pipe.each("divisor", lambda x: x | (x == 0), n, low=1, high=n.high, cost=2)


def extreme_of(view: WindowView, pixels: Source, node: Extreme) -> Vec:
    window = node.window
    if not (pixels.is_binary and is_long(window, max(window.width, window.height), True)):
        return extreme(view, pixels, node)
    terms, offset = sum_terms(view, pixels, window, extreme_border(node))
    return reaches(view.pipe, terms, (1 if node.largest else window.total) - offset)


def rank_of(view: WindowView, pixels: Source, node: Rank) -> Vec:
    pipe, window, border = view.pipe, node.window, node.border
    level, plus = ceil(node.share * window.total), None
    if border.mode == "shrink":
        share = simplest_share(node.share, window.total)
        if pixels.is_binary and is_long(window, window.height, True):
            terms = shrunk_rank_margin(view, pixels, window, share)
            return reaches(pipe, terms, share.numerator * window.total)
        # max(1, ⌈share · n⌉), less the 1 that `level` supplies.
        n = at_least_one(pipe, weight_inside(view, window))
        scaled = weighted_sum(pipe, [(n, share.numerator)], -1)
        level, plus = 1, divide(pipe, scaled, constant(share.denominator))
    if pixels.is_binary:
        terms, offset = sum_terms(view, pixels, window, border)
        return reaches(pipe, terms, level - offset, plus)

    if window == _NINE and level == 5 and border.mode in ("nearest", "reflect", "keep"):
        return median_of_nine(view, pixels)

    weights = [weight for row in window.weights for weight in row if weight]

    def enough(pipe: Pipeline, votes: list[Vec]) -> Vec:
        return reaches(pipe, list(zip(votes, weights, strict=True)), level, plus)

    return rank_by_bits(view, pixels, window, border, enough, any_order=window.flat)


def runtime_rank_of(
    view: WindowView, pixels: Source, node: RuntimeRank, value_of: Callable[[Node, Vec], Vec]
) -> Vec:
    """`value_of` gives a weight or the rank, for use beside another value."""

    def enough(pipe: Pipeline, votes: list[Vec]) -> Vec:
        taps = list(zip(votes, node.weights, strict=True))
        terms = [(vote, weight.low) for vote, weight in taps if weight.low == weight.high != 0]
        gated = [(v, value_of(weight, v), 1) for v, weight in taps if weight.low < weight.high]
        terms += gated_sum(pipe, gated) if gated else []
        return reaches(pipe, terms, 0, value_of(node.rank, terms[-1][0] if terms else votes[0]))

    return rank_by_bits(view, pixels, node.window, node.border, enough, any_order=False)
