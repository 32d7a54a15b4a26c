"""The columns of a flat window under the border mode `nearest`, without multiplexers.

A rank does not depend on the order of its taps, so clock enables alone can apply the border. Each
tap has a register. One after the centre stops loading when it leaves the image, and so repeats the
last pixel. Those up to the centre take the centre pixel in turn, and all take the first of a line:

    centre          a7   a8   b0   b1   b2   b3
    up to centre    a7   a7   b0   b1   b1   b1
                    a5   a8   b0   b0   b2   b2
                    a6   a6   b0   b0   b0   b3
    after it        a8   a8   b1   b2   b3   b4
                    a8   a8   b2   b3   b4   b5
"""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Signal, Value

from rankline.compiler.ir.window import Window

from ..pipeline import Pipeline
from ..vec import Vec
from .shift_register import ShiftRegister


def unordered_taps(
    pipe: Pipeline, columns: ShiftRegister, lines: Sequence[Vec], window: Window
) -> list[Vec]:
    """The window's taps of each of `lines`, which are aligned and have one lane."""
    time = columns.centre(lines[0]).time
    valid, first = (pipe.at(flag, time).value for flag in (columns.valid, columns.at_start))
    turn = Signal(window.left + 1, name="turn", init=1)
    pipe.load(turn, turn.rotate_left(1), valid)
    loads: list[tuple[int, Value]] = [(0, valid & (first | turn[k])) for k in range(len(turn))]
    loads += [(k, ~columns.is_outside(k, time).value) for k in range(1, window.right + 1)]

    taps = []
    for index, (step, when) in enumerate(loads):
        column = pipe.join([columns.tap(line, step) for line in lines])
        held = Signal(len(column.value), name=f"column_{index}", reset_less=True)
        pipe.load(held, column.value, when)
        column = replace(column, value=held, time=time + 1, depth=0)
        taps += [column.part(k) for k in range(len(lines))]
    return taps
