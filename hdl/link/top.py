# amaranth: UnusedElaboratable=no
"""The top-level design for a board."""

from amaranth import ClockDomain, ClockSignal, Module, ResetInserter, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from rankline.compiler.errors import InputError
from rankline.constraints import Board

from ..command import port_options
from ..core import Core
from ..ports.description import parameter_ports
from ..spec import CoreSpec
from .messages import Dispatcher, FrameHandler, GridHandler, Handler, ReadHandler, WriteHandler
from .packing import Packer, Unpacker
from .protocol import FRAME, GRID, NONCE_BYTES, READ, RESET, SIZE_BYTES, WRITE, identity, version
from .tokens import Decoder, Encoder
from .transfer import Transfer
from .uart import Receiver, Transmitter

_MIN_BIT_PERIOD = 8  # clocks
_BAUD_ERROR = 0.02
_RESET_CLOCKS = 255  # an iCE40's block RAM is not ready straight after configuration


class BoardTop(wiring.Component):
    """A core behind a UART, with the ports that the board's constraints name.

    Ports:
        clk, rx, tx: the clock and the serial line.
        button: resets the design, as configuration does.
        led0: blinks about once a second while the clock runs.
        led1: is lit while bytes arrive.
        led2: is lit from a UART error, a FIFO overflow or a frame error until the next transfer.
    """

    clk: Signal
    rx: Signal
    tx: Signal
    button: Signal

    def __init__(self, spec: CoreSpec, board: Board, baud: int, target: str = "generic") -> None:
        for name in spec.further_inputs:
            raise InputError(f"the serial link carries one image, and not the further input {name}")
        options = port_options(spec)
        if spec.statistics and not spec.registers:
            options += ["--controls", spec.controls]
        if options:
            raise InputError(
                f"behind the serial link a core's ports reach no pins: drop {' '.join(options)},"
                " or put the file from `rankline verilog` in a design of your own"
            )
        self._spec, self._board, self._target = spec, board, target
        self._identity = identity(spec)
        self._bit_period = _bit_period(board.mhz * 1e6, baud)
        inputs = ("clk", "rx", "button")
        super().__init__({name: In(1) if name in inputs else Out(1) for name in board.ports})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._clock_and_reset(m)
        m.submodules.receiver = receiver = Receiver(self._bit_period)
        m.submodules.decoder = decoder = Decoder()
        m.submodules.encoder = encoder = Encoder()
        m.submodules.transmitter = transmitter = Transmitter(self._bit_period)
        wiring.connect(m, encoder.o, transmitter.i)
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]
        m.d.comb += [decoder.data.eq(receiver.data), decoder.valid.eq(receiver.valid)]

        # The host's reset does not reach the UART, so it never truncates a byte.
        restart = Signal()
        token = decoder.o.payload
        m.d.sync += restart.eq(decoder.o.valid & token.command & (token.byte == RESET))
        link = Module()
        fault = Signal()
        link.submodules.transfer = transfer = Transfer(self._identity)
        wiring.connect(m, decoder.o, transfer.i)
        wiring.connect(m, transfer.o, encoder.i)
        with link.If(self._attach_core(link, transfer) | transfer.overrun | receiver.error):
            link.d.sync += fault.eq(1)
        m.submodules.link = ResetInserter(restart)(link)
        self._drive_leds(m, receiver.valid, fault)
        return m

    def _attach_core(self, m: Module, transfer: Transfer) -> Value:
        """Connects the core to the link. Returns its `frame_error`."""
        spec = self._spec
        m.submodules.core = core = Core(spec, self._target)
        packer = Packer(len(core.o.payload.data))
        attach = _attach_one_frame if version(spec) == 1 else _attach_messages
        unpacker = attach(m, core, transfer, packer)
        m.submodules.packer = packer
        wiring.connect(m, unpacker.o, core.i)
        wiring.connect(m, core.o, packer.i)
        if spec.max_size:
            m.d.comb += [core.frame_width.eq(unpacker.width), core.frame_height.eq(unpacker.height)]
        for port in parameter_ports(spec):  # Nothing drives these, so they are constants.
            m.d.comb += getattr(core, port.name).eq(port.default)
        return core.frame_error

    def _clock_and_reset(self, m: Module) -> None:
        m.domains.sync = ClockDomain("sync", local=True)
        reset_timer = Signal(range(_RESET_CLOCKS + 1), reset_less=True)
        reset = Signal(init=1, reset_less=True)
        pressed = Signal()
        if "button" in self._board.ports:
            level = self.button ^ self._board.button_active_low
            m.submodules.button_synchronizer = FFSynchronizer(level, pressed)
        with m.If(pressed):
            m.d.sync += reset_timer.eq(0)
        with m.Elif(reset_timer != _RESET_CLOCKS):
            m.d.sync += reset_timer.eq(reset_timer + 1)
        m.d.sync += reset.eq(reset_timer != _RESET_CLOCKS)
        m.d.comb += [ClockSignal().eq(self.clk), ResetSignal().eq(reset)]

    def _drive_leds(self, m: Module, arrived: Value, fault: Value) -> None:
        ticks = Signal(range(round(self._board.mhz * 1e6)))
        activity = Signal(2)  # stretches each byte to a visible pulse
        m.d.sync += ticks.eq(ticks + 1)
        with m.If(arrived):
            m.d.sync += activity.eq(0b11)
        with m.Elif(ticks[:-4] == 0):
            m.d.sync += activity.eq(activity >> 1)
        for name, lit in (("led0", ~ticks[-1]), ("led1", activity[0]), ("led2", fault)):
            if name in self._board.ports:
                m.d.comb += getattr(self, name).eq(lit ^ self._board.leds_active_low)


