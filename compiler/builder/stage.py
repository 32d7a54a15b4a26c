"""A named stage: a Python function of values, and the rules that every stage follows."""

import inspect
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, Concatenate, Generic, ParamSpec, TypedDict, Unpack

from ..errors import DepthError, InputError
from ..ir.border import NEAREST, Border
from ..ir.graph import reach, walk
from ..ir.nodes import Reach
from ..ir.windowed import AtBorder
from ..words import choice
from .builder import Builder
from .decimals import has_decimals, whole_kernel
from .functions import where
from .runtime import AnyWindow, RuntimeWindow
from .settings import Given, Setting, read_setting
from .value import Value

P = ParamSpec("P")


class Kind(Enum):
    """What a stage does with black and white."""

    SELECTS = auto()  # gives black and white again, whatever the depth
    COUNTS = auto()  # takes them as 0 and 1
    SHADES = auto()  # makes shades of them


@dataclass(frozen=True, eq=False)
class Stage(Generic[P]):
    """`build` takes a builder, the input and the settings. Its parameters are the stage's keys;
    in a chain, those that are keyword-only are written as key=value."""

    name: str
    example_settings: str
    summary: str
    build: Callable[Concatenate[Builder, Value, P], Value]
    _: KW_ONLY
    kind: Kind = Kind.SHADES
    depths: range | None = None  # those that it takes, if not all
    max_value: int | None = None  # of its result, if not that of its input; a chain clamps to it
    signed: bool = False  # whether its window may have negative weights
    border: Border = NEAREST  # unless the filter has one
    own_border: bool = False  # even then
    keeps_in_turn: bool = False  # `keep` applies to each stage that it calls, not to the whole
    chain_only: bool = False

    @cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.build).parameters.values())[2:]

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._parameters)

    @cached_property
    def positional_keys(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._parameters if each.kind != each.KEYWORD_ONLY)

    @cached_property
    def required_keys(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._parameters if each.default is each.empty)

    @property
    def example(self) -> str:
        """The stage as a chain might have it."""
        return f"{self.name}:{self.example_settings}".rstrip(":")

    def read(
        self, pairs: Iterable[tuple[str, Given]], given_otherwise: Container[str] = ()
    ) -> tuple[dict[str, Setting], list[str]]:
        """The checked settings in the order of the keys, and warnings of what was assumed.

        The keys that are `given_otherwise`, such as by a parameter, are not missed.
        """
        given: dict[str, Given] = {}
        for key, value in pairs:
            if not self.keys:
                raise InputError(f"{self.name} takes no settings")
            if choice(key, f"{self.name} key", self.keys) in given:
                raise InputError(f"{self.name} has its {key} twice")
            given[key] = value
        for key in self.required_keys:
            if given.get(key, "") == "" and key not in given_otherwise:
                needed = f"a {key}" if len(key) > 1 else key
                raise InputError(f"{self.name} needs {needed}, as in {self.example}")
        warnings: list[str] = []
        if "divisor" in self.keys and any(map(has_decimals, given.values())):
            if "window" in given_otherwise or "divisor" in given_otherwise:
                raise InputError("decimals cannot go with a parameter; scale them to whole numbers")
            rows, divisor, warnings = whole_kernel(given["window"], given.get("divisor"))
            given = {"window": rows} if divisor is None else {"window": rows, "divisor": divisor}
        return {key: read_setting(key, given[key]) for key in self.keys if key in given}, warnings

    def __call__(self, b: Builder, x: Value, *args: P.args, **kwargs: P.kwargs) -> Value:
        """The stage in a formula or in another stage, where values have ranges and no depth."""
        white = x.depth[1] if x.depth else 1 if x.is_bit else b.white
        if self.depths:
            white = x.high if x.high.bit_length() in self.depths else max(white, x.high)
            if x.low < 0 or white.bit_length() not in self.depths:
                raise DepthError(
                    f"{self.name} needs {self.depths_text} input, not {x.low} to {x.high}"
                )
            self.check_constant(b, self.name, (1 << white.bit_length()) - 1)
        settings = dict(zip(self.keys, args, strict=False)) | kwargs
        return self.apply(replace(b, white=white), x, settings)

    def apply(self, b: Builder, x: Value, settings: Mapping[str, Any]) -> Value:
        """The stage on pixels whose M is the builder's, with its border."""
        window: AnyWindow | None = settings.get("window")
        b.count(1, window.width * window.height if window else 0)
        if window and window.needing_weight().negative and not self.signed:
            raise InputError(f"{self.name} takes no negative weights")
        border = self.border if self.own_border else b.given_border or self.border
        inner = replace(b, given_border=border, applies_keep=b.applies_keep and self.keeps_in_turn)
        build: Callable[..., Value] = self.build
        result = replace(build(inner, replace(x, depth=None), **settings), depth=None)
        if border.mode != "keep" or not b.applies_keep or self.keeps_in_turn:
            return result
        sides = reach_between(b, x, result)
        if isinstance(window, RuntimeWindow) and self.kind is not Kind.SELECTS:
            sides = Reach.of(sides, Reach.around(window.rectangle))  # with any weights of 0
        return where(Value.of(AtBorder(sides)), x, result) if any(sides) else result

    def check_constant(self, b: Builder, name: str, max_value: int) -> None:
        if b.border.value > max_value and not self.own_border:
            raise DepthError(
                f"the border's constant {b.border.value} is above {max_value},"
                f" the largest value that reaches {name}"
            )

    @property
    def depths_text(self) -> str:
        assert self.depths
        first, last = self.depths[0], self.depths[-1]
        return depth_text(2**first - 1) if first == last else f"{first}- to {last}-bit"


class Traits(TypedDict, total=False):
    """The optional fields of a `Stage`."""

    kind: Kind
    depths: range
    max_value: int
    signed: bool
    border: Border
    own_border: bool
    keeps_in_turn: bool
    chain_only: bool


def stage(
    name: str, example_settings: str, summary: str, **traits: Unpack[Traits]
) -> Callable[[Callable[Concatenate[Builder, Value, P], Value]], Stage[P]]:
    """Makes a function a `Stage`."""
    return lambda build: Stage(name, example_settings, summary, build, **traits)


def reach_between(b: Builder, x: Value, result: Value) -> Reach:
    """How far a stage reaches. Its normal form may have merged with what lies behind its input."""
    behind = set(walk(x.nodes))
    b.count(len(behind) // 256)
    return reach(result.nodes, given=behind)


def depth_text(max_value: int) -> str:
    if max_value & (max_value + 1):
        return f"values up to {max_value}"
    return "binary" if max_value == 1 else f"{max_value.bit_length()}-bit"
