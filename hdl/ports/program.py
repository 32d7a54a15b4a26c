"""The filters that registers can hold: one window over the input, and a rank, level or divisor."""

from dataclasses import dataclass

from rankline.golden.errors import InputError, quote
from rankline.golden.filter import Filter
from rankline.golden.graph import algebra
from rankline.golden.graph.nodes import (
    AtLeast,
    Extreme,
    Input,
    Leaves,
    Quotient,
    Rank,
    Sum,
    Where,
    Windowed,
)
from rankline.golden.language.operations import Context, convolve


@dataclass(frozen=True)
class Program:
    """A rank or an extreme, or a sum with its `level` or its `divisor`, on pixels up to `top`."""

    node: Windowed
    top: int
    level: int | None = None
    divisor: int | None = None

    @classmethod
    def of(cls, filter: Filter, bits: int) -> "Program":
        graph = filter.graph(bits)
        node, top = graph.outputs[0], graph.inputs[0].top
        if isinstance(node, Where) and isinstance(node.flag, Leaves) and node.yes in graph.inputs:
            node = node.no
        windows = [each for each in graph.nodes if isinstance(each, Windowed)]
        if any(each.border.mode == "shrink" and each.window.negative for each in windows):
            raise InputError("under the border shrink a programmable core has no negative weights")
        match windows, graph.alike:
            case [Rank(Input()) | Extreme(Input()) as only], True if only is node:
                if graph.top == top:
                    return cls(only, top)
            case [Sum(Input()) as only], True if isinstance(node, AtLeast) and node.a is only:
                if graph.top == 1:
                    return cls(only, top, level=node.level)
            case [Sum(Input(), window, border) as only], True if graph.top == top:
                divisors = [each.divisor.high for each in graph.nodes if isinstance(each, Quotient)]
                divisor = window.total if border.mode == "shrink" else max([1, *divisors])
                like = convolve(Context(border, top), only.source, window, divisor)
                if node is algebra.clip(like, 0, top):
                    return cls(only, top, divisor=divisor)
        raise InputError(
            "a programmable core is a single rank, median, minimum, maximum, convolution or "
            f"sum+threshold, which {quote(filter)} is not"
        )

    @property
    def top_out(self) -> int:
        return self.top if self.level is None else 1

    @property
    def kind(self) -> str:
        if self.divisor:
            return "convolve"
        return "threshold" if self.top_out == 1 else "rank"
