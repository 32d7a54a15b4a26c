"""Filters whole images in simulated hardware, and checks them against the golden model."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import isqrt
from typing import Any

from numpy.typing import ArrayLike, NDArray

from rankline.compiler.errors import InputError, ToolError
from rankline.compiler.ir.nodes import MAX_FRAME_SIDE
from rankline.compiler.ir.windowed import Rank
from rankline.golden.arguments import check_arguments
from rankline.golden.filter import Filter
from rankline.golden.model.frames import Statistics
from rankline.golden.pixels import checked_frame, checked_inputs
from rankline.golden.progress import Progress, silent
from rankline.hdl.limits import MAX_LANES, MAX_REGIONS
from rankline.hdl.spec import CoreSpec

from .beats import Layout, beats_out
from .checkers.registers import check_responses
from .checkers.statistics import check_equal
from .engines import loop, verilator
from .scoreboard import Scoreboard
from .stimulus.bursts import Access, Burst, Stimulus, grid_words, hang_timeout, pack_frames
from .stimulus.controls import frame_values
from .stimulus.side_streams import input_streams
from .stimulus.statistics import from_registers, settling_frames, statistic_offsets

__all__ = ["Simulation", "simulate"]

_SHARED_WIDTH = 8192  # one compiled core serves all images up to this width


@dataclass(frozen=True, eq=False)
class Simulation:
    """The output of a core. `cycles` counts from the first input beat to the last output beat.

    The core was shown the image in so many `frames`, because pixels use the statistics of earlier
    ones. The named `statistics` were read from its registers, and are as in `Filter.statistics`.
    """

    image: NDArray[Any]
    cycles: int
    lanes: int
    engine: str  # "verilator", or "amaranth" if Verilator or a C++ compiler is missing
    frames: int = 1
    statistics: Statistics = field(default_factory=dict)


@check_arguments
def simulate(
    filter: Filter,
    image: ArrayLike,
    *,
    bits: int | None = None,
    lanes: int | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Filter an array, (H, W) or (H, W, C), with the Verilog of a core made for it.

    `bits` and the result's type are as in `Filter.apply`. `lanes` defaults to what simulates
    fastest. `params` gives values to run-time parameters, which are written to the core's
    registers, so the core is not built again for them. `inputs` gives an image to each further
    input. A statistic is that of this image. Raises Mismatch if the core and the golden model
    differ.
    """
    pixels, bits = checked_frame(image, bits)
    spec = _core_for(filter, pixels, bits, lanes)
    further = checked_inputs(spec.graph, pixels, inputs)
    report_progress = progress or silent
    count = 1 + settling_frames(spec.graph)
    frames = [pixels] * count
    data, bursts = pack_frames(frames, Layout.of_input(spec), reset=1)
    timeout = hang_timeout(spec, pixels.shape[1])
    expected = count * beats_out(spec, pixels)
    values = frame_values(spec, params or {}, count)
    writes = spec.registers.writes(params) if spec.registers and params else []
    bursts.insert(1, Burst(0, accesses=len(writes), wait=True))
    reads = [Access(offset) for offset in statistic_offsets(spec)]
    accesses = [Access.write(*write) for write in writes]
    if spec.registers and reads:
        accesses += [Access(spec.registers["frames"].offset, count, poll=True), *reads]
    stimulus = Stimulus(
        data,
        bursts,
        expected,
        timeout,
        grid_words=grid_words(spec, frames),
        inputs=input_streams(spec, [further] * count),
        accesses=accesses,
    )

    def on_progress(beats: int) -> None:
        report_progress("simulating", beats / expected)

    if _can_compile():
        program = loop.build_core(
            spec, "generic", lambda: report_progress("compiling the core", None)
        )
        engine, trace = "verilator", loop.run(program, spec, stimulus, on_progress)
    else:
        from .engines import interpreter

        engine, trace = "amaranth", interpreter.run(spec, stimulus, on_progress)
    if spec.registers:
        check_responses(spec.registers, stimulus.accesses, trace)
    paired = {name: [each] * count for name, each in further.items()}
    result = Scoreboard(spec, strict=True).check(frames, trace, params=values, inputs=paired)[-1]
    statistics = from_registers(spec, [each.data for each in trace.responses[len(writes) + 1 :]])
    if statistics:
        check_equal(statistics, filter.statistics(pixels, bits, params=params, inputs=inputs))
    if pixels.dtype == bool and spec.graph.is_binary:
        result = result.view(bool)
    result = (
        result.reshape(result.shape[:2] + pixels.shape[2:]) if spec.graph.keeps_channels else result
    )
    return Simulation(result, trace.duration, spec.lanes, engine, count, statistics)


def _can_compile() -> bool:
    try:
        verilator.toolchain()
    except ToolError as missing:
        logging.getLogger("rankline").warning(
            f"{missing}\nAmaranth's simulator runs the core instead: "
            "the result is the same, but thousands of times slower"
        )
        return False
    return True


def _core_for(filter: Filter, pixels: NDArray[Any], bits: int, lanes: int | None) -> CoreSpec:
    """A core that accepts this image and as many other sizes as possible, so that it is reused."""
    height, width, channels = (*pixels.shape, 1)[:3]
    if max(width, height) > MAX_FRAME_SIDE:
        raise InputError(
            f"a core takes {MAX_FRAME_SIDE} pixels a side at most, not {width}x{height}; "
            "the golden model has no such limit"
        )
    exact = CoreSpec(
        replace(filter, foreground="white"),  # the hardware does not depend on it
        bits=bits,
        size=(width, height),
        lanes=1 if lanes is None else lanes,
        channels=channels,
    )
    largest = (_SHARED_WIDTH if width <= _SHARED_WIDTH else MAX_FRAME_SIDE, MAX_FRAME_SIDE)
    if exact.nakagawa:  # its memory grows with the frame
        side = isqrt(MAX_REGIONS) // 2 * exact.nakagawa.regions.region_size
        largest = min(side, MAX_FRAME_SIDE), min(side, MAX_FRAME_SIDE)
    for count in [lanes] if lanes else [_fastest_lanes(exact), 1]:
        # Not every size change suits frames of any size, and resize suits only one.
        with suppress(InputError):
            shared = replace(exact, size=None, max_size=largest, lanes=count)
            if shared.takes(width, height):
                return shared
    return exact


def _fastest_lanes(spec: CoreSpec) -> int:
    """The lane count that simulates fastest.

    Binary logic handles all lanes in one machine word, whereas arithmetic grows with each lane.
    """
    areas = {node: node.window.width * node.window.height for node in spec.windows}
    if spec.bits == spec.bits_out == 1 and all(node.max_value == 1 for node in areas):
        small = max(areas.values(), default=1) <= 81 and len(spec.graph.nodes) <= 16
        return MAX_LANES if small and not spec.graph.size else 16
    cheap = all(area <= 25 or isinstance(node, Rank) for node, area in areas.items())
    cheap &= len(spec.graph.nodes) <= 64
    return 8 if cheap and not spec.nakagawa else 1
