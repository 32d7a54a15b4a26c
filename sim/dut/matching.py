"""Checks the ports that a core declares against those that the testbench needs."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from rankline.compiler.errors import InputError
from rankline.hdl.ports.description import auxiliary_ports, input_role
from rankline.hdl.spec import CoreSpec

from ..beats import Layout, window_layout, window_size
from .ports import WINDOW, Ports, is_driven
from .signals import Port, Signals

_TIE = "a tie"


def check_names(top: str, spec: CoreSpec, ports: Ports, signals: Signals) -> None:
    """Raises InputError unless each role has a port of its own, in the right direction."""
    needed = [(role, pin.name) for role, pin in ports.pins(spec).items() if not pin.optional]
    needed += [(_TIE, name) for name in ports.ties]
    parts = (part for _, name in needed for part in name.split(","))
    if missing := dict.fromkeys(part for part in parts if not signals.find(part)):
        raise InputError(f"{top} has no port {', '.join(missing)}")
    for error in _wiring_errors(top, needed, signals):
        raise InputError(error)


def check_widths(spec: CoreSpec, ports: Ports, signals: Signals) -> None:
    """Raises InputError unless each beat and each tied value fits its port."""
    for error in _width_errors(spec, ports, signals):
        raise InputError(error)


def unused(spec: CoreSpec, ports: Ports, direction: str) -> list[Port]:
    """The inputs that nothing drives, or the outputs that nothing monitors."""
    pins = ports.pins(spec)
    idle = [port for port in auxiliary_ports(spec) if port.role not in pins]
    used = [*(pin.name for pin in pins.values()), *(port.name for port in idle)]
    idle_buses = tuple(f"{port.bus}_" for port in idle if port.bus)
    used += [port.name for port in ports.signals.ports if port.signal.startswith(idle_buses)]
    return list(ports.signals.unused([*used, *ports.tied_inputs(spec)], direction))


def _wiring_errors(top: str, needed: list[tuple[str, str]], signals: Signals) -> Iterator[str]:
    for role, name in needed:
        wrong = "output" if is_driven(role) else "input"
        for field in signals[name].fields:
            if field.port.direction == wrong:
                yield f"{field.port.name} is an {wrong} of {top}, so it cannot be {role}"
        if role == "clock" and not signals[name].whole_port:
            yield f"the clock must be one whole port, unlike {name}"
        is_data = role.endswith(".data") or role in ("width", "height", _TIE)
        if "," in name and not is_data:
            yield f"{role} is one signal, and cannot be the list {name}"
    driven = [(role, name, signals[name].positions) for role, name in needed if is_driven(role)]
    for one, other in combinations_with_replacement(driven, 2):
        (role, _, bits), (other_role, name, other_bits) = one, other
        if one is other:
            if len(set(bits)) < len(bits):
                yield f"{name} names an input twice"
        elif other_role == _TIE != role:  # it may hold the bits of a port that no role takes
            if set(other_bits) <= set(bits):
                yield f"the input {name} cannot be both {role} and {_TIE}"
        elif set(bits) & set(other_bits):
            yield f"the input {name} cannot be both {role} and {other_role}"


def _width_errors(spec: CoreSpec, ports: Ports, signals: Signals) -> Iterator[str]:
    pins = ports.pins(spec)
    layouts = {"in.data": Layout.of_input(spec), "out.data": Layout.of_output(spec)}
    layouts |= {
        f"{input_role(name)}.data": Layout.of_input(spec, name) for name in spec.further_inputs
    }
    if WINDOW in ports.roles:
        if spec.lanes > 1:
            yield f"{WINDOW} is the window of one pixel, so it needs --lanes 1"
        name, layout = pins["in.data"].name, window_layout(spec)
        if not layout.holds(signals[name].bits):
            yield (
                "{} has {} bits, but a window of {}x{} pixels has {}".format(
                    name, signals[name].bits, *window_size(spec), layout.used_bits
                )
                + "\nthe filter, or --margin for a model, gives the window's size"
            )
        del layouts["in.data"]
    for role, layout in layouts.items():
        name = pins[role].name
        if not layout.holds(bits := signals[name].bits):
            yield (
                f"{name} has {bits} bits, but a beat has {layout.used_bits} "
                f"({layout.bits} bits × {layout.channels} channels × {layout.lanes} lanes)\n"
                "--bits, --channels, --lanes, --pad-samples and --tdata say how a beat is laid out"
            )
    for name, value in ports.ties.items():
        if not -(1 << (bits := signals[name].bits) - 1) <= value < 1 << bits:
            yield f"{name} has {bits} bits, so it cannot be tied to {value}"
