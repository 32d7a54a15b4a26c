"""Which rows, and which lanes of a beat, a size change keeps."""

from dataclasses import replace

from amaranth import Cat

from rankline.compiler.ir.sampling import Sampling, Scale, Slice

from ..datapath.arithmetic import at_least, subtract
from ..datapath.pointwise import lookup
from ..datapath.sampling import Axis, has_sample
from ..pipeline import Pipeline
from ..vec import STATIC, Vec
from ..wires import exceeds
from .geometry import Span

_TABLE_LANES = 16  # the most lanes that one table serves


def kept(pipe: Pipeline, axis: Axis, sampling: Sampling, span: Span, most: int) -> list[Vec]:
    """Bit planes that are all set where a pixel is kept, along an axis of at `most` pixels."""
    if isinstance(sampling, Slice):
        return _sliced(pipe, axis, min(sampling.step, most), span, most)
    if grid := sampling.exact_grid(most):
        return [has_sample(pipe, axis, grid)]
    return [_from_table(pipe, axis, sampling, most)]


def _sliced(pipe: Pipeline, axis: Axis, step: int, span: Span, most: int) -> list[Vec]:
    lanes, planes = axis.stride, []
    if span.start.high >= step or span.stop:
        position = axis.counter(pipe, "position", lanes, most - 1)
        if span.start.high >= step:
            before = _lanes_before(pipe, position, span.start, lanes)
            planes.append(pipe.bitwise("started", lambda x: ~x, before, cost=0))
        if span.stop:
            planes.append(_lanes_before(pipe, position, span.stop, lanes))
    if step > 1:
        planes.append(_on_step(pipe, axis, step, replace(span.residue, time=STATIC)))
    return planes


def _lanes_before(pipe: Pipeline, position: Vec, edge: Vec, lanes: int) -> Vec:
    """The lanes that lie before `edge`, in a beat that begins at `position`."""
    edge = replace(edge, time=STATIC)
    if lanes == 1:
        return pipe.bitwise("before", lambda x: ~x, at_least(pipe, position, edge), cost=0)
    room = subtract(pipe, edge, position)
    room = room.within(min(room.low, -1), room.high)
    return pipe.logic(
        "before",
        lambda x: Cat(~x.value[-1] & exceeds(x.value[:-1], lane) for lane in range(lanes)),
        room,
        count=lanes,
        cost=2,
    )


def _on_step(pipe: Pipeline, axis: Axis, step: int, residue: Vec) -> Vec:
    """The lanes whose position is `residue` modulo `step`."""
    lanes = axis.stride
    is_fixed = residue.low == residue.high
    # The first lane that is kept, counted on beyond the beat if there is none.
    first = axis.remainder(pipe, residue.low if is_fixed else 0, lanes, step)
    if not is_fixed:
        first = pipe.each("first_lane", lambda a, b: a + b, first, residue, high=2 * step, cost=2)
    return pipe.logic(
        "on_step",
        lambda x: Cat(
            Cat(x.value == n for n in range(lane % step, x.high + 1, step)).any()
            for lane in range(lanes)
        ),
        first,
        count=lanes,
        cost=2,
    )


def _from_table(pipe: Pipeline, axis: Axis, scale: Scale, length: int) -> Vec:
    """A ROM with a bit for each pixel, for samples that no evenly spaced grid gives."""
    lanes, mask = axis.stride, sum(1 << place for place in scale.kept(length))
    beat = axis.counter(pipe, "beat", 1, (length - 1) // lanes)
    parts = []
    for first in range(0, lanes, _TABLE_LANES):
        count = min(_TABLE_LANES, lanes - first)
        ones = (1 << count) - 1
        table = [mask >> place & ones for place in range(first, length + first, lanes)]
        parts.append(replace(lookup(pipe, beat, table, 0, ones), count=count, high=1))
    return pipe.join(parts)
