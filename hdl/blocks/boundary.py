# amaranth: UnusedElaboratable=no
"""Boundaries for LUT mapping, which cost no cell and no delay.

Yosys's mapper, ABC9, is not told the clock period. It makes the longest paths as fast as it can, by
duplicating logic and joining LUTs into wider ones, so it spends the most on the slowest designs.
Yosys also merges a row of adders into a compressor tree of LUTs. It does neither across a module
that is not flattened.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Instance, Signal, Value

from ..internals import Concat, Operator, Slice

MODULE = "rankline_ecp5_boundary"

AddSubmodule = Callable[[str, Any], None]


def through_boundary(value: Value, name: str, add: AddSubmodule) -> Signal:
    """A copy of `value` that synthesis cannot trace back to it."""
    copy = Signal(value.shape(), name=f"{name}_copy")
    add(f"{name}_boundary", Instance(MODULE, p_WIDTH=len(value), i_d=value, o_q=copy))
    return copy


@dataclass
class _Cone:
    """The logic that drives `signal`: `levels` of it since a register or a boundary."""

    signal: Value
    levels: float
    copy: Signal | None = None


class Cones:
    """Keeps each piece of logic that is mapped as one within `max_levels`."""

    def __init__(self, max_levels: float) -> None:
        self._max_levels = max_levels
        self._cones: dict[int, _Cone] = {}

    def add(self, signal: Value, levels: float) -> None:
        self._cones[id(signal)] = _Cone(signal, levels)

    def limited(self, value: Value, cost: float, add: AddSubmodule) -> tuple[Value, float]:
        """`value`, with a boundary behind each cone that has no room for `cost` more levels.

        Also returns the levels of the deepest cone that remains.
        """
        remaining = [0.0]

        def rewired(x: Any) -> Any:
            if isinstance(x, Concat):
                parts = [rewired(part) for part in x.parts]
                return x if all(a is b for a, b in zip(parts, x.parts, strict=True)) else Cat(parts)
            if isinstance(x, Slice):
                whole = rewired(x.value)
                return x if whole is x.value else whole[x.start : x.stop]
            if isinstance(x, Operator) and len(x.operands) == 1:
                operand = rewired(x.operands[0])
                return x if operand is x.operands[0] else Operator(x.operator, [operand])
            if not (cone := self._cones.get(id(x))):
                return x
            if cone.levels + cost <= self._max_levels:
                remaining.append(cone.levels)
                return x
            if cone.copy is None:
                cone.copy = through_boundary(x, x.name, add)
            return cone.copy

        return rewired(value), max(remaining)


def boundary_verilog(name: str) -> str:
    return f"""\
(* keep_hierarchy *)
// Plain wires. Yosys maps the logic on each side alone, which takes fewer LUTs.
module {name} #(parameter WIDTH = 1) (
  input  wire [WIDTH-1:0] d,
  output wire [WIDTH-1:0] q
);
  assign q = d;
endmodule
"""
