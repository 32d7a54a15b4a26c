"""Division, remainders and shifts, by constants and by values. They round down, as NumPy's do."""

from ..errors import DepthError
from ..ir import algebra
from ..ir.nodes import MAX_VALUE_BITS, Constant, Node
from ..words import within

_ZERO = Constant(0)


def floor_divide(a: Node, b: Node) -> Node:
    """⌊`a` / `b`⌋, and 0 where `b` is 0."""
    if isinstance(b, Constant):
        if not b.value:
            raise DepthError("this divides by 0")
        return algebra.quotient(a, b.value)
    # The dividend takes the special cases, so that a clamp of the result still meets the divider.
    dividend = algebra.where(algebra.at_least(b, 0), a, algebra.scaled(a, -1))
    dividend = algebra.where(algebra.equal(b, 0), _ZERO, dividend)
    divisor = algebra.min_max(algebra.magnitude(b), Constant(1), largest=True)
    return algebra.quotient(dividend, divisor)


def remainder(a: Node, b: Node) -> Node:
    """The remainder of `floor_divide`, which has the sign of `b`; and 0 where `b` is 0."""
    if isinstance(b, Constant) and b.value > 0 and b.value.bit_count() == 1:
        whole_periods = max(0, -(a.low // b.value)) * b.value
        return algebra.bitwise("&", algebra.scaled(a, plus=whole_periods), Constant(b.value - 1))
    rest = algebra.minus(a, algebra.product(floor_divide(a, b), b))
    rest = algebra.where(algebra.equal(b, 0), _ZERO, rest)
    most = max(b.high - 1, 0) if a.low < 0 else min(max(b.high - 1, 0), a.high)
    return algebra.narrowed(rest, min(b.low + 1, 0), most)


def shift_right(a: Node, places: Node) -> Node:
    if isinstance(places, Constant):
        return algebra.quotient(a, _power(places.value))
    places = algebra.clip(_checked(places), 0, a.bits)  # past that, nothing changes
    for bit, flag in enumerate(bits_of(places)):
        a = algebra.where(flag, algebra.quotient(a, 1 << min(1 << bit, a.bits)), a)
    return a


def shift_left(a: Node, places: Node) -> Node:
    if isinstance(places, Constant):
        return algebra.scaled(a, _power(places.value))
    if _checked(places).high >= MAX_VALUE_BITS:
        raise DepthError(f"a shift to the left is {MAX_VALUE_BITS - 1} at most, not {places.high}")
    least, most = min(a.low, 0) << places.high, max(a.high, 0) << places.high
    for bit, flag in enumerate(bits_of(places)):
        a = algebra.narrowed(
            algebra.where(flag, algebra.scaled(a, 1 << (1 << bit)), a), least, most
        )
    return a


def _power(places: int) -> int:
    return 1 << within(places, "a shift", 0, MAX_VALUE_BITS - 1)


def _checked(places: Node) -> Node:
    if places.low < 0:
        raise DepthError(f"a shift cannot be negative, and this one may be {places.low}")
    return places


def bits_of(a: Node) -> list[Node]:
    """The bits of a value that is never negative, lowest first."""
    shifted = (algebra.quotient(a, 1 << bit) for bit in range(a.high.bit_length()))
    return [part if part.is_bit else algebra.bitwise("&", part, Constant(1)) for part in shifted]
