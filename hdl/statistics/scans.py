"""The statistics that follow from a histogram: ranks, Otsu's threshold and equalisation."""

from fractions import Fraction

from amaranth import Cat, Mux, Signal, Value

from ..datapath import pointwise
from ..datapath.arithmetic import shift_right, subtract, weighted_sum
from ..datapath.tables import TablePort
from ..vec import Vec, constant
from .histogram import Bins
from .sequencer import Sequencer, steady
from .serial import product, quotient, serial_product, serialized


def frame_rank(work: Sequencer, bins: Bins, pixels: Vec, rank: int | Fraction) -> Vec:
    """Marshall's count and threshold, with the frame of so many `pixels` as the window.

    At each level, count the pixels that reach it and threshold that count at the rank. The sum of
    those binary results is the grey one. As in a window, the counter starts at minus the
    threshold, so its sign is the comparator.
    """
    m, threshold = work.m, _threshold(work, pixels, rank)
    everything = work.settled(subtract(work.pipe, pixels, threshold))
    reaching = work.register("reaching", -pixels.high, pixels.high)
    result = work.register("rank", 0, bins.levels - 1)
    with m.If(work.step("starting")):
        m.d.sync += [reaching.eq(everything.element(0)), result.eq(0)]
    with bins.sweep(work) as count:
        with m.If(work.step("counting")):
            m.d.sync += reaching.eq(reaching - count.element(0))
        with m.If(work.step("thresholding") & ~reaching[-1]):
            m.d.sync += result.eq(result + 1)
    return steady(result, 0, bins.levels - 1, "rank")


