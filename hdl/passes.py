"""From primitives to passes over the image."""

from rankline.golden.primitives import Gradient, Primitive, Residue, Threshold, Windowed

from .datapath.arithmetic import at_least
from .datapath.primitives import excess, filtered
from .pipeline import Vec, constant
from .stage import Pass
from .window.view import View


def reach(stage: Windowed) -> tuple[int, int, int, int]:
    """How far the stage looks left, right, up and down."""
    window = stage.window
    # An even window's mirror image, or its reflection, reaches one further on its short side.
    if stage.border.mode == "mirror" or isinstance(stage, Gradient):
        across, down = max(window.left, window.right), max(window.above, window.below)
        return across, across, down, down
    return window.left, window.right, window.above, window.below


def passes(stage: Primitive) -> list[Pass]:
    """The passes that compute `stage`, in order."""
    name = type(stage).__name__.lower()
    if isinstance(stage, Residue):
        return _residue(stage)
    if isinstance(stage, Threshold):
        level = constant(stage.level)
        return [Pass(name, stage.top, lambda v, xs: [at_least(v.pipe, x, level) for x in xs])]
    assert isinstance(stage, Windowed)
    return [Pass(name, stage.top, lambda v, xs: [filtered(v, x, stage) for x in xs], reach(stage))]


def _residue(stage: Residue) -> list[Pass]:
    """The input travels beside its first result as a second set of channels."""

    def first(view: View, channels: list[Vec]) -> list[Vec]:
        results = [filtered(view, pixels, stage.first) for pixels in channels]
        return results + [view.centre(pixels) for pixels in channels]

    def second(view: View, channels: list[Vec]) -> list[Vec]:
        half = len(channels) // 2
        pairs = [
            (view.centre(original), filtered(view, pixels, stage.second))
            for pixels, original in zip(channels[:half], channels[half:], strict=True)
        ]
        return [excess(view.pipe, *(pair[::-1] if stage.first.largest else pair)) for pair in pairs]

    return [
        Pass("extreme", stage.top, first, reach(stage.first)),
        Pass("residue", stage.top, second, reach(stage.second)),
    ]
