"""Pipelined integer arithmetic. The width of each result follows from its value range."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import isqrt

from amaranth import Cat, Const, Mux, Signal, Value

from ..blocks import multiplier
from ..pipeline import Pipeline
from ..vec import STATIC, Function, Vec, constant, shape_of
from ..wires import fit
from .counting import Term, count, count_reaches, powers

_MAX_LUT_PRODUCT = 24  # a product with this few partial-product bits is not worth a DSP block
_DSP_ROUTING = 1.5  # the routing delay to or from a DSP block, in levels


def is_plane(vec: Vec) -> bool:
    """Whether `vec` is a bit plane: one unsigned bit per lane."""
    return vec.width == 1 and vec.low >= 0


def planes(vec: Vec, weight: int = 1) -> list[Term]:
    """The bit planes whose weighted sum is `weight` times `vec`."""
    sign = vec.width - 1 if vec.low < 0 else None
    return [(vec.bit(k), (-weight if k == sign else weight) << k) for k in range(vec.width)]


def from_bits(pipe: Pipeline, name: str, bits: Sequence[Vec], high: int) -> Vec:
    """Assembles words from the bit planes `bits`, least significant first."""
    return pipe.each(name, Cat, *bits, high=high, cost=0)


def shift_right(vec: Vec, bits: int) -> Vec:
    return vec.rewired(lambda x: x.shift_right(bits), vec.low >> bits, vec.high >> bits)


def _scaled(vec: Vec, power: int) -> Vec:
    if power == 1:
        return vec
    shift = power.bit_length() - 1
    return vec.rewired(lambda x: x.shift_left(shift), vec.low * power, vec.high * power)


def carry(pipe: Pipeline, *operands: Vec) -> float:
    """The delay of a carry chain as wide as `operands`, in levels."""
    return pipe.target.carry(max(vec.width for vec in operands))


def add(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    return _adder(pipe, "sum", lambda x, y: x + y, [a, b], a.low + b.low, a.high + b.high)


def subtract(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    return _adder(pipe, "difference", lambda x, y: x - y, [a, b], a.low - b.high, a.high - b.low)


def _adder(pipe: Pipeline, name: str, sign: Function, pair: list[Vec], low: int, high: int) -> Vec:
    def cost() -> float:
        """Synthesis may merge two adders in one cycle into a compressor, which adds a LUT."""
        merged = pair[0].time == pair[1].time and min(vec.depth for vec in pair) > 1
        return carry(pipe, *pair) + merged

    pair = pipe.align(pair, cost())
    return pipe.each(name, sign, *pair, low=low, high=high, cost=cost())


def multiply(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    """The product, in a DSP block if the family has them and it is worth one, else in adders."""
    corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    low, high = min(corners), max(corners)
    a, b = sorted((a, b), key=lambda vec: (vec.low == vec.high, -vec.width))
    if b.low == b.high:
        product = weighted_sum(pipe, [(a, b.low)])
    elif not pipe.target.fabric.multipliers or a.width * b.width <= _MAX_LUT_PRODUCT:
        rows = [(choose(pipe, "row", bit, a, constant(0)), power) for bit, power in planes(b)]
        product = weighted_sum(pipe, rows)
    elif pipe.target.name == "ecp5":
        product = _ecp5_product(pipe, a, b)
    else:
        # Synthesis absorbs one input register and two output registers into the DSP block.
        a, b = pipe.align([a, b], pipe.levels)
        pipe.resources.multipliers += max(a.count, b.count)
        product = pipe.each("product", lambda x, y: x * y, a, b, low=low, high=high)
        product = pipe.at(product, product.time + 2)
    return product.within(low, high)


def _ecp5_product(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    """The product in instantiated ECP5 DSP blocks. `a` is the wider operand."""
    step = multiplier.BITS - 1
    if a.width - (a.low < 0) > step:
        parts = [(a.within(0, (1 << step) - 1), 1), (shift_right(a, step), 1 << step)]
        return weighted_sum(pipe, [(multiply(pipe, part, b), power) for part, power in parts])
    a, b = pipe.align([a, b], _DSP_ROUTING)
    pipe.resources.multipliers += max(a.count, b.count)
    max_value, products = 1 << 2 * step, []
    for lane in range(max(a.count, b.count)):
        x, y = (fit(vec.element(lane), multiplier.BITS) for vec in (a, b))
        products.append(Signal(2 * multiplier.BITS, name="product"))
        pipe.add("multiplier", multiplier.multiplier(pipe.enable, x, y, products[-1]))
    time = max(a.time, b.time, 0) + multiplier.LATENCY
    return Vec(Cat(products), time, len(products), -max_value, max_value, _DSP_ROUTING, "product")


def choose(pipe: Pipeline, name: str, flag: Vec, yes: Vec, no: Vec) -> Vec:
    """A multiplexer: `yes` where `flag` is set, and otherwise `no`."""
    low, high = min(yes.low, no.low), max(yes.high, no.high)
    return pipe.each(name, Mux, flag, yes, no, low=low, high=high)


def at_least(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    """Whether `a` ≥ `b`. A subtractor's borrow is smaller than an inferred comparator."""
    if a.low >= b.high or a.high < b.low:
        return constant(int(a.low >= b.high)).within(0, 1)
    width = shape_of(min(a.low, b.low), max(a.high, b.high)).width

    def no_borrow(x: Value, y: Value) -> Value:
        """Inverting the top bit of `x` inverts the difference's sign, with no LUT after it."""
        return (Cat(fit(x, width), ~x[-1] if a.low < 0 else 1) - y)[width]

    return pipe.each("at_least", no_borrow, a, b, cost=pipe.target.carry(width))


