# amaranth: UnusedElaboratable=no
"""Logic for the pointwise nodes. Bit planes use gates, and words use adders."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Mux, Value
from amaranth.lib import memory

from ..blocks.ram import Ram
from ..pipeline import CARRY, LUT_INPUTS, Pipeline, lut_levels
from ..vec import Function, Vec, constant, shape_of
from .arithmetic import (
    above,
    at_least,
    choose,
    divide,
    is_plane,
    multiply,
    reaches,
    shift_right,
    weighted_sum,
)
from .counting import Term
from .tables import read_table

_WIDE_MUX_INPUTS = 2  # that a second level of logic adds to a table of one LUT
_MAX_LUT_ROM = 2048  # bits; Yosys puts a larger ROM into the ECP5's block RAM
# Synthesis clips with the flip-flops' synchronous reset, which takes longer beyond one tile.
_TILE_FLIP_FLOPS, _RESET_ROUTING = 8, 0.5


def named(pipe: Pipeline, name: str, vec: Vec) -> Vec:
    return pipe.logic(name, lambda v: v.value, vec, low=vec.low, high=vec.high, cost=0)


def inverted(pipe: Pipeline, vec: Vec) -> Vec:
    return pipe.logic("inverted", lambda v: ~v.value, vec, high=(1 << vec.width) - 1, cost=0)


def total(pipe: Pipeline, terms: Sequence[Term], offset: int) -> Vec:
    match terms:
        case [(vec, -1)] if vec.low >= 0 and offset == (1 << vec.width) - 1:
            return inverted(pipe, vec)
        case [(vec, 1)] if vec.low < 0 and offset == 1 << vec.width - 1:
            bounds = vec.low + offset, vec.high + offset
            return vec.rewired(lambda x: Cat(x[:-1], ~x[-1]), *bounds)
    return weighted_sum(pipe, terms, offset)


def square(pipe: Pipeline, vec: Vec) -> Vec:
    if vec.width > LUT_INPUTS or vec.low < 0:
        return multiply(pipe, vec, vec)
    return lookup(pipe, vec, [n * n for n in range(vec.high + 1)], vec.low**2, vec.high**2)


def compare(pipe: Pipeline, terms: Sequence[Term], level: int) -> Vec:
    """Whether the sum of `terms` is at least `level`. The comparator does the last subtraction."""
    added = [(vec, weight) for vec, weight in terms if weight > 0]
    taken = [(vec, -weight) for vec, weight in terms if weight < 0]
    if not (added and taken) or all(is_plane(vec) for vec, _ in terms):
        return reaches(pipe, terms, level)
    if level == 1:
        return above(pipe, weighted_sum(pipe, added), weighted_sum(pipe, taken))
    left, right = (
        weighted_sum(pipe, added, max(-level, 0)),
        weighted_sum(pipe, taken, max(level, 0)),
    )
    return at_least(pipe, left, right)


def equal(pipe: Pipeline, vec: Vec, level: int) -> Vec:
    if is_plane(vec):
        return vec if level else inverted(pipe, vec)
    return pipe.each("equal", lambda x: x == level, vec, cost=lut_levels(vec.width))


def magnitude(pipe: Pipeline, vec: Vec) -> Vec:
    def size(x: Value) -> Value:
        return (x.as_unsigned() ^ x[-1].replicate(len(x))) + x[-1]

    return pipe.each("magnitude", size, vec, high=max(vec.high, -vec.low), cost=CARRY + 1)


def gate(pipe: Pipeline, function: Function, a: Vec, b: Vec, high: int) -> Vec:
    if is_plane(a) and is_plane(b):
        return pipe.bitwise("gated", function, a, b)
    return pipe.each("gated", function, a, b, high=high)


def where(pipe: Pipeline, flag: Vec, yes: Vec, no: Vec) -> Vec:
    if is_plane(yes) and is_plane(no):
        return pipe.bitwise("chosen", lambda f, y, n: f & y | ~f & n, flag, yes, no)
    return choose(pipe, "chosen", flag, yes, no)


def min_max(pipe: Pipeline, a: Vec, b: Vec, largest: bool) -> Vec:
    if is_plane(a) and is_plane(b):
        return pipe.bitwise("min_max", lambda x, y: x | y if largest else x & y, a, b)
    return choose(pipe, "min_max", at_least(pipe, a, b), *((a, b) if largest else (b, a)))


def clip(pipe: Pipeline, vec: Vec, least: int, most: int) -> Vec:
    """Saturates `vec`. A bound of 0 tests only the sign, and all ones only the upper bits."""
    if vec.low < least != 0:
        vec = min_max(pipe, vec, constant(least), largest=True).within(least, vec.high)
    if vec.high > most and (most & most + 1 or most < 0 or least < 0):
        vec = min_max(pipe, vec, constant(most), largest=False).within(vec.low, most)
    underflows, overflows, bits = vec.low < least, vec.high > most, most.bit_length()
    if not (underflows or overflows):
        return vec

    def clipped(x: Value) -> Value:
        value = Mux(x[bits:].any(), most, x[:bits]) if overflows else x
        return Mux(x[-1], 0, value) if underflows else value

    high = min(vec.high, most)
    cost: float = lut_levels(2 + vec.width - bits if overflows else 2)
    if high.bit_length() > _TILE_FLIP_FLOPS:
        cost += _RESET_ROUTING
    return pipe.each("clipped", clipped, vec, high=high, cost=cost)


def signed_quotient(pipe: Pipeline, terms: Sequence[Term], offset: int, divisor: int) -> Vec:
    """⌊sum / `divisor`⌋ where the sum may be below 0."""
    if divisor.bit_count() == 1:
        return shift_right(weighted_sum(pipe, terms, offset), divisor.bit_length() - 1)
    low = offset + sum(weight * (vec.low if weight > 0 else vec.high) for vec, weight in terms)
    lifted = weighted_sum(pipe, terms, offset - low // divisor * divisor)
    return weighted_sum(pipe, [(divide(pipe, lifted, constant(divisor)), 1)], low // divisor)


def floored_quotient(pipe: Pipeline, x: Vec, divisor: Vec) -> Vec:
    """⌊`x` / `divisor`⌋ where `x` may be below 0. There it is ~(~x / divisor)."""

    def complemented(value: Value, negative: Value) -> Value:
        return Mux(negative, ~Cat(value, 0), Cat(value, 0))

    sign = x.bit(x.width - 1)
    size = pipe.each("size", complemented, x, sign, high=max(x.high, ~x.low))
    quotient = divide(pipe, size, divisor)
    return pipe.each(
        "quotient", complemented, quotient, sign, low=~max(quotient.high, 1), high=quotient.high
    )


def clipped_quotient(pipe: Pipeline, x: Vec, divisor: Vec, max_value: int) -> Vec:
    """⌊`x` / `divisor`⌋ clamped to 0…`max_value`, dividing only for the bits of `max_value`."""
    result = divide(pipe, x, divisor, max_value)
    if x.high // divisor.low > max_value:
        overflows = at_least(pipe, x, weighted_sum(pipe, [(divisor, max_value + 1)]))
        result = choose(pipe, "clamped", overflows, constant(max_value), result)
    if x.low < 0:
        result = choose(pipe, "clamped", x.bit(x.width - 1), constant(0), result)
    return result


def lookup(pipe: Pipeline, index: Vec, table: Sequence[int], low: int, high: int) -> Vec:
    """The entries of `table` at `index`. Every entry that can be reached is in `low`…`high`."""
    width = shape_of(low, high).width
    entries = [entry % (1 << width) for entry in table]
    entries += [0] * ((1 << index.width) - len(entries))
    lut_inputs = pipe.target.fabric.lut_inputs
    if index.width <= lut_inputs + _WIDE_MUX_INPUTS:
        columns = [sum((e >> k & 1) << i for i, e in enumerate(entries)) for k in range(width)]

        def entry(at: Value) -> Value:
            return Cat(Const(bits, len(entries)).bit_select(at, 1) for bits in columns)

        cost = 1 + (index.width > lut_inputs)
        return pipe.each("entry", entry, index, low=low, high=high, cost=cost)

    index, pipe = pipe.registered(index), pipe.scope("lookup", "A lookup table in ROM.")
    pipe.resources.rom_bits += width * len(entries) * index.count
    if Ram.block_latency(pipe.target) > 1 and width * len(entries) > _MAX_LUT_ROM:
        # Synthesis would take a block too, but without its output register.
        return read_table(pipe, index, (low, high), entries)
    rom: Any = memory.Memory(shape=width, depth=len(entries), init=entries)
    pipe.m.submodules.entries = rom
    ports = [rom.read_port() for _ in range(index.count)]
    for lane, port in enumerate(ports):
        pipe.m.d.comb += [port.addr.eq(index.element(lane)), port.en.eq(pipe.enable)]
    found = Cat(port.data for port in ports)
    return Vec(found, index.time + 1, index.count, low, high, depth=pipe.levels, name="entry")
