"""The serial protocol between the host and the board. `docs/boards.md` describes it."""

import json

from rankline.compiler.errors import InputError
from rankline.golden.filter import Filter

from ..spec import CoreSpec

VERSIONS = (1, 2)
BAUD = 1_000_000  # exact from the clock of every known board

# The byte after ESCAPE is a command. Repeated ESCAPEs count as one, so a command is always seen.
ESCAPE = 0xA5
LITERAL = ord("L")  # a data byte that equals ESCAPE
RESET = ord("R")  # resets the link; the board echoes it
GRANT = ord("G")  # a flow-control credit: the board may send GRANTED more data bytes
CHECK = ord("C")  # requests the checksums, and precedes them in the reply

GRANTED = 256
MAX_GRANTS = 7  # outstanding credits; even fully escaped, they fit a 4096-byte host buffer
QUEUE = 512  # the data bytes and checks that the board's receive FIFO holds
MAX_IDENTITY_BYTES = 8192
NONCE_BYTES = 2  # the host's first data bytes, which the board only checksums

# The opcodes of version 2. No single wrong bit turns one into another.
FRAME = ord("F")  # then the size and the pixels
GRID = ord("T")  # then a length, and that many bytes of nakagawa's thresholds
WRITE = ord("W")  # then an offset and a word; the reply is the AXI response
READ = ord("R")  # then an offset; the reply is the AXI response and a word

SIZE_BYTES = 4  # of a frame's width and height together
LENGTH_BYTES = 3
WORD_BYTES = 4  # of a register, and of its offset


def version(spec: CoreSpec) -> int:
    """1 if one frame is all that the core needs after a reset, or else 2, which has messages."""
    return 2 if spec.registers or spec.nakagawa or spec.graph.once_a_frame else 1


def identity(spec: CoreSpec) -> bytes:
    """The board's description of its core: one line of JSON with all that the model needs."""
    facts: dict[str, object] = {
        "rankline": version(spec),
        "filter": str(spec.filter),
        "border": spec.filter.border and str(spec.filter.border),
        "foreground": spec.filter.foreground,
        "bits": spec.bits,
        "lanes": spec.lanes,
        "channels": spec.channels,
        "max_size" if spec.max_size else "size": spec.largest,
    }
    if spec.programmable:
        facts["programmable"] = True
    if spec.parameter_ports:
        facts["controls"] = spec.controls
    if spec.params:
        facts["params"] = dict(spec.params)
    line = json.dumps(facts, separators=(",", ":")).encode() + b"\n"
    if len(line) > MAX_IDENTITY_BYTES:
        raise InputError(
            f"a board describes its core in {MAX_IDENTITY_BYTES} bytes at most; "
            f"this filter takes {len(line)}"
        )
    return line


def identified(line: bytes) -> CoreSpec:
    """The core that `identity` described. Raises ValueError for anything else."""
    try:
        facts = json.loads(line)
        if facts["rankline"] not in VERSIONS:
            raise ValueError(f"its protocol is version {facts['rankline']}, not 1 or 2")
        size, max_size = (facts.get(key) and tuple(facts[key]) for key in ("size", "max_size"))
        spec = CoreSpec(
            Filter.parse(facts["filter"], facts["border"], facts["foreground"]),
            bits=facts["bits"],
            size=size,
            max_size=max_size,
            lanes=facts["lanes"],
            channels=facts["channels"],
            programmable=facts.get("programmable", False),
            controls=facts.get("controls", "axi"),
            params=facts.get("params"),
        )
    except (KeyError, TypeError) as error:
        raise ValueError(f"its description is not whole: {error}") from None
    if facts["rankline"] != version(spec):
        raise ValueError(f"its filter needs version {version(spec)} of the protocol")
    return spec
