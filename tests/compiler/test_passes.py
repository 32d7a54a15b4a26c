# amaranth: UnusedElaboratable=no
"""Each pass alone, and the schedule, against the golden model of the graph as it was built."""

import os
import random
from dataclasses import replace

import numpy as np
import pytest
from formulas import draw_filter, draw_params

from rankline import Core, CoreSpec, Filter
from rankline.compiler.ir import nodes, windowed
from rankline.compiler.ir.graph import walk
from rankline.compiler.ir.window import Window
from rankline.compiler.passes import optimize, plan
from rankline.compiler.passes.balance import balance
from rankline.compiler.passes.borders import by_position
from rankline.compiler.passes.narrow import narrow
from rankline.compiler.passes.simplify import simplify
from rankline.compiler.passes.specialize import Frame, specialize
from rankline.golden.model import arithmetic, evaluate

SHAPE = 11, 13
FRAME = Frame(SHAPE, fixed=True)
PASSES = {
    "specialize": lambda graph: specialize(graph, FRAME),
    "simplify": simplify,
    "narrow": narrow,
    "balance": balance,
    "all": lambda graph: optimize(graph, FRAME),
}
BATCHES = range(int(os.environ.get("RANKLINE_SWEEP", "40")) // 10)


@pytest.fixture
def values(monkeypatch):
    """Evaluates nodes in 64 bits, so that a value outside its range is seen and does not wrap."""
    for module in (arithmetic, evaluate):
        monkeypatch.setattr(module, "dtype_of", lambda *_: np.dtype(np.int64))

    def of(wanted, image):
        result = np.empty((*image.shape[:2], len(wanted)), np.int64)
        planes = {n: image[..., n.channel] for n in walk(wanted) if isinstance(n, nodes.Input)}
        evaluate.evaluate(wanted, planes, result)
        return result

    return of


def unfolded(graph, params):
    """The outputs with numbers for parameters, and with no range used to fold anything."""
    new = {}
    for node in graph.nodes:
        new[node] = node.with_operands(new.__getitem__)
        if isinstance(node, nodes.ParameterValue):
            new[node] = nodes.Constant(params[node.parameter.name][node.index])
        elif isinstance(node, nodes.ParameterLookup):
            new[node] = nodes.Lookup(new[node.index], tuple(params[node.parameter.name]))
    return [new[node] for node in graph.outputs]


def drawn(batch):
    for seed in range(30 * batch, 30 * batch + 30):
        rng = random.Random(seed)
        bits, channels = rng.choice([1, 3, 8, 8, 12, 16]), rng.choice([1, 1, 3])
        filter = draw_filter(rng, bits, channels, runtime=seed % 2)
        image = np.random.default_rng(seed).integers(0, 2**bits, (*SHAPE, channels))
        image[: SHAPE[0] // 2] = (image[: SHAPE[0] // 2] & 1) * (2**bits - 1)  # the extremes
        yield filter, filter.graph(bits, channels), image, draw_params(rng, filter, bits)


@pytest.mark.parametrize("batch", BATCHES)
def test_random_formulas_keep_their_results_and_ranges_through_each_pass(batch, values):
    for filter, graph, image, params in drawn(batch):
        expected = values(graph.bound(params).outputs, image)
        for name, apply in {"built": lambda graph: graph, **PASSES}.items():
            changed = apply(graph)
            every = replace(changed, outputs=(*changed.nodes, *changed.outputs))
            found = values(unfolded(every, params), image)
            assert np.array_equal(found[..., len(changed.nodes) :], expected), (name, filter)
            assert (found.min((0, 1)) >= [node.low for node in every.outputs]).all(), (name, filter)
            assert (found.max((0, 1)) <= [n.high for n in every.outputs]).all(), (name, filter)


@pytest.mark.parametrize("batch", BATCHES)
def test_random_formulas_get_passes_that_have_all_they_need(batch):
    for filter, graph, *_ in drawn(batch):
        given = list(graph.inputs)
        for work in plan(graph, FRAME).passes:
            assert [node for node, _ in work.inputs] == given, filter
            known = set(given)
            for node in work.nodes:
                assert known.issuperset(work.operands(node)), filter
                if isinstance(node, windowed.Windowed) and node.source not in given:
                    assert {root for root, _ in work.recomputed[node.source].inputs} <= {*given}
                known.add(node)
            given = [node for node, _ in work.outputs]
            assert known.issuperset(given), filter
        assert tuple(given) == optimize(graph, FRAME).outputs


@pytest.mark.parametrize(
    "node",
    [
        windowed.AtBorder(nodes.Reach(2, 3, 1, 0)),
        windowed.AtBorder(nodes.Reach(below=20)),
        *(
            windowed.WeightInImage(Window.parse(text))
            for text in ("5", "1x9", "disk7", "1,-2/3,0/0,5")
        ),
        windowed.WeightInImage(Window.tap(1, 2)),
    ],
)
@pytest.mark.parametrize("fixed", [True, False])
def test_border_flags_by_position_are_the_same(node, fixed, values):
    counted = by_position(node, Frame(SHAPE, fixed))
    both = values([node, counted], np.zeros((*SHAPE, 1), int))
    assert np.array_equal(both[..., 0], both[..., 1])


def optimized(text, channels=1):
    return optimize(Filter.parse(text).graph(8, channels), FRAME)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ('min(min(x, "1x5"), "8x1")', "min:8x5"),
        ("x * at(x, 1, 0) - at(x, 1, 0) * x + x", "(x)"),
        ("maximum(max(x, 3) - x, 0) >> 1", "max(x, 3) - x >> 1"),
        ("where(min(x, 5) <= maximum(x, at(x, 0, 1)), x, 0)", "(x)"),
    ],
)
def test_equal_filters_become_the_same_nodes(one, other):
    assert optimized(one).outputs == optimized(other).outputs


@pytest.mark.parametrize("form", ["maximum({})", "minimum({})"])
def test_many_values_take_the_clocks_of_a_tree(form):
    taps = [f"at(x, {dx}, {dy})" for dx in range(-4, 5) for dy in range(-4, 5)]
    one, all = (Core(CoreSpec(form.format(", ".join(t)), bits=8)) for t in (taps[::80], taps))
    assert all.delay.clocks <= one.delay.clocks + 2 * 7  # two clocks for each level


@pytest.mark.parametrize(
    ("text", "border", "most"),
    [
        ("gauss:15:sigma=3", "shrink", 112),
        ("gauss:15:sigma=3", "keep", 112),
        ("tophat:15", None, 224),
        ("r = x - at(x, 1, 0); r >= max(r, 3)", None, 18),
        ("25 * sum(x * x, 5) - sum(x, 5) * sum(x, 5) > 9000", None, 32),
        ("mean(x[0] + x[1], 5) > max(x[1] + x[0], 5) - 9", None, 36),
        ("median(x & 192, 5)", None, 8),
        ("median(x - min(x, 3), 3)", None, 32),
        ("median(x, 3) + median(M - x, 3) // 2", None, 16),
        ("document", None, 542),
        ("document:2", None, 626),
    ],
)
def test_line_buffers_stay_within_their_ceilings(text, border, most):
    channels = 2 if "[" in text else 1
    core = Core(CoreSpec(Filter.parse(text, border), bits=8, channels=channels))
    assert sum(processor.buffer_bits for processor in core.processors) <= most
