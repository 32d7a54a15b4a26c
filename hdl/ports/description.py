"""The ports of a core, as plain data. This module does not import Amaranth.

The component's signature, the Verilog module and its header, the IP packages, the testbenches and
the synthesis harness are all made from this description. To add a port, list it in
`auxiliary_ports`, and connect it in `Core.elaborate`.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ..spec import SIZE_BITS, CoreSpec

INPUT, OUTPUT = "input", "output"
AXI_STREAM_NAMES = {
    "data": "tdata",
    "valid": "tvalid",
    "ready": "tready",
    "first": "tuser",
    "last": "tlast",
}
TITLES = {
    "axis": "AXI4-Stream Video ports",
    "video": "sync and data-enable ports",
    "camera": "a sensor's ports in and AXI4-Stream Video out",
    "dma": "AXI4-Stream ports for a DMA engine",
}
_VIDEO_MARKERS = {"first": "start of frame", "last": "end of line"}


class Port(NamedTuple):
    """A port of the Verilog module.

    Attributes:
        direction: `INPUT` or `OUTPUT`.
        role: its function in any interface, such as "in.valid". Testbenches find ports by role.
        bus: the prefix that it shares with the other ports of its bus, if it is in one.
        meaning: its comment in the file's header.
        path: the attributes that lead from a `Core` to its signal. It is empty for the clock, the
            reset and a constant output.
        padding: how many of its highest bits only pad it, to whole bytes or to `CoreSpec.tdata`.
        default: the value of a constant output, or that of an input which is tied off.
    """

    name: str
    direction: str
    width: int
    role: str
    bus: str = ""
    meaning: str = ""
    path: tuple[str, ...] = ()
    padding: int = 0
    default: int = 0


def core_ports(spec: CoreSpec) -> list[Port]:
    """Every port of the core, in the order of the Verilog module."""
    auxiliary = auxiliary_ports(spec)
    streams = [port for port in auxiliary if port.bus.startswith("s_axis")]
    return [
        Port("aclk", INPUT, 1, "clock", meaning="clock"),
        Port("aresetn", INPUT, 1, "reset", meaning="synchronous reset, active low"),
        *pixel_ports(spec),
        *streams,
        *_frame_ports(spec),
        *(port for port in auxiliary if port not in streams),
    ]


def auxiliary_ports(spec: CoreSpec) -> list[Port]:
    """The ports that the filter needs besides the pixel streams and the `frame_*` ports."""
    ports = further_input_ports(spec)
    if spec.nakagawa:
        ports += grid_ports()
    if spec.registers:
        ports += axi_lite_ports(spec.registers.address_bits)
    return ports + parameter_ports(spec) + statistic_ports(spec)


def parameter_ports(spec: CoreSpec) -> list[Port]:
    """An input for each parameter, under `--controls ports`. Its role is "param.NAME"."""
    ports = []
    for each in spec.parameter_ports:
        signed = " in two's complement" if each.low < 0 else ""
        meaning = f"{each.low} to {each.high}{signed}, sampled with the first beat of each frame"
        port = _signal(f"param_{each.name}", INPUT, each.bits, f"param.{each.name}", meaning)
        ports.append(port._replace(default=each.default[0] % (1 << each.bits)))
    return ports


def statistic_ports(spec: CoreSpec) -> list[Port]:
    """`stats_valid`, if a statistic is named. Under `--controls ports` each also has an output,
    whose role is "stat.NAME"."""
    ports = []
    for each in spec.statistics if spec.controls == "ports" else ():
        width, order = each.bits * len(each.nodes), ", the first lowest" * (len(each.nodes) > 1)
        role = f"stat.{each.name}"
        ports.append(_signal(f"stat_{each.name}", OUTPUT, width, role, each.meaning + order))
    if spec.statistics:
        meaning = "high on the first clock with a new frame's statistics"
        ports.append(_signal("stats_valid", OUTPUT, 1, "stats_valid", meaning))
    return ports


def pixel_ports(spec: CoreSpec) -> list[Port]:
    """The input and the output of pixels."""
    bits_in, bits_out = spec.beat_bits
    if spec.interface == "video":
        source = {
            "vsync": "vertical sync of either polarity, or tied off",
            "hsync": "horizontal sync, likewise; it need not pulse in blank lines",
            "de": "data enable, high on each beat",
            "data": "pixels in",
        }
        result = {
            "vsync": "the input's timing, delayed",
            "hsync": "",
            "de": "low until a valid frame begins",
            "data": "pixels out, and 0 outside o_de",
        }
        return _raster("i", "in", INPUT, bits_in, source) + _raster(
            "o", "out", OUTPUT, bits_out, result
        )
    if spec.interface == "dma":
        source = {"data": "pixels in, counted from reset"}
        result = {"data": "pixels out", "last": "end of frame"}
        lanes = _tdata_bits(bits_out, spec.tdata) // 8
        keep = Port("m_axis_tkeep", OUTPUT, lanes, "out.keep", "m_axis", "all ones")
        return [
            *_stream("s_axis", "in", "i", INPUT, bits_in, source, spec.tdata),
            *_stream("m_axis", "out", "o", OUTPUT, bits_out, result, spec.tdata),
            keep._replace(default=(1 << lanes) - 1),
        ]
    result = {"data": "pixels out"} | _VIDEO_MARKERS
    output = _stream("m_axis", "out", "o", OUTPUT, bits_out, result, spec.tdata)
    if spec.interface == "camera":
        source = {
            "vsync": "after any edge, the next beat starts a frame",
            "de": "data enable, high on each beat",
            "data": "pixels in",
        }
        return _raster("i", "in", INPUT, bits_in, source) + output
    source = {"data": "pixels in"} | _VIDEO_MARKERS
    return _stream("s_axis", "in", "i", INPUT, bits_in, source, spec.tdata) + output


def further_input_ports(spec: CoreSpec) -> list[Port]:
    """A stream of pixels for each further input. It has markers unless a DMA engine feeds it."""
    ports = []
    for name, pixel in spec.further_inputs.items():
        meaning = f"the input {name}, {pixel.channels} x {pixel.bits} bits; each frame waits for it"
        payload = {"data": meaning} | ({} if spec.interface == "dma" else _VIDEO_MARKERS)
        bits = pixel.beat_bits(spec.lanes)
        role, member = input_role(name), input_member(name)
        ports += _stream(f"s_axis_{name}", role, member, INPUT, bits, payload, spec.tdata)
    return ports


def input_role(name: str) -> str:
    """The prefix of the roles of a further input's ports."""
    return f"input.{name}"


