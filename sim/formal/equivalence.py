"""Proves that the Verilog that rankline prints does what Amaranth's own output does.

Yosys reads both. Their registers, RAM words and instances are paired, and must start alike. Each
pair then gives way to one free value, and Yosys's SAT solver shows that whatever those values and
the inputs are, both designs have the same outputs and feed each pair the same. By induction they
agree on every clock. The printer says what to pair; if it errs the proof fails, and cannot pass.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from amaranth import Fragment
from amaranth.lib import wiring

from rankline.golden.errors import ToolError
from rankline.hdl.internals import rtlil
from rankline.hdl.verilog.scopes import Scope
from rankline.hdl.verilog.writer import lay_out, write

from .yosys import yosys

Bit = int | str  # a net's number, or "0", "1" or "x"

_TOP = "rankline_core"
_FLATTEN = (
    f"hierarchy -top {_TOP}; proc -norom; flatten -noscopeinfo; memory_collect; memory_map; "
    "dffunmap; simplemap t:$dff t:$adff"
)
_SCRIPT = f"""\
read_rtlil gold.il; {_FLATTEN}; write_json gold.json; design -reset
read_verilog printed.v; blackbox *__ecp5_*; {_FLATTEN}; write_json printed.json
"""
_DIFFERS = "the printed Verilog differs from Amaranth's in"
_PROOF = "read_json both.json; opt -fast; wreduce; opt -fast; sat -prove gold printed"


class _Netlist:
    """One flat design. Its nets' numbers are moved up by `offset`."""

    def __init__(self, file: Path, offset: int) -> None:
        module = json.loads(file.read_bytes())["modules"][_TOP]
        self.ports, self.cells, self.nets = module["ports"], module["cells"], module["netnames"]
        lists = [x["bits"] for x in (*self.ports.values(), *self.nets.values())]
        for bits in lists + [b for c in self.cells.values() for b in c["connections"].values()]:
            bits[:] = [bit + offset if isinstance(bit, int) else bit for bit in bits]
        self.first = {
            bit: value
            for net in self.nets.values()
            for bit, value in zip(
                net["bits"], net["attributes"].get("init", "")[::-1], strict=False
            )
            if value != "x"
        }
        self.registers = {
            cell["connections"]["Q"][0]: cell
            for cell in self.cells.values()
            if cell["type"].startswith("$_DFF_")
        }

    def logic(self) -> Iterator[Any]:
        return (c for c in self.cells.values() if re.match(r"\$(?!_DFF_|paramod)", c["type"]))


class _Miter:
    """`shared` puts printed bits in the place of gold ones. `claims` must each be equal."""

    def __init__(self, gold: _Netlist, printed: _Netlist) -> None:
        self.gold, self.printed = gold, printed
        self.shared: dict[Bit, Bit] = {}
        self.claims: list[tuple[Bit, Bit]] = []
        _same("the ports", *(sorted(side.ports) for side in (gold, printed)))
        for name, port in printed.ports.items():
            _same(f"the direction of {name}", gold.ports[name]["direction"], port["direction"])
            self._connect(
                name, gold.ports[name]["bits"], port["bits"], port["direction"] == "input"
            )

    def _connect(self, name: str, gold: list[Bit], printed: list[Bit], given: bool) -> None:
        _same(f"the width of {name}", len(gold), len(printed))
        if given:
            self.shared |= zip(gold, printed, strict=True)
        else:
            self.claims += zip(gold, printed, strict=True)

    def pair_cells(self, name: str, gold: Any, printed: Any) -> None:
        for what in ("parameters", "connections"):
            _same(f"the {what} of {name}", sorted(gold[what]), sorted(printed[what]))
        for key, value in printed["parameters"].items():
            _same(f"{key} of {name}", gold["parameters"][key].lstrip("0"), value.lstrip("0"))
        for pin, bits in printed["connections"].items():
            given = printed["port_directions"][pin] == "output"
            self._connect(f"{name}.{pin}", gold["connections"][pin], bits, given)

    def pair_bits(self, name: str, gold: list[Bit], printed: list[Bit], blank: bool) -> None:
        """Bits of a RAM that is `blank` start as zeros only in simulation."""
        _same(f"the width of {name}", len(gold), len(printed))
        for old, new in zip(gold, printed, strict=True):
            if old not in self.gold.registers or old in self.shared:
                continue
            register, first = self.gold.registers[old], self.gold.first.get(old, "0")
            if new in self.printed.registers:
                found = self.printed.first.get(new, "0" if blank else "x")
                _same(f"the first value of {name}", first, found)
                _same(f"the kind of {name}", register["type"], self.printed.registers[new]["type"])
                self.pair_cells(name, register, self.printed.registers[new])
            else:  # it is never loaded, so it is printed as a constant
                _same(f"the value of {name}", first, new)
                self._connect(name, [old], [new], given=True)
                self._connect(name, register["connections"]["D"], [new], given=False)

    def module(self) -> dict[str, Any]:
        cells = [*self.gold.logic(), *self.printed.logic()]
        given = (*self.shared.values(), *self.gold.registers, *self.printed.registers)
        free = sorted({bit for bit in given if isinstance(bit, int)} - set(self.shared))
        known = {"1", *free, *(bit for cell in cells for bit in cell["connections"]["Y"])}

        def moved(bits: Iterable[Bit]) -> list[Bit]:
            """What lies past the end of a memory is undefined, and is taken as 0 in both."""
            return [bit if bit in known else "0" for bit in (self.shared.get(b, b) for b in bits)]

        for cell in cells:
            cell["connections"] = {pin: moved(bits) for pin, bits in cell["connections"].items()}
        gold, printed = map(moved, zip(*self.claims, strict=True))
        return {
            "ports": {
                "free": {"direction": "input", "bits": free},
                "gold": {"direction": "output", "bits": gold},
                "printed": {"direction": "output", "bits": printed},
            },
            "cells": {f"$cell{index}": cell for index, cell in enumerate(cells)},
        }


