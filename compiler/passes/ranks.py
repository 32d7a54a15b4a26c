"""Cheaper forms of an order statistic that give the same pixels."""

from fractions import Fraction
from math import ceil

from ..ir.border import Border
from ..ir.windowed import Extreme


def extreme_border(node: Extreme) -> Border:
    """The cheapest border mode with the same result, which is often a neutral constant."""
    mode = node.border.mode
    if mode == "shrink" or (
        mode in ("nearest", "reflect", "mirror") and _border_only_repeats(node)
    ):
        return Border("constant", node.empty)
    return node.border


def _border_only_repeats(node: Extreme) -> bool:
    """Whether the border only repeats pixels that the window already covers."""
    window = node.window
    taps = {
        (x, y)
        for y, row in enumerate(window.weights, -window.above)
        for x, weight in enumerate(row, -window.left)
        if weight
    }
    needed = {(x - (x > 0) + (x < 0), y) for x, y in taps}
    needed |= {(x, y - (y > 0) + (y < 0)) for x, y in taps}
    if node.border.mode != "nearest":
        needed |= {(-x, y) for x, y in taps} | {(x, -y) for x, y in taps}
    return needed <= taps


def simplest_share(share: Fraction, total: int) -> Fraction:
    """A fraction with a denominator up to `total` that gives the same rank for every n."""
    if share.denominator <= total:
        return share
    return min(Fraction(ceil(share * n), n) for n in range(1, total + 1))
