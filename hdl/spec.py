"""The parameters of a core: filter, pixel format, frame size, clock and interface."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError
from rankline.compiler.ir.border import MODES
from rankline.compiler.ir.graph import Graph, size_of
from rankline.compiler.ir.nodes import Reach
from rankline.compiler.ir.parameters import FrozenValues, Parameter, parameter_values
from rankline.compiler.ir.sampling import shape_at
from rankline.compiler.ir.windowed import Nakagawa, Windowed
from rankline.compiler.passes import Plan, plan
from rankline.compiler.passes.schedule import ImagePass
from rankline.compiler.passes.specialize import Frame
from rankline.golden.arguments import check_arguments
from rankline.golden.filter import Filter
from rankline.golden.grid import grid_packet

from . import limits
from .frame_work import lines_in_flight, reset_clocks, turnaround_clocks
from .registers.map import RegisterMap, fixed_registers, parameter_map
from .registers.programmable import Programmable
from .registers.statistics import NamedStatistic
from .target import FAMILIES

SIZE_BITS = 16
MIN_BEATS = 4  # the shortest line that a line buffer of run-time length can hold
TARGETS = tuple(FAMILIES)
DEFAULT_FIFO = 256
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
        vars(self).update(limits.checked_options(vars(self)))
        for node in self.windows:
            limits.check_window(node)
        if self.graph.size:
            limits.check_size_changes(self.passes)
        if not self._outlasts_statistics(*self.largest):
            raise limits.turnaround_error(*self._turnaround, self.interface, self.largest)
        limits.check_frame_size(self.largest, self.smallest)
        limits.check_grid(self.graph, self.largest)
        if self.interface == "video":
            limits.check_video(self.graph, self.beats(self.largest[0]))
        vars(self)["params"] = FrozenValues(self.graph.parameters, self.params or {}) or None
        if self.controls == "ports":
            limits.check_control_ports(self.parameters, self.statistics)
        _ = self.registers  # Making the map checks the names in it.
        if self.tdata:
            limits.check_tdata(self.tdata, self._stream_bits)

    def __getstate__(self) -> dict[str, object]:
        """The fields without the cached properties, whose nodes are unique only in one process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def graph(self) -> Graph:
        return self.filter.graph(self.bits, self.channels)

    @cached_property
    def _programmable(self) -> Programmable | None:
        if not self.programmable:
            return None
        return Programmable(self.filter, self.bits, self.lanes, self.channels)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The run-time parameters. The default of each is its value after reset."""
        if self._programmable:
            return self._programmable.parameters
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

    @cached_property
    def registers(self) -> RegisterMap | None:
        """The map behind `s_axi`, if the core has that port."""
        if not (self.parameters or self.statistics) or self.controls != "axi":
            return None
        if self._programmable:
            return self._programmable.registers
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
        if self._programmable:
            return self._programmable.graph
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
        width, height = limits.min_frame_size(windows)
        width = max(width, least)
        if self.graph.size:
            width = max(width, limits.smallest_side(self.passes, 1, least))
            height = max(height, limits.smallest_side(self.passes, 0, 1))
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
        """The marker whose count the passes preserve: end of line, or else end of frame."""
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
    def signed_out(self) -> bool:
        """Whether the output samples are in two's complement."""
        return self.graph.signed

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
    def _stream_bits(self) -> dict[str, int]:
        """The bits in a beat of each AXI4-Stream of pixels, by its name in a message."""
        streams = {"the output": self.beat_bits[1]}
        if self.interface != "camera":
            streams["the input"] = self.beat_bits[0]
        for name, pixel in self.further_inputs.items():
            streams[f"the input {name}"] = pixel.beat_bits(self.lanes)
        return streams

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
    if not spec._programmable:
        raise InputError("only a programmable core has registers that can hold another filter")
    return spec._programmable.writes(filter)
