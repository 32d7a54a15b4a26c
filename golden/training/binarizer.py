"""`net` from grey to binary: ReLU units over local means, minima and maxima.

The features are logarithms of differences of grey level, so that their sums compare ratios, and
faint ink looks much like dark ink.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from math import log2, prod

import numpy as np

from rankline.compiler.ir.border import Border
from rankline.compiler.ir.window import Window

from ..filter import Filter
from ..pixels import Array
from .augmentation import AUGMENTATIONS, Page, augmented_crops
from .examples import Examples
from .formulas import Features, relu_lines, wrap_line
from .network import NetworkConfig, Samples, fit_network, stratified_sample

MIN_BINARIZER_SIDE = 5  # the smallest width or height of the window
FAN_IN, STEPS = 9, 25_000
SAMPLE = 700_000  # pixels of the examples, and as many again of augmented crops
ROUNDS = 130  # the most rounds of augmentation, over all the pages
_MIN_INK_FRACTION = 0.03  # a page is weighted as if it had at least this fraction of ink
_INK_WEIGHT = 1.15  # the F-measure loses more by a missed pixel of ink than by a false one
_MINIMUM_ROWS = 9  # the rows that the tallest minimum samples


def _log_table(steps: int, unit: int, max_value: int, sizes: range) -> list[int]:
    """A logarithmic look-up table with `steps` per octave, roughly linear within `unit` of 0."""
    sizes_and_signs = ((abs(size), -1 if size < 0 else 1) for size in sizes)
    return [sign * min(max_value, round(steps * log2(1 + n / unit))) for n, sign in sizes_and_signs]


_TABLES = {
    "log": _log_table(5, 4, 31, range(256)),
    "signed_log": _log_table(5, 4, 31, range(-64, 64)),
    "coarse_log": _log_table(3, 5, 15, range(256)),
    "exp": [round(2 ** (0.8 * n)) - 1 for n in range(16)],
}
_DARK, _FAR, _SHARP = 64 >> 3, _TABLES["log"][150], 23
_DIFFERENCES = {
    "over1": "smooth - low1",
    "over2": "smooth - low2",
    "over3": "smooth - low3",
    "under1": "high1 - smooth",
    "under3": "high3 - smooth",
    "depth": "level - low3",
}
_FEATURE_NAMES = [
    "dip",
    "edges",
    "edge_near",
    "energy",
    "texture",
    "variety",
    "shade",
    "relief",
]
_FEATURE_NAMES += _DIFFERENCES


def _divides_by_shift(size: tuple[int, ...]) -> bool:
    """Whether a shift gives a mean over this rectangle to a quarter of a level."""
    octaves = log2(prod(size))
    return abs(octaves - round(octaves)) < 0.0015


def _feature_lines(window: Window) -> list[str]:
    """The formula lines that define the network's input features, in two passes of a core.

    The first pass's results are stored in the second's line buffers, so they have few bits. A
    minimum costs a comparator per row but few for its width, so the tallest skips rows.
    """
    width, height = window.width - 2, window.height - 2  # the first pass uses a 3x3 window

    def box(across: int, down: int) -> str:
        return f'"{min(across, width)}x{min(down, height)}"'

    whole, half = box(width, height), max(3, width // 2)
    step = -(-(height - 1) // (_MINIMUM_ROWS - 1))
    rows = ("0/" * (step - 1)).join(["1/"] * ((height - 1) // 2 // step * 2 + 1))
    sizes = product(range(1, half + 2), range(1, height + 1))
    mean_size = max(filter(_divides_by_shift, sizes), key=prod)
    pixels = width * height
    shift = round(log2(pixels))  # approximates the division of a mean
    return [
        "# Within 3x3 pixels: the shade without its grain, the edge, and the pixel's own darkness.",
        "smooth = gauss(x, 3)",
        "edge = lut(to_bits(sobel(x) >> 2, 8), coarse_log)",
        "dip = lut(to_bits(max(x, 3) - x, 8), coarse_log)",
        "# Edges close by, and their energy, mean and variance over the whole window.",
        "edges = sum(edge, 3) >> 2",
        f"edge_near = max(edge, {box(7, 7)})",
        f"strong = 8 * sum(lut(edge, exp), {whole}) >> {shift}",
        "energy = lut(to_bits(strong, 8), coarse_log) + lut(to_bits(strong >> 5, 8), coarse_log)",
        f"average = 16 * sum(edge, {whole}) >> {shift}",
        f"power = 4 * sum(edge * edge, {whole}) >> {shift}",
        "texture = average >> 2",
        f"variety = to_bits({round(64 * pixels / 2**shift)} * power - average * average >> 8, 5)",
        "# The darkest and the lightest: close by, a few strokes wide, and far.",
        f"low1 = min(smooth, 3); high1 = max(smooth, {box(5, 5)})",
        f"low2 = min(smooth, {box(15, 9)})",
        f'low3 = min(min(smooth, "{rows}"), {box(width, 1)}); high3 = max(smooth, {box(half, 9)})',
        f"level = sum(smooth, {box(*mean_size)}) >> {round(log2(prod(mean_size)))}",
        "# How the pixel and its surroundings stand to one another.",
        "shade = smooth >> 3",
        "relief = lut(to_bits(high1 - level + 64, 7), signed_log)",
        *(
            f"{name} = lut(to_bits({difference}, 8), log)"
            for name, difference in _DIFFERENCES.items()
        ),
    ]


class Binarizer:
    """Samples the examples and their augmentations once, and reuses them for every fold."""

    def __init__(self, examples: Examples, window: Window, border: Border, seed: int) -> None:
        self._examples, self._border, self._seed = examples, border, seed
        self._lines = [
            "# Differences of shade count by their logarithms.",
            *(wrap_line(f"{name} = {table}") for name, table in _TABLES.items()),
            *_feature_lines(window),
        ]
        self._samples: list[tuple[Array, Array, Array]] = []  # inputs, gains and folds

    @cached_property
    def _normalisation(self) -> str:
        """The formula line that normalises x to dark ink on light paper, at 8 bits."""
        sums = np.zeros((2, 2))
        for pair in self._examples.pairs:
            ink = pair.clean == self._examples.ink
            sums += [[pair.noisy.sum(where=part, dtype=float), part.sum()] for part in (ink, ~ink)]
        on_ink, on_paper = sums[:, 0] / np.maximum(sums[:, 1], 1)
        return f"x = to_bits({'(M - x)' if on_ink > on_paper else 'x'} * 256 // (M + 1), 8)"

    @cached_property
    def _pages(self) -> list[Page]:
        examples = self._examples
        normalise = Filter.parse(f"{self._normalisation}; to_bits(x, 8)").apply
        return [
            Page(normalise(pair.noisy, examples.bits), pair.clean == examples.ink, pair.folds)
            for pair in examples.pairs
        ]

    @cached_property
    def _black_is_ink(self) -> bool:
        """False if most pure black pixels of the examples are not ink, as in a black margin."""
        black = np.concatenate([page.ink[page.pixels == 0] for page in self._pages])
        return 2 * int(black.sum()) >= black.size

    @property
    def sauvola(self) -> str:
        """The baseline `sauvola:25`, with the polarity and depth of the examples."""
        if "M - x" in self._normalisation or self._examples.ink or self._examples.bits < 8:
            invert = "~" if self._examples.ink else ""
            return f"{self._normalisation}; {invert}sauvola(x, 25)"
        return "sauvola:25"

    def fit(self, folds: list[int], units: int, on_progress: Callable[[float], None]) -> str:
        """The formula of a binarizer for these folds."""
        start = 0 if self._samples else 0.7
        self._samples = self._samples or list(
            self._sample(lambda fraction: on_progress(start * fraction))
        )
        inputs, gains, sample_folds = map(np.concatenate, zip(*self._samples, strict=True))
        rows = Samples(inputs, gains * np.isin(sample_folds, folds))
        config = NetworkConfig(
            units,
            FAN_IN,
            rectified=True,
            max_output_weight=8,
            steps=STEPS,
            rate=0.07,
            shifts_only=True,
        )
        network = fit_network(
            rows, config, self._seed, lambda fraction: on_progress(start + (1 - start) * fraction)
        )
        lines, vote = relu_lines(network, _FEATURE_NAMES)
        lines = ["# Trained units weigh all that, and vote.", *lines, f"ink = ({vote}) > 0"]
        # The network learns strokes of a usual width, and alone would hollow out wider ones.
        if self._black_is_ink:
            lines += [
                "# White is paper and black is ink, so a binary page comes back unchanged.",
                "ink = ink & (x < 255) | (x == 0)",
                "# A headline is dark, beside bright paper, and has sharper edges than a margin.",
                f"ink = ink | (shade < {_DARK}) & (under3 >= {_FAR}) & (energy >= {_SHARP})",
            ]
        result = "ink" if self._examples.ink else "~ink"
        return "\n".join([self._normalisation, *self._lines, *map(wrap_line, lines), result])

    def _sample(self, on_progress: Callable[[float], None]) -> Iterator[tuple[Array, Array, Array]]:
        examples, generator = self._examples, np.random.default_rng(self._seed)
        features = Features(self._lines, _FEATURE_NAMES, 8, self._border)
        count = len(examples.pairs)
        rounds = -(-min(ROUNDS, 4 + examples.pixels // 100_000) // count)

        def sample_pixels(page: Page, weight: float, size: int) -> tuple[Array, Array, Array]:
            """Importance-sample pixels, favouring ink and edges, since bare paper is easy."""
            values = features.of(page.pixels)
            edge = values[..., _FEATURE_NAMES.index("edges")]
            important = page.ink | (edge > np.quantile(edge[::2, ::2], 0.75))
            importance = important * np.uint8(8) + np.uint8(1)
            cumulative = importance.cumsum(dtype=float)
            size = max(1, min(size, importance.size))
            at = np.unravel_index(stratified_sample(cumulative, size, generator), importance.shape)
            costs = weight * cumulative[-1] / (importance.size * size) / importance[at]
            return values[at], np.where(page.ink[at], _INK_WEIGHT, -1) * costs, page.folds[at]

        for number, page in enumerate(self._pages):
            # Pages have equal weight in the mean F-measure, where errors are relative to the ink.
            weight = 1 / max(_MIN_INK_FRACTION, float(page.ink.mean()))
            yield sample_pixels(page, weight, SAMPLE // count)
            crop_count = rounds * len(AUGMENTATIONS)
            for done, (augmented, fraction) in enumerate(augmented_crops(page, rounds, generator)):
                yield sample_pixels(augmented, weight * fraction, SAMPLE // (crop_count * count))
                on_progress((number + done / crop_count) / count)
