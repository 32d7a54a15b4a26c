"""Arithmetic on statistics. It is done once a frame, so it is serial wherever that is smaller."""

from collections.abc import Sequence

from rankline.compiler.ir.nodes import AtLeast, Linear, Narrowed, Node, Product, Quotient, Root

from ..datapath.arithmetic import at_least, shift_right, weighted_sum
from ..datapath.graph import simple_operation
from ..vec import Vec, constant
from .sequencer import Sequencer
from .serial import product, quotient, root


def computed(work: Sequencer, node: Node, operands: Sequence[Vec]) -> Vec:
    """The value of `node`, from those of its `operands`."""
    match node:
        case Product():
            return product(work, operands[0], operands[1], node.low, node.high)
        case Quotient(_, divisor) if divisor.low == divisor.high and divisor.low.bit_count() == 1:
            return shift_right(operands[0], divisor.low.bit_length() - 1)
        case Quotient():
            return quotient(work, operands[0], operands[1], node.low, node.high)
        case Root():
            return root(work, operands[0])
        case Narrowed():
            return operands[0]
        case Linear(terms, offset):
            weighted = [(vec, weight) for vec, (_, weight) in zip(operands, terms, strict=True)]
            return work.settled(weighted_sum(work.pipe, weighted, offset))
        case AtLeast(_, level):
            return work.settled(at_least(work.pipe, operands[0], constant(level)))
    given = dict(zip(node.operands, operands, strict=True))
    return work.settled(simple_operation(work.pipe, node, given.__getitem__))


def mean(work: Sequencer, total: Vec, pixels: Vec, low: int, high: int) -> Vec:
    """`total` / `pixels` with halves rounded up, which lies in `low`…`high`."""
    rounded = weighted_sum(work.pipe, [(total, 1), (shift_right(pixels, 1), 1)])
    return quotient(work, work.settled(rounded), pixels, low, high)
