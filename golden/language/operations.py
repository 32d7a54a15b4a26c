"""The stages that no formula can say, as functions from one channel's node to another."""

from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from math import comb

import numpy as np

from ..errors import DepthError, InputError
from ..graph import algebra as do
from ..graph.nodes import (
    Constant,
    Extreme,
    Inside,
    Nakagawa,
    Node,
    Product,
    Rank,
    Regions,
    Root,
    Sum,
    Windowed,
)
from .border import NEAREST, Border
from .settings import MAX_SUM, Percent
from .window import Window

_TALL = 7  # past this height a sum is a running one, which reads few of its window's lines


@dataclass(frozen=True)
class Context:
    """What a stage knows beside its settings: its border, and M."""

    border: Border
    white: int

    @property
    def shrinks(self) -> bool:
        return self.border.mode == "shrink"


def _lifted(c: Context, x: Node) -> tuple[Node, Border, int]:
    """A window takes no negative value: `x` and the border, both raised by the number returned."""
    lift = 1 << (~x.low).bit_length() if x.low < 0 else 0  # a power of two only flips the sign bit
    value = c.border.value + lift if c.border.mode == "constant" else 0
    return do.scaled(x, plus=lift), replace(c.border, value=value), lift


def _weight(c: Context, window: Window) -> Node:
    """n, the weight that counts at each pixel."""
    return Inside(window) if c.shrinks else Constant(window.total)


def _divisor(n: Node) -> Node:
    return do.best(n, Constant(1), largest=True)


def total(c: Context, x: Node, window: Window) -> Node:
    source, border, lift = _lifted(c, x)
    if max(source.high, border.value) * (window.positive - window.negative) > MAX_SUM:
        raise DepthError("a sum could pass 10^18, the limit")
    match source:
        # Such a sum squares what it reads, so the squares need no line buffer of their own.
        case Product(a, b) if a is b and a.low >= 0 and window.flat and window.height > _TALL:
            if border.value <= 1:
                return Sum(a, window, border, squares=True)
    return do.linear([(Sum(source, window, border), 1), (_weight(c, window), -lift)])


def convolve(c: Context, x: Node, window: Window, divisor: int | None = None) -> Node:
    if not c.shrinks:
        return do.rounded(total(c, x, window), Constant(divisor or max(1, window.total)))
    if window.negative:
        raise InputError("the border shrink cannot go with negative weights")
    if divisor not in (None, window.total):
        raise InputError(
            "the border shrink divides by the weight inside the image, so it cannot go with"
            f" the divisor {divisor}"
        )
    return _mean(x, total(c, x, window), Inside(window))


def _mean(x: Node, summed: Node, n: Node) -> Node:
    """Both the sum and n vary, so their ranges alone say too little of their quotient."""
    n, lift = _divisor(n), max(0, -x.low)
    lifted = do.linear([(summed, 1), (n, lift)])
    return do.scaled(do.rounded(lifted, n, most=max(x.high, 0) + lift), plus=-lift)


def gauss(c: Context, x: Node, window: Window, sigma: Decimal | None = None) -> Node:
    if sigma is None:
        if window.name not in ("3", "5", "7"):
            raise InputError("gauss comes in the sizes 3, 5 and 7; for another, give sigma=S")
        row = [comb(window.width - 1, i) for i in range(window.width)]
        return convolve(c, x, Window.of([a * b for a in row] for b in row))
    if not (window.flat and window.width * window.height % 2):
        raise InputError(f"gauss needs an odd size, such as 9, not {window.name or 'weights'}")
    down = Window.of([w] for w in _bell(window.height, float(sigma)))
    across = Window.of([_bell(window.width, float(sigma))])
    of_columns = replace(c, border=replace(c.border, value=c.border.value * down.total))
    summed = total(of_columns, total(c, x, down), across)
    n = do.product(_weight(c, down), _weight(c, across))
    return _mean(x, summed, n) if c.shrinks else do.rounded(summed, n)


