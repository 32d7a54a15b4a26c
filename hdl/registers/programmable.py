"""`--programmable`: a filter whose weights, level and divisor are parameters, and its map."""

from dataclasses import replace
from functools import cached_property

from rankline.compiler.builder.builder import Builder
from rankline.compiler.builder.functions import clamp, maximum, quotient, rounded, where
from rankline.compiler.builder.runtime import RuntimeWindow
from rankline.compiler.builder.value import Value, each
from rankline.compiler.errors import InputError
from rankline.compiler.ir.border import MODES
from rankline.compiler.ir.graph import Graph
from rankline.compiler.ir.nodes import ParameterValue
from rankline.compiler.ir.parameters import Parameter
from rankline.compiler.ir.windowed import AtBorder, Extreme, Rank, RuntimeRank
from rankline.compiler.passes.ranks import extreme_border, simplest_share
from rankline.golden.filter import Filter

from .map import FIRST_PARAMETER, Register, RegisterMap, fixed_registers
from .program import Program

KINDS = ("threshold", "rank", "convolve")
_OFFSETS = {"level": 0x18, "divisor": 0x1C, "share": 0x20, "weight": FIRST_PARAMETER}
_WEIGHT_BITS = {"threshold": 8, "rank": 5, "convolve": 8}  # a rank sums them once per pixel bit
_DIVISOR_BITS = 16
_MOST_TAPS = 15 * 15


