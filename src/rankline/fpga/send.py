"""Filtering images on a board, checked against the golden model."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import serial
from numpy.typing import ArrayLike

from rankline.compiler.errors import DepthError, InputError, warn
from rankline.compiler.words import within
from rankline.golden.arguments import check_arguments
from rankline.golden.filter import Filter
from rankline.golden.progress import Progress, silent
from rankline.hdl.link.protocol import BAUD
from rankline.hdl.spec import CoreSpec
from rankline.host.files import StrPath

from .. import images
from ..images.layout import FileLayout
from ..images.picture import Picture
from ..images.writing import write_with_layout
from ..load import load_filter
from ..run.adapt import LUMA_WARNING, AdaptedImage
from ..run.subtasks import subtask
from .board import TASK, ConnectedBoard
from .link import READ_TIMEOUT

__all__ = ["Sent", "send_file"]


@dataclass(frozen=True)
class Sent:
    """The file written, the filter that the board ran, and the (width, height) of each page.

    `sizes_out` has the size of each result. The core was shown each page in so many `frames`.
    `statistics` has the named ones of each page as numbers and lists, read from its registers.
    """

    output: Path
    filter: str
    border: str | None
    foreground: str
    bits: int
    pages: tuple[tuple[int, int], ...]
    seconds: float
    sizes_out: tuple[tuple[int, int], ...] = ()
    frames: int = 1
    statistics: tuple[dict[str, Any], ...] = field(default=(), hash=False)

    def __str__(self) -> str:
        sizes = ", ".join(
            " to ".join("{}x{}".format(*size) for size in dict.fromkeys(pair))
            for pair in dict.fromkeys(zip(self.pages, self.sizes_out or self.pages, strict=True))
        )
        sizes = f"{len(self.pages)} pages of {sizes}" if len(self.pages) > 1 else sizes
        repeats = f" {self.frames} times" if self.frames > 1 else ""
        # A formula may have many lines, or spell out a table.
        filter = self.filter if len(self.filter) <= 60 and "\n" not in self.filter else "filter"
        return (
            f"{self.output}: {sizes}{repeats} through the board's {self.bits}-bit {filter} "
            f"in {self.seconds:.1f} s, equal to the golden model"
        )


@check_arguments
def send_file(
    source: StrPath,
    output: StrPath,
    port: str,
    *,
    baud: int = BAUD,
    params: Mapping[str, ArrayLike] | Callable[[CoreSpec], Mapping[str, ArrayLike]] | None = None,
    filter: Filter | StrPath | None = None,
    foreground: str | None = None,
    timeout: float = 2.0,
    bits: int | None = None,
    size: tuple[int, int] | None = None,
    channels: int = 1,
    packing: str = "little-endian",
    stride: int | None = None,
    progress: Progress | None = None,
) -> Sent:
    """Filter every page of an image file on the board at a serial port, into the file `output`.

    The board reports its filter, and its polarity unless `foreground` is given. `params` gives
    values to its run-time parameters by name, or is a function of its `CoreSpec` that returns them.
    A programmable board becomes `filter`, which as text takes the board's border and polarity.

    Raises ToolError, and writes nothing, if a pixel or a statistic differs from the golden model's,
    if the link loses a byte, or if the board is silent for `timeout` seconds. `bits`, `size`,
    `channels`, `packing` and `stride` are as in `filter_file`; for a file with no header the first
    two default to the core's.
    """
    within(baud, "the baud rate", 300, 125_000_000)
    if not 0 < timeout <= 3600:
        raise InputError(f"the timeout must be above 0 and at most 3600 seconds, not {timeout:g}")
    images.check_format(output)
    layout = FileLayout(bits, size, channels, packing, stride)
    layout.warn_if_unused(source, output)
    headerless = Path(source).suffix.lower() in images.HEADERLESS
    pages = () if headerless else images.read_pages(source, **vars(layout))
    sizes, statistics, start_time = [], [], monotonic()
    notes: list[str | None] = []
    with _open_port(port, baud, timeout) as connection:
        board = ConnectedBoard(connection, timeout)
        spec = board.spec
        other = None if filter is None else _loaded(filter, spec.filter)
        board.configure((params(spec) if callable(params) else params) or {}, other)
        running = load_filter(other or spec.filter, None, foreground)
        layout = replace(layout, bits=bits or spec.bits, size=size or spec.size)
        pages = pages or images.read_pages(source, **vars(layout))

        def result(number: int) -> Picture:
            adapted = _adapted(spec, running, pages[number], source)
            images.check_format(output, adapted.sample(), len(pages), layout)
            sizes.append(adapted.source.size)
            notes.extend([adapted.position_warning(), LUMA_WARNING if adapted.luma else None])
            with subtask(progress or silent, TASK, number, len(pages)) as subtask_progress:
                pixels, named = board.apply(adapted.source.pixels, subtask_progress)
            statistics.append(named)
            return adapted.result(pixels)

        results = images.Pages([partial(result, n) for n in range(len(pages))])
        write_with_layout(output, results, layout)
    for note in dict.fromkeys(note for note in notes if note):
        warn(f"{source}: {note}")
    return Sent(
        Path(output),
        str(running),
        str(running.border) if running.border else None,
        running.foreground,
        spec.bits,
        tuple(sizes),
        round(monotonic() - start_time, 3),
        tuple(map(spec.size_out, sizes)),
        board.frames,
        tuple(statistics),
    )


def _loaded(source: Filter | StrPath, built: Filter) -> Filter:
    """A file or a `Filter` has its own border and polarity. Text takes those of `built`."""
    if isinstance(source, str) and not os.path.isfile(source):
        return load_filter(source, str(built.border) if built.border else None, built.foreground)
    return load_filter(source)


@contextmanager
def _open_port(port: str, baud: int, timeout: float) -> Iterator[serial.Serial]:
    try:
        connection = serial.Serial(
            port, baud, timeout=READ_TIMEOUT, write_timeout=timeout, exclusive=True
        )
    except (OSError, ValueError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else f"it is not a serial port for {baud} baud"
        cause = "another program is using it" if "exclusively" in str(error) else cause
        raise InputError(f"cannot open the port {port}: {cause}") from None
    with connection:
        yield connection


def _adapted(spec: CoreSpec, filter: Filter, picture: Picture, name: StrPath) -> AdaptedImage:
    """Convert a picture to the depth of the board's core, and to the polarity of `filter`."""
    if not spec.takes(*picture.size):
        sizes = "from {}x{} to ".format(*spec.smallest) if spec.max_size else "only "
        raise InputError(
            "{} is {}x{}, and the board's core takes {}{}x{}\n".format(
                name, *picture.size, sizes, *spec.largest
            )
            + "build the bitstream with a --size or --max-size that holds it"
        )
    spec = replace(spec, filter=filter, programmable=False)
    try:
        return AdaptedImage.for_core(spec, picture, luma=spec.graph.is_binary and spec.bits > 1)
    except DepthError as error:
        raise DepthError(
            f"{name}: {error}\nthe board's core takes {spec.bits}, so build its bitstream again"
        ) from None
