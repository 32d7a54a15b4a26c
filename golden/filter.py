"""A filter: a chain of stages or a formula, a border and a polarity."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankline.compiler.builder.builder import MAX_BITS
from rankline.compiler.errors import ChannelError, DepthError, InputError, warn
from rankline.compiler.frontend import files
from rankline.compiler.frontend.chain import StageCall, parse_chain
from rankline.compiler.frontend.formula import Formula, is_formula
from rankline.compiler.frontend.lowering import lower
from rankline.compiler.frontend.printing import formula_text
from rankline.compiler.frontend.tracing import trace
from rankline.compiler.ir.border import Border
from rankline.compiler.ir.graph import Graph
from rankline.compiler.words import choice, within

from .arguments import check_arguments
from .model.frames import FrameModel, SequenceModel, Statistics
from .pixels import Array, checked_frame, checked_inputs
from .progress import Progress, silent

MAX_WEIGHTS = 255 * 255  # written out one by one, over all stages
MAX_TEXT = 1 << 20  # characters; room for any filter within the other limits


@check_arguments
@dataclass(frozen=True)
class Filter:
    """A checked filter. Make one with `parse`, `trace` or `from_toml`.

    It has `stages`, or else a `formula`. `border` is None where each stage uses its default.
    `foreground` says which colour of an image file is on; arrays and cores are not affected by it.
    `white` is M for an image file in which that is not the largest value of its depth.
    """

    stages: tuple[StageCall, ...]
    border: Border | None = None
    foreground: str = "white"
    _: KW_ONLY
    formula: Formula | None = None
    white: int | None = None

    def __post_init__(self) -> None:
        foreground = choice(self.foreground, "foreground", ("white", "black"))
        object.__setattr__(self, "foreground", foreground)
        written = [s.window for s in self.stages if s.window and not s.window.name]
        _check_weights(sum(window.width * window.height for window in written))
        self._any_graph()  # if no depth suits it, fail now

    @classmethod
    @check_arguments
    def parse(cls, text: str, border: str | None = None, foreground: str = "white") -> "Filter":
        """The filter that a chain such as `median:9+threshold:40%`, or a formula, spells."""
        _check_text(text)
        edge = None if border is None else Border.parse(border)
        if is_formula(text):
            return cls((), edge, foreground, formula=Formula(text))._log_warnings()
        return cls(parse_chain(text), edge, foreground)._log_warnings()

    @classmethod
    @check_arguments
    def trace(
        cls, function: Callable[..., Any], border: str | None = None, foreground: str = "white"
    ) -> "Filter":
        """The filter that a function of the pixel computes with operators and `rankline.ops`.

        The function runs once, now. `str` of the filter is the formula that it amounts to.
        """
        return cls.parse(formula_text(trace(function)), border, foreground)

    @classmethod
    @check_arguments
    def from_toml(cls, source: str | bytes) -> "Filter":
        """The filter in the contents of a filter file."""
        _check_length(len(source) // 2)  # UTF-16 takes two bytes a character
        text = files.decode(source) if isinstance(source, bytes) else source
        _check_text(text)
        stages, formula, border, foreground = files.load(text)
        return cls(stages, border, foreground, formula=formula)._log_warnings()

    def to_toml(self) -> str:
        """The contents of a filter file: the stages or formula, the border and the foreground."""
        return files.dump(self.stages, self.formula, self.border, self.foreground)

    def __str__(self) -> str:
        """The stages or the formula, as text that parses back."""
        return self.formula.text if self.formula else "+".join(map(str, self.stages))

    def __repr__(self) -> str:
        border = self.border and str(self.border)
        text = f"Filter.parse({str(self)!r}, {border!r}, {self.foreground!r})"
        return f"replace({text}, white={self.white})" if self.white else text

    def graph(self, bits: int, channels: int | None = None) -> Graph:
        """What model and hardware both compute, by default for the likeliest channels that do."""
        max_value = (1 << within(bits, "bits", 1, MAX_BITS)) - 1
        refusals = []
        for count in (channels,) if channels else (1, 3, 2, 4):
            try:
                return _lowered(self, max_value, count)
            except ChannelError as error:
                refusals.append(error)
        # The channels that got furthest are the ones that the filter was written for.
        raise max(reversed(refusals), key=lambda error: error.operations)

    @cached_property
    def depths(self) -> tuple[int, ...]:
        """The depths in bits that the filter takes: (1,) for `blocksum`, (8,) for `nakagawa`."""
        return tuple(filter(self._takes, range(1, MAX_BITS + 1)))

    def bits_out(self, bits: int) -> int:
        """The depth of the result for pixels of `bits` bits."""
        return self.graph(bits).bits_out

    @check_arguments
    def apply(
        self,
        image: ArrayLike,
        bits: int | None = None,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        inputs: Mapping[str, ArrayLike] | None = None,
        progress: Progress | None = None,
    ) -> NDArray[Any]:
        """Filter an array of shape (height, width) or (height, width, channels), exactly.

        `bits` defaults to 1 for `bool`, 8 for `uint8` and 16 for `uint16`. The result has the
        smallest integer type that holds its range, or is `bool` if it is binary and `image` was.
        A filter that mixes channels into one gives (height, width). `params` gives values to the
        filter's run-time parameters by name; the others keep their defaults. `inputs` gives an
        image to each further input. A statistic is that of this image.
        """
        return self._model(image, bits, params, inputs).result(progress or silent)

    @check_arguments
    def statistics(
        self,
        image: ArrayLike,
        bits: int | None = None,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        inputs: Mapping[str, ArrayLike] | None = None,
    ) -> Statistics:
        """The statistics that the filter names, of one image. The arguments are those of `apply`.

        Each is a number, or a list with one for each channel. A histogram is an array.
        """
        return self._model(image, bits, params, inputs).statistics()

    @check_arguments
    def apply_frames(
        self,
        frames: Iterable[ArrayLike],
        bits: int | None = None,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        inputs: Mapping[str, Sequence[ArrayLike]] | None = None,
    ) -> list[NDArray[Any]]:
        """What a core makes of these frames after a reset: each uses the statistics of the one
        before the last. `inputs` has as many frames for each further input."""
        images = [checked_frame(frame, bits) for frame in frames]
        graphs = {self.graph_for(*image) for image in images}
        if len(graphs) > 1:
            raise InputError("the frames must all have the same depth and channels")
        further = inputs or {}
        for name in (name for name, given in further.items() if len(given) != len(images)):
            raise InputError(f"the input {name} needs {len(images)} frames, as many as x has")
        results = []
        for graph in graphs:
            sequence = SequenceModel(graph)
            for number, (pixels, _) in enumerate(images):
                given = checked_inputs(graph, pixels, {k: v[number] for k, v in further.items()})
                results.append(sequence.next(pixels, params, given).result())
        return results

    def _model(
        self,
        image: ArrayLike,
        bits: int | None,
        params: Mapping[str, ArrayLike] | None,
        inputs: Mapping[str, ArrayLike] | None,
    ) -> FrameModel:
        pixels, bits = checked_frame(image, bits)
        graph = self.graph_for(pixels, bits)
        return FrameModel(graph, pixels, params, checked_inputs(graph, pixels, inputs))

    def graph_for(self, pixels: Array, bits: int) -> Graph:
        """The graph that the model runs on an image: one channel's, where that can serve each."""
        graph = self.graph(bits)
        if graph.per_channel and not (graph.further_inputs or graph.once_a_frame):
            return graph
        return self.graph(bits, np.atleast_3d(pixels).shape[2])

    def _any_graph(self) -> Graph:
        return self.graph(next(filter(self._takes, (8, 1, 16, *range(2, MAX_BITS))), 8))

    def _log_warnings(self) -> "Filter":
        """Logs the warnings about a filter's text, once as it is read."""
        for warning in self._any_graph().warnings:
            warn(warning)
        return self

    def _takes(self, bits: int) -> bool:
        try:
            self.graph(bits)
        except DepthError:
            return False
        return True


@lru_cache(maxsize=32)
def _lowered(filter: Filter, max_value: int, channels: int) -> Graph:
    white = min(filter.white or max_value, max_value)
    return lower(filter.formula or filter.stages, filter.border, max_value, white, channels)


def _check_text(text: str) -> None:
    """Refuse what would take seconds to read, before reading it."""
    _check_length(len(text))
    _check_weights(text.count(",") // 3)  # a file may have two commas a weight, and comments


def _check_length(characters: int) -> None:
    if characters > MAX_TEXT:
        raise InputError(f"a filter may be {MAX_TEXT} characters long at most")


def _check_weights(count: int) -> None:
    if count > MAX_WEIGHTS:
        raise InputError(f"a filter may spell out {MAX_WEIGHTS} weights at most")
