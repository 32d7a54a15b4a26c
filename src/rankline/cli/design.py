"""The options of `verify` that describe a user's own core: its sources and its ports."""

import argparse
import os
import re
from typing import TYPE_CHECKING, Any

from rankline.compiler.errors import InputError, quote

from . import console

if TYPE_CHECKING:
    from rankline.sim.design import Design, Ports

_PORTS = {
    "input": ("--input-prefix", "the input stream's prefix (default: s_axis)"),
    "output": ("--output-prefix", "the output stream's prefix (default: m_axis)"),
    "clock": ("--clock", "the clock (default: aclk)"),
    "reset": ("--reset", "the reset (default: aresetn)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("your own core").add_argument
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "FILE"}
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--verilog", **files, help="its .v or .sv files, folders of them, or .f lists")
    add("--vhdl", **files, help="its VHDL files, folders or lists, for GHDL")
    add("--top", metavar="MODULE", help="its top module or entity, if there is a choice")
    add("--library", **repeated, metavar="NAME=PATH", help="VHDL sources for a named library")
    add("--parameter", **repeated, metavar="NAME=VALUE", help="set a parameter or a generic")
    add("--define", **repeated, metavar="NAME[=VALUE]", help="define a Verilog macro")
    add("--include", **repeated, metavar="DIR", help="look for `include files there too")
    add("--simulator-arg", **repeated, metavar="ARG", help="pass this to the compiler")
    for name, (flag, text) in _PORTS.items():
        add(flag, dest=f"port_{name}", metavar="NAME", help=text)
    add("--reset-active-high", action="store_true", help="its reset is active when 1")
    add("--no-reset", action="store_true", help="it has no reset")
    add(
        "--port",
        **repeated,
        metavar="ROLE=NAME",
        help="a role is in. or out. with data, valid, ready, first, last, hsync or vsync, or "
        "in.line or in.window; NAME may be a list r,g,b, bits bus[15:8] or a member src.data; "
        "!NAME is active low; once one is given, roles left out do not exist",
    )
    add("--tie", **repeated, metavar="NAME=VALUE", help="hold an input at a value")
    add("--setup", metavar="FILE.py:FUNCTION", help="a cocotb coroutine to run after each reset")


def design(arguments: argparse.Namespace) -> "Design | None":
    """The user's core, if the options name one."""
    from rankline.sim.design import Design, Ports
    from rankline.sim.dut.sources import Sources, define

    ports, sources = _ports(arguments), arguments.verilog or arguments.vhdl
    if not sources:
        settings = (arguments.top, arguments.parameter, arguments.define, arguments.include)
        if any(settings) or arguments.library or arguments.simulator_arg or ports != Ports():
            raise InputError(
                "the module, its parameters and its ports go with --verilog FILE or --vhdl FILE"
            )
        return None
    if arguments.verilog and arguments.vhdl:
        raise InputError("give --verilog or --vhdl: no simulator here takes both in one design")
    vhdl = bool(arguments.vhdl)
    if not (top := arguments.top):
        flag, tops = "--vhdl" if vhdl else "--verilog", Sources.gather(sources, vhdl).likely_top()
        likely = f"\nlikely options: {' or '.join(f'--top {top}' for top in tops)}" if tops else ""
        if len(tops) != 1:
            raise InputError(f"{flag} needs --top, the name of the top module{likely}")
        console.note(f"the top module is {(top := tops[0])}")
    libraries: dict[str, list[str]] = {}
    for text in arguments.library:
        ((name, path),) = _assignments("--library", [text]).items()
        libraries.setdefault(name.lower(), []).append(os.path.expanduser(path))
    return Design(
        sources,
        top,
        ports,
        _assignments("--parameter", arguments.parameter),
        defines=dict(map(define, arguments.define)),
        includes=arguments.include,
        vhdl=vhdl,
        libraries=libraries,
        simulator_args=arguments.simulator_arg,
    )


def _ports(arguments: argparse.Namespace) -> "Ports":
    from rankline.sim.design import Ports

    names = {name: value for name in _PORTS if (value := getattr(arguments, f"port_{name}"))}
    high = arguments.reset_active_high
    if names.get("reset", "").startswith("!"):
        names["reset"], high = names["reset"][1:], False
    if arguments.no_reset:
        names["reset"] = None
    roles = {role.lower(): name for role, name in _assignments("--port", arguments.port).items()}
    ties = {
        name: _tie_value(name, text) for name, text in _assignments("--tie", arguments.tie).items()
    }
    return Ports(**names, reset_active_high=high, roles=roles, ties=ties)


def _assignments(flag: str, texts: list[str]) -> dict[str, str]:
    """Parse NAME=VALUE pairs. The last value for a name wins."""
    for text in texts:
        if "=" not in text:
            raise InputError(f"{flag} takes a name and a value joined by =, not {quote(text)}")
    return {name.strip(): value.strip() for name, _, value in (t.partition("=") for t in texts)}


def _tie_value(name: str, text: str) -> int:
    """Parse an integer literal in C or Verilog syntax."""
    verilog = re.fullmatch(r"\d*'s?([bodh])(\w+)", text.lower())
    try:
        if verilog:
            return int(verilog[2], {"b": 2, "o": 8, "d": 10, "h": 16}[verilog[1]])
        return int(text, 10 if text.isdecimal() else 0)
    except ValueError:
        raise InputError(
            f"{name} must be tied to a number such as 1, 0x80 or 8'hff, not {quote(text)}"
        ) from None
