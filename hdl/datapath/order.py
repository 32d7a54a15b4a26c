"""Order statistics: minimum, maximum and rank."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from math import floor
from operator import and_, or_

from amaranth import Mux, Value

from rankline.compiler.ir.border import Border
from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import Extreme
from rankline.compiler.passes.ranks import extreme_border

from ..pipeline import LUT_INPUTS, Pipeline, fanout_delay
from ..vec import Vec, constant
from ..window.taps import Padding, Taps
from ..window.unordered import unordered_taps
from ..window.view import WindowView
from .arithmetic import at_least, from_bits, is_plane
from .counting import threshold_levels
from .source import Source

_MIN_DOUBLING_WIDTH = 7  # from this width, doubling is cheaper for a striped window


def _min_max_tree(pipe: Pipeline, vecs: Sequence[Vec], largest: bool) -> Vec:
    """The maximum or minimum of `vecs`, by a tree that takes the earliest operands first."""
    pending = list(vecs)
    while len(pending) > 1:
        pending.sort(key=lambda vec: (vec.time, vec.depth))
        if is_plane(pending[0]):
            group, pending = pending[:LUT_INPUTS], pending[LUT_INPUTS:]
            gate = or_ if largest else and_
            pending.append(pipe.bitwise("min_max", lambda *x, gate=gate: reduce(gate, x), *group))
        else:
            a, b, *pending = pending
            order = at_least(pipe, a, b) if largest else at_least(pipe, b, a)
            pending.append(pipe.each("min_max", Mux, order, a, b, high=a.high))
    return pending[0]


def extreme(view: WindowView, pixels: Source, node: Extreme) -> Vec:
    """The minimum or maximum, first down each distinct column and then along the line.

    A rectangle of w × h takes w + h − 2 comparators.
    """
    window, padding = node.window, Padding.of(extreme_border(node))
    lines = pixels.lines(view, window, padding)
    shapes: dict[frozenset[int], list[int]] = defaultdict(list)
    for x, column in enumerate(zip(*window.weights, strict=True)):
        if any(column):
            shapes[frozenset(y for y, weight in enumerate(column) if weight)].append(x)

    done: dict[frozenset[int], Vec] = {}
    taps = []
    for shape in sorted(shapes, key=len):
        # The columns of a disk are nested, so each reuses the result of the one within it.
        within = max((part for part in done if part < shape), key=len, default=frozenset[int]())
        parts = [lines[y] for y in sorted(shape - within)] + ([done[within]] if within else [])
        done[shape] = _min_max_tree(view.pipe, parts, node.largest)
        if window.striped and window.width >= _MIN_DOUBLING_WIDTH and _border_is_neutral(node):
            return _by_doubling(view, done[shape], node)
        along = view.taps(done[shape], window, padding)
        taps += [along[x] for x in shapes[shape]]
    return _min_max_tree(view.pipe, taps, node.largest)


def _border_is_neutral(node: Extreme) -> bool:
    """Whether a striped, nearly centred window may ignore the pixels beside the image."""
    window = node.window
    row = Window(((1,) * window.width,), window.left, 0)
    border = extreme_border(Extreme(node.source, row, node.border, node.largest, node.empty))
    idle = border.mode == "keep" or border == Border("constant", node.empty)
    return idle and node.max_value > 1 and abs(window.left - window.right) <= 1


def _by_doubling(view: WindowView, vec: Vec, node: Extreme) -> Vec:
    """The extreme along the line, with one comparator for each doubling of the width.

    As each value arrives, the extreme of the last 2, 4, 8, … values is computed. Two such runs
    cover the window: one ends at its centre, and one at its right edge.
    """
    pipe, columns, lanes, window = view.pipe, view.columns, view.lanes, node.window
    covered, newest = 1, columns.lookahead * lanes
    while covered <= window.left:
        distance = min(covered, window.left + 1 - covered)
        taps = Taps(columns, vec)
        vec, earlier = taps.raw(newest, lanes), taps.raw(newest - distance, lanes)
        steps = (-((lane - distance) // lanes) for lane in range(lanes))
        inside = pipe.join([columns.received[n - 1] if n else constant(1) for n in steps])
        order = at_least(pipe, earlier, vec) if node.largest else at_least(pipe, vec, earlier)
        vec = pipe.each(
            "run", lambda a, b, x, y: Mux(a & b, x, y), inside, order, earlier, vec, high=vec.high
        )
        covered += distance
    taps = Taps(columns, vec, Padding("nearest"), (0, window.right))
    right = taps.padded(window.right, lanes)  # It is the newer, so the centre can follow from it.
    return _min_max_tree(pipe, [taps.raw(0, lanes), right], node.largest)


def rank_by_bits(
    view: WindowView,
    pixels: Source,
    window: Window,
    border: Border,
    enough: Callable[[Pipeline, list[Vec]], Vec],
    any_order: bool,
) -> Vec:
    """A bit-serial rank filter: one count and threshold per bit, most significant bit first.

    `enough` is the binary filter. It takes one bit plane for each weighted tap, row by row, or in
    `any_order` if the window is flat. Once a tap's bit differs from the result's, the tap is known
    to be above or below the result, so it repeats that bit from then on. Each bit plane is delayed
    before its shift register, so the delay registers hold one column and not a whole window.
    """
    padding = Padding.of(border)
    # Where LUT RAM can replace other flip-flops, a register costs less than a multiplexer.
    any_order &= view.pipe.target.fabric.lut_ram and view.lanes == 1 and window.width > 3
    lines = [view.pipe.registered(line) for line in pixels.lines(view, window, padding)]
    start, lag = lines[0].time, 0
    bits: list[Vec] = []
    for k in reversed(range(pixels.high.bit_length())):
        pipe = view.pipe.scope(f"bit_{k}", f"Computes bit {k} of the rank: count and threshold.")
        due = bits[-1].time - lag if bits else start
        plane = {
            row: pipe.at(replace(line.bit(k), name=f"{line.name}_bit{k}"), due)
            for row, line in enumerate(lines)
            if any(window.weights[row])
        }
        if any_order and padding.mode == "nearest":
            taps = unordered_taps(pipe, view.columns, pipe.align(plane.values()), window)
        else:
            taps = _weighted_taps(view, plane, window, padding.filled(padding.value >> k & 1))
        (fresh,) = pipe.align([pipe.join(taps)], 1)
        if not bits:
            lag = fresh.time - start
            votes, decided = fresh, None
        else:
            votes, decided = _revote(pipe, votes, decided, bits[-1], fresh)
        if k and _takes_two_clocks(pipe, len(taps)):
            # The votes need a register anyway. The other cut then falls where few bits are left.
            votes = pipe.registered(votes)
        result = enough(pipe, [votes.part(i * view.lanes, view.lanes) for i in range(len(taps))])
        bits += pipe.align([replace(result, name=f"ranked_bit{k}")], 1 + fanout_delay(len(taps)))
    return from_bits(view.pipe, "ranked", bits[::-1], pixels.high)


def _takes_two_clocks(pipe: Pipeline, taps: int) -> bool:
    """Whether a count that starts at a register ends in the next clock, in time for the vote."""
    counting, voting = threshold_levels(taps), 1 + fanout_delay(taps)
    return pipe.levels < counting <= floor(pipe.levels) + pipe.levels - voting


def _weighted_taps(
    view: WindowView, lines: dict[int, Vec], window: Window, padding: Padding
) -> list[Vec]:
    """The taps that have a weight, row by row. `lines` has the rows that have any."""
    return [
        tap
        for row, line in lines.items()
        for tap, weight in zip(view.taps(line, window, padding), window.weights[row], strict=True)
        if weight
    ]


def _revote(
    pipe: Pipeline, votes: Vec, decided: Vec | None, result: Vec, fresh: Vec
) -> tuple[Vec, Vec]:
    """The taps' votes on the next bit, and which taps are decided."""

    def differs(votes: Vec, result: Vec, *earlier: Vec) -> Value:
        mismatch = votes.value ^ result.value.replicate(votes.count // result.count)
        return reduce(or_, (vec.value for vec in earlier), mismatch)

    votes, *known = (pipe.at_least_cost(vec, fresh.time) for vec in (votes, decided) if vec)

    def vote(fresh: Vec, votes: Vec, *rest: Vec) -> Value:
        stuck = differs(votes, *rest)
        return stuck & votes.value | ~stuck & fresh.value

    result = replace(result, depth=result.depth + fanout_delay(votes.count // result.count))
    # Otherwise a vote would be computed from `decided`, in as many LUTs and twice the time.
    return (
        pipe.kept_apart(pipe.logic("votes", vote, fresh, votes, result, *known)),
        pipe.logic("decided", differs, votes, pipe.copied(result), *known),
    )