def above(pipe: Pipeline, a: Vec, b: Vec) -> Vec:
    """Whether `a` > `b`: the sign of `b` − `a`."""
    if a.low > b.high or a.high <= b.low:
        return constant(int(a.low > b.high)).within(0, 1)
    width = shape_of(min(a.low, b.low), max(a.high, b.high)).width
    return pipe.each("above", lambda x, y: (y - x)[-1], a, b, cost=pipe.target.carry(width))


def to_subtract(pipe: Pipeline, vec: Vec) -> Vec:
    """Prepares `vec` to be subtracted.

    If the carry chain cannot invert an operand and `vec` is about to be registered anyway, the
    register stores the inverse, which saves a level of LUTs.
    """
    if pipe.target.fabric.subtracts or vec.depth + carry(pipe, vec) <= pipe.levels:
        return vec
    held = pipe.registered(replace(vec, value=~vec.value, name=f"not_{vec.name}"))
    return replace(held, value=~held.value, name=vec.name)


def _shifted_sum(pipe: Pipeline, high: Vec, power: int, low: Vec) -> Vec:
    """`high` · `power` + `low`. It is only wiring if `low` fits in the zeros below `high`."""
    if not 0 <= low.low <= low.high < power > 1:
        return add(pipe, _scaled(high, power), low)
    least, most = high.low * power + low.low, high.high * power + low.high

    def joined(x: Value, y: Value) -> Value:
        bits = Cat(fit(y, power.bit_length() - 1), x)
        return bits.as_signed() if least < 0 else bits

    return pipe.each("sum", joined, high, low, low=least, high=most, cost=0)


