"""The register map of a core: where each number is, and how to write it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import prod

from rankline.compiler.errors import InputError
from rankline.compiler.ir.parameters import Parameter, parameter_values

from .statistics import NamedStatistic

WORD_MASK = 0xFFFF_FFFF
MIN_ADDRESS_BITS = 12
FIRST_PARAMETER = 0x40
READ_ATTEMPTS = 8  # a driver's attempts to read the statistics between two frames' ends
_LONGEST_PACKED = 16  # words


@dataclass(frozen=True)
class Register:
    """A run of 32-bit words from the byte `offset`, with a number of `reset` for each.

    `access` is "ro" or "rw". Each word holds `low` to `high`, in two's complement. With
    `takes_raw_bits`, a negative number may also be written without extending its sign.
    """

    name: str
    offset: int
    meaning: str
    reset: tuple[int, ...] = (0,)
    low: int = 0
    high: int = WORD_MASK
    access: str = "ro"
    takes_raw_bits: bool = False

    @staticmethod
    def of(parameter: Parameter, offset: int, meaning: str) -> "Register":
        low, high = parameter.low, parameter.high
        return Register(parameter.name, offset, meaning, parameter.default, low, high, "rw")

    @property
    def words(self) -> int:
        return len(self.reset)

    @property
    def offsets(self) -> range:
        """The offset of each word."""
        return range(self.offset, self.offset + 4 * self.words, 4)


@dataclass(frozen=True)
class RegisterMap:
    """The `fixed` registers that every map begins with, and the `settings` of the `parameters`.

    The default of each parameter is its value after reset. The `statistics` are the read-only
    registers of the `named_statistics`.
    """

    fixed: tuple[Register, ...]
    settings: tuple[Register, ...]
    parameters: tuple[Parameter, ...]
    is_programmable: bool = False
    statistics: tuple[Register, ...] = ()
    named_statistics: tuple[NamedStatistic, ...] = ()

    def __iter__(self) -> Iterator[Register]:
        return iter((*self.fixed, *self.settings, *self.statistics))

    def __getitem__(self, name: str) -> Register:
        return {register.name: register for register in self}[name]

    @property
    def identity(self) -> tuple[Register, ...]:
        """The constant registers, by which software recognises the core."""
        return self.fixed[:3]

    @property
    def address_bits(self) -> int:
        return max(MIN_ADDRESS_BITS, *(each.offsets[-1].bit_length() for each in self))

    def writes(self, params: Mapping[str, object] | None = None) -> list[tuple[int, int]]:
        """The (offset, value) writes that set the parameters in `params`, and then apply them."""
        values = parameter_values(self.parameters, params)
        return [
            (offset, value & WORD_MASK)
            for register in self.settings
            if register.name in (params or ())
            for offset, value in zip(register.offsets, values[register.name], strict=True)
        ] + [(self["apply"].offset, 1)]

    def summary(self) -> dict[str, dict[str, int]]:
        return {each.name: {"offset": each.offset, "words": each.words} for each in self}


def fixed_registers(
    identity: str, shape: Iterable[int], build: Iterable[int]
) -> tuple[Register, ...]:
    """Offsets 0x00 to 0x14. `shape` and `build` are four bytes each, the lowest first."""
    return (
        Register(
            "id",
            0x00,
            f"read-only: {identity} in ASCII",
            (int.from_bytes(identity.encode(), "big"),),
        ),
        Register(
            "shape",
            0x04,
            "read-only, a byte each from the lowest: window width, height, bits, lanes",
            (int.from_bytes(bytes(shape), "little"),),
        ),
        Register(
            "build",
            0x08,
            "read-only, likewise: kind, border, bits of a weight, channels",
            (int.from_bytes(bytes(build), "little"),),
        ),
        Register("frames", 0x0C, "read-only: output frames since reset"),
        Register("errors", 0x10, "read-only: pulses of frame_error since reset"),
        Register(
            "apply", 0x14, "write 1 to use the settings from the next frame on", high=1, access="rw"
        ),
    )


def is_table(parameter: Parameter) -> bool:
    """Whether a parameter is a list that is long enough to be held in RAM."""
    return len(parameter.shape) == 1 and parameter.shape[0] > _LONGEST_PACKED


def parameter_map(
    fixed: tuple[Register, ...],
    parameters: tuple[Parameter, ...],
    statistics: tuple[NamedStatistic, ...] = (),
) -> RegisterMap:
    """Places the parameters in their order, and then the statistics.

    Of each, what is in RAM comes last, aligned to a power of two.
    """
    settings, offset = [], FIRST_PARAMETER
    for parameter in sorted(parameters, key=lambda p: p.shape[0] if is_table(p) else 0):
        size = 4 * prod(parameter.shape)
        if is_table(parameter):
            offset += -offset % (1 << (size - 1).bit_length())
        settings.append(Register.of(parameter, offset, _meaning(parameter)))
        offset += size
    results = []
    for each in sorted(statistics, key=lambda each: each.levels and each.words):
        if each.levels:
            offset += -offset % (4 << max(each.words - 1, 1).bit_length())
        order = f", in {each.words_per_number} words, the lowest first" * (each.bits > 32)
        results.append(Register(each.name, offset, f"read-only: {each.meaning}{order}", each.reset))
        offset += 4 * each.words
    _check_names(fixed, [*settings, *results])
    return RegisterMap(
        fixed, tuple(settings), parameters, statistics=tuple(results), named_statistics=statistics
    )


def _meaning(parameter: Parameter) -> str:
    limits = f"from {parameter.low} to {parameter.high}"
    match parameter.shape:
        case (rows, columns):
            return f"{rows} rows of {columns} numbers {limits}, top row first"
        case (length,):
            return f"{length} number{'s' * (length > 1)} {limits}"
    return f"{limits}, and {parameter.default[0]} after reset"


def _check_names(fixed: tuple[Register, ...], settings: list[Register]) -> None:
    """Each register's name is also a macro of the C header, in capitals."""
    taken = {
        f"{each.name}_value": f"the C macro for the value of {each.name}" for each in fixed[:3]
    }
    taken |= {each.name: f"the register {each.name} at 0x{each.offset:02X}" for each in fixed}
    for each in settings:
        taken[f"{each.name.lower()}_words"] = f"the C macro for the length of {each.name}"
    for each in settings:
        if owner := taken.get(each.name.lower()):
            kind = "statistic" if each.access == "ro" else "parameter"
            raise InputError(f"the {kind} {each.name} has the name of {owner}; rename it")
