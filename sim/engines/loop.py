"""The compiled loop: a Verilated core with the C++ testbench loop.cpp, for long simulations."""

import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rankline.hdl.limits import MAX_LANES
from rankline.hdl.ports.description import Port, axi_lite_ports, parameter_ports
from rankline.hdl.spec import CoreSpec
from rankline.host import tools
from rankline.host.cache import cached

from ..beats import Layout
from ..design import Design, cache_key
from ..dut.ports import ROLES, Pin, Ports, is_driven
from ..dut.signals import flat_name
from ..stimulus.bursts import Stimulus
from ..stimulus.side_streams import SideStream, side_roles
from ..trace import Response, Trace
from . import verilator

_TIE_BYTES = 8192  # the widest port that Verilog promises
_NO_BEATS = SideStream(np.zeros((0, 1), np.uint8), np.zeros(0, np.uint8))


def build(design: Design, spec: CoreSpec) -> Path:
    """Build the executable that `run` takes."""
    optimise = spec.lanes == MAX_LANES  # as `simulate` chooses for a small binary filter
    return verilator.build(design, _macros(design.ports, spec) + _source(), optimise=optimise)


def build_core(spec: CoreSpec, target: str, on_build: Callable[[], None] = lambda: None) -> Path:
    """`build` for a generated core. A cache hit needs neither Amaranth nor Verilator."""

    def fill(folder: Path) -> None:
        on_build()
        shutil.copy(build(Design.of(spec, target), spec), folder / verilator.PROGRAM)

    key = [*cache_key(spec, target), *verilator.toolchain(), _macros(Ports(), spec), _source()]
    return cached("cores", key, fill) / verilator.PROGRAM


def run(
    program: Path,
    spec: CoreSpec,
    stimulus: Stimulus,
    on_progress: Callable[[int], None],
    setup: bytes = b"",
    outputs: Mapping[str, Path] | None = None,
    recorded: range = range(0),
) -> Trace:
    """Run an executable. `on_progress` is called periodically with the count of output beats.

    `setup`, from `packed_levels`, is repeated after each reset. `outputs` says where to put
    "coverage" and the "waves" of the `recorded` cycles, if the executable was built for them.
    """

    def on_line(line: str) -> None:
        word, _, count = line.partition(" ")
        if word == "given" and count.isdecimal():
            on_progress(int(count))

    traffic, beat_bytes = stimulus.traffic, Layout.of_output(spec).bytes
    limits = (
        stimulus.expected_beats,
        stimulus.timeout,
        stimulus.max_output_beats,
        stimulus.extra_cycles,
    )
    settings = (
        stimulus.data.shape[1],
        beat_bytes,
        *limits,
        traffic.waits_for_valid,
        stimulus.quiet_markers,
        len(spec.parameter_ports),
        recorded.start,
        recorded.stop,
    )
    accesses = [access._replace(value=access.value or 0) for access in stimulus.accesses]
    with TemporaryDirectory(prefix="rankline-") as name:
        folder = Path(name)
        np.array(settings, np.int64).tofile(folder / "settings")
        np.fromiter(chain.from_iterable(stimulus.bursts), np.int64).tofile(folder / "bursts")
        stimulus.data.tofile(folder / "input")
        for index, role in enumerate(side_roles(spec)):
            stream = stimulus.side_streams.get(role, _NO_BEATS)
            np.array([stream.data.shape[1], stream.delay], np.int64).tofile(folder / f"side{index}")
            np.column_stack([stream.data, stream.markers]).tofile(folder / f"side{index}_beats")
            (folder / f"side{index}_valid").write_bytes(stream.valid)
        np.array(accesses, np.int64).tofile(folder / "accesses")
        np.array(stimulus.port_values, np.int64).tofile(folder / "params")
        (folder / "bus").write_bytes(traffic.bus)
        (folder / "valid").write_bytes(traffic.valid)
        (folder / "ready").write_bytes(traffic.ready)
        (folder / "setup").write_bytes(setup)
        tools.run(program, folder, on_line=on_line)
        for output, path in (outputs or {}).items():
            shutil.move(folder / output, path)
        responses = np.fromfile(folder / "responses", np.int64).reshape(-1, 4)
        return Trace(
            np.fromfile(folder / "output", np.uint8).reshape(-1, beat_bytes),
            np.fromfile(folder / "events", np.int64).reshape(-1, 3),
            responses=[Response(*row) for row in responses.tolist()],
        )


