"""The golden model and the compiled simulation, timed side by side with their peers.

    python bench/software.py

Processor time on one thread, for an A4 page at 300 dpi that rankline draws. Read the ratios.
"""

import resource
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cv2
import leptonica
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage import color, exposure, feature, filters, restoration, transform
from skimage.filters import rank
from threadpoolctl import threadpool_limits

from rankline import Filter
from rankline.page import draw_page, photograph
from rankline.sim.simulate import simulate

A4 = (2480, 3508)
ROUNDS = 5
TIME_LIMIT = 2.0  # seconds after which a slow job gets no further round
# A median's size, the depth, and the side of the corner that is filtered, or None for the page.
LARGE = (
    (15, 8, None),
    (63, 8, None),
    (513, 8, 1024),
    (63, 12, 1024),
    (15, 16, 256),
    (513, 16, 384),
)
MEMORY_FILTERS = (
    "sobel(median(x, 3))",
    "median:3",
    "mean:1023",
    "sauvola:255",
    "median:3+tophat:63+threshold:20%",
)

Image = NDArray[Any]
Job = Callable[[], Any]


def draw_pages() -> tuple[Image, Image]:
    """A page of text: in grey under uneven light, and in binary with 10% added ink."""
    ink = draw_page(*A4)
    return photograph(ink), ink | (np.random.default_rng(0).random(ink.shape) < 0.1)


def processor_time() -> float:
    """Of this process and of those that it ran, such as a compiled core."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def time_jobs(
    *jobs: Job, clock: Callable[[], float] = processor_time
) -> tuple[list[float], list[Any]]:
    """Each job's best time in seconds, and its result. Runs are interleaved to equalise the
    load."""
    times: list[list[float]] = [[] for _ in jobs]
    results: list[Any] = [None] * len(jobs)
    for _ in range(ROUNDS):
        for number, job in enumerate(jobs):
            if sum(times[number]) < TIME_LIMIT:
                start = clock()
                results[number] = job()
                times[number].append(clock() - start)
    return [min(taken) for taken in times], results


def peer_row(job: str, ours: float, peer: str, theirs: float) -> str:
    times = [f"{seconds * 1e3:,.{int(seconds < 0.01)}f} ms" for seconds in (ours, theirs)]
    return f"| {job} | {times[0]} | {peer} | {times[1]} | {theirs / ours:.2f}× |"


def _check_equal(ours: Image, *others: Image, tolerance: int = 0) -> None:
    if any(abs(ours.astype(np.float32) - other).max() > tolerance for other in others):
        raise RuntimeError("rankline and a peer gave different images")


def binary_rows(page: Image) -> Iterator[str]:
    pix, bytes_ = leptonica.Pix.of(page), page.astype(np.uint8)
    for size in (3, 15, 63):
        (ours, lept, opencv), (result, _, expected) = time_jobs(
            partial(Filter.parse(f"median:{size}").apply, page),
            partial(leptonica.call, "pixBlockrank", pix, None, size // 2, size // 2, 0.5),
            partial(cv2.medianBlur, bytes_, size),
        )
        _check_equal(result, expected)
        job = f"Golden `median:{size}`, binary"
        yield peer_row(job, ours, "Leptonica `pixBlockrank`", lept)
        yield peer_row(job, ours, "OpenCV `medianBlur`", opencv)


def grey_rows(page: Image) -> Iterator[str]:
    for size in (3, 9):
        (ours, scipy, opencv), results = time_jobs(
            partial(Filter.parse(f"median:{size}").apply, page),
            partial(ndimage.median_filter, page, size, mode="nearest"),
            partial(cv2.medianBlur, page, size),
        )
        _check_equal(*results)
        job = f"Golden `median:{size}`, 8 bits"
        yield peer_row(job, ours, "SciPy `median_filter`", scipy)
        yield peer_row(job, ours, "OpenCV `medianBlur`", opencv)


def large_rows(page: Image) -> Iterator[str]:
    """scikit-image's histograms take minutes for a 16-bit page, so some rows are for a corner."""
    deep = page * np.uint16(256) + np.random.default_rng(0).integers(0, 256, page.shape, np.uint16)
    for size, bits, side in LARGE:
        image = np.ascontiguousarray((page if bits == 8 else deep >> 16 - bits)[:side, :side])
        with warnings.catch_warnings(action="ignore"):  # that many bins are slow
            (ours, theirs), results = time_jobs(
                partial(Filter.parse(f"median:{size}", "shrink").apply, image, bits),
                partial(rank.median, image, np.ones((size, size), bool)),
            )
        _check_equal(*results)
        job = f"Golden `median:{size}`, {bits} bits" + (f", {side}×{side} of it" if side else "")
        yield peer_row(job, ours, "scikit-image `rank.median`", theirs)


