"""Converts an Amaranth component to readable Verilog-2005.

`reader` turns the elaborated design into the modules of `netlist`, `simplify` reduces them,
`scopes` finds their ports and names, and `modules` prints each one.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from amaranth import Fragment
from amaranth.lib import wiring

from ..blocks import boundary, ecp5, multiplier
from .modules import ModuleText
from .names import Names
from .netlist import Instance, Memory, Path
from .reader import read
from .scopes import Scope, find_ports
from .simplify import simplify

_BLOCKS: dict[str, Callable[[str], str]] = {
    ecp5.MODULE: ecp5.block_verilog,
    ecp5.INITIALIZED_MODULE: partial(ecp5.block_verilog, initialized=True),
    multiplier.MODULE: multiplier.multiplier_verilog,
    boundary.MODULE: boundary.boundary_verilog,
}
_PRIMITIVES = {
    ecp5.MODULE: "DP16KD",
    ecp5.INITIALIZED_MODULE: "DP16KD",
    multiplier.MODULE: "MULT18X18D",
}


def convert(top: wiring.Component, name: str) -> str:
    """Any component as Verilog whose module names all begin with `name`.

    A RAM that is initialised to zeros is initialised only in simulation.
    """
    return write(lay_out(top, Fragment.get(top, None), name))


def lay_out(top: wiring.Component, fragment: Any, name: str) -> Scope:
    """The modules of `top`, which elaborated to `fragment`, with every name chosen."""
    design = read(top, fragment)
    simplify(design)
    return Scope(design.top, find_ports(design), name, {})


def write(top: Scope) -> str:
    """The Verilog text of every module."""
    free = Names()
    labels = {kind: f"{top.label}__{free.new(kind.removeprefix('rankline_'))}" for kind in _BLOCKS}
    names = {top: top.label}
    for child in top.children:
        names |= {scope: f"{top.label}__{free.new(name)}" for scope, name in _short_names(child)}
    texts = [str(ModuleText(scope, names, labels)) for scope in names]
    used = {instance.kind for instance in _instances(top)}
    texts += [verilog(labels[kind]) for kind, verilog in _BLOCKS.items() if kind in used]
    return "\n".join(["`timescale 1ns / 1ps\n", *texts])


def _short_names(block: Scope) -> Iterator[tuple[Scope, str]]:
    """Names each module in a top-level block, after the block and the end of its instance path.

    The name takes only as much of the path as tells the module from the others in that block.
    """
    paths = dict(_instance_paths(block, ()))
    endings = Counter(path[start:] for path in paths.values() for start in range(len(path)))
    for scope, path in paths.items():
        unique = (path[k:] for k in reversed(range(len(path))) if endings[path[k:]] == 1)
        yield scope, "_".join([block.label, *next(unique, path)])


def _instance_paths(scope: Scope, path: Path) -> Iterator[tuple[Scope, Path]]:
    yield scope, path
    for child in scope.children:
        yield from _instance_paths(child, (*path, child.label))


def primitives(top: Scope) -> set[str]:
    """The vendor primitives that the design instantiates."""
    return {_PRIMITIVES[each.kind] for each in _instances(top) if each.kind in _PRIMITIVES}


def ram_bits(top: Scope) -> int:
    """The bits of every declared memory, and of each ECP5 block at its configured width."""
    blocks = [each.parameters for each in _instances(top) if _PRIMITIVES.get(each.kind) == "DP16KD"]
    declared = sum(memory.width * memory.depth for memory in set(_memories(top)))
    return declared + sum(int(block["WIDTH"]) << int(block["ADDRESS"]) for block in blocks)


def _memories(scope: Scope) -> Iterator[Memory]:
    yield from scope.memories
    for child in scope.children:
        yield from _memories(child)


def _instances(top: Scope) -> list[Instance]:
    return [instance for module in top.module.tree() for instance in module.instances]