def _adder_tree(pipe: Pipeline, terms: list[Term]) -> Term:
    """Adds terms that are weighted by signed powers of two, earliest operands first."""
    while len(terms) > 1:
        terms = sorted(terms, key=lambda t: (t[0].time, t[0].depth, abs(t[1]), t[0].high))
        (a, p), (b, q) = sorted(terms[:2], key=lambda term: term[1], reverse=True)
        unit = min(abs(p), abs(q))
        if p > 0 > q:
            total = subtract(pipe, _scaled(a, p // unit), _scaled(b, -q // unit))
        else:
            low, high = (b, a) if p > 0 else (a, b)
            total = _shifted_sum(pipe, high, max(abs(p), abs(q)) // unit, low)
        terms = [*terms[2:], (total, unit if p > 0 else -unit)]
    return terms[0]


def weighted_sum(pipe: Pipeline, terms: Sequence[Term], offset: int = 0) -> Vec:
    """`offset` plus the sum of `terms`, by shifts and adders. Equal weights are factored out."""
    low = offset + sum(w * (v.low if w > 0 else v.high) for v, w in terms)
    high = offset + sum(w * (v.high if w > 0 else v.low) for v, w in terms)
    terms = [term for term in terms if term[1]]
    if len(terms) > 2 and all(is_plane(vec) for vec, _ in terms):
        digits, excess = count(pipe, terms)
        bits = {weight.bit_length() - 1: plane for plane, weight in digits}
        word = [bits.get(k, constant(0)) for k in range(max(bits) + 1)]
        terms = [(from_bits(pipe, "count", word, high - offset + excess), 1)]
        offset -= excess

    by_weight: dict[int, list[Term]] = defaultdict(list)
    for vec, weight in terms:
        by_weight[abs(weight)].append((vec, 1 if weight > 0 else -1))
    parts = [(constant(abs(offset)), 1 if offset > 0 else -1)] if offset or not terms else []
    for weight, group in by_weight.items():
        vec, sign = _adder_tree(pipe, group)
        parts += [(vec, power) for power in powers(sign * weight)]
    total, power = _adder_tree(pipe, parts)
    if power < 0:
        total = subtract(pipe, constant(0), total)
    return _scaled(total, abs(power)).within(low, high)


def gated_sum(pipe: Pipeline, products: Sequence[tuple[Vec, Vec, int]]) -> list[Term]:
    """Bit planes for the counter, which add up to each bit times its word and its constant.

    A word is the same in every lane, so each of its bits costs one AND gate a lane.
    """
    lanes = max(bit.count for bit, _, _ in products)
    bits = pipe.join([bit.broadcast(lanes) for bit, _, _ in products])

    def gated(bits: Vec, gates: Vec) -> Value:
        return bits.value & Cat(gates.element(k).replicate(lanes) for k in range(len(products)))

    terms = []
    for gates, power in planes(pipe.join([word for _, word, _ in products])):
        plane = pipe.logic("weighted", gated, bits, gates)
        terms += [(plane.part(k * lanes, lanes), power * w) for k, (*_, w) in enumerate(products)]
    return terms


def reaches(pipe: Pipeline, terms: Sequence[Term], level: int, plus: Vec | None = None) -> Vec:
    """Whether the sum of `terms` is at least `level`, or `level` + `plus` if that is given."""
    if all(is_plane(vec) for vec, _ in terms):
        return count_reaches(pipe, [*terms, *(planes(plus, -1) if plus else [])], level)
    total = weighted_sum(pipe, terms)
    if plus is None:
        return at_least(pipe, total, constant(level))
    return at_least(pipe, total, weighted_sum(pipe, [(plus, 1)], level))


def divide(pipe: Pipeline, x: Vec, divisor: Vec, max_value: int | None = None) -> Vec:
    """⌊`x` / `divisor`⌋, exact where it is in 0…`max_value`, with one adder per quotient bit."""
    x = x.within(0, max(x.high, 0))
    if divisor.time == STATIC and divisor.low == divisor.high:
        twos = (divisor.high & -divisor.high).bit_length() - 1
        x, divisor = shift_right(x, twos), constant(divisor.high >> twos)
    max_value = (
        x.high // divisor.low if max_value is None else min(max_value, x.high // divisor.low)
    )
    if max_value == 0:
        return x.rewired(lambda _: 0, 0, 0)
    if divisor.high == 1:
        return x.within(0, max_value)

    def step(remainder: Value, bit: Value, by: Value) -> Value:
        """One step of non-restoring division: after a negative remainder, it adds."""
        doubled, negative = Cat(bit, remainder), remainder[-1]
        if divisor.low == divisor.high:
            return doubled + Mux(negative, divisor.high, -divisor.high)
        signed = fit(by, len(remainder)) ^ (~negative).replicate(len(remainder))
        return (Cat(1, doubled) + Cat(~negative, signed))[1:]

    span = {"low": -divisor.high, "high": divisor.high - 1}
    remainder = shift_right(x, max_value.bit_length()).within(**span)
    signs, cost = [], carry(pipe, remainder) + 1
    for k in reversed(range(max_value.bit_length())):
        remainder = pipe.each("remainder", step, remainder, x.bit(k), divisor, **span, cost=cost)
        signs.append(replace(remainder.bit(remainder.width - 1), name="negative"))
    return pipe.each("quotient", lambda *bits: ~Cat(bits), *signs[::-1], high=max_value)


def square_root(pipe: Pipeline, x: Vec) -> Vec:
    """⌊√`x`⌋, by the restoring method, from the most significant bit down."""
    bits = isqrt(x.high).bit_length()
    x = x.within(0, 4**bits - 1)
    root, remainder = constant(0), constant(0)
    for k in reversed(range(bits)):
        pair = x.rewired(lambda value, k=k: value[2 * k : 2 * k + 2], 0, 3)
        remainder = pipe.each(
            "brought_down", Cat, pair, remainder, high=4 * remainder.high + 3, cost=0
        )
        trial = root.rewired(lambda r: Cat(Const(1, 2), r), 1, 4 * root.high + 1)
        less = subtract(pipe, remainder, trial)
        fits = pipe.each("root_bit", lambda d: ~d[-1], less)
        root = pipe.each("root", Cat, fits, root, high=2 * root.high + 1, cost=0)
        remainder = pipe.each(
            "root_remainder", lambda d, r: Mux(d[-1], r, d), less, remainder, high=2 * root.high
        )
    return root
