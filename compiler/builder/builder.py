"""The builder: the scope in which a value is made, and the windows that it offers."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ChannelError, DepthError, InputError, quote
from ..ir import algebra
from ..ir.border import NEAREST, Border
from ..ir.nodes import Constant, FrameSize, Input, Node, Position, Reach
from ..ir.parameters import Parameter
from ..ir.window import MAX_WINDOW_SIDE, Window
from ..ir.windowed import AtBorder, Extreme, Rank, RuntimeRank, Sum, WeightInImage, Windowed
from ..words import within
from .functions import MAX_TABLE, linear, maximum, where
from .runtime import AnyWindow, ParameterList, RuntimeWindow
from .settings import MAX_SUM
from .value import Value, derived, each

MAX_BITS = 16
MAX_CHANNELS = 4  # of a core, and that a formula can pick
MAX_STAGES = 64
MAX_OPERATIONS = 10_000
_MAX_TAPS = 4 * MAX_STAGES * MAX_WINDOW_SIDE**2  # a compound stage has up to four windows


@dataclass
class Totals:
    """What all the scopes of one filter add up to."""

    operations: int = 0
    taps: int = 0
    mixes_channels: bool = False
    couples_channels: bool = False  # they affect each other, but each keeps its place and meaning
    warnings: dict[str, None] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    inputs: dict[str, tuple[Input, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Builder:
    """A scope for pixels whose M is `white`. Its stages take `given_border`, or else their own.

    Where `applies_keep` is false, an enclosing stage applies the border `keep` to the whole.
    """

    white: int
    given_border: Border | None
    applies_keep: bool = True
    totals: Totals = field(default_factory=Totals)

    @property
    def border(self) -> Border:
        return self.given_border or NEAREST

    @property
    def shrinks(self) -> bool:
        return self.border.mode == "shrink"

    def with_border(self, border: Border) -> "Builder":
        return replace(self, given_border=border)

    def warn(self, *warnings: str) -> None:
        self.totals.warnings |= dict.fromkeys(warnings)

    def count(self, operations: int, taps: int = 0) -> None:
        """Refuses a filter that has grown past the limits."""
        self.totals.operations += operations
        self.totals.taps += taps
        if self.totals.operations > MAX_OPERATIONS or self.totals.taps > _MAX_TAPS:
            raise InputError(
                f"a filter may have {MAX_OPERATIONS} operations at most, and windows of"
                f" {_MAX_TAPS // 10**6} million pixels in all"
            )

    # Position, inputs and parameters

    @property
    def row(self) -> Value:
        return Value.of(Position(0))

    @property
    def col(self) -> Value:
        return Value.of(Position(1))

    @property
    def height(self) -> Value:
        return Value.of(FrameSize(0))

    @property
    def width(self) -> Value:
        return Value.of(FrameSize(1))

    def declare(self, name: str) -> None:
        """Takes a name for a port or a register."""
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,63}", name):
            raise InputError(
                f"the name {quote(name)} goes into Verilog and C, so it must be up to 64 ASCII"
                " letters, digits and underscores, and begin with a letter"
            )
        if name.lower() in self.totals.declared:
            raise InputError(f"there is a {name} already, whatever its case")
        self.totals.declared.add(name.lower())

    def input(
        self, name: str, like: Value, bits: int | None = None, channels: int | None = None
    ) -> Value:
        """A further input, by default with the depth and the channels of `like`."""
        if name.lower() in ("x", "grid"):
            raise InputError(f"a further input cannot be called {name}")
        self.declare(name)
        max_value = like.high if bits is None else (1 << within(bits, "bits", 1, MAX_BITS)) - 1
        count = (
            len(like.nodes) if channels is None else within(channels, "channels", 1, MAX_CHANNELS)
        )
        self.totals.mixes_channels |= channels is not None
        nodes = self.totals.inputs[name] = tuple(Input(c, max_value, name) for c in range(count))
        return Value(nodes, None if bits is None else (0, max_value), size=())

    def parameter(
        self, name: str, default: ArrayLike, low: int = 0, high: int | None = None
    ) -> Value | ParameterList:
        """A run-time parameter: a number, a list, or rows. Its range ends at M by default."""
        self.declare(name)
        within(low, "a parameter's lowest value", -(1 << 31), (1 << 32) - 1)
        high = self.white if high is None else high
        shape = np.shape(np.array(default, object))
        if len(shape) > 2 or not 1 <= prod(shape) <= MAX_TABLE:
            raise InputError(
                f"a parameter is a number, a list or rows, of up to {MAX_TABLE} numbers"
            )
        try:  # M may suit at another depth
            within(high, "a parameter's highest value", low, (1 << 32 - (low < 0)) - 1)
            parameter = Parameter(name, shape, (), low, high)
            parameter = replace(parameter, default=parameter.checked(default))
        except InputError as error:
            raise DepthError(f"{error}; param(default, low, high) sets the range") from None
        self.totals.parameters[name] = parameter
        return ParameterList.of(parameter)

    # Channels

    def channels(self, x: Value) -> list[Value]:
        """Each channel as a value of its own."""
        self.totals.mixes_channels = True
        return [derived((node,), x) for node in x.nodes]

    def channel(self, x: Value, index: int) -> Value:
        if within(index, "a channel", 0, MAX_CHANNELS - 1) >= len(x.nodes):
            raise ChannelError(f"there is no channel {index}: the pixels have {len(x.nodes)}")
        return self.channels(x)[index]

    def stack(self, *channels: Value) -> Value:
        """One value with these channels."""
        within(len(channels), "the number of channels in a list", 1, MAX_CHANNELS)
        if any(len(value.nodes) != 1 for value in channels):
            raise InputError("each entry of this list must be one channel, such as x[0]")
        self.totals.mixes_channels = True
        return derived(tuple(value.nodes[0] for value in channels), *channels)

    # Windows. Under `keep`, their values mean nothing where the window leaves the image.

    def total_weight(self, window: AnyWindow) -> Value:
        """N, the sum of the weights."""
        if isinstance(window, Window):
            return Value.of(window.total)
        return linear([(weight, 1) for _, weight in window.taps()])

    def weight(self, window: AnyWindow) -> Value:
        """n, the weight that counts at each pixel."""
        if not self.shrinks:
            return self.total_weight(window)
        if isinstance(window, Window):
            return Value.of(WeightInImage(window))
        terms = []
        for tap, weight in window.taps():
            outside = AtBorder(Reach.around(tap)) if tap.offset != (0, 0) else 0
            terms.append((where(Value.of(outside), 0, weight), 1))
        return linear(terms)

    def sum(self, x: Value, window: AnyWindow) -> Value:
        """The weighted sum under the window."""
        if isinstance(window, RuntimeWindow):
            self.count(len(window.weights))
            return linear([(self.sum(x, tap) * weight, 1) for tap, weight in window.taps()])

        def total(node: Node) -> Node:
            source, border, bias = self._biased(node)
            if max(source.high, border.value) * (window.positive - window.negative) > MAX_SUM:
                raise DepthError("a sum could pass 10^18, the limit")
            (n,) = self.weight(window).nodes
            return algebra.linear([(Sum(source, window, border), 1), (n, -bias)])

        return each(total, x)

    def extreme(self, x: Value, window: AnyWindow, largest: bool) -> Value:
        """The largest or the smallest value under the window."""
        if isinstance(window, RuntimeWindow):
            n = self.weight(window)
            result = self.runtime_rank(x, window, Value.of(1) if largest else n)
            return result if largest else where(n == 0, self.white, result)

        def extreme(node: Node) -> Node:
            source, border, bias = self._biased(node)
            if largest:
                return _unbiased(Extreme(source, window, border, True, 0), bias)
            may_be_empty = self.shrinks and not window.origin
            most = max(source.high, border.value, self.white + bias if may_be_empty else 0)
            return algebra.scaled(Extreme(source, window, border, False, most), plus=-bias)

        return each(extreme, x)

    def rank(self, x: Value, window: AnyWindow, share: Fraction) -> Value:
        """The value that this `share` of the window's weight reaches."""
        if isinstance(window, RuntimeWindow):
            p, q = share.as_integer_ratio()
            return self.runtime_rank(x, window, (p * self.weight(window) + (q - 1)) // q)
        # Both cases hold under `shrink` too: there n ≤ N, so the rank stays 1, or n.
        if share * window.total <= 1 or share == 1:
            return self.extreme(x, window, largest=share * window.total <= 1)

        def rank(node: Node) -> Node:
            source, border, bias = self._biased(node)
            return _unbiased(Rank(source, window, border, share), bias)

        return each(rank, x)

    def runtime_rank(self, x: Value, window: AnyWindow, rank: Value) -> Value:
        """The `rank`-th largest value, for a `rank` up to n. Below 1 it counts as 1."""
        if isinstance(window, Window):
            rectangle = Window(((1,) * window.width,) * window.height, window.left, window.above)
            weights: tuple[Node, ...] = tuple(Constant(w) for row in window.weights for w in row)
        else:
            rectangle, weights = window.rectangle, window.weights
        self.count(len(weights) // 16)

        def ranked(node: Node, rank: Node, n: Node) -> Node:
            source, border, bias = self._biased(node)
            result = algebra.scaled(
                RuntimeRank(source, rectangle, border, rank, weights), plus=-bias
            )
            return algebra.where(n, result, Constant(0)) if bias else result

        return each(ranked, x, maximum(rank, 1), self.weight(window))

    def _biased(self, x: Node) -> tuple[Node, Border, int]:
        """A window takes no negative value, so `x` and the border both get a bias."""
        bias = 1 << (~x.low).bit_length() if x.low < 0 else 0  # this only flips the sign bit
        value = self.border.value + bias if self.border.mode == "constant" else 0
        return algebra.scaled(x, plus=bias), replace(self.border, value=value), bias


def _unbiased(node: Windowed, bias: int) -> Node:
    """An order statistic without its bias, and still 0 where its window has nothing inside."""
    result = algebra.scaled(node, plus=-bias)
    if bias and node.border.mode == "shrink" and not node.window.origin:
        return algebra.where(WeightInImage(node.window), result, Constant(0))
    return result
