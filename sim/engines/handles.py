"""cocotb's handles of a core's ports, and the like for lists of ports and parts of them."""

from collections.abc import Callable, Iterable
from typing import Any, cast

from ..dut.signals import Port, Signals, Wire, base_names


def visible_ports(dut: Any, names: Iterable[str]) -> Signals:
    """Those of the ports in `names` that the core has. cocotb does not know their directions."""
    ports = []
    for name in dict.fromkeys(base for each in names for base in base_names(each)):
        handle = getattr(dut, name, None)
        if handle is not None and not handle.is_const:  # which a parameter is
            ranges = ((handle.left, handle.right),) if hasattr(handle, "left") else ()
            ports.append(Port(name, len(handle), ranges=ranges))
    return Signals(ports)


class Handles:
    """Makes a handle for any wire. Those that share a port keep each other's bits."""

    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self._levels: dict[str, int] = {}

    def of(self, wire: Wire) -> Any:
        """An object with a length and a `value` to set. For a whole port it is cocotb's own."""
        port = wire.whole_port
        return getattr(self._dut, port.signal) if port else _WireHandle(self, wire)

    def write(self, wire: Wire, value: int) -> None:
        wire.write(self._levels, value)
        for port, _, _ in wire.fields:
            getattr(self._dut, port.signal).value = self._levels[port.signal]

    def reader(self, wire: Wire) -> Callable[[], str]:
        """A function that gives the bits of a wire as text, the highest first."""
        # Going round cocotb's `value` saves a fifth of a simulation's time.
        readers = [
            getattr(self._dut, f.port.signal)._handle.get_signal_val_binstr for f in wire.fields
        ]
        if wire.whole_port:
            return cast(Callable[[], str], readers[0])
        parts = [
            slice(port.bits - offset - bits, port.bits - offset)
            for port, offset, bits in wire.fields
        ]
        pairs = list(zip(readers, parts, strict=True))[::-1]
        return lambda: "".join(read()[part] for read, part in pairs)

    def adopt(self, ports: Iterable[Port]) -> dict[str, int]:
        """Take over the levels that other code has left on these inputs, and return them."""
        levels = {port.signal: int(getattr(self._dut, port.signal).value) for port in ports}
        self._levels |= levels
        return levels


class _WireHandle:
    def __init__(self, handles: Handles, wire: Wire) -> None:
        self._handles, self._wire, self._bits = handles, wire, wire.bits

    def __len__(self) -> int:
        return self._bits

    def _write(self, value: int) -> None:
        self._handles.write(self._wire, value)

    value = property(fset=_write)
