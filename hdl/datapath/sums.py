"""The weighted sum of a window."""

from dataclasses import replace
from fractions import Fraction

from rankline.compiler.ir.border import Border
from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import WeightInImage
from rankline.compiler.passes.rows import is_long

from ..vec import Vec
from ..window.taps import UNPADDED, Padding
from ..window.view import WindowView
from .arithmetic import carry, is_plane, weighted_sum
from .counting import Term, count
from .running import running_sum
from .source import Source

_ZERO = Padding("constant")


def sum_terms(
    view: WindowView, pixels: Source, window: Window, border: Border
) -> tuple[list[Term], int]:
    """Terms and an offset that add up to the weighted sum of the pixels."""
    tall, wide = (is_long(window, side, pixels.is_binary) for side in (window.height, window.width))
    # A running sum must subtract exactly what it added, even where its result is unused.
    padding = _ZERO if border.mode == "keep" and (tall or wide) else Padding.of(border)
    if window.offset:
        right, down = window.offset
        return [(view.tap(view.columns, pixels.line(view, down, padding), right, padding), 1)], 0
    if tall:
        column = running_sum(view.rows, pixels, (window.above, window.below), padding)
        return _along_line(view, column, window, padding, wide), 0
    return _of_lines(view, pixels.lines(view, window, padding), window, padding, wide)


def lines_inside(view: WindowView, window: Window) -> list[Vec]:
    """For each of the window's rows, 1 where it is inside the image."""
    outside = (view.rows.is_outside(row) for row in range(-window.above, window.below + 1))
    return [view.pipe.bitwise("inside", lambda out: ~out, flag) for flag in outside]


def weight_inside(view: WindowView, window: Window) -> Vec:
    """The weight of the part of the window that is inside the image."""
    tall, wide = (is_long(window, side, True) for side in (window.height, window.width))
    if tall:
        lines = weighted_sum(
            view.pipe, [(view.rows.outside_count(window.above, window.below), -1)], window.height
        )
        terms, offset = _along_line(view, lines, window, _ZERO, wide), 0
    else:
        terms, offset = _of_lines(view, lines_inside(view, window), window, _ZERO, wide)
    n = WeightInImage(window)
    return weighted_sum(view.pipe, terms, offset).within(n.low, n.high)


def shrunk_rank_margin(
    view: WindowView, pixels: Source, window: Window, share: Fraction
) -> list[Term]:
    """For a tall, flat, binary window: terms that reach p · N exactly when count ≥ n · p/q.

    Each pixel counts q times and each position outside the image p times, so n is never computed.
    """
    p, q = share.numerator, share.denominator
    on = running_sum(view.rows, pixels, (window.above, window.below), _ZERO)
    column = weighted_sum(
        view.pipe, [(on, q), (view.rows.outside_count(window.above, window.below), p)]
    )
    column = column.within(0, q * window.height)
    return _along_line(view, column, window, _ZERO.filled(p), is_long(window, window.width, True))


def _along_line(
    view: WindowView, column: Vec, window: Window, padding: Padding, wide: bool
) -> list[Term]:
    """The sum of a flat window, from the sums of its columns."""
    padding = padding.filled(padding.value * window.height)
    if not wide:
        return [(tap, 1) for tap in view.taps(column, window, padding)]
    columns = Source.of(column.broadcast(view.lanes))
    return [(running_sum(view.columns, columns, (window.left, window.right), padding), 1)]


def _of_lines(
    view: WindowView, lines: list[Vec], window: Window, padding: Padding, wide: bool
) -> tuple[list[Term], int]:
    if wide:
        column = weighted_sum(view.pipe, [(line, 1) for line in lines])
        return _along_line(view, column, window, padding, wide), 0

    terms: list[Term] = []
    offset, shapes = 0, window.column_shapes()
    if is_plane(lines[0]) and 2 * len(shapes) > window.width + 1:
        # Column counts that are seldom reused would take more registers than the pixels do.
        for line, weights in zip(lines, window.weights, strict=True):
            terms += zip(view.taps(line, window, padding), weights, strict=True)
        return [term for term in terms if term[1]], 0
    # A blur is rounded, and its centre tap joins that constant instead of waiting.
    is_blur = not window.flat and min(map(min, window.weights)) >= 0
    centre_waits = (window.width, window.left) == (3, 1) and not is_blur
    for shape, uses in shapes.items():
        down = [(line, weight) for line, weight in zip(lines, shape, strict=True) if weight]
        fill = padding.value * sum(shape)
        if is_plane(lines[0]):
            digits, excess = count(view.pipe, down)
            parts = [(plane, power, int((fill + excess) & power > 0)) for plane, power in digits]
            offset -= excess * sum(uses.values())
        else:
            parts = [(weighted_sum(view.pipe, down), 1, fill)]
        for vec, power, value in parts:
            taps = view.taps(vec, window, padding.filled(value))
            if len(uses) == 3 and centre_waits and not is_plane(vec):
                taps = [taps[0], _waiting_centre(view, vec, taps[1]), taps[2]]
            terms += [(taps[x], power * scale) for x, scale in uses.items()]
    return terms, offset


def _waiting_centre(view: WindowView, vec: Vec, centre: Vec) -> Vec:
    """The middle tap of three, on the clock on which it joins the sum of the other two.

    The wait takes no register: a clock later, that beat is in the next slot of the shift register.
    """
    if centre.depth + 2 * carry(view.pipe, vec) <= view.pipe.levels:
        return centre
    later = view.tap(view.columns, vec, -view.lanes, UNPADDED)
    return replace(later, time=later.time + 1)
