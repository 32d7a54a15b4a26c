# amaranth: UnusedElaboratable=no
"""The counter and its threshold, against NumPy at every level."""

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from rankline.hdl.datapath.counting import count_reaches
from rankline.hdl.pipeline import Pipeline
from rankline.hdl.vec import STATIC, Vec

LANES = 256


def word(bits):
    return sum(int(bit) << lane for lane, bit in enumerate(bits))


# Totals of 2ⁿ − 1 are those that rounding up can carry past the heap's top column.
@pytest.mark.parametrize(
    "weights",
    [
        [1] * 7,
        [1] * 15,
        [1, 1, 1, 1, 2, 2, 2, 5],
        [3, -1, 7, -2] * 2,
        [1, 2] * 3,
        [1, 1, 2, 2, 2, 2],
        [1, 2, 4] * 2,
    ],
)
def test_a_count_reaches_each_level_where_the_sum_does(weights):
    rng = np.random.default_rng(0)
    bits = rng.random((len(weights), LANES)) < np.linspace(0, 1, LANES)
    bits ^= np.array(weights)[:, None] < 0  # The sums then run from the least to the greatest.
    sums, m = weights @ bits.astype(int), Module()
    planes = [Vec(Signal(LANES, init=word(row)), STATIC, LANES) for row in bits]
    pipe, terms = Pipeline(m), list(zip(planes, weights, strict=True))
    levels = range(sums.min() + 1, sums.max() + 1)
    results = {level: count_reaches(pipe, terms, level) for level in levels}
    assert len(results) == sum(map(abs, weights))

    async def check(context):
        for level, result in results.items():
            assert context.get(result.value) == word(sums >= level), level

    simulator = Simulator(m)
    simulator.add_testbench(check)
    simulator.run()