def prove_equivalent(top: wiring.Component, edit: Callable[[str], str] = str) -> int:
    """Returns how many bits were compared, or raises ToolError. `edit` changes the Verilog."""
    fragment = Fragment.get(top, None)
    scope = lay_out(top, fragment, _TOP)
    verilog = edit(write(scope))
    text, paths = rtlil(top, fragment, _TOP)
    with TemporaryDirectory(prefix="rankline-") as name:
        folder = Path(name)
        (folder / "gold.il").write_text(text, "utf-8")
        (folder / "printed.v").write_text(verilog, "utf-8")
        yosys(folder, _SCRIPT)
        miter = _Miter(
            _Netlist(folder / "gold.json", 0), _Netlist(folder / "printed.json", 1 << 28)
        )
        _pair(miter, scope, "", paths)
        (folder / "both.json").write_text(json.dumps({"modules": {"both": miter.module()}}))
        if "no model found: SUCCESS!" not in yosys(folder, _PROOF):
            raise ToolError(f"{_DIFFERS} its logic")
    return len(miter.claims)


def _pair(miter: _Miter, scope: Scope, prefix: str, paths: Any) -> None:
    gold, printed = miter.gold, miter.printed

    def find(things: dict[str, Any], path: str) -> Any:
        """Amaranth adds $ and a number to a name that is taken."""
        return things.get(path) or next(
            thing for name, thing in things.items() if re.sub(r"(?<!\bU)\$\d+", "", name) == path
        )

    for net in scope.module.driven():
        name = prefix + scope.names[net]
        computed = net in scope.module.wires and scope.module.wires[net].op != "const"
        if net.origin and not computed and name in printed.nets:
            spans = ((".".join(paths[x][1:]), start, stop) for x, start, stop in net.origin)
            bits = [bit for at, start, stop in spans for bit in gold.nets[at]["bits"][start:stop]]
            miter.pair_bits(name, bits, printed.nets[name]["bits"], net.fetched)
    for memory in scope.memories:
        for address in range(memory.depth if memory in scope.module.stores() else 0):
            name = f"{prefix}{scope.names[memory]}[{address}]"
            bits = find(gold.nets, f"{'.'.join(memory.path)}[{address}]")["bits"]
            miter.pair_bits(name, bits, printed.nets[name]["bits"], not memory.words)
    for instance in scope.module.instances:
        name = prefix + scope.names[instance]
        miter.pair_cells(name, find(gold.cells, ".".join(instance.path)), printed.cells[name])
    for child in scope.children:
        _pair(miter, child, f"{prefix}{child.label}.", paths)


def _same(what: str, gold: object, printed: object) -> None:
    if gold != printed:
        raise ToolError(f"{_DIFFERS} {what}: {printed}, not {gold}")
