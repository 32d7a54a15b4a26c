"""The ports that a core declares, and the bits of them that a name such as `src.aux[1:0]` means."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from rankline.compiler.errors import InputError

_IDENTIFIER = r"[A-Za-z_][A-Za-z0-9_]*"
_SELECT = r"\[(-?\d{1,9})(?::(-?\d{1,9}))?\]"
_NAME = rf"{_IDENTIFIER}(?:\.{_IDENTIFIER}|{_SELECT})*"

Range = tuple[int, int]  # the index of the part in the highest bits, and of that in the lowest


class Port(NamedTuple):
    """A vector that the core declares: a port, or a member of a record or an interface."""

    name: str
    bits: int
    direction: str = ""  # input, output or inout, if the simulator reports it
    spelling: str = ""  # the name in the source, if the simulator has changed its case
    ranges: tuple[Range, ...] = ()  # of each dimension, the outermost first
    signed: bool = False
    members: tuple["Port", ...] = ()  # of a packed struct, from the lowest bits up

    @property
    def signal(self) -> str:
        """Its name at the top of the simulation."""
        return flat_name(self.name)

    @property
    def dimensions(self) -> tuple[Range, ...]:
        return self.ranges or ((self.bits - 1, 0),)

    def __str__(self) -> str:
        ranges = self.dimensions if self.bits > 1 else ()
        return self.name + "".join(f"[{left}:{right}]" for left, right in ranges)


class Field(NamedTuple):
    """Adjacent bits of a port."""

    port: Port
    offset: int
    bits: int


class Wire(NamedTuple):
    """The bits that a name stands for, from the lowest up."""

    fields: tuple[Field, ...]
    signed: bool = False

    @property
    def bits(self) -> int:
        return sum(field.bits for field in self.fields)

    @property
    def whole_port(self) -> Port | None:
        """The port, if the wire is all of one and nothing else."""
        port = self.fields[0].port
        return port if self.fields == (Field(port, 0, port.bits),) else None

    @property
    def positions(self) -> list[tuple[str, int]]:
        """The signal and the offset of each bit."""
        return [(f.port.signal, f.offset + bit) for f in self.fields for bit in range(f.bits)]

    def write(self, levels: dict[str, int], value: int) -> None:
        """Put `value` into the `levels` of the signals, and leave their other bits alone."""
        for port, offset, bits in self.fields:
            mask = (1 << bits) - 1 << offset
            levels[port.signal] = levels.get(port.signal, 0) & ~mask | value << offset & mask
            value >>= bits


class Signals:
    """Looks up names among the ports of a core."""

    def __init__(self, ports: Iterable[Port]) -> None:
        self.ports = tuple(ports)
        named = [entry for port in self.ports for entry in _with_members(port, port, 0)]
        self._named = {part.signal: (part, field) for part, field in named}
        self.leaves = [part for part, _ in named if not part.members]

    def find(self, name: str) -> Wire | None:
        """The wire of a name, or of several with commas between. None if the core lacks one."""
        parts = [self._find_one(part) for part in name.split(",")]
        wires = [wire for wire in parts if wire]
        if len(wires) < len(parts):
            return None
        fields = tuple(field for wire in wires for field in wire.fields)
        return Wire(fields, all(wire.signed for wire in wires))

    def __getitem__(self, name: str) -> Wire:
        wire = self.find(name)
        assert wire, name
        return wire

    def unused(self, names: Iterable[str], direction: str) -> Iterator[Port]:
        """The ports and parts of ports in this direction that none of the `names` covers."""
        used = {bit for wire in map(self.find, names) if wire for bit in wire.positions}
        for port in self.leaves:
            is_free = [bit not in used for bit in self[port.name].positions]
            if port.direction != direction or not any(is_free):
                continue
            if all(is_free) or len(port.dimensions) > 1:
                yield port
                continue
            indices = zip(indices_of(port.dimensions[0]), is_free, strict=True)
            for free, run in groupby(indices, lambda pair: pair[1]):
                low, *rest = (index for index, _ in run)
                if free:
                    select = f"{rest[-1]}:{low}" if rest else str(low)
                    yield Port(f"{port.name}[{select}]", 1 + len(rest), direction)

    def _find_one(self, name: str) -> Wire | None:
        base = _without_selects(name)
        if flat_name(base) not in self._named:  # it may be a whole record
            below = (f"{name}.", f"{name}[")
            fields = [Field(p, 0, p.bits) for p in self.ports if p.name.startswith(below)]
            return Wire(tuple(fields)) if fields else None
        part, field = self._named[flat_name(base)]
        dimensions = list(part.dimensions)
        for first, last in re.findall(_SELECT, name[len(base) :]):
            indices = indices_of(dimensions.pop(0)) if dimensions else range(0)
            high, low = int(first), int(last or first)
            if not {high, low} <= {*indices} or indices.index(high) < indices.index(low):
                raise InputError(f"{name} is not a part of {part}")
            size = field.bits // len(indices)
            start, stop = indices.index(low) * size, (indices.index(high) + 1) * size
            field = Field(field.port, field.offset + start, stop - start)
            if last:
                dimensions = []
        return Wire((field,), part.signed and base == name)


def flat_name(name: str) -> str:
    """The name of a member as a plain identifier: `src.data` becomes `src_data`."""
    return re.sub(r"\W", "_", name.replace("]", ""))


def base_names(names: str) -> list[str]:
    """The signals of a list of names."""
    return [flat_name(_without_selects(name)) for name in names.split(",")]


def port_names(text: str) -> str:
    """Port names with commas between, in Verilog's notation. VHDL's selects are taken too."""
    verilog = re.sub(r"\s+(down)?to\s+", ":", text, flags=re.IGNORECASE)
    verilog = re.sub(r"\s*([][,:])\s*", r"\1", verilog.translate(str.maketrans("()", "[]")))
    if not re.fullmatch(rf"{_NAME}(,{_NAME})*", verilog):
        raise InputError(f"{text!r} is not a Verilog name")
    return verilog


def check_name(name: str) -> None:
    if not re.fullmatch(_IDENTIFIER, name):
        raise InputError(f"{name!r} is not a Verilog name")


def indices_of(dimension: Range) -> range:
    """The indices of a dimension, from that of the lowest bits up."""
    high, low = dimension
    return range(low, high + 1) if low <= high else range(low, high - 1, -1)


def _without_selects(name: str) -> str:
    return re.sub(rf"({_SELECT})+$", "", name)


def _with_members(port: Port, part: Port, offset: int) -> Iterator[tuple[Port, Field]]:
    yield part, Field(port, offset, part.bits)
    for member in part.members:
        yield from _with_members(port, member, offset)
        offset += member.bits
