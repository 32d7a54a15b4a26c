"""The host's side of the serial protocol."""

import os
import struct
import time
from binascii import crc_hqx
from collections import deque
from collections.abc import Callable

import serial

from rankline.compiler.errors import ToolError
from rankline.hdl.link import protocol
from rankline.hdl.link.protocol import CHECK, ESCAPE, GRANT, GRANTED, LITERAL, RESET

# The port's read timeout in seconds. It is set only on opening: pyserial reconfigures the port at
# each change, which loses bytes in flight on Windows and macOS.
READ_TIMEOUT = 0.05
_CRC_INIT = 0xFFFF  # the initial value of both CRCs
_BLOCKS_IN_FLIGHT = 4  # unacknowledged blocks at any one time
_BLOCK_BYTES = protocol.QUEUE // _BLOCKS_IN_FLIGHT - 2  # leaves room for the CHECK commands
_RECEIPT = struct.Struct("<HH")


class Transfer:
    """One transfer with a board: `handshake`, then any number of `exchange`s.

    Errors raise ToolError. It times out when nothing has arrived for `timeout` seconds. Open `port`
    with `READ_TIMEOUT`.
    """

    def __init__(self, port: serial.Serial, timeout: float) -> None:
        self._port, self._timeout = port, timeout
        self._sent, self._sent_checksum = 0, _CRC_INIT
        # `_sent` and its checksum at each check whose receipt has not arrived.
        self._pending_checks: deque[tuple[int, int]] = deque()
        self._confirmed = (0, 0)  # the bytes in each direction that the last valid receipt covers
        self._grants = 0
        self._data = bytearray()
        self._checksum, self._checksummed_bytes = _CRC_INIT, 0
        self._receipt: bytearray | None = None
        self._escaped = self._reset_seen = self._handshake_done = self._received_any = False

    def handshake(self) -> bytes:
        """Reset the board from any state, and return its description of its core."""
        self._send_command(RESET, 2)  # opening a port can corrupt the first byte
        self._send_grants()
        self._send(os.urandom(protocol.NONCE_BYTES))  # so that no stale receipt can match
        reply_seconds = 10 * protocol.MAX_IDENTITY_BYTES / self._port.baudrate
        deadline = time.monotonic() + self._timeout + reply_seconds
        while self._pending_checks and time.monotonic() < deadline and self._receive(self._timeout):
            self._send_grants()
        if self._pending_checks:
            raise self._handshake_error()
        self._handshake_done = True
        return bytes(self._data)

    def exchange(
        self,
        data: bytes,
        expected: int,
        subject: str,
        on_progress: Callable[[float], None] = lambda fraction: None,
    ) -> bytes:
        """Send `data`, and return the `expected` bytes that come back, once both are confirmed.

        `subject` names them in the message of a timeout; it names `data` if none are expected.
        """
        first, start = self._sent, len(self._data)
        goal = first + len(data), start + expected
        probed, total = None, len(data) + expected
        while self._confirmed != goal:
            while self._sent < goal[0] and len(self._pending_checks) < _BLOCKS_IN_FLIGHT:
                self._send(data[self._sent - first : self._sent - first + _BLOCK_BYTES])
            if not self._pending_checks and len(self._data) >= goal[1]:
                self._send(b"")
            self._send_grants()
            if not self._receive(self._timeout / 2):
                # A board that waits for a lost byte still answers, and its receipt shows the loss.
                if probed == (self._sent, len(self._data)):
                    done = len(self._data) - start if expected else self._confirmed[0] - first
                    raise self._timeout_error(done, expected or len(data), subject)
                probed = self._sent, len(self._data)
                self._send(b"")
            if len(self._data) > goal[1]:
                raise _corruption_error("from")
            on_progress(1 - (sum(goal) - self._confirmed[0] - len(self._data)) / total)
        return bytes(self._data[start:])

    def _send_command(self, code: int, times: int = 1) -> None:
        self._port.write(bytes([ESCAPE, code]) * times)

    def _send(self, block: bytes) -> None:
        """Send data, and ask for its receipt."""
        escaped = block.replace(bytes([ESCAPE]), bytes([ESCAPE, LITERAL]))
        self._port.write(escaped + bytes([ESCAPE, CHECK]))
        self._sent += len(block)
        self._sent_checksum = crc_hqx(block, self._sent_checksum)
        self._pending_checks.append((self._sent, self._sent_checksum))

    def _send_grants(self) -> None:
        """Flow control: give the board credit for as much data as has been received."""
        due = len(self._data) // GRANTED + protocol.MAX_GRANTS - self._grants
        if due > 0:
            self._send_command(GRANT, due)
            self._grants += due

    def _receive(self, seconds: float) -> bool:
        """Read the bytes that have arrived, waiting up to `seconds` for the first. False on
        timeout."""
        deadline = time.monotonic() + seconds
        while not (arrived := self._port.read(max(1, self._port.in_waiting))):
            if time.monotonic() >= deadline:
                return False
        for byte in arrived:
            escaped, self._escaped = self._escaped, byte == ESCAPE
            if escaped and byte not in (ESCAPE, LITERAL):
                self._on_command(byte)
            elif byte != ESCAPE:
                self._on_data(ESCAPE if escaped else byte)
        self._received_any = True
        return True

    def _on_command(self, command: int) -> None:
        if self._handshake_done and command == RESET:
            raise ToolError("the board was reset during the transfer, by its button or a lost byte")
        if self._handshake_done and (command != CHECK or self._receipt is not None):
            raise _corruption_error("from")
        self._receipt = bytearray() if command == CHECK else None
        if command == RESET:
            self._reset_seen = True
            self._data, self._checksum, self._checksummed_bytes = bytearray(), _CRC_INIT, 0

    def _on_data(self, byte: int) -> None:
        if self._receipt is not None:
            self._receipt.append(byte)
            if len(self._receipt) == _RECEIPT.size:
                self._check_receipt(*_RECEIPT.unpack(self._receipt))
                self._receipt = None
        elif self._reset_seen:
            self._data.append(byte)

    def _check_receipt(self, board_rx_crc: int, board_tx_crc: int) -> None:
        self._checksum = crc_hqx(self._data[self._checksummed_bytes :], self._checksum)
        self._checksummed_bytes = len(self._data)
        if self._pending_checks and (board_rx_crc, board_tx_crc) == (
            self._pending_checks[0][1],
            self._checksum,
        ):
            self._confirmed = self._pending_checks.popleft()[0], len(self._data)
        elif self._handshake_done:
            raise _corruption_error("to" if board_tx_crc == self._checksum else "from")

    def _handshake_error(self) -> ToolError:
        port, baud = self._port.port, self._port.baudrate
        if self._reset_seen:
            return _corruption_error("to or from")
        cause = "no rankline board answers" if self._received_any else "the board is silent"
        return ToolError(
            f"{cause} on {port}\n"
            f"check the port, that the bitstream is loaded, and that it was built for {baud} baud"
        )

    def _timeout_error(self, done: int, total: int, subject: str) -> ToolError:
        cause = (
            "the board went silent"
            if self._pending_checks
            else "the board answers, but its core stopped"
        )
        return ToolError(f"{cause} after {done:,} of {total:,} bytes of {subject}")


def _corruption_error(direction: str) -> ToolError:
    return ToolError(
        f"a byte was lost or changed on its way {direction} the board\n"
        "send again; if it keeps happening, try another cable or a lower baud rate"
    )