def _edges(page: Image) -> Image:
    x_gradient, y_gradient = (ndimage.sobel(page, axis, np.int16, "nearest") for axis in (1, 0))
    return np.minimum(abs(x_gradient) + abs(y_gradient), 255)


def _despeckled(page: Image) -> Image:
    median = ndimage.median_filter(page, 3, mode="nearest")
    return np.where(abs(page.astype(np.int16) - median) > 40, median, page)


def _adaptive(page: Image) -> Image:
    return page > np.rint(ndimage.uniform_filter(page, 15, np.float64, "nearest")) - 7


def _opened(page: Image) -> Image:
    return ndimage.grey_opening(page < 100, 5, mode="nearest")


def formula_rows(page: Image) -> Iterator[str]:
    for text, calls in (
        ("sobel(x)", _edges),
        ("m = median(x, 3); where(abs(x - m) > 40, m, x)", _despeckled),
        ("x > mean(x, 15) - 7", _adaptive),
        ("open(x < 100, 5)", _opened),
        *((f"gauss(x, {4 * n + 1}, sigma={n})", partial(_blurred, n)) for n in (2, 8)),
    ):
        (ours, theirs), (result, expected) = time_jobs(
            partial(Filter.parse(text, "nearest").apply, page), partial(calls, page)
        )
        _check_equal(result, expected, tolerance="gauss" in text)
        yield peer_row(f"Golden `{text}`", ours, "The same in SciPy", theirs)


def _blurred(sigma: int, page: Image) -> Image:
    return ndimage.gaussian_filter(page, sigma, 0, np.float32, "nearest", radius=2 * sigma)


def _malvar(page: Image) -> Image:
    """The four filters of `demosaic`, without the choice between them."""
    green = [[0, 0, -1], [0, 0, 2], [-1, 2, 4]]
    beside = [[0, 0, 0.5], [0, -1, 0], [-1, 4, 5]]
    opposite = [[0, 0, -1.5], [0, 2, 0], [-1.5, 0, 6]]
    quarters = (green, beside, np.transpose(beside), opposite)
    kernels = (np.pad(quarter, (0, 2), "reflect") / 8 for quarter in quarters)
    return np.dstack([ndimage.correlate(page, k, np.float32, "mirror") for k in kernels])


def _without_bad_pixels(page: Image) -> Image:
    around, wide = np.zeros((5, 5), bool), page.astype(np.int16)
    around[::2, ::2], around[2, 2] = True, False
    least = ndimage.minimum_filter(page, footprint=around)
    limited = page.clip(least, ndimage.maximum_filter(page, footprint=around))
    return np.where(abs(wide - limited) > 40, limited, page)


def _above_otsu(page: Image) -> Image:
    return page > filters.threshold_otsu(page)


def _stretched(page: Image) -> Image:
    return exposure.rescale_intensity(page, tuple(np.percentile(page, (1, 99))))


def _cropped(page: Image) -> Image:
    return page[50:3450, 40:2440].copy()


def _halved(page: Image) -> Image:
    """Each axis is blurred and halved in turn."""
    binomial = np.array([1, 4, 6, 4, 1]) / 16
    rows = ndimage.correlate1d(page, binomial, 0, np.float32, "mirror")[::2]
    return ndimage.correlate1d(rows, binomial, 1, mode="mirror")[:, ::2]


_LIBRARIES = dict.fromkeys((_malvar, _without_bad_pixels, _halved), "SciPy") | {_cropped: "NumPy"}