def _attach_one_frame(m: Module, core: Core, transfer: Transfer, packer: Packer) -> Unpacker:
    """Version 1 of the protocol: all data is pixels. Returns the source of the core's beats."""
    unpacker = Unpacker(len(core.i.payload.data), core.spec.lanes, NONCE_BYTES + SIZE_BYTES)
    m.submodules.unpacker = unpacker
    wiring.connect(m, transfer.to_core, unpacker.i)
    wiring.connect(m, packer.o, transfer.from_core)
    return unpacker


def _attach_messages(m: Module, core: Core, transfer: Transfer, packer: Packer) -> Unpacker:
    """Version 2, with a handler for each port that the core has. It returns the same."""
    frames = FrameHandler(len(core.i.payload.data), core.spec.lanes)
    handlers: dict[int, Handler] = {FRAME: frames}
    if core.spec.nakagawa:
        handlers[GRID] = grids = GridHandler()
        wiring.connect(m, grids.o, core.grid)
    if core.spec.registers:
        handlers |= {WRITE: WriteHandler(core.s_axi), READ: ReadHandler(core.s_axi)}
    m.submodules.dispatcher = dispatcher = Dispatcher(handlers)
    wiring.connect(m, transfer.to_core, dispatcher.i)
    wiring.connect(m, packer.o, dispatcher.results)
    wiring.connect(m, dispatcher.o, transfer.from_core)
    return frames.unpacker


def _bit_period(hertz: float, baud: int) -> int:
    """The number of clocks per bit."""
    clock = f"a clock of {hertz / 1e6:g} MHz"
    if not 300 <= baud <= hertz / _MIN_BIT_PERIOD:
        raise InputError(f"{clock} allows 300 to {hertz // _MIN_BIT_PERIOD:.0f} baud, not {baud}")
    period = round(hertz / baud)
    if abs(hertz / period / baud - 1) > _BAUD_ERROR:
        raise InputError(
            f"{clock} cannot make {baud} baud within {_BAUD_ERROR:.0%}; "
            f"the nearest is {hertz / period:.0f}"
        )
    return period
