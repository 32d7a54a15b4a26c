"""The parameters of a core: filter, pixel format, frame size, clock and interface."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

from numpy.typing import ArrayLike

from rankline.compiler.builder.builder import MAX_BITS, MAX_CHANNELS
from rankline.compiler.errors import InputError, quote, unknown
from rankline.compiler.ir.border import MODES
from rankline.compiler.ir.graph import Graph, size_of
from rankline.compiler.ir.nodes import MAX_FRAME_SIDE, Nakagawa, Reach, Windowed
from rankline.compiler.ir.parameters import FrozenValues, Parameter, parameter_values
from rankline.compiler.ir.sampling import shape_at
from rankline.compiler.passes import Plan, plan
from rankline.compiler.passes.schedule import ImagePass
from rankline.compiler.passes.specialize import Frame
from rankline.compiler.words import within
from rankline.golden.arguments import check_arguments
from rankline.golden.filter import Filter
from rankline.golden.grid import grid_packet

from .frame_work import lines_in_flight, reset_clocks, turnaround_clocks
from .limits import check_grid, check_size_changes, check_window, room_for, smallest_side
from .registers.map import RegisterMap, fixed_registers, parameter_map
from .registers.programmable import Programmable
from .registers.statistics import NamedStatistic
from .target import FAMILIES

MAX_LANES = 128
MAX_MHZ = 1000
MAX_TDATA = 16384
SIZE_BITS = 16
MIN_BEATS = 4  # the shortest line that a line buffer of run-time length can hold
TARGETS = tuple(FAMILIES)
INTERFACES = ("axis", "video", "camera", "dma")
CONTROLS = ("axi", "ports")
DEFAULT_FIFO, MAX_FIFO = 256, 1 << 20
MIN_BLANKING = 8, 3  # of a raster: clocks a line, and lines a frame
MAX_LINE_PERIOD = 65535
_KIND_OF_FORMULA = 3  # in the register `build`, after the three kinds of programmable core


class PixelFormat(NamedTuple):
    """The pixels of a further input. A sample of `bits` bits occupies `sample_bits` at the port."""

    bits: int
    channels: int
    sample_bits: int

    def beat_bits(self, lanes: int) -> int:
        return lanes * self.channels * self.sample_bits


def _rounded_up(bits: int, unit: int) -> int:
    return -(-bits // unit) * unit


def _checked_size(size: Sequence[int]) -> tuple[int, int]:
    width = within(size[0], "the width", 1, MAX_FRAME_SIDE)
    return width, within(size[1], "the height", 1, MAX_FRAME_SIDE)


def _checked_clock(mhz: float) -> float:
    if not 1 <= mhz <= MAX_MHZ:
        raise InputError(f"mhz must be a number from 1 to {MAX_MHZ}, not {quote(mhz)}")
    return float(mhz)


@check_arguments
@dataclass(frozen=True)
class CoreSpec:
    """The parameters of a core. Sizes are (width, height) in pixels.

    Give `size` for frames of one size (1920×1080 if neither is given), or `max_size` for a core
    that takes each frame's size from its `frame_width` and `frame_height` ports. `mhz` is the
    clock that the core is built for: a lower one needs fewer registers. Without it, the core is
    built for the highest clock that its target's RAM allows.

    `interface` is axis, video, camera or dma, and `fifo` the beats of back-pressure that a
    camera core absorbs. With `pad_samples` each sample takes whole bytes at the ports. `tdata`
    is the width of every pixel stream in bits, to which each beat is padded with zeros at the top.

    `controls` puts the filter's run-time parameters behind AXI4-Lite (axi) or on an input each
    (ports), and its named statistics likewise. `params` gives the parameters' values after reset by
    name; the others keep their defaults.
    """

    filter: Filter
    _: KW_ONLY
    bits: int = 1
    size: tuple[int, int] | None = None
    max_size: tuple[int, int] | None = None
    lanes: int = 1
    channels: int = 1
    programmable: bool = False
    mhz: float | None = None
    interface: str = "axis"
    fifo: int | None = None
    pad_samples: bool = False
    controls: str = "axi"
    params: Mapping[str, ArrayLike] | None = None
    tdata: int | None = None

    def __post_init__(self) -> None:
        if self.size is not None and self.max_size is not None:
            raise InputError("give a size or a largest size, not both")
        # Stored as plain integers and tuples: Amaranth takes none of NumPy's.
        for name, limit in (("bits", MAX_BITS), ("lanes", MAX_LANES), ("channels", MAX_CHANNELS)):
            object.__setattr__(self, name, within(getattr(self, name), name, 1, limit))
        for name in ("size", "max_size"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checked_size(getattr(self, name)))
        if self.mhz is not None:
            object.__setattr__(self, "mhz", _checked_clock(self.mhz))
        for node in self.windows:
            check_window(node)
        if self.graph.size:
            check_size_changes(self.plan.passes)
        if not self._outlasts_statistics(*self.largest):
            raise InputError(
                f"{self._statistics_time}, and the {self.interface} interface cannot wait: "
                "{}x{} is too small; take a larger frame, fewer lanes or bits, or axis".format(
                    *self.largest
                )
            )
        if not self.takes(*self.largest):
            raise InputError(
                "the smallest frame of this core is {}x{}, not {}x{}".format(
                    *self.smallest, *self.largest
                )
            )
        check_grid(self.graph, self.largest)
        self._check_interface()
        self._check_controls()
        self._check_tdata()

    def _check_tdata(self) -> None:
        if self.tdata is None:
            return
        if self.interface == "video":
            raise InputError("the video interface has no tdata to pad; take axis, dma or camera")
        object.__setattr__(self, "tdata", within(self.tdata, "tdata", 8, MAX_TDATA))
        if self.tdata % 8:
            raise InputError(f"tdata is whole bytes, so a multiple of 8 bits, not {self.tdata}")
        beats = {"the output": self.beat_bits[1]}
        if self.interface != "camera":
            beats["the input"] = self.beat_bits[0]
        for name, pixel in self.further_inputs.items():
            beats[f"the input {name}"] = pixel.beat_bits(self.lanes)
        stream, bits = max(beats.items(), key=lambda item: item[1])
        if bits > self.tdata:
            raise InputError(
                f"a beat of {stream} has {bits} bits, which do not fit a tdata of {self.tdata}"
            )

    def _check_controls(self) -> None:
        if self.controls not in CONTROLS:
            raise unknown("kind of controls", str(self.controls), CONTROLS)
        params = FrozenValues(self.graph.parameters, self.params or {})
        object.__setattr__(self, "params", params or None)
        for parameter in self.parameter_ports:
            if parameter.shape:
                raise InputError(
                    f"{parameter.name} is a list, and only a single number can be a port;"
                    " use --controls axi"
                )
        for statistic in self.statistics:
            if statistic.levels and self.controls == "ports":
                raise InputError(
                    f"{statistic.name} is a histogram, and only a number can be a port;"
                    " use --controls axi"
                )
        _ = self.registers  # Making the map checks the names in it.

    def __getstate__(self) -> dict[str, object]:
        """The fields without the cached properties, whose nodes are unique only in one process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _check_interface(self) -> None:
        if self.interface not in INTERFACES:
            raise unknown("interface", str(self.interface), INTERFACES)
        if self.fifo is not None:
            if self.interface != "camera":
                raise InputError(f"only the camera interface has a FIFO, not {self.interface}")
            object.__setattr__(self, "fifo", within(self.fifo, "fifo", 1, MAX_FIFO))
        if self.interface != "video":
            return
        if self.graph.size:
            raise InputError(
                "the video interface keeps the timing of its input, so it cannot change the size;"
                " take camera or axis"
            )
        for name in self.further_inputs:
            raise InputError(
                f"a frame waits for its input {name}, and the video interface cannot wait;"
                " take axis, dma or camera"
            )
        if self.nakagawa:
            raise InputError(
                "under nakagawa a frame waits for its grid, and the video interface cannot wait;"
                " take another interface, or sauvola"
            )
        if self.beats(self.largest[0]) + MIN_BLANKING[0] > MAX_LINE_PERIOD:
            raise InputError(
                f"a line of the video interface lasts {MAX_LINE_PERIOD} clocks at most, with its"
                " blanking; give more lanes"
            )

    @property
    def graph(self) -> Graph:
        return self.filter.graph(self.bits, self.channels)

    @cached_property
    def _family(self) -> Programmable | None:
        if not self.programmable:
            return None
        return Programmable(self.filter, self.bits, self.lanes, self.channels)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The run-time parameters. The default of each is its value after reset."""
        if self._family:
            return self._family.parameters
        values = parameter_values(self.graph.parameters, self.params)
        return tuple(replace(each, default=values[each.name]) for each in self.graph.parameters)

    @property
    def parameter_ports(self) -> tuple[Parameter, ...]:
        """The parameters that have an input `param_NAME`."""
        return self.parameters if self.controls == "ports" else ()

    @cached_property
    def statistics(self) -> tuple[NamedStatistic, ...]:
        """The statistics that software reads."""
        readable = self.plan.readable if self.graph.statistics else {}
        return tuple(NamedStatistic(name, nodes) for name, nodes in readable.items())

    @property
    def reset_pause(self) -> int:
        """The most clocks after a reset in which statistics keep the passes from taking a beat."""
        return reset_clocks(self.plan) if self.graph.once_a_frame else 0

    @cached_property
    def _turnaround(self) -> tuple[int, int]:
        """The lines and clocks that a frame must last, for the statistics of the one before."""
        if self.interface not in ("camera", "video") or not self.graph.once_a_frame:
            return 0, 0
        return lines_in_flight(self.plan), turnaround_clocks(self.plan, self.lanes)

    def _outlasts_statistics(self, width: int, height: int) -> bool:
        lines, clocks = self._turnaround
        return (height - lines) * self.beats(width) >= clocks

    @property
    def _statistics_time(self) -> str:
        lines, clocks = self._turnaround
        latency = f", and {lines} line{'s' * (lines > 1)} more" if lines else ""
        return f"the statistics take up to {clocks} clocks a frame{latency}"

    @cached_property
    def registers(self) -> RegisterMap | None:
        """The map behind `s_axi`, if the core has that port."""
        if not (self.parameters or self.statistics) or self.controls != "axi":
            return None
        if self._family:
            return self._family.registers
        above, below, left, right = self.reach
        window = (min(side, 255) for side in (left + 1 + right, above + 1 + below))
        border = MODES.index(self.filter.border.mode) if self.filter.border else 255
        build = _KIND_OF_FORMULA, border, 0, self.channels
        fixed = fixed_registers("RKL2", (*window, self.bits, self.lanes), build)
        return parameter_map(fixed, self.parameters, self.statistics)

    @property
    def plan(self) -> Plan:
        """What the hardware is built from."""
        width, height = self.largest
        frame = Frame((height, width), fixed=not self.max_size)
        return plan(self._graph_with_reset_values, frame)

    @cached_property
    def _graph_with_reset_values(self) -> Graph:
        if self._family:
            return self._family.graph
        return self.graph.with_parameters(self.parameters) if self.params else self.graph

    @property
    def passes(self) -> tuple[ImagePass, ...]:
        return self.plan.passes

    @property
    def windows(self) -> list[Windowed]:
        return [node for node in self.graph.nodes if isinstance(node, Windowed)]

    @property
    def nakagawa(self) -> Nakagawa | None:
        """The node that gives the core a grid port, if there is one."""
        return next((node for node in self.graph.nodes if isinstance(node, Nakagawa)), None)

    @check_arguments
    def grid(self, image: ArrayLike, *, keep: bool = False) -> bytes:
        """The host's half of `nakagawa`: the bytes that the grid port needs for this input frame.

        They are fitted to the output of the stages before it. With `keep` the core uses them for
        every frame until another grid has arrived.
        """
        if not self.nakagawa:
            raise InputError("only a core with a nakagawa stage takes a grid")
        return grid_packet(self.graph, self.nakagawa, image, keep)

    @property
    def largest(self) -> tuple[int, int]:
        """The size of the largest frame."""
        return self.max_size or self.size or (1920, 1080)

    @cached_property
    def smallest(self) -> tuple[int, int]:
        """The size of the smallest frame that a core of this kind can take."""
        least = (MIN_BEATS - 1) * self.lanes + 1 if self.max_size else 1
        windows = self.windows
        if self.graph.size:
            windows = [node for node in windows if not size_of([node])]
        width, height = room_for(windows)
        width = max(width, least)
        if self.graph.size:
            width = max(width, smallest_side(self.passes, 1, least))
            height = max(height, smallest_side(self.passes, 0, 1))
        if self._turnaround[1]:
            # The first size that lasts long enough, of those in the proportions of the largest.
            wide, high = self.largest
            steps = max(wide, high)
            for step in range(1, steps + 1):
                size = max(width, wide * step // steps), max(height, high * step // steps)
                if self._outlasts_statistics(*size):
                    return size
        return width, height

    def size_out(self, size: Sequence[int]) -> tuple[int, int]:
        """The size of the output for an input frame of this `size`."""
        height, width = shape_at(self.graph.size, (size[1], size[0]))
        return width, height

    @property
    def counted_marker(self) -> str:
        """The marker of which as many leave the passes as enter them: of lines, or of frames."""
        return "end" if self.graph.size else "last"

    @property
    def bits_out(self) -> int:
        """The depth of each channel of an output pixel."""
        return self.graph.bits_out

    @property
    def channels_out(self) -> int:
        """The samples in an output pixel."""
        return len(self.graph.outputs)

    @property
    def max_value_out(self) -> int:
        """The largest output sample."""
        return self.graph.max_value

    @property
    def reach(self) -> Reach:
        """How far a result depends on its neighbours: (above, below, left, right)."""
        return self.graph.reach

    @property
    def sample_bits(self) -> tuple[int, int]:
        """The bits that a sample occupies in a beat, at the input and at the output."""
        unit = 8 if self.pad_samples else 1
        return _rounded_up(self.bits, unit), _rounded_up(self.bits_out, unit)

    @property
    def beat_bits(self) -> tuple[int, int]:
        """The bits that a beat's samples occupy, at the input and at the output."""
        into, out = self.sample_bits
        return self.lanes * self.channels * into, self.lanes * self.channels_out * out

    @property
    def feed_bits(self) -> int:
        """The width of a beat behind the input port: its pixels, and the parameter ports."""
        ports = sum(parameter.bits for parameter in self.parameter_ports)
        return self.lanes * self.channels * self.bits + ports

    @property
    def further_inputs(self) -> dict[str, PixelFormat]:
        """The format of each input besides `x`, by name."""
        unit = 8 if self.pad_samples else 1
        return {
            name: PixelFormat(nodes[0].bits, len(nodes), _rounded_up(nodes[0].bits, unit))
            for name, nodes in self.graph.further_inputs.items()
        }

    @property
    def fifo_beats(self) -> int:
        """The beats of back-pressure that the core absorbs for a source that cannot be stalled."""
        return self.fifo or (DEFAULT_FIFO if self.interface == "camera" else 0)

    def beats(self, width: int) -> int:
        """The beats in a line of `width` pixels."""
        return -(-width // self.lanes)

    def takes(self, width: int, height: int) -> bool:
        """Whether the core accepts a frame of this size."""
        fits = all(
            low <= side <= high
            for low, side, high in zip(self.smallest, (width, height), self.largest, strict=True)
        )
        return fits and (self.max_size is not None or (width, height) == self.largest)


@check_arguments
def register_writes(spec: CoreSpec, filter: Filter) -> list[tuple[int, int]]:
    """The (offset, value) writes that turn the programmable core `spec` into `filter`.

    The last one applies them. Raises `InputError` with the reason if the filter does not fit.
    """
    if not spec._family:
        raise InputError("only a programmable core has registers that can hold another filter")
    return spec._family.writes(filter)