class Programmable:
    """The family of filters that a programmable core can become. `filter` is that after reset."""

    def __init__(self, filter: Filter, bits: int, lanes: int, channels: int) -> None:
        self._bits, self._lanes, self._fixed = bits, lanes, filter.graph(bits, channels)
        self.program = program = Program.of(filter, bits)
        self.kind, self.window = program.kind, program.node.window
        self.taps = self.window.width * self.window.height
        if self.taps > _MOST_TAPS:
            raise InputError(f"a programmable core has {_MOST_TAPS} taps at most, not {self.taps}")
        # Under `shrink` a rank depends on n, the weight inside the image.
        self.shrinks = program.node.border.mode == "shrink"
        self.rank_shrinks = (
            self.shrinks and self.kind != "convolve" and program.max_value == program.max_value_out
        )

        signed = self.kind != "rank" and not self.shrinks
        largest = max(abs(weight) for row in self.window.weights for weight in row)
        bits = max(_WEIGHT_BITS[self.kind] - (self.kind != "rank"), largest.bit_length())
        self.weight_low, self.weight_high = -(1 << bits) * signed, (1 << bits) - 1

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        values, most = self._values(self.program), self.taps * self.weight_high
        ranges = {}
        if self.kind != "convolve":
            max_value = self.program.max_value if self.kind == "threshold" else 1
            ranges["level"] = self.taps * self.weight_low * max_value, most * max_value + 1
        if self.rank_shrinks:
            ranges |= {"divisor": (1, most), "share": (0, most)}
        elif self.kind == "convolve" and not self.shrinks:
            ranges["divisor"] = 1, (1 << max(_DIVISOR_BITS, values["divisor"][0].bit_length())) - 1
        ranges["weight"] = self.weight_low, self.weight_high
        shapes = {"weight": (self.window.height, self.window.width)}
        return tuple(
            Parameter(name, shapes.get(name, ()), values[name], *limits)
            for name, limits in ranges.items()
        )

    @cached_property
    def graph(self) -> Graph:
        """The filter that the core is built from."""
        program, (*numbers, weight) = self.program, self.parameters
        setting = {number.name: Value.of(ParameterValue(number, 0)) for number in numbers}
        weights = tuple(ParameterValue(weight, tap) for tap in range(self.taps))
        flat = replace(self.window, weights=((1,) * self.window.width,) * self.window.height)
        window, border = RuntimeWindow(flat, weights), program.node.border
        b, x = Builder(program.max_value, border), Value(self._fixed.inputs)

        if self.kind == "convolve":
            divisor = maximum(b.weight(window), 1) if self.shrinks else setting["divisor"]
            result = clamp(rounded(b.sum(x, window), divisor), 0, program.max_value)
        else:
            level, n = setting["level"], b.weight(window)
            if self.rank_shrinks:
                level = quotient(setting["share"] * n + level, setting["divisor"], n.high + 1)
            if self.kind == "threshold":
                result = b.sum(x, window) >= level
            else:
                result = each(lambda x, r: RuntimeRank(x, flat, border, r, weights), x, level)
        if border.mode == "keep":
            result = where(Value.of(AtBorder(program.node.reach)), x, result)
        return replace(self._fixed, outputs=result.nodes, names={}, parameters=self.parameters)

    @cached_property
    def registers(self) -> RegisterMap:
        meanings = {
            "level": "the threshold or rank",
            "divisor": "the divisor",
            "weight": "the weights, top row first",
        }
        if self.rank_shrinks:
            meanings |= dict.fromkeys(("divisor", "share"), "see level")
            meanings["level"] += " is (share * n + level) / divisor, rounded down"
        *numbers, weight = (
            Register.of(each, _OFFSETS[each.name], meanings[each.name]) for each in self.parameters
        )
        shape = self.window.width, self.window.height, self._bits, self._lanes
        mode, channels = MODES.index(self.program.node.border.mode), len(self._fixed.inputs)
        build = KINDS.index(self.kind), mode, self.parameters[-1].bits, channels
        settings = *numbers, replace(weight, takes_raw_bits=True)
        fixed = fixed_registers("RKL1", shape, build)
        return RegisterMap(fixed, settings, self.parameters, is_programmable=True)

    def writes(self, filter: Filter) -> list[tuple[int, int]]:
        """The (offset, value) writes that turn the core into `filter`."""
        program = Program.of(filter, self._bits)
        self._check_compatible(program, filter)
        values = self._values(program)
        for parameter in self.parameters:
            for index, value in enumerate(values[parameter.name]):
                if not parameter.low <= value <= parameter.high:
                    place = "_{}_{}".format(*divmod(index, self.window.width))
                    raise InputError(
                        f"{parameter.name}{place if parameter.shape else ''} would be {value}, and"
                        f" this core holds {parameter.low} to {parameter.high}"
                    )
        return self.registers.writes({each.name: values[each.name] for each in self.parameters})

    def _check_compatible(self, program: Program, filter: Filter) -> None:
        if program.kind != self.kind:
            raise InputError(
                f"{filter} needs a {program.kind} core, and this is a {self.kind} core"
            )
        node, border = program.node, self.program.node.border
        same = node.border == border
        if isinstance(node, Extreme):
            same = extreme_border(node) == extreme_border(replace(node, border=border))
        if not same:
            raise InputError(f"this core's border is {border}, and the filter's is {node.border}")
        reaches = node.reach, self.program.node.reach
        size = f"{self.window.width}x{self.window.height}"
        if any(needed > held for needed, held in zip(*reaches, strict=True)):
            raise InputError(f"the window of {filter} reaches outside this core's {size}")
        if border.mode == "keep" and reaches[0] != reaches[1]:
            raise InputError(f"with the border keep, the window must be this core's {size}")

    def _values(self, program: Program) -> dict[str, tuple[int, ...]]:
        own, node, window = self.window, program.node, program.node.window
        placed = [[0] * own.width for _ in range(own.height)]
        for y, row in enumerate(window.weights, own.above - window.above):
            for x, weight in enumerate(row, own.left - window.left):
                placed[y][x] = min(weight, 1) if isinstance(node, Extreme) else weight
        weights = tuple(weight for row in placed for weight in row)
        total = sum(weights)

        if program.divisor:
            return {"weight": weights, "divisor": (program.divisor,)}
        if program.level is not None:
            # A level outside the range of the sums is clamped, which changes no result.
            low = program.max_value * sum(weight for weight in weights if weight < 0)
            high = program.max_value * total - low
            level, share, divisor = min(max(program.level, low), high + 1), 0, 1
        elif isinstance(node, Extreme):
            level, share, divisor = (1, 0, 1) if node.largest else (0, 1, 1)
        else:
            assert isinstance(node, Rank)
            if self.rank_shrinks and not window.origin:
                raise InputError("a programmable rank under shrink needs a weight at its origin")
            share, divisor = simplest_share(node.share, total).as_integer_ratio()
            level = divisor - 1
        if not self.rank_shrinks:
            level = (share * total + level) // divisor
        return {"weight": weights, "level": (level,), "share": (share,), "divisor": (divisor,)}
