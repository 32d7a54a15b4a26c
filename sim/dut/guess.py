"""Guesses the role of each port from its name, direction and width."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod

from rankline.compiler.builder.builder import MAX_BITS, MAX_CHANNELS
from rankline.hdl.spec import CoreSpec

from ..beats import Layout, window_size
from .matching import unused
from .ports import ROLES, WINDOW, Ports, direction_of
from .signals import Port, Signals

# The patterns match a name in snake case with "_" at both ends. Earlier patterns have priority.
_LINE = r"_(href|lval|line_val(id)?)_"  # high for a whole line
_CLOCK_ENABLE = r"_[io]?(ce|cke|a?clk_?en|a?clock_?en(able)?)_"
_PATTERNS = (
    ("clock", r"clk(?!_?en)|clock(?!_?en)"),
    ("reset", r"(?<!fi)(?<!bu)rst|reset|_a?(clr|clear)n?_"),
    ("in.vsync out.vsync", r"v_?sync?|_[io]?vs[io]?_|_(fval|frame_val(id)?)_"),
    ("in.hsync out.hsync", r"h_?sync?|_[io]?hs[io]?_"),
    ("in.ready out.ready", r"ready|rdy"),
    ("in.first out.first", r"_t?user_|_so[fp]_|first|frame_start"),
    ("in.last out.last", r"last|_eol_|line_end"),
    ("in.valid out.valid", r"(?<!line_)valid|vld|_[io]?(de|dv|d?val|den|stb|strobe)[io]?_"),
    ("in.valid out.valid", r"._clk_?en"),  # one with no prefix is more likely an enable
    ("in.line out.valid", _LINE),
    ("out.hsync", _LINE),
    ("in.valid out.valid", r"active|blank_?n"),
    ("in.valid out.valid", r"_[io]?(we|wr|wr_?en|en|ena|enable)_"),
    ("in.valid out.valid", _CLOCK_ENABLE),
    ("out.valid", r"done"),
)
_ACTIVE_LOW = r"_n_([io]_|in_|out_)?$|^_n_|(rst|reset|clr|sync)_?[nb]i?_|^_n(rst|reset)"
_DATA = r"dat|pix|din|dout|gr[ae]y|img|image|video|rgb|luma|result|win|taps|_[dqy]_"
_SETTING = r"width|height|cols|rows|thresh|level|coef|kernel|addr|cfg|mode|count|cnt|_[xy]_?pos"
_BUS = r"_(cfg|conf|config|ctrl|csr|regs?|apb|wb|avs|s_axi|s_axil|axil)_"
_COLOURS = (("r|red", "g|green", "b|blue"), ("y", "cb|u", "cr|v"))
_SIDES = ("width|cols|columns|h_?(size|res|act|disp)", "height|rows|v_?(size|res|act|disp)")


def candidates(spec: CoreSpec, given: Ports) -> Iterator[Ports]:
    """The likely wirings of a core, the likeliest first. They keep what is right in `given`."""
    first = likely(spec, given)
    roles, signals = dict(first.roles), given.signals
    wirings = [roles]
    # An output called ready may say that the result is ready to be read.
    if "in.ready" in roles.keys() - given.roles.keys() and "out.valid" not in roles:
        as_valid = {role.replace("in.ready", "out.valid"): name for role, name in roles.items()}
        wirings.insert(1 if "out.ready" in roles else 0, as_valid)
    # An enable may be a valid, or have to be tied high. So may an input with a name of no kind.
    loose = [name for name in first.ties if name not in given.ties and signals[name].bits == 1]
    if roles and "in.valid" not in given.roles:
        loose = [name for name in loose if not _matches(name, _BUS)]
        wirings += [wirings[0] | {"in.valid": name} for name in loose[:2]]
    for wiring in wirings:
        ordered = {role: wiring[role] for role in (WINDOW, *ROLES) if role in wiring}
        yield _with_ties(spec, replace(first, roles=ordered), given)


def likely(spec: CoreSpec, given: Ports) -> Ports:
    """A copy of `given` with guesses for the names that the core lacks, and other inputs tied."""
    signals = given.signals
    pins = {r: pin for r, pin in given.pins(spec).items() if _can_be(signals, pin.name, r)}
    found = {role: f"!{pin.name}" if pin.low else pin.name for role, pin in pins.items()}
    keeps_prefixes = not given.roles and all(
        role in pins for role, pin in given.pins(spec).items() if "." in role and not pin.optional
    )
    taken = [*(pin.name for pin in pins.values()), *given.tied_inputs(spec)]
    free = {side: list(signals.unused(taken, side)) for side in ("input", "output")}
    for roles, pattern in _PATTERNS:
        if pattern == _CLOCK_ENABLE and "in.line" in found:  # which marks the pixels already
            continue
        for role in (role for role in roles.split() if role not in found):
            ports = free[direction_of(role)]
            if port := next((each for each in ports if _suits(each, role, pattern)), None):
                # blank_n is an active-high valid
                low = _matches(port, _ACTIVE_LOW) and not _matches(port, "blank")
                low = low or (pattern, role) == (_LINE, "out.hsync")
                found[role] = f"!{port.name}" if low else port.name
                ports.remove(port)
    for role, layout in (("in.data", Layout.of_input(spec)), ("out.data", Layout.of_output(spec))):
        if name := _data_ports(spec, signals, free[direction_of(role)], found.get(role), layout):
            found[role] = name
    reset, has_data = found.get("reset"), {"in.data", "out.data"} <= found.keys()
    if has_data and (WINDOW in given.roles or _is_window(spec, signals, found)):
        found[WINDOW] = found.pop("in.data")
    stream_roles = [role for role in (WINDOW, *ROLES) if role in found]
    guessed = replace(
        given,
        clock=found.get("clock", given.clock),
        reset=reset and reset.lstrip("!"),
        reset_active_high=bool(reset and reset[0] != "!"),
        roles={role: found[role] for role in stream_roles if has_data and not keeps_prefixes},
    )
    return _with_ties(spec, guessed, given)


def tie_value(spec: CoreSpec, port: Port) -> int:
    """The value to tie an input to: on for an enable, the frame size for a size, else off."""
    for pattern, value in zip(_SIDES, spec.largest, strict=True):
        if _matches(port, pattern) and value < 1 << port.bits:
            return value
    enable = _matches(port, rf"_[io]?(en|ena|go|run|start)_|enable|ready|rdy|{_CLOCK_ENABLE}")
    enable = enable and not _matches(port, _BUS)
    return int(port.bits == 1 and enable != _matches(port, _ACTIVE_LOW))


def register_ports(signals: Signals) -> list[str]:
    """The inputs that look like a bus for the core's registers."""
    inputs = [port for port in signals.leaves if port.direction == "input"]
    has_address = any(_matches(port, r"add?r") for port in inputs)
    pattern = rf"{_BUS}|add?r|wdata"
    return [port.name for port in inputs if has_address and _matches(port, pattern)]


