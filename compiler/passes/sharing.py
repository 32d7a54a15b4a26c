"""Chooses the successive passes that share a line buffer.

A value that a pass only delays to its centre need not be stored there, if the pass before has it in
its line buffer. It is read from an older tap of that buffer instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ..ir.nodes import Node
from ..ir.windowed import Nakagawa, Windowed
from .rows import loop_length
from .storage import Storage

# Sharing costs a small FIFO and some control, so it must save this many bits of each column.
_MIN_SAVED_BITS = 16

_Buffer = tuple[Sequence[Windowed | Nakagawa], Storage]  # The windows of a pass, and its storage.


@dataclass(frozen=True)
class SharedTaps:
    """The values that a pass takes from the pass before, `lines` past that one's centre tap."""

    nodes: tuple[Node, ...]
    lines: int


def share_taps(buffers: Sequence[_Buffer]) -> dict[int, SharedTaps]:
    """Returns the taps that passes give to their successors, by the index of the giving pass.

    A pass shares with at most one neighbour, so the pairs that save the most are chosen first.
    """
    options = [(index, *_option(*pair)) for index, pair in enumerate(pairwise(buffers))]
    chosen: dict[int, SharedTaps] = {}
    for index, taps, saved in sorted(options, key=lambda option: -option[2]):
        if saved >= _MIN_SAVED_BITS and index - 1 not in chosen and index + 1 not in chosen:
            chosen[index] = taps
    return chosen


def _option(leader: _Buffer, follower: _Buffer) -> tuple[SharedTaps, int]:
    """Returns the taps that two passes can share, and the bits of each column that this saves."""
    (first_windows, first), (second_windows, second) = leader, follower
    first_below, lines = _below(first_windows), _below(second_windows)
    windowed = {root for node in second_windows for root in _roots(node, second)}
    nodes = tuple(node for node in second.stored if node in first.stored and node not in windowed)
    taps = SharedTaps(nodes, lines)
    # The hardware of `nakagawa` has no line buffer, and a leader needs a line below its centre.
    if not first_below or any(isinstance(n, Nakagawa) for n in (*first_windows, *second_windows)):
        return taps, 0

    # The leader recirculates as far as the shared taps, which may lengthen its other values too.
    loop = first_below + lines
    added = sum(
        node.bits * (loop_length(max(held, loop * (node in nodes)), loop) - held)
        for node, held in first.stored.items()
    )
    return taps, sum(node.bits * lines for node in nodes) - added


def _below(windows: Sequence[Windowed | Nakagawa]) -> int:
    return max((node.span.below for node in windows), default=0)


def _roots(window: Windowed | Nakagawa, storage: Storage) -> tuple[Node, ...]:
    """Returns the stored values that a window reads."""
    return storage.recomputed.get(window.source, (window.source,))
