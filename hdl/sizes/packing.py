"""Moves the kept pixels of each beat to the lanes that they have in the output."""

from amaranth import Cat, Mux, Signal, Value

from ..datapath.arithmetic import weighted_sum
from ..pipeline import Pipeline, lut_levels
from ..vec import Vec


def packed(pipe: Pipeline, pixels: Vec, keep: Vec, valid: Vec, last: Vec) -> tuple[Vec, Vec]:
    """The kept pixels in order, from the lane after the line's previous one, and their lanes.

    They wrap around from the last lane to the first. Both steps take log₂(lanes) multiplexers a
    bit:

        pixels     a · b c        kept, with three lanes of the output filled already
        compacted  a b c ·
        rotated    b c · a
    """
    lanes = keep.count
    if lanes == 1:
        return pixels, keep
    keep = pipe.registered(keep)
    offset = _next_lane(pipe.scope("offset", "Counts the line's kept pixels."), keep, valid, last)
    pixels, keep = _compacted(pipe.scope("compact", "Closes the gaps in a beat."), pixels, keep)
    pipe = pipe.scope("rotate", "Rotates a beat to its place in the output.")
    for bit in range(offset.width):
        pixels, keep = (_rotated(pipe, vec, offset.bit(bit), 1 << bit) for vec in (pixels, keep))
    return pixels, keep


def _next_lane(pipe: Pipeline, keep: Vec, valid: Vec, last: Vec) -> Vec:
    """The number of pixels that the line's earlier beats kept, modulo the lanes."""
    lanes = keep.count
    count = pipe.registered(weighted_sum(pipe, [(keep.part(lane), 1) for lane in range(lanes)]))
    count, valid, last = pipe.align([count, valid, last])
    offset = Signal(range(lanes), name="offset")
    total = offset + count.value
    wrapped = Mux(total >= lanes, total - lanes, total) if lanes.bit_count() > 1 else total
    pipe.load(offset, wrapped, valid.value, valid.value & last.value)
    return Vec(offset, count.time, high=lanes - 1, name="offset")


def _compacted(pipe: Pipeline, pixels: Vec, keep: Vec) -> tuple[Vec, Vec]:
    """Each kept pixel moves down by the number of gaps below it, one bit of that at a time.

    Taken from the lowest bit up, no two pixels ever meet in a lane.
    """
    lanes = keep.count
    gaps = pipe.bitwise("gaps", lambda x: (~x << 1)[:lanes], keep, cost=0)
    for bit in range((lanes - 1).bit_length()):
        by = 1 << bit
        odd = pipe.bitwise("odd_gaps", _running_parity, gaps, cost=lut_levels(lanes))
        moves = pipe.bitwise("moves", lambda a, b: a & b, odd, keep)
        gaps = pipe.bitwise("gaps", lambda a, b: a & ~b, gaps, odd)
        keep = pipe.bitwise("keep", lambda k, move, by=by: k & ~move | move >> by, keep, moves)

        def moved(x: Vec, move: Vec, by: int = by) -> Value:
            lower = (Mux(move.value[i], x.element(i), x.element(i - by)) for i in range(by, lanes))
            return Cat(*lower, x.part(lanes - by, by).value)

        pixels = pipe.logic("compacted", moved, pixels, moves, high=pixels.high)
    return pixels, keep


def _running_parity(bits: Value) -> Value:
    for bit in range((len(bits) - 1).bit_length()):
        bits = bits ^ bits.shift_left(1 << bit)[: len(bits)]
    return bits


def _rotated(pipe: Pipeline, vec: Vec, flag: Vec, lanes: int) -> Vec:
    def rotate(x: Vec, is_set: Vec) -> Value:
        return Mux(is_set.value, x.value.rotate_left(lanes * x.width), x.value)

    return pipe.logic("rotated", rotate, vec, flag, high=vec.high)
