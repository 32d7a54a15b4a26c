"""Frame sizes that follow from a size that is given at run time.

They change only while the core is empty, so their registers need no alignment. The `time` of a
`Vec` here is the number of clocks that it takes to settle.
"""

from dataclasses import dataclass, replace

from amaranth import Cat, Const, Module, Mux, Signal, Value

from rankline.compiler.ir.sampling import Sampling, Selection, Slice

from ..datapath.arithmetic import divide
from ..pipeline import Pipeline
from ..stream.geometry import Geometry
from ..vec import Vec, constant, shape_of
from ..wires import exceeds


def drive_geometry(m: Module, size: Geometry, width: Vec, height: Vec) -> int:
    """Drives the signals of `size`. Returns the clock on which they have settled."""
    pipe, settled = Pipeline(m), max(height.time, 0)
    driven: list[tuple[int | Value, Value]] = [(size.height, height.value)]
    if isinstance(size.beats, Signal):
        last = pipe.each("last_pixel", lambda x: x - 1, width, high=width.high - 1, cost=2)
        full = pipe.registered(divide(pipe, last, constant(size.lanes)))
        lane = Signal(range(size.lanes), reset_less=True)
        m.d.sync += lane.eq(pipe.registered(last).value - full.value * size.lanes)
        spare = Cat(~exceeds(lane, i - 1) for i in range(size.lanes))
        driven += [(size.beats, full.value + 1), (size.last_lane, lane), (size.spare, spare)]
        settled = max(settled, full.time + 1)
    m.d.sync += [signal.eq(value) for signal, value in driven if isinstance(signal, Signal)]
    return settled + 1


@dataclass(frozen=True)
class Span:
    """What a size change keeps of one axis: `length` pixels, from `start` to before `stop`.

    `residue` is `start` modulo the step. There is no `stop` if the frame's edge serves as one.
    """

    length: Vec
    start: Vec
    residue: Vec
    stop: Vec | None


def selected(m: Module, size: Geometry, selection: Selection) -> tuple[Geometry, Span, Span]:
    """The geometry after `selection`, and the spans of its rows and of its columns."""
    width = (size.beats - 1) * size.lanes + size.last_lane + 1
    rows = _span(m, "row", selection.rows, size.height, size.heights)
    columns = _span(m, "column", selection.columns, width, size.widths)
    sides = selection.columns.lengths(size.widths), selection.rows.lengths(size.heights)
    after = size.resized(*sides)
    settled = 0
    if len(size.widths) > 1 or len(size.heights) > 1:
        settled = drive_geometry(m, after, columns.length, rows.length)
        edges = [edge for span in (rows, columns) for edge in (span.residue, span.stop) if edge]
        settled = max(settled, *(edge.time for edge in edges))
    return replace(after, settling=size.settling + settled), rows, columns


def _span(m: Module, name: str, sampling: Sampling, side: int | Value, sides: range) -> Span:
    lengths, most = sampling.lengths(sides), sides[-1]
    if not isinstance(sampling, Slice):
        return Span(constant(lengths[0]), constant(0), constant(0), None)

    def register(what: str, value: Value, time: int) -> Vec:
        held = Signal(shape_of(0, most), name=f"{name}_{what}", reset_less=True)
        m.d.sync += held.eq(value)
        return Vec(held, time + 1, high=most, name=held.name)

    def edge(what: str, end: int) -> Vec:
        if len(sides) == 1 or end >= 0:
            return constant(min(end, most) if end >= 0 else max(most + end, 0))
        return register(what, Mux(exceeds(whole.value, -end), whole.value + end, 0), whole.time)

    def quotient(vec: Vec) -> Vec:
        return pipe.registered(divide(pipe, vec, constant(step)))

    pipe, step = Pipeline(m), min(sampling.step, most)
    whole = constant(most) if len(sides) == 1 else register("total", Value.cast(side), 0)
    start = edge("start", sampling.start or 0)
    stop = None if sampling.stop is None or sampling.stop >= most else edge("stop", sampling.stop)
    residue = constant(start.low % step)
    if start.low < start.high and step > 1:
        steps = quotient(start)
        residue = register("residue", start.value - steps.value * step, steps.time)
    length = constant(lengths[0])
    if len(lengths) > 1:
        end = stop or whole
        if stop and stop.low:
            is_longer = exceeds(whole.value, stop.low)
            end = register("end", Mux(is_longer, stop.value, whole.value), whole.time)
        extent = register("extent", end.value - start.value - Const(1), max(end.time, start.time))
        steps = quotient(extent)
        length = register("length", steps.value + 1, steps.time)
    return Span(length, start, residue.within(0, step - 1) if residue.time > 0 else residue, stop)
