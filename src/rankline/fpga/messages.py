"""What the host exchanges with a board's core: frames, nakagawa's grid and registers."""

import struct
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rankline.compiler.errors import ToolError
from rankline.hdl.link.protocol import FRAME, GRID, LENGTH_BYTES, READ, WRITE, version
from rankline.hdl.registers.map import RegisterMap
from rankline.hdl.spec import CoreSpec
from rankline.sim.beats import Layout

from ..images.picture import Pixels
from .link import Transfer

_SIZE = struct.Struct("<HH")
_WRITE = struct.Struct("<BII")
_READ = struct.Struct("<BI")
_READ_REPLY = struct.Struct("<BI")


def send_frame(
    transfer: Transfer, spec: CoreSpec, pixels: Pixels, on_progress: Callable[[float], None]
) -> Pixels:
    """Pass one frame through the core, and return its result."""
    height, width = pixels.shape[:2]
    width_out, height_out = spec.size_out((width, height))
    # On the serial link, a line is packed like one wide beat.
    line_in = replace(Layout.of_input(spec), lanes=spec.beats(width) * spec.lanes)
    line_out = replace(Layout.of_output(spec), lanes=spec.beats(width_out) * spec.lanes)
    opcode = bytes([FRAME]) if version(spec) > 1 else b""
    data = opcode + _SIZE.pack(width, height) + line_in.pack(pixels).tobytes()
    reply = transfer.exchange(data, height_out * line_out.bytes, "the result", on_progress)
    return line_out.unpack(np.frombuffer(reply, np.uint8), width_out)


def send_grid(transfer: Transfer, packet: bytes) -> None:
    """Load the grid port of `nakagawa`."""
    length = len(packet).to_bytes(LENGTH_BYTES, "little")
    transfer.exchange(bytes([GRID]) + length + packet, 0, "the grid")


class SerialBus:
    """The core's AXI4-Lite port, as `Registers` needs it.

    A round trip through a USB serial adapter can take 16 ms, so accesses go in batches. Writes are
    held until one to `apply`, and reading the first word of a register fetches all of its words.
    """

    def __init__(self, transfer: Transfer, registers: RegisterMap) -> None:
        self._transfer, self._apply = transfer, registers["apply"].offset
        self._spans = {register.offset: register.offsets for register in registers}
        self._writes: list[tuple[int, int]] = []
        self._fetched: dict[int, int] = {}

    def write(self, offset: int, value: int) -> None:
        self._writes.append((offset, value))
        if offset == self._apply:
            writes, self._writes = self._writes, []
            requests = b"".join(_WRITE.pack(WRITE, *each) for each in writes)
            responses = self._transfer.exchange(requests, len(writes), "its answer to the writes")
            for (written, _), response in zip(writes, responses, strict=True):
                _check(response, "a write", written)

    def read(self, offset: int) -> int:
        if offset not in self._fetched:
            offsets = self._spans.get(offset, [offset])
            requests = b"".join(_READ.pack(READ, each) for each in offsets)
            expected = len(offsets) * _READ_REPLY.size
            reply = self._transfer.exchange(requests, expected, "the registers")
            for each, (response, word) in zip(offsets, _READ_REPLY.iter_unpack(reply), strict=True):
                _check(response, "a read", each)
                self._fetched[each] = word
        return self._fetched.pop(offset)


def _check(response: int, access: str, offset: int) -> None:
    if response:
        raise ToolError(
            f"the board's core refused {access} at 0x{offset:03X}\nbuild its bitstream again"
        )
