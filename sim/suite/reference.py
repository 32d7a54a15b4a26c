"""What a user gives `verify` to test with: images, and a model or their expected results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError
from rankline.compiler.words import within
from rankline.hdl.spec import CoreSpec
from rankline.host.functions import guarded

from ..beats import Image
from ..dut.ports import WINDOW, Ports
from ..models import Model, ModelSpec, lookup, with_model
from ..stimulus.patterns import checked_for_core
from ..stimulus.windows import padded

_MAX_BITS_OUT, _MAX_MARGIN = 32, 1024
_SAMPLE_SIDE = 48  # of the frames that show a model's format, where the core takes any size


@dataclass(frozen=True)
class Reference:
    """The options of `verify` of these names. `own_core` is whether it checks a user's design."""

    images: Mapping[str, ArrayLike]
    model: Model | None
    expect: Sequence[ArrayLike] | None
    bits_out: int | None
    margin: int | None
    own_core: bool

    @classmethod
    def of(
        cls,
        image: ArrayLike | None,
        images: Mapping[str, ArrayLike] | Sequence[ArrayLike],
        model: Callable[..., Any] | str | None,
        expect: Any,
        bits_out: int | None,
        margin: int | None,
        own_core: bool,
    ) -> "Reference":
        """Raises InputError for options that do not go together."""
        if not isinstance(images, Mapping):
            images = {str(number): each for number, each in enumerate(images, 1)}
        images = {**({} if image is None else {"image": image}), **images}
        if expect is not None:
            is_one = isinstance(expect, np.ndarray) and len(images) == 1 and expect.ndim < 4
            expect = [expect] if is_one or not np.iterable(expect) else list(expect)
            if model:
                raise InputError("give --model or --expect, and not both")
            if len(expect) != len(images) or not images:
                raise InputError(
                    f"--expect needs one result for each --image, but there are {len(expect)} "
                    f"results and {len(images)} images"
                )
        elif not model and (bits_out, margin) != (None, None):
            raise InputError("--bits-out and --margin describe a --model or --expect, not a filter")
        if bits_out is not None:
            within(bits_out, "--bits-out", 1, _MAX_BITS_OUT)
        if margin is not None:
            within(margin, "the margin", 0, _MAX_MARGIN)
        function = guarded(model, "--model") if model else None
        return cls(images, function, expect, bits_out, margin, own_core)

    @property
    def is_given(self) -> bool:
        """Whether it takes the place of the filter."""
        return bool(self.model or self.expect)

    def frames(self, spec: CoreSpec) -> dict[str, Image]:
        """The images. Raises InputError if the core does not accept one."""
        frames = {}
        for name, image in self.images.items():
            try:
                frames[name] = checked_for_core(spec, image)
            except InputError as error:
                raise InputError(f"{name}: {error}" if len(self.images) > 1 else error) from None
        return frames

    def applied(self, spec: CoreSpec, ports: Ports) -> CoreSpec:
        """`spec`, with the results that a core with these ports should give."""
        if self.is_given:
            spec = self._modelled(spec)
        if WINDOW not in ports.roles or self.expect:
            return spec
        if spec.graph.once_a_frame or spec.size_out(spec.largest) != spec.largest:
            raise InputError(f"a core with {WINDOW} can have no frame statistics or size change")
        return _on_padded_frames(spec)

    def _modelled(self, spec: CoreSpec) -> ModelSpec:
        if (
            spec.graph.once_a_frame
            or spec.further_inputs
            or (spec.parameters and not self.own_core)
        ):
            raise InputError(
                "a model sees one frame and nothing else, so it cannot stand for a filter with "
                "parameters, frame statistics or further inputs"
            )
        stands_in = self.own_core and not any(spec.reach)
        margin = 0 if self.margin is None and stands_in else self.margin
        if self.model:
            modelled = with_model(spec, self.model, _samples(spec), self.bits_out, margin=margin)
        else:
            frames = list(self.frames(spec).values())
            model = lookup(frames, self.expect or ())
            modelled = with_model(
                spec, model, frames, self.bits_out, margin=margin, known_frames=frames
            )
        if not self.own_core and modelled.output != (
            spec.bits_out,
            spec.channels_out,
            spec.signed_out,
            None,
        ):
            raise InputError("the results must have the depth, channels and size of the filter's")
        return modelled


def _samples(spec: CoreSpec) -> list[Image]:
    """Noise, and noise of only black and white, for the extremes of a model's results."""
    width, height = spec.largest
    if spec.max_size:
        sides = zip(spec.smallest, spec.largest, strict=True)
        width, height = (min(max(low, _SAMPLE_SIDE), high) for low, high in sides)
    white = 2**spec.bits - 1
    shape, dtype = (height, width, spec.channels), np.min_scalar_type(white)
    noise = np.random.default_rng(0).integers(0, white, shape, dtype, endpoint=True)
    return [noise, (noise & 1) * white]


def _on_padded_frames(spec: CoreSpec) -> ModelSpec:
    """A core that is handed its windows treats the padding like any other pixels."""

    def model(frame: Image) -> Image:
        pixels, (above, _, left, _) = padded(spec, frame), spec.reach
        if isinstance(spec, ModelSpec):
            result = spec.result(pixels)
        else:
            result = spec.filter.apply(pixels, spec.bits, params=spec.params)
        return result[above : above + len(frame), left : left + frame.shape[1]]

    if isinstance(spec, ModelSpec):
        return replace(spec, model=model)
    return with_model(spec, model, _samples(spec)[:1], spec.bits_out)
