"""Stages for the raw data of a sensor with a Bayer colour filter.

Each has a border of its own, since the others would show it pixels of the wrong colour.
"""

from functools import reduce
from operator import and_

from ..builder.builder import Builder
from ..builder.functions import clamp, where
from ..builder.stage import stage
from ..builder.value import Operand, Value
from ..errors import ChannelError
from ..ir.border import SHRINK, Border
from ..ir.nodes import Reach
from ..ir.window import Window
from ..ir.windowed import AtBorder

_SAME_COLOUR = Window.parse("1,0,1,0,1/0,0,0,0,0/1,0,0,0,1/0,0,0,0,0/1,0,1,0,1")
_TWO_STEPS = Reach(above=2), Reach(below=2), Reach(left=2), Reach(right=2)


@stage(
    "badpixel", "40", "repairs hot and dead pixels of Bayer data", border=SHRINK, own_border=True
)
def badpixel(b: Builder, x: Value, t: Operand) -> Value:
    least, most = (b.extreme(x, _SAME_COLOUR, largest) for largest in (False, True))
    # In a frame of up to 3×3, a pixel may have no neighbour of its colour.
    alone = reduce(and_, (Value.of(AtBorder(side)) for side in _TWO_STEPS))
    limit = where(x > most, most, least)
    is_bad = (x - most > t) | (least - x > t)
    return where(is_bad & ~alone, limit, x)


@stage("demosaic", "rggb", "Bayer data to RGB", border=Border("mirror"), own_border=True)
def demosaic(b: Builder, x: Value, pattern: str) -> Value:
    """Malvar, He and Cutler's four filters, in sixteenths, from the sums that they share."""
    if len(b.channels(x)) != 1:
        raise ChannelError(f"demosaic takes one channel of Bayer data, not {len(x.nodes)}")
    b.count(40)

    def total(weights: str) -> Value:
        return b.sum(x, Window.parse(weights))

    beside, upright, corners = total("1,0,1"), total("1/0/1"), total("1,0,1/0,0,0/1,0,1")
    across, down = total("-1,0,2,0,-1"), total("-1/0/2/0/-1")
    both, diagonal = across + down, 4 * x - corners
    red_row, red_column = divmod(pattern.index("r"), 2)
    in_red_row = b.row & 1 == red_row
    is_green = in_red_row ^ (b.col & 1 == red_column)

    def estimate(at_green: Value, elsewhere: Value) -> Value:
        rounded = (where(is_green, at_green, elsewhere) >> 3) + 1 >> 1
        return clamp(rounded, min(x.low, 0), max(x.high, b.white))

    # The colour of the pixels to the left and right, and the colour that this row lacks.
    near = estimate(8 * beside + 2 * (diagonal + across) - down, 4 * (beside + upright) + 2 * both)
    far = estimate(8 * upright + 2 * (diagonal + down) - across, 4 * corners + 3 * both)
    green, own = where(is_green, x, near), where(is_green, near, x)
    return b.stack(where(in_red_row, own, far), green, where(in_red_row, far, own))