def pixel_format(spec: CoreSpec, ports: Ports) -> dict[str, int]:
    """The `bits` and `channels` that suit the input, where those of `spec` do not."""
    wire = ports.signals.find(ports.pins(spec)["in.data"].name)
    if not wire:
        return {}
    taps = prod(window_size(spec)) if WINDOW in ports.roles else 1
    layout, width = Layout.of_input(spec), wire.bits // taps
    pixel, parts = width // spec.lanes, len(wire.fields) // taps
    channels = spec.channels if pixel <= MAX_BITS * spec.channels else 4 if pixel % 3 else 3
    if 1 < parts <= MAX_CHANNELS and spec.lanes == 1:  # a port for each colour
        channels = parts
    bits_omitted = spec.bits == 1 < pixel // channels  # one bit is the default
    suits = layout.holds(width) and channels == spec.channels and not bits_omitted
    if suits or not 1 <= pixel // channels <= MAX_BITS:
        return {}
    guessed = {"bits": pixel // channels, "channels": channels}
    return {key: value for key, value in guessed.items() if value != getattr(spec, key)}


def frame_size(constants: Sequence[tuple[str, int]]) -> tuple[int | None, int | None]:
    """The width and height that the named constants of a core suggest."""
    sized = [(n, v) for n, v in constants if v > 1 and not _matches(n, r"dat|bit|add?r|pix|coef")]
    width, height = (
        max((value for name, value in sized if _matches(name, pattern)), default=None)
        for pattern in (rf"{_SIDES[0]}|_(img_|image_)?w_", rf"{_SIDES[1]}|_(img_|image_)?h_")
    )
    return width, height


def options(ports: Ports, given: Ports) -> list[str]:
    """The flags to add to a command line to change its ports from `given` to `ports`."""
    flags = []
    if ports.clock != given.clock:
        flags.append(f"--clock {ports.clock}")
    if ports.reset != given.reset:
        flags.append(f"--reset {shlex.quote(ports.reset)}" if ports.reset else "--no-reset")
    if ports.reset and ports.reset_active_high != given.reset_active_high:
        low = "--reset " + shlex.quote(f"!{ports.reset}")
        flags.append("--reset-active-high" if ports.reset_active_high else low)
    for flag, now, before in (
        ("--port", ports.roles, given.roles),
        ("--tie", ports.ties, given.ties),
    ):
        changed = (f"{key}={value}" for key, value in now.items() if before.get(key) != value)
        flags += [f"{flag} {shlex.quote(text)}" for text in changed]
    return flags


def _suits(port: Port, role: str, pattern: str) -> bool:
    is_narrow = port.bits == 1 or role.endswith(".first")
    return is_narrow and _matches(port, pattern) and not ("." in role and _matches(port, _BUS))


def _can_be(signals: Signals, name: str, role: str) -> bool:
    wire = signals.find(name)
    return bool(wire and all(field.port.direction == direction_of(role) for field in wire.fields))


def _with_ties(spec: CoreSpec, ports: Ports, given: Ports) -> Ports:
    ties = {n: value for n, value in given.ties.items() if _can_be(given.signals, n, "a tie")}
    loose = unused(spec, replace(ports, ties=ties), "input")
    return replace(ports, ties=ties | {port.name: tie_value(spec, port) for port in loose})


def _data_ports(
    spec: CoreSpec, signals: Signals, free: Sequence[Port], given: str | None, layout: Layout
) -> str | None:
    """The port, or the list of ports, that carries the pixels. One of a list brings the rest."""

    def score(port: Port) -> tuple[bool, bool, bool, int]:
        is_setting = _matches(port, f"{_SETTING}|{_BUS}")
        return not is_setting, _matches(port, _DATA), layout.holds(port.bits), port.bits

    if given and layout.holds(signals[given].bits):
        return given
    ports = [port for port in signals.leaves if port in free or port.name == given]
    for group in _groups(ports, prod(window_size(spec))):
        names = [port.name for port in group]
        if given in (None, *names) and all(score(port)[0] for port in group):
            return ",".join(names)
    return given or (max(free, key=score).name if free else None)


def _groups(ports: Sequence[Port], taps: int) -> Iterator[list[Port]]:
    """Ports of one width whose names differ only in a colour, or in the number of a tap."""
    for colours in _COLOURS:
        by_stem: dict[object, list[Port]] = defaultdict(list)
        for colour in colours:
            for port in ports:
                stem, count = re.subn(
                    rf"_[io]?({colour})(in|out)?_", "_", _snake_case(port), count=1
                )
                if count:
                    by_stem[stem, port.bits].append(port)
        yield from (group for group in by_stem.values() if len(group) == len(colours))
    by_stem = defaultdict(list)
    for port in sorted(ports, key=lambda port: [*map(int, re.findall(r"\d+", port.name))]):
        by_stem[re.sub(r"\d+", "0", port.name), port.bits].append(port)
    yield from (group for group in by_stem.values() if len(group) == taps > 1)


def _is_window(spec: CoreSpec, signals: Signals, found: dict[str, str]) -> bool:
    taps, into, out = prod(window_size(spec)), signals[found["in.data"]], signals[found["out.data"]]
    fits = into.bits == taps * spec.channels * spec.bits and Layout.of_output(spec).holds(out.bits)
    return taps > 1 and spec.lanes == 1 and (fits or into.bits == taps * out.bits)


def _snake_case(port: Port | str) -> str:
    name = port if isinstance(port, str) else port.spelling or port.name
    words = re.sub(r"(?<=[a-z])(?=[A-Z0-9])|\W", "_", name)
    return f"_{words.lower()}_"


def _matches(port: Port | str, pattern: str) -> bool:
    return bool(re.search(pattern, _snake_case(port)))
