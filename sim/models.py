"""References in the place of the golden model: a user's function, or the results of some images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError
from rankline.compiler.ir.nodes import Reach
from rankline.hdl.spec import CoreSpec

from .beats import Image

Model = Callable[[Image], ArrayLike]


class OutputFormat(NamedTuple):
    """`size` is that of every result, where the filter of the core would give another."""

    bits: int
    channels: int
    signed: bool
    size: tuple[int, int] | None = None


@dataclass(frozen=True, kw_only=True)
class ModelSpec(CoreSpec):
    """A core whose results `model` gives. Its filter only stands in, unless rankline builds it.

    `margin` is how far the model's window reaches. A model with `known_frames` takes no others.
    """

    model: Model = field(repr=False, compare=False)
    output: OutputFormat
    margin: int | None = None
    known_frames: Sequence[Image] = field(default=(), repr=False, compare=False)

    def __getstate__(self) -> dict[str, object]:
        """The simulator's process needs only the formats, and a function may not be picklable."""
        return super().__getstate__() | {"model": None, "known_frames": ()}

    @property
    def bits_out(self) -> int:
        return self.output.bits

    @property
    def channels_out(self) -> int:
        return self.output.channels

    @property
    def signed_out(self) -> bool:
        return self.output.signed

    @property
    def max_value_out(self) -> int:
        return (1 << self.bits_out - self.signed_out) - 1

    @property
    def reach(self) -> Reach:
        return super().reach if self.margin is None else Reach(*[self.margin] * 4)

    @property
    def smallest(self) -> tuple[int, int]:
        side = 2 * (self.margin or 0) + 1
        width, height = super().smallest
        return max(width, min(side, self.largest[0])), max(height, min(side, self.largest[1]))

    def size_out(self, size: Sequence[int]) -> tuple[int, int]:
        return self.output.size or super().size_out(size)

    def result(self, frame: Image) -> Image:
        """The model's result as (H, W, C). Raises InputError unless the core could give it."""
        return self._checked(_evaluate(self.model, frame), frame)

    def _checked(self, result: Image, frame: Image) -> Image:
        source = "the expected image" if self.known_frames else "the model's result"
        width, height = self.size_out(frame.shape[1::-1])
        if result.shape != (height, width, self.channels_out):
            raise InputError(
                f"{source} has the shape {result.shape}, and must have "
                f"{(height, width, self.channels_out)} for a frame of {frame.shape[1]}x{len(frame)}"
            )
        low, high = -(self.max_value_out + 1) * self.signed_out, self.max_value_out
        for value in (int(result.min()), int(result.max())):
            if not low <= value <= high:
                raise InputError(
                    f"{source} holds {value}, but {self.bits_out}-bit samples go from {low} to "
                    f"{high}\n--bits-out sets their depth"
                )
        return result.astype(np.min_scalar_type(low or high))


def has_only_model(spec: CoreSpec) -> TypeGuard[ModelSpec]:
    """Whether a model alone describes the core, so that even its window is not the filter's."""
    return isinstance(spec, ModelSpec) and spec.margin is not None


def known_frames(spec: CoreSpec) -> Sequence[Image]:
    """The only frames whose results are known. It is empty if any frame can be checked."""
    return spec.known_frames if isinstance(spec, ModelSpec) else ()


def with_model(
    spec: CoreSpec,
    model: Model,
    samples: Sequence[Image],
    bits_out: int | None = None,
    **options: Any,
) -> ModelSpec:
    """`spec` with the channels, sign and size of the model's results for the `samples`."""
    results = [_evaluate(model, frame) for frame in samples]
    height, width, channels = results[0].shape
    resizes = (width, height) != spec.size_out(samples[0].shape[1::-1])
    if resizes and (spec.max_size or spec.interface == "video"):
        raise InputError(
            f"the results are {width}x{height}, unlike the frames; such a size change needs "
            "--size, and an interface other than video"
        )
    output = OutputFormat(
        bits_out or (1 if results[0].dtype == bool else spec.bits_out),
        channels,
        spec.signed_out or any(result.min() < 0 for result in results),
        (width, height) if resizes else None,
    )
    shared = {each.name: getattr(spec, each.name) for each in fields(CoreSpec)}
    modelled = ModelSpec(**shared, model=model, output=output, **options)
    for result, frame in zip(results, samples, strict=True):
        modelled._checked(result, frame)
    return modelled


def lookup(frames: Sequence[Image], results: Sequence[ArrayLike]) -> Model:
    """The model that knows the result of each of these frames, and of no other."""

    def key(frame: Image) -> tuple[object, ...]:
        return frame.shape[:2], frame.astype(np.uint16).tobytes()

    known: dict[tuple[object, ...], ArrayLike] = {}
    for frame, result in zip(frames, results, strict=True):
        if not np.array_equal(known.setdefault(key(frame), result), result):
            raise InputError("two images are equal, but their expected results are not")
    return lambda frame: known[key(frame)]


def _evaluate(model: Model, frame: Image) -> Image:
    """The model gets a copy, which it may change, as (H, W) if it has one channel."""
    pixels = np.atleast_3d(frame)
    returned = model(np.array(pixels[..., 0] if pixels.shape[2] == 1 else pixels))
    result = np.asarray(returned)
    if result.ndim not in (2, 3) or not result.size or result.dtype.kind not in "biuf":
        found = f"the shape {result.shape}" if result.ndim else type(returned).__name__
        raise InputError(f"the model must return an image as an array, not {found}")
    if result.dtype.kind == "f" and not (np.isfinite(result) & (result == result.round())).all():
        raise InputError("the model's result has fractions: round it as the core should")
    return np.atleast_3d(result)
