"""What every package says of a core: its name, its Verilog file, and its ports by interface."""

import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple

from rankline.compiler.errors import InputError
from rankline.hdl.ports.description import INPUT, TITLES, Port, core_ports
from rankline.hdl.spec import CoreSpec

VENDOR, LIBRARY = "rankline", "filters"

Kind = Literal["clock", "reset", "stream", "registers", "video", "signal"]
Files = dict[Path, str]

_LONGEST_FILTER = 100  # characters in a description
_VIDEO_NAMES = {"i": "video_in", "o": "video_out"}


class Interface(NamedTuple):
    """The ports of one bus, or a single port that is in none.

    `ports` are by their names within the bus, such as "tdata".
    """

    name: str
    kind: Kind
    ports: dict[str, Port]

    @property
    def first(self) -> Port:
        return next(iter(self.ports.values()))

    @property
    def is_input(self) -> bool:
        """Whether the core is the sink, or the subordinate."""
        return self.first.direction == INPUT


@dataclass(frozen=True)
class Ip:
    """The core of `spec`, whose `verilog` has the top module `name` and is written to `path`."""

    spec: CoreSpec
    name: str
    path: Path
    verilog: str

    def __post_init__(self) -> None:
        # These names reach tools through make, Tcl and the shell, often without quotes.
        if invalid := re.search(r"[^\w.-]", self.name + self.path.name, re.ASCII):
            raise InputError(
                f"FuseSoC and IP packages cannot take {invalid[0]!r} in the name of a module or"
                " its file"
            )

    @property
    def description(self) -> str:
        """One line of text."""
        filter = self.spec.filter
        text = filter.formula.one_line if filter.formula else str(filter)
        if len(text) > _LONGEST_FILTER:
            text = f"{text[:_LONGEST_FILTER]}..."
        return f"{text} on {self.spec.bits}-bit pixels, with {TITLES[self.spec.interface]}"

    @property
    def interfaces(self) -> list[Interface]:
        interfaces = []
        for name, group in groupby(core_ports(self.spec), lambda port: port.bus or port.name):
            ports = {port.name.removeprefix(f"{name}_"): port for port in group}
            kind = _kind(next(iter(ports.values())))
            interfaces.append(Interface(_VIDEO_NAMES.get(name, name), kind, ports))
        return interfaces


def _kind(port: Port) -> Kind:
    if not port.bus:
        return "clock" if port.role == "clock" else "reset" if port.role == "reset" else "signal"
    if port.bus in _VIDEO_NAMES:
        return "video"
    return "registers" if port.bus == "s_axi" else "stream"
