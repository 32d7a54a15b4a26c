"""Reads an entity's ports from what GHDL prints.

Directions are in its tree of the design, and vectors in a waveform. Records, arrays and integers
are only in its dump of the run-time type information, `--dump-rti`.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import product

from rankline.compiler.errors import InputError

from ..dut.signals import Port, Range, indices_of
from ..dut.wrappers import Connection

_DIRECTIONS = {"in": "input", "out": "output", "buffer": "output"}
_SCALARS = ("std_ulogic", "bit", "boolean")
_ARRAY = re.compile(r"(\w+) ?\(([^()]*)\)(?: of (.*))?")
_SELECT = r"\[(-?\d+):(-?\d+)\]"
_BOUNDS = re.compile(r"(-?\d+) (?:down)?to (-?\d+)")


def directions_in(tree: str) -> dict[str, str]:
    """The direction of each port, from the output of `--disp-tree=port`."""
    found = re.findall(r"^[+`]-(\w+) \[port (\w+)\]", tree, re.MULTILINE)
    return {name: _DIRECTIONS.get(mode, mode) for name, mode in found}


def vector_ports(waves: str, top: str, directions: Mapping[str, str], source: str) -> list[Port]:
    """The ports that a VCD file shows as bits. Only the `source` says which are signed."""
    scope = waves.partition(f"$scope module {top} ")[2].split("$scope")[0]
    ports = []
    for bits, name, left, right in re.findall(rf"\$var reg (\d+) \S+ (\w+)(?:{_SELECT})?", scope):
        if name in directions:
            signed = re.search(rf"(?i)\b{name}\b[\w\s,]*:\s*(in|out|buffer)\s+signed\b", source)
            ranges = ((int(left or 0), int(right or 0)),)
            ports.append(Port(name, int(bits), directions[name], "", ranges, bool(signed)))
    return ports


class Entity:
    """The types of the ports and generics of the entity `top`, by name."""

    def __init__(self, dump: str, top: str) -> None:
        definitions = re.findall(r"ghdl_rtik_(?:sub)?type_\w+(?:, D=\d+)?: (\w+) is (.*)", dump)
        self._definitions = dict(definitions)
        # A constrained array is printed in terms of itself, which hides what it was declared as.
        self._elements = {name: kind.partition(" of ")[2] for name, kind in definitions}
        self._records = {
            name: re.findall(r"element: (\w+): (.*)", body)
            for name, body in re.findall(
                r"record: (\w+) is record((?:\n +ghdl_rtik_element.*)+)", dump
            )
        }
        found = re.search(rf"^ ghdl_rtik_entity,.*: {top}((?:\n  .*)+)", dump, re.MULTILINE)
        declared = r"ghdl_rtik_(?:port|generic),[^;]*; (\w+): (.*?) := "
        self.types: dict[str, str] = dict(re.findall(declared, found[1] if found else ""))

    def is_text(self, generic: str) -> bool:
        """Whether a generic's value is written in quotes."""
        return bool(re.match(r"string|\w*(vector|signed)", self.types.get(generic.lower(), "")))

    def connections(self, name: str, direction: str) -> list[Connection]:
        """The vectors that make up a port. Raises InputError if one cannot be driven."""
        return list(self._connections(name, self.types.get(name, "unknown"), direction))

    def _connections(self, path: str, kind: str, direction: str) -> Iterator[Connection]:
        parts, ranges, is_signed = [path], list[Range](), False
        while array := _ARRAY.fullmatch(kind := self._resolved(kind)):
            bounds = [(int(left), int(right)) for left, right in _BOUNDS.findall(array[2])]
            is_signed = bool(re.fullmatch(r"(unresolved_|u_)?signed", array[1]))
            kind = self._resolved(array[3] or self._element_of(array[1]))
            if not bounds:
                break
            # A vector's leftmost bit is its highest, but an array's first element is its lowest.
            is_vector = len(bounds) == 1 and kind in ("std_ulogic", "bit")
            ranges += bounds if is_vector else [(right, left) for left, right in bounds]
            indices = product(*(indices_of(each) for each in ranges[-len(bounds) :]))
            selects = [f"({', '.join(map(str, index))})" for index in indices]
            parts = [part + select for part in parts for select in selects]
        if kind in self._records:
            for part, (member, inner) in product(parts, self._records[kind]):
                yield from self._connections(f"{part}.{member}", inner, direction)
            return
        bits, name = 1, re.sub(r", ", "][", path.translate(str.maketrans("()", "[]")))
        if limits := re.fullmatch(rf"integer range {_BOUNDS.pattern}", kind):
            low, high = sorted(map(int, limits.groups()))
            is_signed = low < 0
            bits = max(1, max(high, ~low).bit_length() + is_signed)
            ranges.append((bits - 1, 0))
        elif kind not in _SCALARS:
            raise InputError(f"{name} has the type {kind}, which cannot be driven or monitored")
        port = Port(name, bits * len(parts), direction, ranges=tuple(ranges), signed=is_signed)
        yield Connection(port, parts, kind)

    def _resolved(self, kind: str) -> str:
        """A type as a scalar, an integer range, a record's name or a constrained array."""
        if kind == "integer":
            return "integer range -2147483647 to 2147483647"
        if limited := re.fullmatch(r"(\w+) range (.*)", kind):
            base = self._resolved(limited[1])
            return f"integer range {limited[2]}" if base.startswith("integer") else base
        definition = self._definitions.get(kind, "(")
        is_alias = kind not in self._records and not definition.startswith(("(", "array", "range"))
        return self._resolved(definition) if is_alias and definition != kind else kind

    def _element_of(self, array: str) -> str:
        if array not in self._definitions:
            return "unknown"
        base = self._definitions[array].split()[0]
        return self._elements[array] or ("unknown" if base == array else self._element_of(base))
