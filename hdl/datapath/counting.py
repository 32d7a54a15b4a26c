"""Population counts and their comparators: weighted sums of bits, by compressor trees.

The operands are bit planes with one bit per lane, so each full adder is written once for all lanes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from math import log

from amaranth import Cat, Const, Value, unsigned

from ..pipeline import LUT_INPUTS, Pipeline
from ..vec import Vec, constant
from ..wires import cut

Term = tuple[Vec, int]  # a value and its constant weight

# A threshold of this many bits is one wide LUT, with this delay, and smaller than more adders.
_WIDE_LUT_INPUTS, _WIDE_LUT_LEVELS = 5, 1.3
_SMALL_HEAP = 12  # With more planes than this, column 1 is better spent on its own full adders.


def powers(weight: int) -> list[int]:
    """The fewest signed powers of two that add up to `weight`."""
    size = abs(weight)
    plain = [1 << k for k in range(size.bit_length()) if size >> k & 1]
    # The non-adjacent form: the bits in which 3n and n differ.
    up, down = (3 * size & ~size) >> 1, (size & ~(3 * size)) >> 1
    signed = [((up >> k & 1) - (down >> k & 1)) << k for k in range(up.bit_length())]
    digits = min(plain, [digit for digit in signed if digit], key=len)
    return [digit if weight > 0 else -digit for digit in digits]


@dataclass(frozen=True)
class _BitHeap:
    """Bit planes in columns: the `sizes[k]` planes of column k each weigh 2 ** k."""

    bits: Vec
    sizes: list[int]
    lanes: int
    max_sum: int  # the largest sum

    def columns(self, bits: Vec) -> list[Value]:
        ends = [self.lanes * end for end in accumulate(self.sizes, initial=0)]
        return [cut(bits.value, ends[k], ends[k + 1]) for k in range(len(self.sizes))]


def _bit_heap(pipe: Pipeline, terms: Sequence[Term]) -> tuple[_BitHeap, int]:
    """The bit heap of `terms`, and the constant by which its sum exceeds theirs."""
    lanes = max(plane.count for plane, _ in terms)
    digits = [
        (plane.broadcast(lanes), digit)
        for plane, (_, weight) in zip(pipe.align((p for p, _ in terms), 1), terms, strict=True)
        for digit in powers(weight)
    ]
    digits.sort(key=lambda term: abs(term[1]))
    # −w·x is w·(not x) − w.
    planes = [plane if digit > 0 else replace(plane, value=~plane.value) for plane, digit in digits]
    max_sum = sum(abs(digit) for _, digit in digits)
    sizes = [sum(abs(digit) == 1 << k for _, digit in digits) for k in range(max_sum.bit_length())]
    excess = -sum(digit for _, digit in digits if digit < 0)
    return _BitHeap(pipe.join(planes), sizes, lanes, max_sum), excess


def _reaches(planes: Sequence[Value], weights: Sequence[int], level: int) -> Value:
    """Whether the weighted sum of a few `planes`, at least one, reaches `level`, as plain gates."""

    def of_first(n: int, level: int) -> Value:
        if not 0 < level <= sum(weights[:n]):
            return Const(-(level <= 0), unsigned(len(planes[0])))
        return of_first(n - 1, level) | planes[n - 1] & of_first(n - 1, level - weights[n - 1])

    return of_first(len(planes), level)


def _halved(ones: Sequence[Value], twos: Sequence[Value], round_up: int) -> list[Value]:
    """Half the sum of up to four planes of weights 1 and 2, as binary digits."""
    planes, weights = [*ones, *twos], [1] * len(ones) + [2] * len(twos)
    one, two, three = (_reaches(planes, weights, level - round_up) for level in (2, 4, 6))
    return [one & ~two | three, two] if sum(weights) + round_up >= 4 else [one]


def _borrowed(sizes: Sequence[int]) -> int:
    """How many planes of column 1 fill the LUTs that halve column 0."""
    free_inputs = LUT_INPUTS - sizes[0]
    return free_inputs if free_inputs <= sizes[1] and sum(sizes) <= _SMALL_HEAP else 0


def _compress(pipe: Pipeline, heap: _BitHeap, round_up: int | None = None) -> _BitHeap:
    """One level of full adders. With `round_up`, column 0 moves up as its rounded half."""
    lowest = next(k for k, size in enumerate(heap.sizes) if size > 1)
    borrowed = 0 if round_up is None else _borrowed(heap.sizes) * heap.lanes

    def add(bits: Vec) -> list[Value]:
        added: list[list[Value]] = [[] for _ in heap.sizes]
        columns = heap.columns(bits)
        twos = _split(cut(columns[1], 0, borrowed), heap.lanes)
        columns[1] = cut(columns[1], borrowed, len(columns[1]))
        for k, column in reversed(list(enumerate(columns))):
            third = len(column) // heap.lanes // 3 * heap.lanes
            a, b, c = (cut(column, third * i, third * (i + 1)) for i in range(3))
            digits = [Cat(a ^ b ^ c, cut(column, 3 * third, len(column))), a & b | c & (a | b)]
            if k == 0 and round_up is not None:
                digits = [Cat(), *_halved(_split(column, heap.lanes), twos, round_up)]
            elif k == lowest and heap.sizes[k] == 2:
                a, b = _split(column, heap.lanes)
                digits = [a ^ b, a & b]
            # A digit above the top column is 0 for every sum that can occur.
            for target, digit in zip(added[k:], digits, strict=False):
                target.append(digit)
        return [Cat(column) for column in added]

    sizes = [len(column) // heap.lanes for column in add(heap.bits)]
    bits = pipe.logic("count", lambda b: Cat(add(b)), heap.bits, count=sum(sizes) * heap.lanes)
    return replace(heap, bits=pipe.kept_apart(bits), sizes=sizes)


def _split(planes: Value, lanes: int) -> list[Value]:
    return [cut(planes, start, start + lanes) for start in range(0, len(planes), lanes)]


def count(pipe: Pipeline, terms: Sequence[Term]) -> tuple[list[Term], int]:
    """The sum of weighted planes as binary digits, and the constant by which they exceed it."""
    heap, excess = _bit_heap(pipe, terms)
    while max(heap.sizes) > 1:
        heap = _compress(pipe, heap)
    weights = [1 << k for k, size in enumerate(heap.sizes) if size]
    return [(heap.bits.part(i * heap.lanes, heap.lanes), w) for i, w in enumerate(weights)], excess


def threshold_levels(planes: int) -> float:
    """The approximate delay of `count_reaches`: each level of adders leaves two planes of three."""
    return 1 + log(max(planes / LUT_INPUTS, 1), 3 / 2)


def count_reaches(pipe: Pipeline, terms: Sequence[Term], level: int) -> Vec:
    """Whether the sum of weighted planes is at least `level`."""
    heap, excess = _bit_heap(pipe, terms)
    level += excess
    if not 0 < level <= heap.max_sum:
        return constant(int(level <= 0)).within(0, 1)
    lut_inputs = pipe.target.fabric.lut_inputs
    while sum(heap.sizes) > max(lut_inputs, _WIDE_LUT_INPUTS):
        odd = level % 2
        if heap.sizes[0] > 1:
            heap = _compress(pipe, heap, odd if heap.sizes[0] <= LUT_INPUTS else None)
        if heap.sizes[0] > 1:
            continue
        # A lone low bit x needs no adder: x + 2y ≥ 2m if y ≥ m, and ≥ 2m − 1 if x + y ≥ m.
        dropped = 0 if odd else heap.lanes * heap.sizes[0]
        sizes = [*heap.sizes[1:], 0]
        if odd:
            sizes[0] += heap.sizes[0]
        bits = heap.bits.part(dropped, heap.bits.count - dropped)
        heap, level = replace(heap, bits=bits, sizes=sizes), (level + 1) // 2

    weights = [1 << k for k, size in enumerate(heap.sizes) for _ in range(size)]
    return pipe.logic(
        "reached",
        lambda bits: _reaches(_split(bits.value, heap.lanes), weights, level),
        heap.bits,
        count=heap.lanes,
        cost=1 if len(weights) <= lut_inputs else _WIDE_LUT_LEVELS,
    )
