"""The smallest comparator of two pixels, for logic that is mostly comparators.

On the ECP5 a carry chain has four LUTs more than it has bits, so eight bits take twelve. Plain LUTs
take nine, but three levels, and so more pipeline registers.
"""

from amaranth import Cat, Const, Value

from ..pipeline import LUT_INPUTS, Pipeline
from ..vec import Vec
from .arithmetic import carry

_COMBINE_LEVELS = 2


def _uses_luts(pipe: Pipeline, pixels: Vec) -> bool:
    """Only a core with several lanes has the flip-flops to spare."""
    return pixels.count > 1 and LUT_INPUTS < pixels.width <= pipe.target.fabric.lut_comparator_bits


def comparator_levels(pipe: Pipeline, pixels: Vec) -> float:
    return 1 + _COMBINE_LEVELS if _uses_luts(pipe, pixels) else carry(pipe, pixels)


def not_below(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    """Whether `a` ≥ `b`. Both are unsigned, and of one width."""
    levels = comparator_levels(pipe, a)
    if not _uses_luts(pipe, a):
        # Yosys takes < from the carry out alone, where >= would also test for equality.
        return pipe.each("not_below", lambda x, y: ~(x < y), a, b, cost=levels)
    starts = range(0, a.width, 2)

    def digit_flags(x: Value, y: Value) -> Value:
        """For each two-bit digit, whether it is greater, and whether it is not less."""
        flags = []
        for start in starts:
            for if_equal in (0, 1) if start else (1,):
                flag: Value = Const(if_equal)
                for k in range(start, min(start + 2, a.width)):
                    flag = x[k] & ~y[k] | flag & (x[k] | ~y[k])
                flags.append(flag)
        return Cat(flags)

    def combined(flags: Value) -> Value:
        result = flags[0]
        for k in range(1, len(flags), 2):
            result = flags[k] | flags[k + 1] & result
        return result

    high = (1 << 2 * len(starts) - 1) - 1
    flags = pipe.each("digit_order", digit_flags, *pipe.align([a, b], levels), high=high)
    return pipe.each("not_below", combined, flags, cost=_COMBINE_LEVELS)
