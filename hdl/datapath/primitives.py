"""The datapath of each primitive."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

from amaranth import Mux

from rankline.golden.primitives import (
    BlockSum,
    Convolve,
    Extreme,
    Gradient,
    Rank,
    Sauvola,
    Sum,
    SumThreshold,
    Windowed,
)

from ..pipeline import Pipeline, Vec, constant
from ..window.view import View
from .arithmetic import at_least, choose, divide, reaches, shift_right, subtract, weighted_sum
from .order import extreme, extreme_border, rank_by_bits, simplest_share
from .sauvola import sauvola
from .sums import is_long, shrunk_rank_margin, sum_terms, weight_inside, window_sum


def filtered(view: View, pixels: Vec, stage: Windowed) -> Vec:
    """What `stage` makes of one channel."""
    return kept(view, pixels, stage, _DATAPATHS[type(stage)](view, pixels, stage))


def kept(view: View, pixels: Vec, stage: Windowed, result: Vec) -> Vec:
    """`result`, but under `keep` the input where the window leaves the image."""
    result = result.within(0, stage.top_out)
    if stage.border.mode != "keep":
        return result
    return choose(view.pipe, "kept", view.leaves(), view.centre(pixels), result)


def excess(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    """`a` − `b`, or 0."""
    if a.high == 1:
        return pipe.bitwise("excess", lambda x, y: x & ~y, a, b)
    return pipe.each("excess", lambda d: Mux(d[-1], 0, d), subtract(pipe, a, b), high=a.high)


def at_least_one(pipe: Pipeline, n: Vec) -> Vec:
    if n.low > 0:
        return n
    return pipe.each("divisor", lambda x: x | (x == 0), n, low=1, high=n.high, cost=2)


def rounded(pipe: Pipeline, biased: Vec, divisor: Vec, top: int) -> Vec:
    """⌊`biased` / `divisor`⌋, clamped to 0…`top`."""
    result = divide(pipe, biased, divisor, top)
    if biased.high // divisor.low > top:
        over = at_least(pipe, biased, weighted_sum(pipe, [(divisor, top + 1)]))
        result = choose(pipe, "clamped", over, constant(top), result)
    if biased.low < 0:
        result = choose(pipe, "clamped", biased.bit(biased.width - 1), constant(0), result)
    return result


def _threshold(view: View, pixels: Vec, stage: SumThreshold) -> Vec:
    terms, offset = sum_terms(view, pixels, stage.window, stage.border)
    return reaches(view.pipe, terms, stage.level - offset)


def _extreme(view: View, pixels: Vec, stage: Extreme) -> Vec:
    window = stage.window
    if stage.top > 1 or not is_long(window, max(window.width, window.height), True):
        return extreme(view, pixels, stage)
    level = 1 if stage.largest else window.total
    return _threshold(view, pixels, SumThreshold(1, window, extreme_border(stage), level))


def _rank(view: View, pixels: Vec, stage: Rank) -> Vec:
    pipe, window, border = view.pipe, stage.window, stage.border
    level, plus = ceil(stage.share * window.total), None
    if border.mode == "shrink":
        share = simplest_share(stage.share, window.total)
        if stage.top == 1 and is_long(window, window.height, True):
            terms = shrunk_rank_margin(view, pixels, window, share)
            return reaches(pipe, terms, share.numerator * window.total)
        # max(1, ⌈share · n⌉), less the 1 that `level` supplies.
        n = at_least_one(pipe, weight_inside(view, window, border))
        scaled = weighted_sum(pipe, [(n, share.numerator)], -1)
        level, plus = 1, divide(pipe, scaled, constant(share.denominator))
    if stage.top == 1:
        terms, offset = sum_terms(view, pixels, window, border)
        return reaches(pipe, terms, level - offset, plus)

    weights = [weight for row in window.weights for weight in row if weight]

    def enough(pipe: Pipeline, votes: list[Vec]) -> Vec:
        return reaches(pipe, list(zip(votes, weights, strict=True)), level, plus)

    return rank_by_bits(view, pixels, window, border, enough)


def _sum(view: View, pixels: Vec, stage: Sum) -> Vec:
    return window_sum(view, pixels, stage.window, stage.border)


def _convolve(view: View, pixels: Vec, stage: Convolve) -> Vec:
    pipe = view.pipe
    terms, offset = sum_terms(view, pixels, stage.window, stage.border)
    if stage.border.mode != "shrink":
        biased = weighted_sum(pipe, terms, offset + stage.divisor // 2)
        return rounded(pipe, biased, constant(stage.divisor), stage.top)
    n = at_least_one(pipe, weight_inside(view, stage.window, stage.border))
    biased = weighted_sum(pipe, [*terms, (shift_right(n, 1), 1)], offset)
    return divide(pipe, biased, n, stage.top)


def _blocksum(view: View, pixels: Vec, stage: BlockSum) -> Vec:
    pipe = view.pipe
    total = window_sum(view, pixels, stage.window, stage.border).within(0, stage.window.total)
    n = at_least_one(pipe, weight_inside(view, stage.window, stage.border))
    return divide(pipe, weighted_sum(pipe, [(total, stage.top_out)]), n, stage.top_out)


def _gradient(view: View, pixels: Vec, stage: Gradient) -> Vec:
    low = Extreme(stage.top, stage.window, stage.border, largest=False)
    high = replace(low, window=stage.window.reflected(), largest=True)
    return excess(view.pipe, _extreme(view, pixels, high), _extreme(view, pixels, low))


_DATAPATHS: dict[type, Callable[..., Vec]] = {
    BlockSum: _blocksum,
    Convolve: _convolve,
    Extreme: _extreme,
    Gradient: _gradient,
    Rank: _rank,
    Sauvola: sauvola,
    Sum: _sum,
    SumThreshold: _threshold,
}