def _threshold(work: Sequencer, pixels: Vec, rank: int | Fraction) -> Vec:
    """The rank as a number of pixels, from 1 to all of them."""
    if isinstance(rank, int):
        rank = min(max(rank, 1), pixels.high)
        return constant(rank) if rank <= pixels.low else _clipped(work, pixels, 1, rank)
    share, whole = min(rank, Fraction(1)).as_integer_ratio()
    least, most = (max(-(-n * share // whole), 1) for n in (pixels.low, pixels.high))
    if least == most:
        return constant(least)
    scaled = product(work, pixels, constant(share), 0, pixels.high * share)
    rounded_up = work.settled(weighted_sum(work.pipe, [(scaled, 1)], whole - 1))
    return quotient(work, rounded_up, constant(whole), least, most)


def _clipped(work: Sequencer, vec: Vec, least: int, most: int) -> Vec:
    return work.settled(pointwise.clip(work.pipe, vec, least, most))


def otsu_level(work: Sequencer, bins: Bins, pixels: Vec) -> Vec:
    """The lowest level that maximises the variance between the classes, exactly.

    With N pixels whose sum is S, that variance is proportional to d² / (below · above). The
    separation d gains count · (S − level · N) at each level. Each level's fraction is compared with
    the best so far by cross-multiplying, bit-serially, so the long products are never stored.
    """
    m, total, top = work.m, pixels.element(0), bins.levels - 1
    most_pairs = max(pixels.high**2 // 4, 1)
    below, above = (work.register(name, 0, pixels.high) for name in ("below", "above"))
    gain = work.register("gain", -top * pixels.high, top * pixels.high)
    # A serial product begins with a zero, for which this has an extra bit at the bottom.
    doubled = Signal((top * most_pairs).bit_length() + 1, name="separation", reset_less=True)
    candidate = doubled[1:], below, above
    best = [
        Signal(len(value), name=f"best_{name}", reset_less=True)
        for name, value in zip(("separation", "below", "above"), candidate, strict=True)
    ]
    threshold = Signal.like(bins.level, name="threshold", reset_less=True)
    minus_total = work.settled(subtract(work.pipe, constant(0), pixels)).element(0)

    # S is the sum, over the levels, of the pixels above each.
    starting = work.step("starting")
    with bins.sweep(work) as count:
        counting = work.step("counting")
        summing = work.step("summing")
    restarting = work.step("restarting")
    with bins.sweep(work) as count:
        splitting = work.step("splitting")
        _add_product(work, doubled, count.element(0), gain)
        clocks = (top**2 * most_pairs**3).bit_length()
        is_better = _has_more_variance(work, candidate, best, clocks)
        choosing = work.step("choosing")

    with m.If(counting | splitting):
        m.d.sync += [above.eq(above - count.element(0)), below.eq(below + count.element(0))]
    with m.If(summing | choosing):
        m.d.sync += gain.eq(gain + Mux(summing, above, minus_total))
    with m.If(choosing & is_better):
        m.d.sync += [Cat(best).eq(Cat(candidate)), threshold.eq(bins.level)]
    with m.If(starting | restarting):
        m.d.sync += [above.eq(total), below.eq(0)]
    with m.If(starting):
        m.d.sync += [gain.eq(0), doubled.eq(0), threshold.eq(0)]
        m.d.sync += [value.eq(first) for value, first in zip(best, (0, 1, 1), strict=True)]
    return steady(threshold, 0, top, "otsu")


def _add_product(work: Sequencer, doubled: Signal, a: Value, b: Value) -> None:
    """Adds 2 · `a` · `b` to `doubled`, which rotates once through a one-bit adder."""
    m, running = work.m, work.step("separating", len(doubled))
    bit = serial_product(m, serialized(m, a, running), b, running)
    carry = Signal(reset_less=True)
    m.d.sync += carry.eq(running & (doubled[0] & bit | carry & (doubled[0] | bit)))
    with m.If(running):
        m.d.sync += doubled.eq(Cat(doubled[1:], doubled[0] ^ bit ^ carry))


def _has_more_variance(
    work: Sequencer, one: tuple[Value, ...], other: list[Signal], bits: int
) -> Value:
    """Whether d² / (below · above) is larger for `one`. The cross products have so many `bits`."""
    m = work.m
    is_larger = Signal(reset_less=True)
    loading = work.step("loading")
    running = work.step("comparing", bits + 3)
    products = []
    for (separation, *_), (_, *classes) in ((one, other), (other, one)):
        bit = serialized(m, separation, running)
        for factor in (separation, *classes):
            bit = serial_product(m, bit, factor, running)
        products.append(bit)
    with m.If(loading):
        m.d.sync += is_larger.eq(0)
    with m.Elif(running & (products[0] != products[1])):
        m.d.sync += is_larger.eq(products[0])
    return is_larger


def equalization(
    work: Sequencer, bins: Bins, pixels: Vec, white: int, table: TablePort, page: Value
) -> None:
    """Writes the table that equalises the histogram to one `page` of `table`."""
    m, pipe = work.m, work.pipe
    lowest = Signal.like(bins.level, name="lowest", reset_less=True)
    spread = work.register("spread", 0, pixels.high)  # the pixels above the lowest level
    brighter = work.register("brighter", 0, pixels.high)  # those of them up to this level
    found = Signal(reset_less=True)
    is_flat = Signal(reset_less=True)

    starting = work.step("starting")
    with bins.sweep(work) as count:
        searching = work.step("searching")
    restarting = work.step("restarting")
    with bins.sweep(work) as count:
        adding = work.step("adding")
        divisor = steady(spread, 1, pixels.high, "spread")
        terms = [
            (steady(brighter, 0, pixels.high, "brighter"), white),
            (shift_right(divisor, 1), 1),
        ]
        entry = quotient(work, work.settled(weighted_sum(pipe, terms)), divisor, 0, white)
        writing = work.step("writing")

    m.d.sync += is_flat.eq(spread == 0)
    with m.If(searching & ~found):
        m.d.sync += [lowest.eq(bins.level), spread.eq(pixels.element(0) - count.element(0))]
    with m.If(adding & found):
        m.d.sync += brighter.eq(brighter + count.element(0))
    with m.If((searching | adding) & count.element(0).any()):
        m.d.sync += found.eq(1)
    with m.If(starting | restarting):
        m.d.sync += [found.eq(0), brighter.eq(0)]
    m.d.sync += [
        table.write.eq(writing),
        table.address.eq(Cat(bins.level, page)),
        table.data.eq(Mux(is_flat, lowest, entry.element(0))),
    ]
