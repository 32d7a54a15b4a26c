"""Carries the tag of a frame's first beat from the input of a pass to the centre of its window."""

from dataclasses import replace
from typing import NamedTuple

from amaranth import Cat, Signal, Value

from ..vec import Vec
from .line_buffer import LineBuffer
from .shift_register import ShiftRegister


class Tag(NamedTuple):
    """`update` marks the first beat of a frame that has new values, which are in `slot`."""

    update: Vec
    slot: Vec


def centred_tag(rows: LineBuffer, columns: ShiftRegister, tag: Value) -> Tag:
    """Returns `tag`, a field of the input stream, beside the beat at the window's centre.

    It needs no line buffer. A frame is taller than the window, so its first beat reaches the
    centre before the next frame enters, and one register can hold the tag meanwhile.
    """
    pipe = rows.pipe
    update = rows.register("update", rows.accepted & tag[0], reset=True)
    slot = rows.register("slot", tag[1:]) if len(tag) > 1 else Vec(Cat(), 0, 0)
    if not (rows.after or columns.lookahead):
        return Tag(update, slot)

    both = Vec(Cat(update.value, slot.value), 0, len(tag), name="tag")
    valid = rows.valid
    if rows.after:
        first_out = Signal(init=1)
        held = Signal(len(tag), name="held_tag")
        pipe.load(first_out, rows.end.value, valid.value)
        pipe.load(held, both.value, update.value | valid.value & first_out)
        both = replace(both, value=Cat(held[0] & first_out, held[1:]), depth=1)
    if columns.lookahead:
        both = columns.centre(both)
        valid = pipe.at(columns.valid, both.time)
    update = replace(update, value=both.value[0] & valid.value, time=both.time, depth=2)
    slot = replace(slot, value=both.value[1:], time=both.time)
    # The AND of two registers shares the LUT that makes a copy's clock enable.
    return Tag(replace(update, depth=1) if columns.lookahead else pipe.registered(update), slot)
