"""Every stage that chains and formulas can name: the library's, and those that were trained."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from .. import library
from ..builder.builder import Builder
from ..builder.stage import Stage, stage
from ..builder.value import Value
from .formula import Formula
from .interpreter import Interpreter


@cache
def _packaged(name: str) -> Formula:
    return Formula(tomllib.loads(files(__package__).joinpath(name).read_text("utf-8"))["formula"])


@stage(
    "document",
    "2",
    "binarizes a scanned page, by the trained weights of this edition",
    depths=range(8, 17),
    max_value=1,
)
def document(b: Builder, x: Value, edition: int = 1) -> Value:
    """A released edition keeps its pixels, so better weights become a new edition."""
    formula = _packaged("document.toml" if edition == 1 else f"document{edition}.toml")
    return Interpreter(formula, b, x, library.STAGES, built_in=True).run()[0]


STAGES: dict[str, Stage[Any]] = {**library.STAGES, document.name: document}
