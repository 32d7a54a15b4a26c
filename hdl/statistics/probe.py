"""The place in a pass where its statistics take their pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from amaranth import Mux, Value

from rankline.compiler.ir.nodes import Node
from rankline.compiler.passes.schedule import ImagePass

from ..pipeline import Pipeline
from ..stream.geometry import Geometry
from ..vec import STATIC, Vec, constant
from .accumulators import Beats


class Probe(NamedTuple):
    """The `beats` of a pass, and the `values` of its statistics' operands in each.

    They are at time 0 of a pipeline that never stalls, which is `time` in that of the pass.
    """

    image_pass: ImagePass
    beats: Beats
    values: Mapping[Node, Vec]
    time: int


def probe(
    pipe: Pipeline,
    image_pass: ImagePass,
    flags: Sequence[Vec],
    values: Mapping[Node, Vec],
    geometry: Geometry,
) -> Probe:
    """Shows each beat once, as it moves on. `flags` are the pass's valid, last and end."""
    nodes = dict.fromkeys(chain(*image_pass.measured.values()))
    operands = [constant(node.low) if node.low == node.high else values[node] for node in nodes]
    valid, last, end, *operands = pipe.align([*flags, *operands], 1)
    moves = valid.value & pipe.enable

    def flag(name: str, bits: Value) -> Vec:
        return Vec(
            bits & moves.replicate(len(bits)),
            0,
            len(bits),
            depth=pipe.levels,
            name=name,
            reset=True,
        )

    lanes = flag("lanes", ~Mux(last.value, geometry.spare, 0))
    beats = Beats(flag("valid", valid.value), flag("end", end.value), lanes)
    retimed = (vec if vec.time == STATIC else replace(vec, time=0) for vec in operands)
    return Probe(image_pass, beats, dict(zip(nodes, retimed, strict=True)), valid.time)
