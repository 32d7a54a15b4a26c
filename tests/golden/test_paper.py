"""The claims of Marshall, "Optimum Non-linear Binary Image Restoration Through Linear Grayscale
Operations" (2003)."""

from itertools import product

import numpy as np
import pytest

from rankline import Filter

PATTERNS = np.array(list(product([False, True], repeat=9))).reshape(512, 3, 3)


def centres(text):
    """The filter's output for each of the 512 binary 3×3 neighbourhoods."""
    return Filter.parse(text).apply(PATTERNS.transpose(1, 2, 0))[1, 1]


@pytest.mark.parametrize(("weight", "needed"), [(1, 5), (3, 6), (5, 7), (7, 8), (9, 9), (11, 9)])
def test_table_1_how_many_neighbours_switch_the_centre(weight, needed):
    centre = PATTERNS[:, 1, 1]
    opposite = (centre[:, None, None] != PATTERNS).sum(axis=(1, 2))
    assert np.array_equal(centres(f"cwm:3:{weight}") != centre, opposite >= needed)


def test_figure_3_a_weight_of_three_saves_the_corner():
    square = np.zeros((7, 7), bool)
    square[3:, 3:] = True
    assert np.argwhere(Filter.parse("median:3").apply(square) != square).tolist() == [[3, 3]]
    assert np.array_equal(Filter.parse("cwm:3:3").apply(square), square)


def test_figure_5e_a_weighted_median_is_a_sum_and_a_threshold():
    assert np.array_equal(centres("cwm:3:5"), centres("sum:1,1,1/1,5,1/1,1,1+threshold:7"))


@pytest.mark.parametrize(
    ("text", "level"),
    [("dilate:3", 1), ("rank:3:4", 4), ("median:3", 5), ("erode:3", 9)],
)
def test_equations_10_to_13_each_filter_is_one_level_of_the_count(text, level):
    assert np.array_equal(centres(text), PATTERNS.sum(axis=(1, 2)) >= level)
