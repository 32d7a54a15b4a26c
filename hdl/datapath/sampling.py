"""Where the samples of a resized axis fall among its pixels."""

from typing import NamedTuple

from amaranth import Mux, Signal

from rankline.compiler.ir.sampling import PHASE_BITS, Grid

from ..pipeline import Pipeline
from ..vec import Vec, constant, shape_of
from .arithmetic import add, at_least, shift_right


class Axis(NamedTuple):
    """A position that moves by `stride` pixels on `step`, and returns to 0 on `restart`."""

    stride: int
    step: Vec
    restart: Vec

    @staticmethod
    def of(axis: int, lanes: int, valid: Vec, last: Vec, end: Vec) -> "Axis":
        """The rows (axis 0) or the columns (axis 1) of a stream with these flags."""
        line_done, frame_done = (
            Vec(valid.value & flag.value, valid.time, depth=1) for flag in (last, end)
        )
        return Axis(lanes, valid, line_done) if axis else Axis(1, line_done, frame_done)

    def counter(self, pipe: Pipeline, name: str, increment: int, high: int) -> Vec:
        """A counter that adds `increment` on each step. It is exact up to `high`."""
        count = Signal(shape_of(0, high), name=name)
        pipe.load(count, count + increment, self.step.value, self.restart.value)
        return Vec(count, self.step.time, high=max(high, 1), name=name)

    def remainder(self, pipe: Pipeline, start: int, less: int, modulus: int) -> Vec:
        """(`start` − `less` × steps) mod `modulus`, by Bresenham's method.

        The register holds the next difference, so its sign says when to add the modulus back.
        """
        start, less = start % modulus, less % modulus
        if not less:
            return constant(start)
        low, high = -less, modulus - 1 - less
        error = Signal(shape_of(low, high), name="sample_error", init=start - less)
        change = Mux(error[-1], modulus - less, -less)
        pipe.load(error, error + change, self.step.value, self.restart.value)
        vec = Vec(error.as_unsigned(), self.step.time, 1, low, high, name="sample_error")
        return add(pipe, vec, constant(less)).within(0, modulus - 1)


def _distances(pipe: Pipeline, axis: Axis, grid: Grid) -> list[Vec]:
    """The distance from each lane's pixel to the next sample, in the grid's units."""
    start, step, unit = grid
    return [
        axis.remainder(pipe, start - lane * unit, axis.stride * unit, step)
        for lane in range(axis.stride)
    ]


def has_sample(pipe: Pipeline, axis: Axis, grid: Grid) -> Vec:
    """Whether a sample falls in each lane's pixel."""
    grid = grid.reduced()
    beyond = [at_least(pipe, each, constant(grid.unit)) for each in _distances(pipe, axis, grid)]
    return pipe.bitwise("has_sample", lambda x: ~x, pipe.join(beyond), cost=0)


def phase(pipe: Pipeline, axis: Axis, grid: Grid) -> Vec:
    """The value of a `Phase` node in each lane. The grid's unit is a power of two."""
    reduced = grid.reduced()
    # The bits below the reduced grid's unit are the same for every sample.
    factor = grid.unit // reduced.unit
    shift, rest = grid.unit.bit_length() - 1 - PHASE_BITS, grid.start % factor
    distances = pipe.join(_distances(pipe, axis, reduced))
    zeros = factor.bit_length() - 1
    exact = distances.rewired(lambda x: x.shift_left(zeros) | rest, 0, grid.unit - 1)
    return shift_right(exact, shift)
