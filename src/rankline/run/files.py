"""Filtering image files, one or a batch, in simulated hardware or by the golden model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rankline.compiler.builder.builder import MAX_CHANNELS
from rankline.compiler.errors import InputError, ToolError, unknown, warn
from rankline.compiler.words import within
from rankline.golden.arguments import check_arguments
from rankline.golden.filter import Filter
from rankline.golden.model.frames import Statistics
from rankline.golden.progress import Progress, silent
from rankline.hdl.limits import MAX_LANES
from rankline.host.files import StrPath, make_folder

from .. import images
from ..images.layout import FileLayout
from ..images.writing import write_with_layout
from ..load import load_filter
from .adapt import LUMA_WARNING, AdaptedImage
from .inputs import InputFiles
from .names import OutputNames
from .subtasks import subtask

__all__ = ["Filtered", "FilteredPage", "filter_file", "filter_files"]

ENGINES = ("sim", "golden")


@dataclass(frozen=True)
class FilteredPage:
    """The size and depth of one page's result, and what computed it. The golden model has no
    `lanes` and no `cycles`. `luma` says that a colour page was filtered as grey.

    The cycles are those of so many `frames` of the page. `statistics` has the named ones, as
    numbers and lists. The engine `sim` reads them from the core's registers.
    """

    width: int
    height: int
    channels: int
    bits: int
    engine: str
    lanes: int | None = None
    cycles: int | None = None
    luma: bool = False
    signed: bool = False
    frames: int = 1
    statistics: dict[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Filtered:
    """The result for one file: an `output` with its `pages`, or in a batch possibly an `error`."""

    source: Path
    output: Path | None = None
    pages: tuple[FilteredPage, ...] = ()
    error: InputError | ToolError | OSError | None = None


@check_arguments
def filter_file(
    filter: Filter | StrPath,
    source: StrPath,
    output: StrPath,
    *,
    engine: str = "sim",
    lanes: int | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    inputs: Mapping[str, StrPath] | None = None,
    bits: int | None = None,
    size: tuple[int, int] | None = None,
    channels: int = 1,
    packing: str = "little-endian",
    stride: int | None = None,
    progress: Progress | None = None,
) -> Filtered:
    """Filter every page of an image file into the file `output`, whose name gives its format.

    The engine `sim` runs the emitted Verilog, with `lanes` pixels a clock or a number chosen for
    speed, and raises ToolError unless it equals the golden model. `golden` is that model alone.
    `params` gives values to run-time parameters by name; `sim` writes them to the core's registers.
    `inputs` gives a file to each further input, with as many pages, or one that serves them all.
    `progress` is called with the current task and the fraction done, or None if that is unknown.
    `bits`, `size`, `channels`, `packing` and `stride` are as in `images.read_pages`. A shallower
    file is stretched to `bits`, and the last two apply to a `.raw` result too.
    """
    layout = FileLayout(bits, size, channels, packing, stride)
    filter = load_filter(filter)
    job = _Job(
        filter, engine, lanes, layout, params or {}, InputFiles(filter, inputs or {}, layout)
    )
    images.check_format(output)
    return job.run(Path(source), lambda *_: Path(output), progress or silent)


@check_arguments
def filter_files(
    filter: Filter | StrPath,
    sources: Sequence[StrPath],
    folder: StrPath,
    *,
    engine: str = "sim",
    lanes: int | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    inputs: Mapping[str, StrPath] | None = None,
    bits: int | None = None,
    size: tuple[int, int] | None = None,
    channels: int = 1,
    packing: str = "little-endian",
    stride: int | None = None,
    progress: Progress | None = None,
    on_file: Callable[[Filtered], None] | None = None,
) -> list[Filtered]:
    """Filter files as `filter_file` does, into a folder. It continues past a file that fails.

    A result has its source's name, with another extension where that format would not hold it
    exactly, and with a number where the name is taken. No source is overwritten. `on_file` is
    called with each file's result.
    """
    layout = FileLayout(bits, size, channels, packing, stride)
    filter = load_filter(filter)
    job = _Job(
        filter, engine, lanes, layout, params or {}, InputFiles(filter, inputs or {}, layout)
    )
    paths = [Path(source) for source in sources]
    names = OutputNames(make_folder(folder), paths, layout, job.inputs.paths.values())
    results = []
    for number, path in enumerate(paths):
        with subtask(progress or silent, "filtering", number, len(paths)) as subtask_progress:
            try:
                results.append(job.run(path, names.choose, subtask_progress))
            except (InputError, ToolError, OSError) as error:
                results.append(Filtered(path, error=error.with_traceback(None)))
        if on_file:
            on_file(results[-1])
    return results


@dataclass(frozen=True)
class _Job:
    filter: Filter
    engine: str
    lanes: int | None
    layout: FileLayout
    params: Mapping[str, ArrayLike]
    inputs: InputFiles

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise unknown("engine", self.engine, ENGINES)
        if self.lanes is not None:
            if self.engine == "golden":
                raise InputError("lanes are for the engine sim; the golden model has none")
            within(self.lanes, "lanes", 1, MAX_LANES)

    def run(
        self, source: Path, name: Callable[[Path, images.Picture, int], Path], progress: Progress
    ) -> Filtered:
        pages = images.read_pages(source, **vars(self.layout))
        first = self._adapted(source, pages, 0)
        with _errors_name_file(source):
            sample = first.sample()
        output = name(source, sample, len(pages))
        images.check_format(output, sample, len(pages), self.layout)
        self.layout.warn_if_unused(source, output)
        if first.graph.constant_warning:
            warn(f"{source}: {first.graph.constant_warning}")
        done: list[FilteredPage] = []
        notes: dict[str, None] = {}

        def result(number: int) -> images.Picture:
            adapted = self._adapted(source, pages, number) if number else first
            with (
                _errors_name_file(source),
                subtask(progress, "filtering", number, len(pages)) as subtask_progress,
            ):
                picture, page = self._compute(adapted, subtask_progress)
            done.append(page)
            if note := adapted.position_warning():
                notes[note] = None
            notes.update(dict.fromkeys(adapted.input_warnings()))
            if not self.layout.bits and (note := adapted.depth_warning()):
                notes[note] = None
            return picture

        results = images.Pages([partial(result, n) for n in range(len(pages))])
        write_with_layout(output, results, self.layout)
        for note in notes:
            warn(f"{source}: {note}")
        if any(page.luma for page in done):
            warn(f"{source}: {LUMA_WARNING}")
        return Filtered(source, output, tuple(done))

    def _adapted(self, source: Path, pages: Sequence[images.Picture], number: int) -> AdaptedImage:
        picture = pages[number]
        with _errors_name_file(source):
            further = self.inputs.page(number, len(pages))
            return AdaptedImage.of(self.filter, picture, self.layout.bits, self.params, further)

    def _compute(
        self, adapted: AdaptedImage, progress: Progress
    ) -> tuple[images.Picture, FilteredPage]:
        filter, pixels, bits = adapted.filter, adapted.source.pixels, adapted.source.bits
        if self.engine == "golden":
            result = adapted.result(
                filter.apply(
                    pixels, bits, params=self.params, inputs=adapted.inputs, progress=progress
                )
            )
            shape = (*result.size, result.channels, result.bits)
            page = FilteredPage(*shape, "golden", luma=adapted.luma, signed=result.signed)
            if adapted.graph.statistics:
                named = filter.statistics(pixels, bits, params=self.params, inputs=adapted.inputs)
                page = replace(page, statistics=_plain([named]))
            return result, page
        from rankline.sim.simulate import simulate

        # A core has at most four channels, so more bands are simulated one at a time.
        band_by_band = adapted.source.channels > MAX_CHANNELS and adapted.graph.per_channel
        frames, runs = list(np.moveaxis(pixels, 2, 0)) if band_by_band else [pixels], []
        for number, frame in enumerate(frames):
            band = number if band_by_band else ...
            inputs = {name: each[:, :, band] for name, each in adapted.inputs.items()}
            with subtask(progress, "simulating", number, len(frames)) as subtask_progress:
                runs.append(
                    simulate(
                        filter,
                        frame,
                        bits=bits,
                        lanes=self.lanes,
                        params=self.params,
                        inputs=inputs,
                        progress=subtask_progress,
                    )
                )
        result = adapted.result(
            np.dstack([run.image for run in runs]) if band_by_band else runs[0].image
        )
        shape, cycles = (*result.size, result.channels, result.bits), sum(r.cycles for r in runs)
        engine, lanes = runs[0].engine, runs[0].lanes
        page = FilteredPage(*shape, engine, lanes, cycles, adapted.luma, result.signed)
        statistics = _plain([run.statistics for run in runs])
        return result, replace(page, frames=runs[0].frames, statistics=statistics)


def _plain(bands: Sequence[Statistics]) -> dict[str, Any]:
    """Statistics as numbers and lists. Bands that were measured apart become their channels."""
    joined = {name: np.array([band[name] for band in bands]) for name in bands[0]}
    return {name: (each if len(bands) > 1 else each[0]).tolist() for name, each in joined.items()}


@contextmanager
def _errors_name_file(source: Path) -> Iterator[None]:
    """Prefix the message of any error with the file's name."""
    try:
        yield
    except (InputError, ToolError) as error:
        error.args = (f"{source}: {error}",)
        raise
