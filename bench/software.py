"""The golden model and the compiled simulation, timed side by side with their peers.

    python bench/software.py

One thread, on an A4 page at 300 dpi that rankline draws. Machines differ, so read the ratios.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cv2
import leptonica
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rankline import Filter
from rankline.page import draw_page, photograph
from rankline.sim.simulate import simulate

A4 = (2480, 3508)
ROUNDS = 5
PATIENCE = 2.0  # seconds after which a slow job gets no further round
MEMORY_FILTERS = ("median:3", "mean:1023", "sauvola:255", "median:3+tophat:63+threshold:20%")

Image = NDArray[Any]
Job = Callable[[], Any]


def draw_pages() -> tuple[Image, Image]:
    """A page of text: in grey under uneven light, and in binary with 10% added ink."""
    ink = draw_page(*A4)
    return photograph(ink), ink | (np.random.default_rng(0).random(ink.shape) < 0.1)


def race(
    *jobs: Job, clock: Callable[[], float] = time.perf_counter
) -> tuple[list[float], list[Any]]:
    """Each job's best time in seconds, and its result. They take turns, so all meet one load."""
    times: list[list[float]] = [[] for _ in jobs]
    results: list[Any] = [None] * len(jobs)
    for _ in range(ROUNDS):
        for number, job in enumerate(jobs):
            if sum(times[number]) < PATIENCE:
                start = clock()
                results[number] = job()
                times[number].append(clock() - start)
    return [min(taken) for taken in times], results


def peer_row(job: str, ours: float, peer: str, theirs: float, target: float | None) -> str:
    ratio = theirs / ours
    goal = "" if target is None else f"{target}×, {_verdict(ratio >= target)}"
    return (
        f"| {job} | {ours * 1e3:.0f} ms | {peer} | {theirs * 1e3:.0f} ms | {ratio:.2f}× | {goal} |"
    )


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def _same(*images: Image) -> None:
    if not all(np.array_equal(images[0], image) for image in images[1:]):
        raise RuntimeError("rankline and a peer gave different images")


def binary_rows(page: Image) -> Iterator[str]:
    pix, bytes_ = leptonica.Pix.of(page), page.astype(np.uint8)
    for size in (3, 15, 63):
        (ours, lept, opencv), (result, _, expected) = race(
            partial(Filter.parse(f"median:{size}").apply, page),
            partial(leptonica.call, "pixBlockrank", pix, None, size // 2, size // 2, 0.5),
            partial(cv2.medianBlur, bytes_, size),
        )
        _same(result, expected)
        job = f"Golden `median:{size}`, binary"
        yield peer_row(job, ours, "Leptonica `pixBlockrank`", lept, 1)
        yield peer_row(job, ours, "OpenCV `medianBlur`", opencv, None)


def grey_rows(page: Image) -> Iterator[str]:
    for size in (3, 9):
        (ours, scipy, opencv), results = race(
            partial(Filter.parse(f"median:{size}").apply, page),
            partial(ndimage.median_filter, page, size, mode="nearest"),
            partial(cv2.medianBlur, page, size),
        )
        _same(*results)
        job = f"Golden `median:{size}`, 8 bits"
        yield peer_row(job, ours, "SciPy `median_filter`", scipy, 3)
        yield peer_row(job, ours, "OpenCV `medianBlur`", opencv, None)


def simulation_row(page: Image) -> str:
    run = partial(simulate, Filter.parse("median:3"), page, bits=1)
    run()  # builds the model
    (ours, scipy), (result, expected) = race(
        run, partial(ndimage.median_filter, page.astype(np.uint8), 3, mode="nearest")
    )
    _same(result.image, expected)
    job = f"Simulated `median:3` core, binary, {result.lanes} lanes, with its check"
    return peer_row(job, ours, "SciPy `median_filter`", scipy, 1)


def growth(filter: Filter, page: Image) -> float:
    """The processor time for ten pages in one image, over that for one page."""

    def one_by_one() -> None:
        # Jobs of equal length: the best of a few short runs would flatter the single page.
        for _ in range(10):
            filter.apply(page)

    together = partial(filter.apply, np.tile(page, (5, 2)))
    (apart, joined), _ = race(one_by_one, together, clock=time.process_time)
    return 10 * joined / apart


def growth_rows(grey: Image, binary: Image) -> Iterator[str]:
    for text, page, depth in (("median:15", binary, "binary"), ("median:3", grey, "8 bits")):
        ratio = growth(Filter.parse(text), page)
        job = f"Processor time for ten pages in one image, `{text}`, {depth}"
        yield f"| {job} | {ratio:.1f}× one page's | 12×, {_verdict(ratio <= 12)} |"


def memory_rows(page: Image) -> Iterator[str]:
    image = np.tile(page, (5, 2))
    for text in MEMORY_FILTERS:
        tracemalloc.start()
        result = Filter.parse(text).apply(image)
        megabytes = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
        tracemalloc.stop()
        job = f"Memory beyond the images for ten pages, `{text}`, 8 bits"
        yield f"| {job} | {megabytes:.0f} MB | 200 MB, {_verdict(megabytes < 200)} |"


def table() -> str:
    """Measure every software target, and give the results in Markdown."""
    cv2.setNumThreads(1)
    grey, binary = draw_pages()
    lines = [
        "| One A4 page | Time | Peer | Peer's time | Speed-up | At least |",
        "|---|--:|---|--:|--:|---|",
        *binary_rows(binary),
        *grey_rows(grey),
        simulation_row(binary),
        "",
        "| Golden model | Measured | At most |",
        "|---|--:|---|",
        *growth_rows(grey, binary),
        *memory_rows(grey),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(table(), end="")