def vision_rows(grey: Image) -> Iterator[str]:
    """Only times are compared. The peers define their results differently, and the tests have the
    references that are equal."""
    colour = np.dstack([grey, grey[::-1], grey[:, ::-1]])

    def converted(code: int) -> Callable[[Image], Image]:
        return partial(cv2.cvtColor, code=code)

    curve = exposure.adjust_gamma(np.arange(256, dtype=np.uint8), 1 / 2.2)
    jobs = {
        "canny:60:150": (
            partial(feature.canny, sigma=0, low_threshold=60, high_threshold=150),
            partial(cv2.Canny, threshold1=60, threshold2=150),
        ),
        "fast:20": (
            partial(feature.corner_fast, n=9, threshold=20 / 255),
            cv2.FastFeatureDetector_create(20).detect,
        ),
        "harris:5000": (
            feature.corner_harris,
            partial(cv2.cornerHarris, blockSize=3, ksize=3, k=0.04),
        ),
        "bilateral:5:30:2": (
            partial(restoration.denoise_bilateral, win_size=5, sigma_color=0.12, sigma_spatial=2),
            partial(cv2.bilateralFilter, d=5, sigmaColor=30, sigmaSpace=2),
        ),
        "demosaic:rggb": (_malvar, converted(cv2.COLOR_BayerRGGB2RGB_EA)),
        "badpixel:40": (_without_bad_pixels, None),
        "gamma:2.2": (partial(exposure.adjust_gamma, gamma=1 / 2.2), partial(cv2.LUT, lut=curve)),
        "ycbcr": (color.rgb2ycbcr, converted(cv2.COLOR_RGB2YCrCb)),
        "rgb": (color.ycbcr2rgb, converted(cv2.COLOR_YCrCb2RGB)),
        "hsv": (color.rgb2hsv, converted(cv2.COLOR_RGB2HSV)),
        "otsu": (_above_otsu, partial(cv2.threshold, thresh=0, maxval=1, type=cv2.THRESH_OTSU)),
        "equalize": (exposure.equalize_hist, cv2.equalizeHist),
        "stretch": (
            _stretched,
            partial(cv2.normalize, dst=None, beta=255, norm_type=cv2.NORM_MINMAX),
        ),
        "crop:2400x3400:40:50": (
            _cropped,
            partial(cv2.getRectSubPix, patchSize=(2400, 3400), center=(1239.5, 1749.5)),
        ),
        "resize:1654x2339": (
            partial(transform.resize, output_shape=(2339, 1654), order=1, anti_aliasing=False),
            partial(cv2.resize, dsize=(1654, 2339), interpolation=cv2.INTER_LINEAR_EXACT),
        ),
        "resize:480x270": (
            partial(transform.resize, output_shape=(270, 480), order=1, anti_aliasing=False),
            partial(cv2.resize, dsize=(480, 270), interpolation=cv2.INTER_LINEAR_EXACT),
        ),
        "bin:2": (
            partial(transform.downscale_local_mean, factors=2),
            partial(cv2.resize, dsize=None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA),
        ),
        "pyrdown": (_halved, cv2.pyrDown),
    }
    for text, (peer, opencv) in jobs.items():
        filter = Filter.parse(text)
        page = colour if len(filter.graph(8).inputs) == 3 else grey
        calls = [filter.apply, peer, opencv] if opencv else [filter.apply, peer]
        (ours, *theirs), _ = time_jobs(*(partial(call, page) for call in calls))
        library = _LIBRARIES.get(peer, "scikit-image")
        for name, seconds in zip((library, "OpenCV"), theirs, strict=False):
            yield peer_row(f"Golden `{text}`", ours, f"The like in {name}", seconds)


def simulation_rows(page: Image) -> Iterator[str]:
    run = partial(simulate, Filter.parse("median:3"), page, bits=1)
    run()  # builds the model
    (ours, lept, scipy), (result, _, expected) = time_jobs(
        run,
        partial(leptonica.call, "pixBlockrank", leptonica.Pix.of(page), None, 1, 1, 0.5),
        partial(ndimage.median_filter, page.astype(np.uint8), 3, mode="nearest"),
    )
    _check_equal(result.image, expected)
    job = f"Simulated `median:3` core, binary, {result.lanes} lanes, with its check"
    yield peer_row(job, ours, "Leptonica `pixBlockrank`", lept)
    yield peer_row(job, ours, "SciPy `median_filter`", scipy)


def growth(filter: Filter, page: Image) -> float:
    """The processor time for ten pages in one image, over that for one page."""

    def one_by_one() -> None:
        # Time jobs of equal length: the best of a few short runs would favour the single page.
        for _ in range(10):
            filter.apply(page)

    together = partial(filter.apply, np.tile(page, (5, 2)))
    (apart, joined), _ = time_jobs(one_by_one, together)
    return 10 * joined / apart


def growth_rows(grey: Image, binary: Image) -> Iterator[str]:
    for text, page, depth in (("median:15", binary, "binary"), ("median:3", grey, "8 bits")):
        ratio = growth(Filter.parse(text), page)
        job = f"Processor time for ten pages in one image, `{text}`, {depth}"
        yield f"| {job} | {ratio:.1f}× one page's |"


def memory_rows(page: Image) -> Iterator[str]:
    image = np.tile(page, (5, 2))
    for text in MEMORY_FILTERS:
        tracemalloc.start()
        result = Filter.parse(text).apply(image)
        megabytes = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
        tracemalloc.stop()
        job = f"Memory beyond the images for ten pages, `{text}`, 8 bits"
        yield f"| {job} | {megabytes:.0f} MB |"


def table() -> str:
    """Measure the software, and give the results in Markdown."""
    cv2.setNumThreads(1)
    threadpool_limits(1)
    grey, binary = draw_pages()
    lines = [
        "| One A4 page | Time | Peer | Peer's time | Speed-up |",
        "|---|--:|---|--:|--:|",
        *binary_rows(binary),
        *grey_rows(grey),
        *large_rows(grey),
        *formula_rows(grey),
        *vision_rows(grey),
        *simulation_rows(binary),
        "",
        "| Golden model | Measured |",
        "|---|--:|",
        *growth_rows(grey, binary),
        *memory_rows(grey),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(table(), end="")
