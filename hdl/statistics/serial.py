"""Multiplication, division and square roots, one bit at a time."""

from math import isqrt

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ..vec import Vec, shape_of
from ..wires import fit
from .sequencer import Sequencer, steady


def serialized(m: Module, word: Value, running: Value) -> Value:
    """The bits of `word` while `running`, lowest first and then its sign. It is sampled on the
    clock before."""
    bits = Signal(word.shape(), name="serialized", reset_less=True)
    m.d.sync += bits.eq(Mux(running, bits >> 1, word))
    return bits[0]


def serial_product(m: Module, bit: Value, word: Value, running: Value) -> Value:
    """A serial-parallel multiplier: the bits of a stream times a steady `word`, lowest first.

    They come a clock late, after a zero. The adders are carry-save, so no path is longer than one
    LUT whatever the width.
    """
    sums = Signal(len(word), name="partial_sums", reset_less=True)
    carries = Signal(len(word), name="saved_carries", reset_less=True)
    row = word.as_unsigned() & bit.replicate(len(word))
    shifted = Cat(sums[1:], sums[-1] if word.shape().signed else Const(0, 1))
    m.d.sync += [
        sums.eq(row ^ shifted ^ carries),
        carries.eq(row & shifted | carries & (row | shifted)),
    ]
    with m.If(~running):
        m.d.sync += [sums.eq(0), carries.eq(0)]
    return sums[0]


def product(work: Sequencer, a: Vec, b: Vec, low: int, high: int) -> Vec:
    """`a` · `b`, which lies in `low`…`high`. It takes a clock for each bit of that."""
    m, result = work.m, Signal(shape_of(low, high), name="product", reset_less=True)
    narrow, wide = sorted((a, b), key=lambda vec: vec.width)
    work.step("loading")
    running = work.step("multiplying", len(result) + 1)
    bit = serial_product(m, serialized(m, wide.element(0), running), narrow.element(0), running)
    with m.If(running):
        m.d.sync += result.eq(Cat(result[1:], bit))
    return steady(result, low, high, "product")


def quotient(work: Sequencer, a: Vec, divisor: Vec, low: int, high: int) -> Vec:
    """⌊`a` / `divisor`⌋, which lies in `low`…`high`, by restoring division at two clocks a bit."""
    m, bits = work.m, max(high, ~low, 1).bit_length()
    # Below 0, the quotient is ~(~a / divisor).
    x = a.element(0)
    sign = x[-1] if a.low < 0 else Const(0, 1)
    dividend = fit(x.as_unsigned() ^ sign.replicate(len(x)), bits + divisor.width)
    remainder = work.register("remainder", 0, divisor.high)
    digits = Signal(bits, name="digits", reset_less=True)  # The quotient replaces the dividend.
    with m.If(work.step("loading")):
        m.d.sync += Cat(digits, remainder).eq(dividend)
    brought_down = Cat(digits[-1], remainder)
    deciding, fits, rest = _trial_subtractions(work, brought_down, divisor.element(0), bits)
    with m.If(deciding):
        m.d.sync += [remainder.eq(rest), digits.eq(Cat(fits, digits))]
    if a.low >= 0:
        return steady(digits, low, high, "quotient")
    result = Signal(shape_of(-1 << bits, 0), name="quotient", reset_less=True)
    with m.If(work.step("signing")):
        m.d.sync += result.eq(Cat(digits ^ sign.replicate(bits), sign))
    return steady(result, low, high, "quotient")


def root(work: Sequencer, a: Vec) -> Vec:
    """⌊√`a`⌋, at two clocks a bit."""
    m, bits = work.m, max(isqrt(a.high), 1).bit_length()
    pairs = Signal(2 * bits, name="pairs", reset_less=True)
    digits = Signal(bits, name="root", reset_less=True)
    remainder = work.register("remainder", 0, 1 << bits)
    with m.If(work.step("loading")):
        m.d.sync += [pairs.eq(a.element(0)), digits.eq(0), remainder.eq(0)]
    brought_down, trial = Cat(pairs[-2:], remainder), Cat(Const(1, 2), digits)
    deciding, fits, rest = _trial_subtractions(work, brought_down, trial, bits)
    with m.If(deciding):
        m.d.sync += [remainder.eq(rest), digits.eq(Cat(fits, digits)), pairs.eq(pairs << 2)]
    return steady(digits, isqrt(max(a.low, 0)), isqrt(a.high), "root")


def _trial_subtractions(
    work: Sequencer, value: Value, trial: Value, times: int
) -> tuple[Value, Value, Value]:
    """Subtracts `trial` from `value` on one clock, and decides on the next, so many `times`.

    Returns whether it is deciding, whether `trial` fits in `value`, and what then remains.
    """
    m, deciding = work.m, Signal(name="deciding")
    difference = work.register("difference", -1 << len(value), 0)
    m.d.sync += difference.eq(value - trial)
    m.d.sync += deciding.eq(work.step("subtracting", 2 * times) & ~deciding)
    fits = ~difference[-1]
    return deciding, fits, Mux(fits, difference[:-1], value)
