"""Wrappers that give each record member, interface member and array a plain port of its own.

No simulator lets cocotb drive those. A wrapper adds no logic and no delay, and the member
`src.data` becomes its port `src_data`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .signals import Port


class Connection(NamedTuple):
    """A port of a wrapper, and how the source names each of its equal parts, the lowest first."""

    port: Port
    parts: Sequence[str]
    vhdl_type: str = "std_ulogic"  # of a part

    @property
    def is_plain(self) -> bool:
        return list(self.parts) == [self.port.signal]


INNER = "inner_"  # begins the name of a wrapper's own variable for a port


def wrapper_name(top: str) -> str:
    return f"{top}_under_test"


def systemverilog(
    top: str,
    parameters: Mapping[str, int | str],
    connections: Sequence[Connection],
    declarations: Mapping[str, str],
) -> str:
    """`declarations` has an `INNER` one for each port that is an interface or is unpacked."""
    ports, assignments, pins = [], [], [f".{name}({INNER}{name})" for name in declarations]
    for connection in connections:
        port, parts, _ = connection
        if connection.is_plain:
            pins.append(f".{port.name}({port.name})")
        ports.append(f"{port.direction} [{port.bits - 1}:0] {port.signal}")
        size = port.bits // max(1, len(parts))
        for index, part in enumerate(() if connection.is_plain else parts):
            flat = f"{port.signal}[{index * size} +: {size}]"
            target, source = (
                (INNER + part, flat) if port.direction == "input" else (flat, INNER + part)
            )
            assignments.append(f"assign {target} = {source};")
    body = [*declarations.values(), *assignments]
    body.append(f"{top} {overrides(parameters)} {top} ({', '.join(pins)});")
    header = f"module {wrapper_name(top)} ({', '.join(ports)});"
    return "\n  ".join([header, *body]) + "\nendmodule\n"


def overrides(parameters: Mapping[str, int | str]) -> str:
    values = ", ".join(f".{name}({value})" for name, value in parameters.items())
    return f"#({values})" if values else ""


_VHDL = """library ieee;
use ieee.std_logic_1164.all, ieee.numeric_std.all;

entity {wrapper} is
  port ({ports});
end;

architecture generated of {wrapper} is
  function from_boolean(x : boolean) return std_ulogic is
  begin
    if x then return '1'; else return '0'; end if;
  end;
  function to_boolean(x : std_ulogic) return boolean is begin return x = '1'; end;
  function from_bit(x : bit) return std_ulogic is begin return to_stdulogic(x); end;
  function to_one_bit(x : std_ulogic) return bit is begin return to_bit(x); end;
  {declarations}
begin
  core : entity work.{top} {generics} port map (
    {pins});
  {statements}
end;
"""
_CONVERSIONS = {"boolean": ("to_boolean", "from_boolean"), "bit": ("to_one_bit", "from_bit")}


def vhdl(top: str, generics: Mapping[str, int | str], connections: Sequence[Connection]) -> str:
    """Each scalar is associated by itself, so the wrapper needs none of the user's types."""
    ports, declarations, statements = [], [], []
    pins: list[str] = []
    for port, parts, kind in connections:
        name, is_input, size = port.signal, port.direction == "input", port.bits // len(parts)
        vector = f"_vector({port.bits - 1} downto 0)" if port.ranges else ""
        mode = {"input": "in", "output": "out"}.get(port.direction, "inout")
        ports.append(f"{name} : {mode} std_logic{vector}")
        for index, part in enumerate(parts):
            flat = f"{name}({index})" if port.ranges else name
            if kind.startswith("integer"):
                number, flat = (
                    f"number{len(pins)}",
                    f"{name}({(index + 1) * size - 1} downto {index * size})",
                )
                sign = "signed" if port.signed else "unsigned"
                declarations.append(f"signal {number} : {kind};")
                statements.append(
                    f"{number} <= to_integer({sign}({flat}));"
                    if is_input
                    else f"{flat} <= std_logic_vector(to_{sign}({number}, {size}));"
                )
                flat = number
            elif kind in _CONVERSIONS:
                into, out = _CONVERSIONS[kind]
                part, flat = (part, f"{into}({flat})") if is_input else (f"{out}({part})", flat)
            pins.append(f"{part} => {flat}")
    values = ", ".join(f"{name} => {value}" for name, value in generics.items())
    return _VHDL.format(
        wrapper=wrapper_name(top),
        top=top,
        ports=";\n    ".join(ports),
        generics=f"generic map ({values})" if values else "",
        pins=",\n    ".join(pins),
        declarations="\n  ".join(declarations),
        statements="\n  ".join(statements),
    )
