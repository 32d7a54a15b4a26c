"""Running sums over long flat windows, whose logic does not grow with the window's length.

Each step adds the value that enters the window and subtracts the one that leaves. A run is a line
or a column of the image. A second accumulator gathers the initial sum, for the run's first
position, while the previous run may still be leaving.
"""

from collections import Counter
from dataclasses import replace
from itertools import groupby

from amaranth import Cat, Const, Mux

from ..pipeline import CARRY, Pipeline
from ..vec import Vec, constant
from ..window.axis import WindowAxis
from ..window.taps import Padding, border_source
from ..wires import fit
from .arithmetic import add, choose, subtract, weighted_sum
from .source import Source


def running_sum(axis: WindowAxis, values: Source, reach: tuple[int, int], padding: Padding) -> Vec:
    """The sum of `values` from `reach[0]` positions before to `reach[1]` after."""
    pipe, (before, after), lanes = axis.pipe, reach, axis.stride
    entering, leaving, newest = values.running_taps(axis, padding, reach)
    total = _lanes(entering, lanes)[0].within(0, entering.high * (before + after + 1))

    weights = Counter(range(after + 1))
    start = 0
    if padding.mode == "constant":
        start = before * padding.value
    else:
        weights.update(
            border_source(padding.mode, 0, -distance) for distance in range(1, before + 1)
        )
    initial_sum = _initial_sum(axis, newest, weights, start, total)

    gains, losses = (_lanes(v, lanes) for v in (entering, leaving))
    gains[0] = choose(pipe, "gain", axis.at_start, initial_sum, gains[0])
    changes = _prefix_sums(
        pipe, [subtract(pipe, *pair) for pair in zip(gains, losses, strict=True)]
    )
    change = choose(pipe, "change", axis.valid, changes[-1], constant(0))
    kept, _ = _accumulate(axis, total, axis.at_start, 0, change)
    offsets = [gains[0], *(add(pipe, *pair) for pair in zip(gains[1:], changes, strict=False))]
    return add(pipe, kept, pipe.join(offsets)).within(0, total.high)


def _lanes(vec: Vec, lanes: int) -> list[Vec]:
    size = vec.count // lanes
    return [vec.part(lane * size, size) for lane in range(lanes)]


def _prefix_sums(pipe: Pipeline, vecs: list[Vec]) -> list[Vec]:
    if len(vecs) == 1:
        return vecs
    half = len(vecs) // 2
    low, high = _prefix_sums(pipe, vecs[:half]), _prefix_sums(pipe, vecs[half:])
    return low + [add(pipe, low[-1], vec) for vec in high]


def _accumulate(
    axis: WindowAxis, like: Vec, restart: Vec, start: int, term: Vec
) -> tuple[Vec, Vec]:
    """An accumulator that loads `start` on `restart`. Returns it before and after adding `term`."""
    restart, term = axis.pipe.align([restart, term], axis.pipe.levels)
    lanes = range(like.count)

    def begun(old: Vec) -> Vec:
        value = Mux(restart.value, Const(start, like.width).replicate(like.count), old.value)
        return replace(old, value=value, depth=1, name="so_far")

    def update(old: Vec) -> Vec:
        so_far = begun(old)
        value = Cat(fit(so_far.element(i) + term.element(i), like.width) for i in lanes)
        return replace(old, value=value, depth=1 + CARRY, name="accumulated")

    old, new = axis.feedback(like, term.time, update)
    return begun(old), new


def _initial_sum(
    axis: WindowAxis, newest: Vec, weights: Counter[int], start: int, like: Vec
) -> Vec:
    """`start` plus the run's first values, weighted by position, in time for its first output."""
    pipe, lanes = axis.pipe, axis.stride
    steps = axis.after // lanes + 1

    def has_weight(lane: int, weight: int) -> Vec:
        """Whether the value that is arriving in `lane` has this weight."""
        spans, step = [], 0
        for found, run in groupby(weights[step * lanes + lane] for step in range(steps)):
            first, step = step, step + len(list(run))
            if found == weight:
                begun = axis.received[first - 1].value if first else Const(1)
                spans.append(begun & ~axis.received[step - 1].value if step < steps else begun)
        return pipe.logic(
            "in_initial_sum", lambda input_valid: input_valid.value & Cat(spans).any(), input_valid
        )

    input_valid, terms = axis.input_valid, []
    for lane, vec in enumerate(_lanes(newest, lanes)):
        for weight in sorted({weights[step * lanes + lane] for step in range(steps)} - {0}):
            part = choose(pipe, "initial_term", has_weight(lane, weight), vec, constant(0))
            terms.append((part, weight))
    restart = pipe.bitwise("run_starts", lambda t, p: t & ~p, input_valid, axis.received[0])
    term = weighted_sum(pipe, terms)
    if steps > axis.lookahead:
        return _accumulate(axis, like, restart, start, term)[1]
    # The sum was complete one beat before the first output. The current beat may be the next run's.
    whole = pipe.registered(_accumulate(axis, like, restart, start, term)[1])
    return replace(whole, time=whole.time - 1)