def input_member(name: str) -> str:
    """The attribute of a `Core` that is the stream of a further input."""
    return f"i_{name}"


def grid_ports() -> list[Port]:
    """The stream of thresholds that a `nakagawa` stage takes from the host."""
    payload = {
        "data": "thresholds from the host; each frame waits for its grid",
        "last": "last byte of a grid",
    }
    return _stream("s_axis_grid", "grid", "grid", INPUT, 8, payload)


def axi_lite_ports(address_bits: int) -> list[Port]:
    """An AXI4-Lite subordinate with 32-bit data."""
    channels = {
        "aw": (INPUT, {"addr": address_bits}),
        "w": (INPUT, {"data": 32, "strb": 4}),
        "b": (OUTPUT, {"resp": 2}),
        "ar": (INPUT, {"addr": address_bits}),
        "r": (OUTPUT, {"data": 32, "resp": 2}),
    }
    ports = []
    for channel, (direction, payload) in channels.items():
        for field, width in (payload | {"valid": 1, "ready": 1}).items():
            name = channel + field
            flow = _opposite(direction) if field == "ready" else direction
            role, path = f"registers.{name}", ("s_axi", name)
            ports.append(Port(f"s_axi_{name}", flow, width, role, "s_axi", path=path))
    meaning = "AXI4-Lite register interface; the C header has the register map"
    return [ports[0]._replace(meaning=meaning), *ports[1:]]


def _frame_ports(spec: CoreSpec) -> list[Port]:
    error = {
        "axis": "pulses on a framing or size error at the input",
        "video": "pulses when the video timing breaks or changes, or the core cannot lock to it",
        "camera": "pulses when a frame has the wrong size, or the FIFO overflows",
        "dma": "pulses when the frame size is out of range",
    }
    ports = [_signal("frame_error", OUTPUT, 1, "error", error[spec.interface])]
    if spec.max_size:
        sampled = "in pixels, sampled with the first beat of each frame"
        meanings = {"width": sampled, "height": "in lines, sampled likewise"}
        for (role, meaning), largest in zip(meanings.items(), spec.max_size, strict=True):
            port = _signal(f"frame_{role}", INPUT, SIZE_BITS, role, meaning)
            ports.append(port._replace(default=largest))
    return ports


def _signal(name: str, direction: str, width: int, role: str, meaning: str) -> Port:
    """A port that is in no bus. It has the same name in Amaranth and in Verilog."""
    return Port(name, direction, width, role, meaning=meaning, path=(name,))


def _tdata_bits(bits: int, tdata: int | None) -> int:
    return tdata or bits + -bits % 8


def _stream(
    bus: str,
    role: str,
    member: str,
    direction: str,
    bits: int,
    payload: Mapping[str, str],
    tdata: int | None = None,
) -> list[Port]:
    """The AXI4-Stream behind the `member` of a `Core`. `payload` gives each field's meaning."""
    ports = []
    for signal, suffix in AXI_STREAM_NAMES.items():
        port = Port(f"{bus}_{suffix}", direction, 1, f"{role}.{signal}", bus, path=(member, signal))
        if signal == "data":
            width = _tdata_bits(bits, tdata)
            port = port._replace(width=width, padding=width - bits)
        if signal in payload:
            ports.append(port._replace(meaning=payload[signal], path=(member, "payload", signal)))
        elif signal == "valid":
            ports.append(port)
        elif signal == "ready":
            ports.append(port._replace(direction=_opposite(direction)))
    return ports


def _raster(
    bus: str, role: str, direction: str, bits: int, meanings: Mapping[str, str]
) -> list[Port]:
    """Parallel video, which has no handshake."""
    ports = []
    for signal, meaning in meanings.items():
        width = bits if signal == "data" else 1
        own_role = f"{role}.{'valid' if signal == 'de' else signal}"
        ports.append(
            Port(f"{bus}_{signal}", direction, width, own_role, bus, meaning, (bus, signal))
        )
    return ports


def _opposite(direction: str) -> str:
    return OUTPUT if direction == INPUT else INPUT
