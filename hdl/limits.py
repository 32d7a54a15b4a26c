"""The limits on a core's options, and on a filter in hardware. The golden model has fewer."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rankline.compiler.builder.builder import MAX_BITS, MAX_CHANNELS
from rankline.compiler.errors import InputError, quote, unknown
from rankline.compiler.ir.graph import Graph, walk
from rankline.compiler.ir.nodes import MAX_FRAME_SIDE, Node
from rankline.compiler.ir.parameters import Parameter
from rankline.compiler.ir.windowed import Extreme, Nakagawa, Rank, RuntimeRank, Windowed
from rankline.compiler.passes.schedule import ImagePass
from rankline.compiler.words import within

from .registers.statistics import NamedStatistic

INTERFACES = ("axis", "video", "camera", "dma")
CONTROLS = ("axi", "ports")
MAX_LANES = 128
MAX_MHZ = 1000
MAX_FIFO = 1 << 20
MAX_TDATA = 16384
MIN_BLANKING = 8, 3  # of a raster: clocks a line, and lines a frame
MAX_LINE_PERIOD = 65535
MAX_REGIONS = 1 << 17  # of nakagawa: two such grids take over half of an ECP5-85's RAM
MAX_FLAT_SIDE = 255
MAX_SHAPED_SIDE = 63
MAX_RANKED_TAPS = 15 * 15

_RANGES = {
    "bits": (1, MAX_BITS),
    "lanes": (1, MAX_LANES),
    "channels": (1, MAX_CHANNELS),
    "fifo": (1, MAX_FIFO),
    "tdata": (8, MAX_TDATA),
}


def checked_options(options: Mapping[str, Any]) -> dict[str, object]:
    """Checks the fields of a `CoreSpec` as far as that needs no filter, and returns its numbers.

    They are returned as Python's own, since Amaranth takes none of NumPy's.
    """
    given = {name: value for name, value in options.items() if value is not None}
    interface = given["interface"]
    if "size" in given and "max_size" in given:
        raise InputError("give a size or a largest size, not both")
    if interface not in INTERFACES:
        raise unknown("interface", interface, INTERFACES)
    if given["controls"] not in CONTROLS:
        raise unknown("kind of controls", given["controls"], CONTROLS)
    if "fifo" in given and interface != "camera":
        raise InputError(f"only the camera interface has a FIFO, not {interface}")
    if "tdata" in given and interface == "video":
        raise InputError("the video interface has no tdata to pad; take axis, dma or camera")
    numbers: dict[str, object] = {}
    for name, value in given.items():
        if name in _RANGES:
            numbers[name] = within(value, name, *_RANGES[name])
        elif name in ("size", "max_size"):
            width = within(value[0], "the width", 1, MAX_FRAME_SIDE)
            numbers[name] = width, within(value[1], "the height", 1, MAX_FRAME_SIDE)
        elif name == "mhz":
            if not 1 <= value <= MAX_MHZ:
                raise InputError(f"mhz must be a number from 1 to {MAX_MHZ}, not {quote(value)}")
            numbers[name] = float(value)
    return numbers


def check_tdata(tdata: int, stream_bits: Mapping[str, int]) -> None:
    """Raises `InputError` unless `tdata` is whole bytes, and holds a beat of each stream."""
    if tdata % 8:
        raise InputError(f"tdata is whole bytes, so a multiple of 8 bits, not {tdata}")
    stream, bits = max(stream_bits.items(), key=lambda item: item[1])
    if bits > tdata:
        raise InputError(f"a beat of {stream} has {bits} bits, which do not fit a tdata of {tdata}")


def check_control_ports(
    parameters: Iterable[Parameter], statistics: Iterable[NamedStatistic]
) -> None:
    """Raises `InputError` unless each of these can be a port."""
    for parameter in parameters:
        if parameter.shape:
            raise InputError(
                f"{parameter.name} is a list, and only a single number can be a port;"
                " use --controls axi"
            )
    for statistic in statistics:
        if statistic.levels:
            raise InputError(
                f"{statistic.name} is a histogram, and only a number can be a port;"
                " use --controls axi"
            )


def check_video(graph: Graph, line_beats: int) -> None:
    """Raises `InputError` unless the video interface, which cannot stall, can carry the filter."""
    if graph.size:
        raise InputError(
            "the video interface keeps the timing of its input, so it cannot change the size;"
            " take camera or axis"
        )
    for name in graph.further_inputs:
        raise InputError(
            f"a frame waits for its input {name}, and the video interface cannot wait;"
            " take axis, dma or camera"
        )
    if any(isinstance(node, Nakagawa) for node in graph.nodes):
        raise InputError(
            "under nakagawa a frame waits for its grid, and the video interface cannot wait;"
            " take another interface, or sauvola"
        )
    if line_beats + MIN_BLANKING[0] > MAX_LINE_PERIOD:
        raise InputError(
            f"a line of the video interface lasts {MAX_LINE_PERIOD} clocks at most, with its"
            " blanking; give more lanes"
        )


def turnaround_error(lines: int, clocks: int, interface: str, size: tuple[int, int]) -> InputError:
    """For frames that are shorter than the `lines` and `clocks` that their statistics take."""
    latency = f", and {lines} line{'s' * (lines > 1)} more" if lines else ""
    return InputError(
        f"the statistics take up to {clocks} clocks a frame{latency}, and the {interface} interface"
        f" cannot wait: {size[0]}x{size[1]} is too small; take a larger frame, fewer lanes or bits,"
        " or axis"
    )


def check_frame_size(size: tuple[int, int], smallest: tuple[int, int]) -> None:
    """Raises `InputError` if `size` is narrower or lower than `smallest`."""
    if size[0] < smallest[0] or size[1] < smallest[1]:
        raise InputError(
            "the smallest frame of this core is {}x{}, not {}x{}".format(*smallest, *size)
        )


def check_window(node: Windowed) -> None:
    """Raises `InputError` if the window is too large for a core."""
    window = node.window
    side = MAX_FLAT_SIDE if window.flat else MAX_SHAPED_SIDE
    widest = MAX_FLAT_SIDE if isinstance(node, Extreme) and window.striped else side
    if window.width > widest or window.height > side:
        kind = "a" if window.flat else "a shaped or weighted"
        raise InputError(
            f"in hardware {kind} window is {widest}x{side} at most, not"
            f" {window.width}x{window.height}; the golden engine takes larger ones"
        )
    taps = sum(box.area for box in window.boxes)
    if isinstance(node, Rank | RuntimeRank) and node.max_value > 1 and taps > MAX_RANKED_TAPS:
        raise InputError(
            f"in hardware a greyscale rank has {MAX_RANKED_TAPS} taps (15x15) at most, not {taps};"
            " the golden engine takes more"
        )


def min_frame_size(nodes: Iterable[Node]) -> tuple[int, int]:
    """The width and height of the smallest frame that holds each window among `nodes`."""
    reaches = [node.reach for node in nodes if isinstance(node, Windowed)]
    return (
        1 + max((reach.left + reach.right for reach in reaches), default=0),
        1 + max((reach.above + reach.below for reach in reaches), default=0),
    )


def check_size_changes(passes: Sequence[ImagePass]) -> None:
    """Raises `InputError` if a size change leaves no room for a window after it."""
    selection = None
    for each in passes:
        (width, height), needed = each.frame.shape[::-1], min_frame_size(each.nodes)
        if selection and (width < needed[0] or height < needed[1]):
            raise InputError(
                f"{selection} leaves {width}x{height} pixels, and in hardware the windows after it"
                f" need {needed[0]}x{needed[1]}"
            )
        selection = each.selection or selection


def smallest_side(passes: Sequence[ImagePass], axis: int, least_varying: int) -> int:
    """The least height (axis 0) or width (axis 1) from which on every size change leaves room.

    A line buffer whose length varies needs lines of `least_varying` pixels.
    """
    most = passes[0].frame.shape[axis]

    def has_room(least: int) -> bool:
        sides, has_changed = range(least, most + 1), False
        for each in passes:
            needed = min_frame_size(each.nodes)[1 - axis]
            if len(sides) > 1 and any(each.reach):
                needed = max(needed, least_varying)
            if has_changed and sides[0] < needed:
                return False
            if each.selection:
                sides, has_changed = each.selection[axis].lengths(sides), True
        return True

    return bisect_left(range(most), True, lo=1, key=has_room)


def check_grid(graph: Graph, size: tuple[int, int]) -> None:
    """Raises `InputError` if a core cannot hold the thresholds for frames of this size."""
    nodes = [node for node in graph.nodes if isinstance(node, Nakagawa)]
    if len(nodes) > 1:
        raise InputError("a core has one grid port, so nakagawa takes one channel, once")
    for node in nodes:
        if not graph.once_a_frame.isdisjoint(walk([node])):
            raise InputError(
                "a host fits nakagawa's grid to one frame, so in a core it cannot follow a stage"
                " that uses the statistics of another"
            )
        across, down = map(node.regions.along, size)
        if across * down > MAX_REGIONS:
            raise InputError(
                f"a core holds {MAX_REGIONS} of nakagawa's regions at most, not {across}x{down};"
                " give a larger region_size"
            )
