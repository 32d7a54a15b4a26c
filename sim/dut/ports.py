"""The role of each port of a core. The testbench refers to ports only by their roles."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from rankline.compiler.errors import InputError, unknown
from rankline.golden.arguments import check_arguments
from rankline.hdl.ports.description import (
    AXI_STREAM_NAMES,
    INPUT,
    auxiliary_ports,
    core_ports,
    further_input_ports,
    grid_ports,
    pixel_ports,
    statistic_ports,
)
from rankline.hdl.spec import CoreSpec

from .signals import Port, Signals, flat_name, port_names

__all__ = ["Ports"]

SIGNALS = ("data", "valid", "ready", "first", "last", "hsync", "vsync")
# `in.line` is a sensor's href: it stays high for a whole line, even where `in.valid` has gaps.
ROLES = (*(f"in.{each}" for each in (*SIGNALS, "line")), *(f"out.{each}" for each in SIGNALS))
WINDOW = "in.window"  # takes the place of in.data, in a core that is handed its whole window

_FRAME_ROLES = ("error", "width", "height")  # of frame_error, frame_width and frame_height


class Pin(NamedTuple):
    """The port that is assigned to a role. A core may lack an `optional` one."""

    name: str
    low: bool = False  # active low
    optional: bool = False


@check_arguments
@dataclass(frozen=True)
class Ports:
    """The names of a core's ports. `input` and `output` are prefixes, as in `s_axis_tdata`.

    `reset` is None for a core without a reset. `roles` names the stream ports one by one instead,
    as in {"in.data": "pixel", "in.vsync": "!vs_n"}, where "!" means active low. The core is taken
    to lack any role that `roles` leaves out. `ties` ties other inputs to constant values.

    A name may select bits, as in "aux[1:0]", or a member, as in "src.data". Several names with
    commas between make one value, of which the first is the lowest bits.
    """

    input: str = "s_axis"
    output: str = "m_axis"
    clock: str = "aclk"
    reset: str | None = "aresetn"
    reset_active_high: bool = False
    _: KW_ONLY
    roles: Mapping[str, str] = field(default_factory=dict, hash=False)
    ties: Mapping[str, int] = field(default_factory=dict, hash=False)
    _absent: frozenset[str] = field(default=frozenset(), repr=False)  # set by `within`
    _declared: tuple[Port, ...] = field(default=(), repr=False)  # and so is this

    def __post_init__(self) -> None:
        for name in ("input", "output", "clock", *(() if self.reset is None else ["reset"])):
            object.__setattr__(self, name, port_names(getattr(self, name)))
        roles = {role: _checked_pin(role, name) for role, name in self.roles.items()}
        object.__setattr__(self, "roles", roles)
        object.__setattr__(self, "ties", {port_names(n): value for n, value in self.ties.items()})
        if {"in.data", WINDOW} <= roles.keys():
            raise InputError(f"a core takes in.data or {WINDOW}, and not both")
        for role in (self.data_role, "out.data") if roles else ():
            if role not in roles:
                raise InputError(f"roles that are left out do not exist: add --port {role}=NAME")

    @property
    def data_role(self) -> str:
        return WINDOW if WINDOW in self.roles else "in.data"

    @cached_property
    def signals(self) -> Signals:
        return Signals(self._declared)

    def pins(self, spec: CoreSpec) -> dict[str, Pin]:
        """Every port that the testbench drives or monitors, by role."""
        pins = {"clock": Pin(self.clock)}
        if self.reset:
            pins["reset"] = Pin(self.reset, low=not self.reset_active_high)
        given = {
            role.replace(WINDOW, "in.data"): Pin(name.lstrip("!"), name[0] == "!")
            for role, name in self.roles.items()
        }
        pins |= given or self._pixel_pins(spec)
        pins |= {p.role: Pin(p.name) for p in further_input_ports(spec)}
        required = {port.role for port in core_ports(spec)} - {"error"}
        others = {
            role: Pin(f"frame_{role}", optional=role not in required)
            for role in _FRAME_ROLES
            if role in required or role not in self._absent
        }
        others |= {
            port.role: Pin(port.name, optional=True)
            for port in (*grid_ports(), *statistic_ports(spec))
        }
        in_use = {*self.ties, *(pin.name for pin in pins.values())}
        return pins | {role: pin for role, pin in others.items() if pin.name not in in_use}

    def tied_inputs(self, spec: CoreSpec) -> dict[str, int]:
        """The inputs that are tied to a constant, if the core has them. -1 means all ones."""
        default = {f"{self.input.removesuffix('_')}_tkeep": -1}
        default |= {p.name: p.default for p in auxiliary_ports(spec) if p.direction == INPUT}
        in_use = {pin.name for pin in self.pins(spec).values()}
        tied = {name: value for name, value in default.items() if name not in in_use}
        return tied | {name: int(value) for name, value in self.ties.items()}

    @property
    def data_inputs(self) -> list[Port]:
        """Every input of the core but its clock."""
        inputs = (port for port in self._declared if port.direction == "input")
        return [port for port in inputs if port.signal != flat_name(self.clock)]

    def within(self, declared: Iterable[Port]) -> "Ports":
        """A copy that knows the ports that the core declares, and the `frame_*` that it lacks.

        cocotb cannot tell a port from an internal signal or a parameter of the same name.
        """
        declared = tuple(declared)
        directions = {port.name: port.direction for port in declared}
        absent = (r for r in _FRAME_ROLES if directions.get(f"frame_{r}") != direction_of(r))
        return replace(self, _absent=frozenset(absent), _declared=declared)

    def lowered(self) -> "Ports":
        """A copy with every name in lower case."""
        return replace(
            self,
            input=self.input.lower(),
            output=self.output.lower(),
            clock=self.clock.lower(),
            reset=self.reset and self.reset.lower(),
            roles={role: name.lower() for role, name in self.roles.items()},
            ties={name.lower(): value for name, value in self.ties.items()},
        )

    def _pixel_pins(self, spec: CoreSpec) -> dict[str, Pin]:
        """The pixel ports of a generated core, under the prefixes that were given."""
        source, sink = self.input.removesuffix("_"), self.output.removesuffix("_")
        prefixes = {"in": (source, "s_axis"), "out": (sink, "m_axis")}
        names = {}
        for port in pixel_ports(spec):
            prefix, default = prefixes[port.role.partition(".")[0]]
            suffix = port.name.removeprefix(port.bus)
            names[port.role] = port.name if prefix == default else prefix + suffix
        pins = {role: Pin(names[role]) for role in ROLES if role in names}
        if "out.keep" in names:  # a core for a DMA engine may lack tkeep, and may take tlast
            pins["out.keep"] = Pin(names["out.keep"], optional=True)
            pins["in.last"] = Pin(f"{source}_tlast", optional=True)
        return pins


def _checked_pin(role: str, name: str) -> str:
    if role.endswith(".de"):
        raise InputError(f"data-enable is valid: give --port {role[:-2]}valid={name}")
    if role not in (*ROLES, WINDOW):
        raise unknown("role", role, (*ROLES, WINDOW))
    if not name.startswith("!"):
        return port_names(name)
    if role in ("in.data", "out.data", WINDOW):
        raise InputError(f"{role} cannot be active low")
    return f"!{port_names(name[1:])}"


def is_driven(role: str) -> bool:
    """Whether the port of this role is an input of the core."""
    if role == "stats_valid" or role.startswith("stat."):
        return False
    return (role.startswith("out.") or role == "error") == role.endswith(".ready")


def direction_of(role: str) -> str:
    return "input" if is_driven(role) else "output"


def allows_idle(roles: Collection[str]) -> bool:
    """Whether a core with these ports accepts idle cycles within a line. Video has none."""
    return "in.valid" in roles and ("in.hsync" not in roles or "in.ready" in roles)


def labels(pins: Mapping[str, Pin]) -> dict[str, str]:
    """The name of each port in messages. AXI4-Stream signals lose their prefix."""
    axi = rf"[^,]*_({'|'.join(AXI_STREAM_NAMES.values())}|tkeep)"
    return {role: re.sub(f"^{axi}$", r"\1", pin.name) for role, pin in pins.items()}
