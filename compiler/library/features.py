"""Feature detectors: thin edges and corners, each as a binary image."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from math import sqrt
from operator import and_, ge, gt

from ..builder.builder import Builder
from ..builder.functions import clamp, linear, maximum, minimum, where
from ..builder.stage import stage
from ..builder.value import Operand, Value
from ..errors import InputError
from ..ir.border import NEAREST, SHRINK, Border
from ..ir.nodes import Reach
from ..ir.window import Window
from ..ir.windowed import AtBorder
from .edges import gradients

_SQUARE = Window.parse("3")
_ZERO = Border("constant")
_UNPADDED = Border("keep")  # a tap past the edge means nothing, and costs nothing
# FAST's circle of radius 3, as steps to the right and down.
_HALF_CIRCLE = ((0, 3), (1, 3), (2, 2), (3, 1), (3, 0), (3, -1), (2, -2), (1, -3))
_CIRCLE = (*_HALF_CIRCLE, *((-right, -down) for right, down in _HALF_CIRCLE))


def _without_shrink(b: Builder) -> Builder:
    """`shrink` would show a derivative 0 past the edge, and so outline the whole frame."""
    return b.with_border(NEAREST) if b.shrinks else b


@stage("canny", "60:150", "thin edges, between a low and a high threshold", max_value=1)
def canny(b: Builder, x: Value, low: Operand, high: Operand, *, steps: int = 4) -> Value:
    if isinstance(low, int) and isinstance(high, int) and low > high:
        raise InputError(f"canny's low threshold, {low}, is above its high one, {high}")
    b.count(40 + 2 * steps)
    gx, gy = gradients(_without_shrink(b), x)
    # Sobel's |Gx| + |Gy| is always even, so the line buffer holds half of it.
    magnitude = abs(gx) + abs(gy) >> 1
    weak = _is_ridge(b.with_border(_ZERO), magnitude, gx, gy) & (magnitude > low >> 1)
    edges = weak & (magnitude > high >> 1)
    for _ in range(steps):
        edges = weak & b.with_border(SHRINK).extreme(edges, _SQUARE, largest=True)
    return edges.marked(True)


def _is_ridge(b: Builder, magnitude: Value, gx: Value, gy: Value) -> Value:
    """Whether the magnitude peaks along the gradient, with ties broken as OpenCV breaks them."""
    across, down = abs(gx), abs(gy)
    steep = down > across
    longer, shorter = where(steep, down, across), where(steep, across, down)
    # OpenCV's tan 22.5° is 13573 / 2¹⁵, or (53 + 5 / 2⁸) / 2⁷.
    diagonal = shorter > linear([(3 * longer, 16), (5 * longer, 1), (5 * longer >> 8, 1)]) >> 7
    turned = where(diagonal, (gx < 0) ^ (gy < 0), steep)

    def neighbour(side: int) -> Value:
        steps = (side, 0), (0, side), (side, side), (-side, side)
        beside, upright, falling, rising = (b.sum(magnitude, Window.tap(*step)) for step in steps)
        return where(diagonal, where(turned, rising, falling), where(turned, upright, beside))

    return (magnitude > neighbour(-1)) & (2 * magnitude + ~diagonal > 2 * neighbour(1))


@stage("fast", "20", "FAST-9 corners, above this contrast", max_value=1, own_border=True)
def fast(b: Builder, x: Value, t: Operand) -> Value:
    """As in OpenCV, a pixel whose circle leaves the image is no corner."""
    b.count(120)
    x, unpadded = x - min(x.low, 0), b.with_border(_UNPADDED)
    circle = [unpadded.sum(x, Window.tap(*step)) for step in _CIRCLE]
    # Only the majority's side can have an arc of 9, so one network serves bright and dark corners.
    bright = linear([(pixel > x, 1) for pixel in circle]) >= 9
    ones = (1 << x.high.bit_length()) - 1
    centre, *circle = (where(bright, pixel, ones - pixel) for pixel in (x, *circle))
    at_border = Value.of(AtBorder(Reach(3, 3, 3, 3)))
    score = where(at_border, 0, maximum(_best_arc(circle) - centre, 0))
    return (_is_peak(b, score, gt) & (score > maximum(t, 1))).marked(True)


def _best_arc(circle: Sequence[Value]) -> Value:
    """The largest minimum of 9 successive values of 16. Neighbouring arcs are joined in pairs, with
    their common part factored out: max(min(a, c), min(b, c)) is min(max(a, b), c)."""
    p = [*circle, *circle]
    pairs = [minimum(p[i], p[i + 1]) for i in range(0, 32, 2)]
    ends = [maximum(p[i - 1], p[i + 8]) for i in range(0, 16, 2)]

    def four_arcs(i: int) -> Value:
        """Without the three pairs that they share."""
        return maximum(minimum(pairs[i], ends[i]), minimum(pairs[i + 4], ends[i + 1]))

    def eight_arcs(i: int) -> Value:
        first = minimum(minimum(pairs[i + 1], pairs[i + 2]), four_arcs(i))
        second = minimum(minimum(pairs[i + 4], pairs[i + 5]), four_arcs(i + 2))
        return minimum(maximum(first, second), pairs[i + 3])

    return maximum(eight_arcs(0), eight_arcs(4))


@stage("harris", "5000", "Harris corners, above this response", max_value=1)
def harris(b: Builder, x: Value, t: Operand, *, k: Decimal = Decimal("0.04")) -> Value:
    """With A, B and C for the sums of Gx², Gy² and Gx·Gy, and T for A + B, the response is
    A·B − C² − k·T². That is (A − β·T)(B − β·T) − C² for β(1 − β) = k, which takes one multiplier
    less. Each factor is cut to 18 bits, the width of a multiplier."""
    if k >= Fraction(1, 4):
        raise InputError(f"harris finds no corner unless k is below 0.25; {k} is too large")
    b.count(40)
    b = _without_shrink(b)
    gx, gy = gradients(b, x)
    of_products = b.with_border(Border(b.border.mode))
    # The products keep three bits more than the factors, so that nine errors add up to about one.
    places = 2 * b.white.bit_length() - 12
    products = (_shifted(product, places) for product in (gx * gx, gy * gy, gx * gy))
    xx, yy, xy = (of_products.sum(product, _SQUARE) >> 3 for product in products)
    beta = round(512 * (1 - sqrt(1 - 4 * k)))  # in 1024ths
    share = beta * (xx + yy >> 2) >> 8
    response = ((xx - share) * (yy - share) >> 8) - (xy * xy >> 8)
    return (_is_peak(b, _compressed(response), ge) & (response > t)).marked(True)


def _compressed(response: Value) -> Value:
    """17 bits in the order of the response, so that two lines of them and one of a flag fit four
    9-bit RAMs. From 2¹⁶ on, a step is 64, which is at most a thousandth."""
    clamped = clamp(response, 0, (1 << 22) - 1)
    return where(clamped >> 16, (clamped >> 6) + (1 << 16), clamped & 0xFFFF)


def _shifted(value: Value, right: int) -> Value:
    return value >> right if right > 0 else value << -right


def _is_peak(b: Builder, score: Value, beats: Callable[[Value, Value], Value]) -> Value:
    """Whether the score beats each neighbour inside the image. Eight comparators take fewer
    registers than a maximum would."""
    unpadded = b.with_border(_UNPADDED)

    def or_outside(wins: Value, dx: int, dy: int) -> Value:
        return wins | Value.of(AtBorder(Reach.around(Window.tap(dx, dy)))) if dx or dy else wins

    def column(dx: int) -> Value:
        wins = (
            or_outside(beats(score, unpadded.sum(score, Window.tap(dx, dy))), 0, dy)
            for dy in (-1, 0, 1)
            if dx or dy
        )
        return or_outside(reduce(and_, wins), dx, 0)

    return column(-1) & column(0) & column(1)
