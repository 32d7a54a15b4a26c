"""A node's definition, in roughly the syntax of a formula."""

from collections.abc import Iterator, Mapping

import numpy as np

from rankline.compiler.ir import nodes as n
from rankline.compiler.ir import statistics as s
from rankline.compiler.ir.nodes import Node
from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import AtBorder, Extreme, Rank, RuntimeRank, Sum, WeightInImage


def definition_of(node: Node, names: Mapping[Node, str]) -> str:
    a, b, c = (*(names[operand] for operand in node.operands), "", "", "")[:3]
    match node:
        case Sum():
            return f"sum({a}, {_window(node.window)})"
        case n.Position():
            return ("row", "col")[node.axis]
        case n.FrameSize():
            return ("height", "width")[node.axis]
        case n.ParameterValue(parameter, index):
            place = np.unravel_index(index, parameter.shape)
            return f"the parameter {parameter.name}{''.join(f'[{i}]' for i in place)}"
        case n.ParameterLookup():
            return f"lut({a}, the parameter {node.parameter.name})"
        case RuntimeRank():
            return f"rank({a}, {node.window.width}x{node.window.height} weights, {b})"
        case n.Phase():
            return f"the weight of the next {('row', 'column')[node.axis]}"
        case s.Previous():
            return f"{names[node.value]} of the frame before the last"
        case s.FrameSum() | s.FrameMean():
            return f'{type(node).__name__.removeprefix("Frame").lower()}({a}, "frame")'
        case s.FrameExtreme():
            return f'{"max" if node.largest else "min"}({a}, "frame")'
        case s.Histogram():
            return f"histogram({a})" if node.counted.low else f"histogram({a}, where={b})"
        case s.FrameRank():
            rank = node.rank if isinstance(node.rank, int) else f"{float(100 * node.rank):.4g}%"
            return f"the rank {rank} of {a}"
        case s.OtsuLevel():
            return f"Otsu's threshold of {a}"
        case s.Equalization():
            return f"the table that equalises {a}"
        case s.TableLookup():
            return f"lut({a}, {b})"
        case n.Narrowed():
            return f"{a}, in a narrower range"
        case Rank():
            return f"rank({a}, {_window(node.window)}, {float(100 * node.share):.4g}%)"
        case Extreme():
            return f"{'max' if node.largest else 'min'}({a}, {_window(node.window)})"
        case WeightInImage():
            return f"the weight of {_window(node.window)} inside the image"
        case AtBorder():
            return "whether the window leaves the image"
        case n.Linear():
            return " ".join(_terms(node, names)).removeprefix("+ ")
        case n.Product() | n.Quotient() | n.Bitwise():
            sign = node.gate if isinstance(node, n.Bitwise) else "*"
            return f"{a} {'//' if isinstance(node, n.Quotient) else sign} {b}"
        case n.AtLeast() | n.Equal():
            return f"{a} {'==' if isinstance(node, n.Equal) else '>='} {node.level}"
        case n.MinMax():
            return f"{'maximum' if node.largest else 'minimum'}({a}, {b})"
        case n.Clip():
            return f"clip({a}, {node.least}, {node.most})"
        case n.Lookup():
            return f"lut({a}, {len(node.table)} entries)"
    name = "abs" if isinstance(node, n.Magnitude) else type(node).__name__.lower()
    return f"{name}({', '.join(filter(None, (a, b, c)))})"


def _window(window: Window) -> str:
    if window.offset:
        return "the pixel at {}, {}".format(*window.offset)
    return str(window) if len(str(window)) <= 32 else f"{window.width}x{window.height} weights"


def _terms(node: n.Linear, names: Mapping[Node, str]) -> Iterator[str]:
    for operand, weight in node.terms:
        factor = f"{abs(weight)} * " if abs(weight) > 1 else ""
        yield f"{'-' if weight < 0 else '+'} {factor}{names[operand]}"
    if node.offset:
        yield f"{'-' if node.offset < 0 else '+'} {abs(node.offset)}"
