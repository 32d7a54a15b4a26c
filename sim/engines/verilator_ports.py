"""Reads the ports of a module, with their members, from the syntax tree that Verilator dumps."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rankline.compiler.errors import InputError

from ..design import Design
from ..dut import wrappers
from ..dut.signals import Port, Range, indices_of
from ..dut.wrappers import INNER, Connection
from . import verilator

Node = dict[str, Any]


def elaborated(design: Design) -> Design:
    """The design with its declared ports, in a wrapper if some are interfaces or unpacked."""
    interfaces = design.interface_ports
    plain = {name: value for name, value in design.parameters.items() if "." not in name}

    def instance(name: str, pins: str = "") -> str:
        members = ((*key.partition("."), value) for key, value in design.parameters.items())
        values = {key: value for owner, _, key, value in members if owner == name and key}
        return f"{interfaces[name]} {wrappers.overrides(values)} {INNER}{name} ({pins});"

    probe = design
    if interfaces:  # Verilator cannot elaborate them at the top
        declarations = {name: instance(name) for name in interfaces}
        probe = design.wrapped(wrappers.systemverilog(design.top, plain, [], declarations))
    tree = _Tree(probe)
    module = next(each for each in tree.modules if each.get("origName") == design.top)
    connections: list[Connection] = []
    shared: list[Connection] = []  # the interfaces' own ports, such as a clock
    declarations = {}
    for variable in _variables(module):
        name, direction = variable["name"], variable.get("direction", "NONE").lower()
        if name in interfaces:
            own, members = tree.interface(module, variable)
            declarations[name] = instance(name, ", ".join(f".{c.port.name}" for c in own))
            connections += members
            shared += own
        elif direction in ("input", "output", "inout"):
            found = list(tree.connections(name, variable["dtypep"], direction))
            if not all(each.is_plain for each in found):
                declarations[name] = tree.declaration(name, variable["dtypep"])
            connections += found
    for each in shared:
        if all(each.port.name != other.port.name for other in connections):
            connections.append(each._replace(parts=()))
    design = replace(design, ports=design.ports.within(each.port for each in connections))
    if not declarations:
        return design
    return design.wrapped(wrappers.systemverilog(design.top, plain, connections, declarations))


class _Tree:
    def __init__(self, design: Design) -> None:
        with TemporaryDirectory(prefix="rankline-") as name:
            verilator.verilate(design, Path(name), ["--json-only"])
            root = json.loads(Path(name, "Vtop.tree.json").read_text("utf-8", "replace"))
        self.modules: list[Node] = root["modulesp"]
        self._nodes = {node["addr"]: node for node in _walk(root)}

    def connections(self, name: str, address: str, direction: str) -> Iterator[Connection]:
        """The vectors that make up a variable. An unpacked array of vectors counts as one."""
        dimensions, element = self._unpacked(address)
        paths = [name]
        for first, last in dimensions:
            paths = [f"{path}[{n}]" for path in paths for n in indices_of((last, first))]
        if element["type"] == "STRUCTDTYPE" and not element.get("packed"):
            for path in paths:
                for member in element["membersp"]:
                    inner = f"{path}.{member['name']}"
                    yield from self.connections(inner, member["dtypep"], direction)
            return
        port = self._packed(name, element["addr"], direction)
        if dimensions:
            ranges = (*((last, first) for first, last in dimensions), *port.dimensions)
            port = port._replace(bits=port.bits * len(paths), ranges=ranges, members=())
        yield Connection(port, paths)

    def declaration(self, name: str, address: str) -> str:
        dimensions, element = self._unpacked(address)
        if element["type"] == "STRUCTDTYPE":
            kind = element["name"]
        else:
            port = self._packed(name, element["addr"], "")
            kind = f"logic {'signed' if port.signed else ''} [{port.bits - 1}:0]"
        return f"{kind} {INNER}{name} {''.join(f'[{a}:{b}]' for a, b in dimensions)};"

    def interface(self, module: Node, variable: Node) -> tuple[list[Connection], list[Connection]]:
        """The inputs of the interface itself, and the members that this port of `module` has."""
        reference = self._nodes[variable["dtypep"]]
        modport = self._nodes.get(reference.get("modportp", ""))
        visible = {each["name"] for each in modport["varsp"]} if modport else None
        outputs = set(self._driven_members(module, variable))
        own: list[Connection] = []
        members: list[Connection] = []
        for member in _variables(self._nodes[reference["ifacep"]]):
            name, address = member["name"], member["dtypep"]
            if member.get("direction") == "INPUT":
                own += self.connections(name, address, "input")
            elif not member.get("isParam") and (visible is None or name in visible):
                direction = "output" if name in outputs else "input"
                members += self.connections(f"{variable['name']}.{name}", address, direction)
        return own, members

    def _driven_members(self, module: Node, variable: Node) -> Iterator[str]:
        """The outputs of a port's modport, or without one, the members that the module assigns."""
        if modport := self._nodes.get(self._nodes[variable["dtypep"]].get("modportp", "")):
            yield from (m["name"] for m in modport["varsp"] if m.get("direction") == "OUTPUT")
            return
        for node in _walk(module):
            if (node.get("dotted"), node.get("access")) == (variable["name"], "WR"):
                yield node["name"]
            for pin in node.get("pinsp", ()) if node["type"] == "CELL" else ():
                if any(each.get("varp") == variable["addr"] for each in _walk(pin)):
                    inner = self._nodes[node["modp"]], self._nodes[pin["modVarp"]]
                    yield from self._driven_members(*inner)

    def _type(self, address: str) -> Node:
        node = self._nodes[address]
        while node["type"] in ("REFDTYPE", "ENUMDTYPE", "MEMBERDTYPE"):
            node = self._nodes[node.get("refDTypep", node["dtypep"])]
        return node

    def _unpacked(self, address: str) -> tuple[list[Range], Node]:
        """The unpacked dimensions of a type, as they are written, and the type of its elements."""
        dimensions, node = [], self._type(address)
        while node["type"] == "UNPACKARRAYDTYPE":
            dimensions.append(_range(node["declRange"]))
            node = self._type(node["refDTypep"])
        return dimensions, node

    def _packed(self, name: str, address: str, direction: str) -> Port:
        node = self._type(address)
        port = Port(name, 1, direction, signed=bool(node.get("signed")))
        if node["type"] == "PACKARRAYDTYPE":
            left, right = _range(node["declRange"])
            element = self._packed(name, node["refDTypep"], direction)
            bits, ranges = (abs(left - right) + 1) * element.bits, ((left, right),)
            inner = element.dimensions if element.bits > 1 else ()
            return port._replace(bits=bits, ranges=ranges + inner, signed=element.signed)
        if node["type"] in ("STRUCTDTYPE", "UNIONDTYPE"):
            members = tuple(
                self._packed(f"{name}.{member['name']}", member["dtypep"], direction)
                for member in reversed(node["membersp"])
            )
            if node["type"] == "UNIONDTYPE":
                return port._replace(bits=members[0].bits)
            return port._replace(bits=sum(member.bits for member in members), members=members)
        if node["type"] != "BASICDTYPE":
            raise InputError(f"the port {name} is of a type that cannot be driven")
        left, right = _range(node.get("range") or "0:0")
        return port._replace(bits=abs(left - right) + 1, ranges=((left, right),))


def _variables(module: Node) -> list[Node]:
    return [node for node in module.get("stmtsp", ()) if node["type"] == "VAR"]


def _range(text: str) -> Range:
    left, right = map(int, re.findall(r"-?\d+", text))
    return left, right


def _walk(root: Node) -> Iterator[Node]:
    pending = [root]
    while pending:
        yield (node := pending.pop())
        pending += [child for value in node.values() if isinstance(value, list) for child in value]
