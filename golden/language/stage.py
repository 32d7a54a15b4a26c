"""One stage of a filter as its user wrote it: a name and its settings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

from ..errors import InputError, quote
from .catalogue import STAGES, Definition
from .settings import MAX_SUM, READERS, Setting, spell
from .window import MAX_WEIGHT, Window
from .words import choice, decimal

MAX_STAGES = 64


@dataclass(frozen=True)
class Stage:
    """`settings` holds the keys that were given, in the order of the stage's definition."""

    name: str
    settings: tuple[tuple[str, Setting], ...]

    @classmethod
    def of(cls, name: str, values: Iterable[tuple[str, str]]) -> "Stage":
        """The stage with these texts by key, each checked. Chains, formulas and files come here."""
        definition = STAGES[name]
        given: dict[str, str] = {}
        for key, value in values:
            if not definition.keys:
                raise InputError(f"{name} takes no settings")
            if choice(key, f"{name} key", definition.keys) in given:
                raise InputError(f"{name} has its {key} twice")
            given[key] = value
        for key in definition.keys[: definition.required]:
            if not given.get(key):
                needed = f"a {key}" if len(key) > 1 else key
                raise InputError(f"{name} needs {needed}, as in {example(name)}")
        if "divisor" in definition.keys and any("." in text for text in given.values()):
            given = _made_whole(given["window"], given.get("divisor"))
        keys = [key for key in definition.keys if key in given]
        return cls(name, tuple((key, READERS[key](given[key], key)) for key in keys))

    @classmethod
    def parse(cls, text: str) -> "Stage":
        """The stage that cleaned text such as `rank:cross3:4` spells."""
        # A comma parts settings too, but only before a key: elsewhere it parts weights.
        word, *fields = re.split(r":|,(?= ?[a-z_]+ ?=)", text)
        if found := re.fullmatch(r" ?([a-z]+) ?([0-9][0-9x%]*) ?", word):
            name = choice(found[1], "stage", STAGES)
            raise InputError(f"a colon is missing; did you mean {quote(f'{name}:{found[2]}')}?")
        name = choice(word, "stage", STAGES)
        places = iter(STAGES[name].placed)
        values = []
        for field in fields:
            key, sign, value = field.partition("=")
            if not sign:
                key, value = next(places, ""), field
                if not key:
                    raise InputError(
                        f"{name} has no place for {quote(field.strip())};"
                        f" write it as in {example(name)}"
                    )
            values.append((key.strip(), value.strip()))
        return cls.of(name, values)

    @property
    def definition(self) -> Definition:
        return STAGES[self.name]

    @property
    def window(self) -> Window | None:
        return next((value for _, value in self.settings if isinstance(value, Window)), None)

    def __str__(self) -> str:
        named = self.definition.named
        fields = [f"{key}=" * (key in named) + spell(value) for key, value in self.settings]
        return ":".join([self.name, *fields])


def example(name: str) -> str:
    """A stage as a chain might have it."""
    return f"{name}:{STAGES[name].example}".rstrip(":")


def _made_whole(window: str, divisor: str | None) -> dict[str, str]:
    """Decimal weights and their divisor, times the least number that makes them all whole."""

    def weight(text: str) -> Fraction:
        size = Fraction(decimal(text.strip().removeprefix("-"), "a weight's size", MAX_WEIGHT))
        return -size if text.strip().startswith("-") else size

    if "." in window:
        rows = [list(map(weight, row.split(","))) for row in window.removesuffix("/").split("/")]
    else:
        rows = [list(map(Fraction, row)) for row in Window.parse(window).weights]
    weights = [weight for row in rows for weight in row]
    by = Fraction(decimal(divisor, "divisor", MAX_SUM)) if divisor is not None else Fraction(1)
    scale = lcm(*(number.denominator for number in (*weights, by)))
    if scale * max(map(abs, weights)) > MAX_WEIGHT:
        raise InputError(
            f"made whole, these weights pass {MAX_WEIGHT}, the limit: give fewer decimal places"
        )
    whole = {"window": "".join(",".join(str(w * scale) for w in row) + "/" for row in rows)}
    return whole if divisor is None and sum(weights) > 0 else whole | {"divisor": str(by * scale)}
