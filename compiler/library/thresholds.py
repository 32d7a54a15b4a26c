"""Stages that make a binary image."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ..builder.builder import Builder
from ..builder.functions import clamp, quotient, sqrt
from ..builder.runtime import AnyWindow
from ..builder.settings import Percent
from ..builder.stage import Kind, stage
from ..builder.value import Operand, Value, each
from ..errors import DepthError, InputError
from ..ir.nodes import Node
from ..ir.window import Window
from ..ir.windowed import Nakagawa, Regions
from .convolution import mean


@stage(
    "threshold",
    "50%",
    "1 where the pixel is at least this",
    kind=Kind.COUNTS,
    max_value=1,
    signed=True,
    chain_only=True,
)
def threshold(b: Builder, x: Value, level: int | Percent) -> Value:
    return x >= _checked_level(level, 0, b.white)


def thresholded_sum(b: Builder, x: Value, window: Window, level: int | Percent) -> Value:
    """`sum+threshold` as one step, so that its weights may be negative."""
    level = _checked_level(level, window.negative * b.white, window.positive * b.white)
    return b.sum(x, window) >= level


def _checked_level(level: int | Percent, least: int, most: int) -> int:
    """A level one above every value is allowed, and lets nothing pass."""
    level = level.of(most) if isinstance(level, Percent) else level
    if not least <= level <= most + 1:
        raise DepthError(
            f"threshold {level} lies outside the values that reach it, {least} to {most};"
            " check the depth, or give a percentage"
        )
    return level


@stage("adaptive", "15:7", "1 where the pixel is above the local mean less this", max_value=1)
def adaptive(b: Builder, x: Value, window: AnyWindow, c: Operand = 0) -> Value:
    return x > mean(b, x, window) - c


@stage(
    "sauvola",
    "25:0.2",
    "binarizes by the local mean and deviation",
    depths=range(8, 17),
    max_value=1,
)
def sauvola(b: Builder, x: Value, window: AnyWindow, k: Decimal = Decimal("0.2")) -> Value:
    """In fixed point: the mean has 8 bits of fraction, the deviation 1, and k 10."""
    if not window.flat:
        raise InputError("sauvola needs a plain rectangle for a window, such as 25")
    n, gain = b.weight(window), round(Fraction(k) * 1024)
    of_squares = b.with_border(replace(b.border, value=b.border.value**2))

    def binarize(channel: Node) -> Node:
        x, bits = Value.of(channel), max(b.white, channel.high).bit_length()
        most = max(x.high, b.border.value)
        mean = quotient(256 * b.sum(x, window), n, 256 * most)
        power = quotient(of_squares.sum(x * x, window), n, most**2)
        variance = clamp(power - (mean * mean >> 16), 0, (1 << 2 * bits - 2) - 1)
        deviation = sqrt(4 * variance)
        factor = gain * deviation + (1024 - gain << bits) >> 4
        return (x > mean * factor >> bits + 14).nodes[0]

    return each(binarize, x)


@stage(
    "nakagawa",
    "region_size=32",
    "binarizes by thresholds that a host fits",
    depths=range(8, 9),
    max_value=1,
    chain_only=True,
)
def nakagawa(
    b: Builder,
    x: Value,
    *,
    region_size: int = Regions.region_size,
    sdev_limit: Decimal | float = Regions.sdev_limit,
    mean_limit: Decimal | float = Regions.mean_limit,
    min_ratio: Decimal | float = Regions.min_ratio,
    max_ratio: Decimal | float = Regions.max_ratio,
    valley_to_peak: Decimal | float = Regions.valley_to_peak,
    split: str = Regions.split,
) -> Value:
    if float(min_ratio) >= float(max_ratio):
        raise InputError("nakagawa's min_ratio must be below its max_ratio")
    limits, ratios = (float(sdev_limit), float(mean_limit)), (float(min_ratio), float(max_ratio))
    regions = Regions(region_size, *limits, *ratios, float(valley_to_peak), split)
    return each(lambda node: Nakagawa(node, regions), x)
