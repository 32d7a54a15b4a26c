"""The filters that registers can hold: one window over the input, and a rank, level or divisor."""

from contextlib import suppress
from dataclasses import dataclass

from rankline.compiler.builder.builder import Builder
from rankline.compiler.builder.settings import spell
from rankline.compiler.builder.value import Value
from rankline.compiler.errors import InputError, quote
from rankline.compiler.ir import algebra
from rankline.compiler.ir.nodes import AtLeast, Clip, Input, Quotient, Where
from rankline.compiler.ir.windowed import AtBorder, Extreme, Rank, Sum, Windowed
from rankline.compiler.library.convolution import convolve
from rankline.golden.filter import Filter


@dataclass(frozen=True)
class Program:
    """A rank or an extreme, or a sum with its `level` or its `divisor`, on 0…`max_value`."""

    node: Windowed
    max_value: int
    level: int | None = None
    divisor: int | None = None

    @classmethod
    def of(cls, filter: Filter, bits: int) -> "Program":
        graph = filter.graph(bits)
        if graph.parameters:
            raise InputError(
                "this filter has parameters, which are registers without --programmable"
            )
        node, max_value = graph.outputs[0], graph.inputs[0].max_value
        if isinstance(node, Clip) and isinstance(node.a, Where):
            node = algebra.where(
                node.a.flag,
                *(algebra.clip(x, node.least, node.most) for x in (node.a.yes, node.a.no)),
            )
        if isinstance(node, Where) and isinstance(node.flag, AtBorder) and node.yes in graph.inputs:
            node = node.no
        windows = [each for each in graph.nodes if isinstance(each, Windowed)]
        if any(each.border.mode == "shrink" and each.window.negative for each in windows):
            raise InputError("under the border shrink a programmable core has no negative weights")
        match windows, graph.per_channel and not graph.signed:
            case [Rank(Input()) | Extreme(Input()) as only], True if only is node:
                if graph.max_value == max_value:
                    return cls(only, max_value)
            case [Sum(Input()) as only], True if isinstance(node, AtLeast) and node.a is only:
                if graph.max_value == 1:
                    return cls(only, max_value, level=node.level)
            case [Sum(Input(), window, border) as only], True if graph.max_value == max_value:
                divisors = [each.divisor.high for each in graph.nodes if isinstance(each, Quotient)]
                divisor = window.total if border.mode == "shrink" else max([1, *divisors])
                like = convolve.build(
                    Builder(max_value, border), Value.of(only.source), window, divisor
                )
                if algebra.clip(node, 0, max_value) is algebra.clip(like.nodes[0], 0, max_value):
                    return cls(only, max_value, divisor=divisor)
        raise InputError(
            "a programmable core is a single rank, median, minimum, maximum, convolution or "
            f"sum+threshold, which {quote(filter)} is not; drop --programmable and name what"
            f" may change with param, as in {_with_a_parameter(filter, bits)!r}"
        )

    @property
    def max_value_out(self) -> int:
        return self.max_value if self.level is None else 1

    @property
    def kind(self) -> str:
        if self.divisor:
            return "convolve"
        return "threshold" if self.max_value_out == 1 else "rank"


def _with_a_parameter(filter: Filter, bits: int) -> str:
    """A chain as a formula in which its last number that can be is a parameter, or an example."""
    calls = [(stage.name, dict(stage.settings)) for stage in filter.stages]
    for _, chosen in reversed(calls):
        for key, number in [(k, n) for k, n in chosen.items() if isinstance(n, int)]:
            text = "x"
            for name, settings in calls:
                words = {k: spell(value) for k, value in settings.items()}
                words = {k: word if word.isdigit() else f'"{word}"' for k, word in words.items()}
                if settings is chosen:
                    words[key] = "p"
                if name == "threshold":  # In a formula this stage is a comparison.
                    text = f"{text} >= {next(iter(words.values()))}"
                    continue
                text = f"{name}({', '.join([text, *(f'{k}={w}' for k, w in words.items())])})"
            for limits in ("", f", 0, {2 * number}", f", 1, {2 * number}"):
                formula = f"p = param({number}{limits}); {text}"
                with suppress(InputError):
                    Filter.parse(formula, str(filter.border) if filter.border else None).graph(bits)
                    return formula
    return "t = param(128); k = param([[1, 2, 1]], 0, 7); sum(x, k) > t"
