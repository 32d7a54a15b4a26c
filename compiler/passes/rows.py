"""The rows of a line buffer that each window reads, and the lines that are stored for them."""

from ..ir.window import Window
from ..ir.windowed import Extreme, Nakagawa, Sum, Windowed
from .ranks import extreme_border

# The longest flat side that is summed directly, for one-bit pixels and for deeper ones.
_DIRECT_BITS, _DIRECT_WORDS = 15, 7
MAX_EDGE_MUX = 7  # if an edge line can be in more rows than this, it is stored as it passes


def is_long(window: Window, side: int, binary: bool) -> bool:
    """Whether a running sum along this side is smaller than a direct one."""
    return window.flat and side > (_DIRECT_BITS if binary else _DIRECT_WORDS)


def weighted_rows(window: Window) -> list[int]:
    """The rows that have a weight, counted down from the origin."""
    rows = {y for box in window.boxes for y in range(box.y, box.y + box.height)}
    return sorted(y - window.above for y in rows)


def rows_read(node: Windowed | Nakagawa, below: int) -> set[int]:
    """The rows that `node` reads, counted down from the centre, where `below` is the newest."""
    if isinstance(node, Nakagawa):
        return {0}
    window, rows = node.window, set(weighted_rows(node.window))
    if isinstance(node, Sum) and is_long(window, window.height, node.max_value <= 1):
        rows = {-window.above, window.below, below}
    mode = (extreme_border(node) if isinstance(node, Extreme) else node.border).mode
    top, bottom = min(rows), max(rows)
    if mode in ("reflect", "mirror"):
        inward = mode == "reflect"
        rows.update(range(top, 1 - top - inward), range(inward - bottom, bottom))
    elif mode == "nearest":
        if top < 0:
            rows.update(range(1 - window.above, 1) if window.above <= MAX_EDGE_MUX else [0])
        if bottom > 0:
            rows.update(range(window.below) if window.below <= MAX_EDGE_MUX else [below])
    return rows


def loop_length(lines: int, loop: int) -> int:
    """The fewest of at least `lines` that are back in place after recirculating for `loop`."""
    if not 0 < lines < loop:
        return lines
    return next(length for length in range(lines, loop + 1) if loop % length == 0)
