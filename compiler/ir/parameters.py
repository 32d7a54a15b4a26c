"""Run-time parameters: numbers that hold for a whole frame, and that software may change."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

from ..errors import InputError, quote, unknown


@dataclass(frozen=True)
class Parameter:
    """A number, a list or rows of them, by its `shape`. Each is from `low` to `high`."""

    name: str
    shape: tuple[int, ...]
    default: tuple[int, ...]
    low: int
    high: int

    def __hash__(self) -> int:
        return hash(self.name)  # a table may have thousands of numbers

    @property
    def bits(self) -> int:
        """The width of a number, in two's complement if it can be negative."""
        return max(self.high, ~self.low, self.low >= 0).bit_length() + (self.low < 0)

    def checked(self, given: object) -> tuple[int, ...]:
        """`given` as this parameter's numbers. Rows may also come as one flat list."""
        try:
            numbers = np.asarray(given)
        except ValueError:
            raise InputError(f"the rows of {self.name} must be equally long") from None
        if numbers.dtype.kind not in "biuf" or (numbers % 1 != 0).any():
            raise InputError(f"{self.name} takes whole numbers in its range, not {quote(given)}")
        if numbers.shape not in (self.shape, (prod(self.shape),)):
            wanted, found = _described(self.shape), _described(numbers.shape)
            raise InputError(f"{self.name} takes {wanted}, not {found}")
        values = tuple(map(int, numbers.flat))
        for value in values:
            if not self.low <= value <= self.high:
                raise InputError(f"{self.name} must be from {self.low} to {self.high}, not {value}")
        return values


class FrozenValues(Mapping[str, int | tuple[int, ...]]):
    """Checked values of parameters by name, as a mapping that can be hashed."""

    def __init__(self, parameters: Iterable[Parameter], given: Mapping[str, object]) -> None:
        known = {parameter.name: parameter for parameter in parameters}
        values = parameter_values(known.values(), given)
        self._values = {
            name: values[name] if known[name].shape else values[name][0]
            for name in known
            if name in given
        }

    def __getitem__(self, name: str) -> int | tuple[int, ...]:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def parameter_values(
    parameters: Iterable[Parameter], given: Mapping[str, object] | None = None
) -> dict[str, tuple[int, ...]]:
    """Each parameter's numbers, row by row: those that are `given`, or else its default."""
    known = {parameter.name: parameter for parameter in parameters}
    values = {name: parameter.default for name, parameter in known.items()}
    for name, value in (given or {}).items():
        if name not in known:
            none = "" if known else f"this filter has none; write {name!s:.40} = param(…) in it"
            raise unknown("parameter", str(name), known, none)
        values[name] = known[name].checked(value)
    return values


def _described(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return f"{shape[0]} rows of {shape[1]} numbers"
    return "one number" if prod(shape) == 1 else f"{prod(shape)} numbers"