def _bell(size: int, sigma: float) -> list[int]:
    """The smallest weights, adding up to a power of two, that move no 8-bit mean by a quarter."""
    shares = np.exp(-0.5 * ((np.arange(size) - size // 2) / max(sigma, 1e-3)) ** 2)
    shares /= shares.sum()
    for whole in 1 << np.arange(20):
        side = np.diff(np.rint(shares[: size // 2].cumsum() * whole), prepend=0)
        weights = np.r_[side, whole - 2 * side.sum(), side[::-1]]
        if weights.min() >= 0 and 255 * abs(weights / whole - shares).sum() / 2 < 0.25:
            break
    return [int(w) for w in weights]


def extreme(c: Context, x: Node, window: Window, largest: bool) -> Node:
    source, border, lift = _lifted(c, x)
    if isinstance(source, Extreme) and (source.border, source.largest) == (border, largest):
        column = source.window
        if column.width == 1 and column.origin and window.height == 1 and window.flat:
            # Down and then across is one window, and so one pass.
            source, window = source.source, column.widened(window)
    if largest:
        return _dropped(Extreme(source, window, border, True, 0), lift)
    most = max(source.high, border.value, c.white + lift if c.shrinks and not window.origin else 0)
    return do.scaled(Extreme(source, window, border, False, most), plus=-lift)


def _dropped(node: Windowed, lift: int) -> Node:
    """An order statistic without its `lift`, and still 0 where its window has nothing inside."""
    result = do.scaled(node, plus=-lift)
    if lift and node.border.mode == "shrink" and not node.window.origin:
        return do.where(Inside(node.window), result, Constant(0))
    return result


def dilate(c: Context, x: Node, window: Window) -> Node:
    return extreme(c, x, window.reflected(), largest=True)


_HALF = Percent(Decimal(50))


def ranked(c: Context, x: Node, window: Window, rank: int | Percent = _HALF) -> Node:
    if isinstance(rank, int) and rank > window.total:
        raise InputError(f"rank must be from 1 to {window.total}, the window's weight, not {rank}")
    share = rank.share if isinstance(rank, Percent) else Fraction(rank, window.total)
    # Both shortcuts hold under `shrink` too: there n ≤ N, so R stays 1, or n.
    if share * window.total <= 1 or share == 1:
        return extreme(c, x, window, largest=share * window.total <= 1)
    source, border, lift = _lifted(c, x)
    return _dropped(Rank(source, window, border, share), lift)


def centre_weighted(c: Context, x: Node, window: Window, centre: int) -> Node:
    return ranked(c, x, window.centred(centre).needing_weight())


def threshold(c: Context, x: Node, level: int | Percent, window: Window | None = None) -> Node:
    """With a `window`, the threshold is on its sum. One above every value lets nothing pass."""
    least, most = (window.negative, window.positive) if window else (0, 1)
    least, most = least * c.white, most * c.white
    level = level.of(most) if isinstance(level, Percent) else level
    if not least <= level <= most + 1:
        raise DepthError(
            f"threshold {level} lies outside the values that reach it, {least} to {most};"
            " check the depth, or give a percentage"
        )
    return do.at_least(total(c, x, window) if window else x, level)


def blocksum(c: Context, x: Node, window: Window) -> Node:
    return do.quotient(do.scaled(total(c, x, window), 255), _divisor(_weight(c, window)), 255)


def sauvola(c: Context, x: Node, window: Window, k: Decimal = Decimal("0.2")) -> Node:
    """The mean has 8 bits of fraction, the deviation 1, and k 10."""
    if not window.flat:
        raise InputError("sauvola needs a plain rectangle for a window, such as 25")
    bits = max(c.white, x.high).bit_length()
    n, weighs, top = _weight(c, window), round(Fraction(k) * 1024), max(x.high, c.border.value)
    mean = do.quotient(do.scaled(total(c, x, window), 256), n, 256 * top)
    power = do.quotient(Sum(x, window, c.border, squares=True), n, top**2)
    variance = do.minus(power, do.quotient(do.product(mean, mean), 1 << 16))
    spread = Root(do.scaled(do.clip(variance, 0, (1 << 2 * bits - 2) - 1), 4))
    factor = do.quotient(do.scaled(spread, weighs, 1024 - weighs << bits), 16)
    return do.above(x, do.quotient(do.product(mean, factor), 1 << bits + 14))


def nakagawa(c: Context, x: Node, **settings: int | Decimal | str) -> Node:
    values = {k: float(v) if isinstance(v, Decimal) else v for k, v in settings.items()}
    regions = Regions(**values)  # type: ignore[arg-type]
    if regions.min_ratio >= regions.max_ratio:
        raise InputError("nakagawa's min_ratio must be below its max_ratio")
    return Nakagawa(x, regions)


_NEAR, _FAR = Window.parse("1,3,1/3,0,3/1,3,1"), Window.parse("5")
_SATURATED = 13  # more whites than blacks by this many, of 25, are no noise; and the reverse


def saltpepper(c: Context, x: Node) -> Node:
    """A pixel at 0 or M becomes the mean of its sound neighbours in 3×3, or else in 5×5."""
    c = replace(c, border=NEAREST)
    white = do.at_least(x, c.white)
    sound = do.bitwise("&", do.at_least(x, 1), do.negated(white))
    value = do.clip(do.product(sound, x), 0, c.white)
    near, far = total(c, sound, _NEAR), total(c, sound, _FAR)
    has_near = do.at_least(near, 1)
    summed = do.where(has_near, total(c, value, _NEAR), total(c, value, _FAR))
    mean = _mean(value, summed, do.where(has_near, near, far))
    lean = do.linear([(total(c, white, _FAR), 2), (far, 1)], -_FAR.total)
    saturated = do.bitwise("|", do.at_least(do.magnitude(lean), _SATURATED), do.equal(far, 0))
    mended = do.where(saturated, do.scaled(do.at_least(lean, 1), c.white), mean)
    return do.where(sound, value, mended)
