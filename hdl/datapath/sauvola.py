"""Sauvola's threshold, in the integer steps that `rankline.golden.primitives.Sauvola` defines."""

from amaranth import Mux

from rankline.golden.primitives import Sauvola

from ..pipeline import STATIC, Pipeline, Vec, constant
from ..window.view import View
from .arithmetic import (
    at_least,
    divide,
    multiply_by_adders,
    shift_right,
    square_root,
    subtract,
    weighted_sum,
)
from .sums import weight_inside, window_sum


def _square(pipe: Pipeline, vec: Vec) -> Vec:
    return constant(vec.high**2) if vec.time == STATIC else multiply_by_adders(pipe, vec, vec)


def sauvola(view: View, pixels: Vec, stage: Sauvola) -> Vec:
    pipe, window, border, top = view.pipe, stage.window, stage.border, stage.top
    n = weight_inside(view, window, border)
    total = window_sum(view, pixels, window, border)
    mean = divide(pipe, weighted_sum(pipe, [(total, 256)]), n, 256 * top)
    power = divide(pipe, window_sum(view, pixels, window, border, _square), n, top**2)

    variance = subtract(pipe, power, shift_right(_square(pipe, mean), 16))
    # No set of 8-bit pixels has a variance of 2¹⁴, even with the rounding above.
    variance = pipe.each("variance", lambda v: Mux(v[-1], 0, v), variance, high=(1 << 14) - 1)
    spread = square_root(pipe, weighted_sum(pipe, [(variance, 4)]))
    factor = shift_right(weighted_sum(pipe, [(spread, stage.k)], 256 * (1024 - stage.k)), 4)

    level = shift_right(multiply_by_adders(pipe, mean, factor), 22)
    ink = at_least(pipe, level, view.centre(pixels))
    return pipe.bitwise("paper", lambda x: ~x, ink)