def packed_levels(ports: Ports, cycles: Iterable[Mapping[str, int]]) -> bytes:
    """The level of each of the core's inputs in each of these cycles."""
    inputs = ports.data_inputs
    return b"".join(
        levels[port.signal].to_bytes(-(-port.bits // 8), "little")
        for levels in cycles
        for port in inputs
    )


def _macros(ports: Ports, spec: CoreSpec) -> str:
    """The C macros that connect loop.cpp to the ports of a core."""
    sides = side_roles(spec)
    markers = (f"{side}.{marker}" for side in sides for marker in ("first", "last"))
    roles = ("reset", "width", "height", "error", "stats_valid", *ROLES, *markers)
    pins = dict.fromkeys(roles, Pin("")) | ports.pins(spec)
    lines, names = _wire_macros(ports, {role: pin.name for role, pin in pins.items()})
    for role, (_, low, _) in pins.items():
        name = names[role]
        role_name, port, bits = role.replace(".", "_"), f"top.NAME_{name}", f"BITS_{name}"
        if is_driven(role):
            macro, absent = f"SET_{role_name}(value)", "(void)0"
            present = f"({port} = ((value) ^ {low:d}) & ~0ull >> (64 - {bits}))"
        else:
            macro, absent, present = (
                f"GET_{role_name}(otherwise)",
                "(otherwise)",
                f"({port} & 1 ^ {low:d})",
            )
        lines += [
            f"#ifdef {bits}",
            f"#define PORT_{role_name} NAME_{name}",
            f"#define WIDTH_{role_name} {bits}",
        ]
        lines += [f"#define {macro} {present}", "#else", f"#define {macro} {absent}", "#endif"]
    lines += [*_control_macros(spec), f"#define SIDE_COUNT {len(sides)}"]
    lines += _for_each("SIDE_STREAMS", sides, "_valid")
    lines += _for_each("STATISTIC_PORTS", [role for role in pins if role.startswith("stat.")])
    tied_inputs = _tied_signals(ports, spec)
    for name, value in tied_inputs.items():
        size = max(_TIE_BYTES, value.bit_length() // 8 + 1)
        text = f" {value.to_bytes(size, 'little', signed=True).hex(' ')}".replace(" ", "\\x")
        tie = f'put<BITS_{name}>(top.NAME_{name}, "{text}")'
        lines += [f"#ifdef BITS_{name}", f"#define TIE_{name} {tie}"]
        lines += ["#else", f"#define TIE_{name}", "#endif"]
    return "\n".join([*lines, f"#define TIES {'; '.join(f'TIE_{name}' for name in tied_inputs)}\n"])


def _wire_macros(ports: Ports, names: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
    """Give each role that is not one whole port a variable that acts as one, and name them all."""
    lines, signals = [], {}
    statements: dict[str, list[str]] = {"WIRES": [], "DRIVE_WIRES": [], "SAMPLE_WIRES": []}
    for role, name in names.items():
        wire = ports.signals.find(name)
        if not wire or wire.whole_port:
            signals[role] = wire.fields[0].port.signal if wire else flat_name(name)
            continue
        variable = signals[role] = f"rankline_{flat_name(role)}"
        kind = "uint64_t" if wire.bits <= 64 else f"VlWide<{-(-wire.bits // 32)}>"
        lines += [f"#define NAME_{variable} {variable}", f"#define BITS_{variable} {wire.bits}"]
        statements["WIRES"].append(f"{kind} {variable}{{}};")
        start = 0
        for port, offset, bits in wire.fields:
            ends = [f"&NAME_{port.signal}, {offset}", f"&{variable}, {start}"]
            macro, ends = ("DRIVE_WIRES", ends) if is_driven(role) else ("SAMPLE_WIRES", ends[::-1])
            statements[macro].append(f"copy_bits({', '.join(ends)}, {bits});")
            start += bits
    statements["EACH_INPUT(DO)"] = [f"DO({port.signal})" for port in ports.data_inputs]
    return lines + [
        f"#define {name} {' '.join(each)}" for name, each in statements.items()
    ], signals


def _tied_signals(ports: Ports, spec: CoreSpec) -> dict[str, int]:
    if not ports.signals.ports:  # a generated core, whose ties are whole ports
        return ports.tied_inputs(spec)
    levels: dict[str, int] = {}
    for name, value in ports.tied_inputs(spec).items():
        if wire := ports.signals.find(name):
            wire.write(levels, value)
    return levels


def _for_each(name: str, roles: Sequence[str], suffix: str = "") -> list[str]:
    """The macro `name`(DO), which is DO(index, role) if the core has a port for role + `suffix`."""
    lines = []
    for index, role in enumerate(each.replace(".", "_") for each in roles):
        lines += [f"#ifdef PORT_{role}{suffix}", f"#define {name}_{index}(DO) DO({index}, {role})"]
        lines += ["#else", f"#define {name}_{index}(DO)", "#endif"]
    calls = " ".join(f"{name}_{index}(DO)" for index in range(len(roles)))
    return [*lines, f"#define {name}(DO) {calls}"]


def _control_macros(spec: CoreSpec) -> list[str]:
    """HAS_REGISTERS and SET_PARAMS, where the core has all the ports for them."""

    def has(ports: Iterable[Port], max_bits: int) -> str:
        return " && ".join(
            ["#if 1", *(f"BITS_{p.name} && BITS_{p.name} <= {max_bits}" for p in ports)]
        )

    params = parameter_ports(spec)
    puts = (f"put<BITS_{p.name}>(top.NAME_{p.name}, row + {n});" for n, p in enumerate(params))
    return [
        *(has(axi_lite_ports(32), 32), "#define HAS_REGISTERS", "#endif"),
        *(has(params, 64), f"#define SET_PARAMS(row) {' '.join(puts)}", "#endif"),
    ]


def _source() -> str:
    return Path(__file__).with_suffix(".cpp").read_text("utf-8")
