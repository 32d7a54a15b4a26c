"""GHDL, as a simulator of VHDL for cocotb."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rankline.compiler.errors import InputError, warn

from ..design import Design
from ..dut import wrappers
from ..dut.wrappers import Connection
from .ghdl_ports import Entity, directions_in, vector_ports

_HINT = "install GHDL (the package ghdl)"
# Older code may use words that VHDL-2008 reserves, such as `default` and `force`.
_STANDARDS = {"08": 2008, "93c": 93}


def command(design: Design, folder: Path, dump: Path | None) -> list[str | Path]:
    """Build in `folder`, and return the command that runs cocotb and writes the VCD `dump`."""
    from cocotb_tools.config import lib_entry

    waves = [f"--vcd={dump}"] if dump else []
    return [*_build(design, folder), f"--vpi={lib_entry('vpi', 'ghdl')}", *waves]


def elaborated(design: Design) -> Design:
    """The design with its declared ports in lower case, in a wrapper if some are not vectors."""
    top, text = design.top.lower(), "\n".join(file.read_text("latin-1") for file in design.files)
    with TemporaryDirectory(prefix="rankline-") as name:
        waves, run = Path(name, "ports.vcd"), [*_build(design, Path(name)), "--stop-time=0ns"]
        directions = directions_in(design.run_tool(*run, "--disp-tree=port", f"--vcd={waves}"))
        ports = vector_ports(waves.read_text("latin-1"), top, directions, text)
        has_others = len(ports) < len(directions)
        entity = Entity(design.run_tool(*run, "--dump-rti"), top) if has_others else None
    if entity and (connections := _connections(entity, directions)):
        generics = {
            name: f'"{_unquoted(value)}"' if entity.is_text(name) else value
            for name, value in design.parameters.items()
        }
        design = design.wrapped(wrappers.vhdl(design.top, generics, connections))
        ports = [each.port for each in connections]
    spellings = {word.lower(): word for word in re.findall(r"\w*[a-z][A-Z]\w*", text)}
    ports = [port._replace(spelling=spellings.get(port.name, "")) for port in ports]
    return replace(design, ports=design.ports.lowered().within(ports))


def _connections(entity: Entity, directions: Mapping[str, str]) -> list[Connection]:
    """Those of every port that a wrapper can reach. There are none if it cannot drive an input."""
    connections = []
    for name, direction in directions.items():
        try:
            connections += entity.connections(name, direction)
        except InputError as error:
            warn(str(error))
            if direction != "output":
                return []
    return connections


def _build(design: Design, folder: Path) -> list[str]:
    """Build the design and return the command that runs it. GHDL orders the files itself."""
    errors = {}
    for standard, year in _STANDARDS.items():
        options = [f"--std={standard}", "-fsynopsys", "-fexplicit", "-frelaxed"]
        options += [f"--workdir={folder}", f"-P{folder}", *design.simulator_args]
        try:
            for library, files in {**design.library_files, "work": design.files}.items():
                design.run_tool("ghdl", "-i", *options, f"--work={library}", *files, hint=_HINT)
            design.run_tool("ghdl", "-m", *options, design.top, cwd=folder)
        except InputError as error:
            errors[year] = str(error)
            continue
        generics = [f"-g{name}={_unquoted(value)}" for name, value in design.parameters.items()]
        # The mcode back end links no executable, and runs the design with `ghdl -r`.
        program = folder / design.top.lower()
        run = [str(program)] if program.exists() else ["ghdl", "-r", *options, design.top]
        return [*run, *generics, "--ieee-asserts=disable"]
    if len(set(errors.values())) == 1:
        raise InputError(errors.popitem()[1])
    raise InputError("\n".join(f"as VHDL-{year}, {error}" for year, error in errors.items()))


def _unquoted(value: int | str) -> str:
    return str(value).strip('"')
