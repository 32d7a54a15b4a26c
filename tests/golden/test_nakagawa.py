import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from quality import f_measure, ground_truth_pages
from scipy.interpolate import RegularGridInterpolator

from rankline import Filter, InputError
from rankline.compiler.ir.windowed import Regions
from rankline.golden.model.mixture import NO_THRESHOLD, thresholds
from rankline.golden.model.nakagawa import binarize, fit_grid, pack_grid, surface
from rankline.page import draw_page, photograph

DEFAULT = Regions()


def bell(mass, mean, deviation):
    return mass / deviation * np.exp(-(((np.arange(256) - mean) / deviation) ** 2) / 2)


def threshold(counts, **settings):
    return thresholds(np.rint(counts).astype(np.int64)[None], Regions(**settings))[0]


def test_the_threshold_is_where_the_densities_cross():
    dark, light = bell(3000, 70, 20), bell(20000, 170, 10)
    assert threshold(dark + light) == 70 + np.argmax((light > dark)[70:]) - 1
    assert threshold(dark + light, split="means") in (119, 120)


@pytest.mark.parametrize(
    "setting",
    [{"sdev_limit": 60}, {"mean_limit": 101}, {"min_ratio": 2.1}, {"max_ratio": 1.9}],
)
def test_each_limit_can_fail_a_region(setting):
    assert threshold(bell(3000, 70, 20) + bell(20000, 170, 10), **setting) == NO_THRESHOLD


def test_a_shallow_valley_fails_a_region():
    counts = bell(9000, 100, 15) + bell(9000, 150, 15)
    assert threshold(counts, valley_to_peak=0.55) in (124, 125)
    assert threshold(counts, valley_to_peak=0.45) == NO_THRESHOLD


def test_known_regions_fill_the_rest_and_are_smoothed():
    image = np.full((32, 128), 200, np.uint8)
    image[:16, :32], image[:16, 96:] = 40, 160
    # Regions of 120, none, none, 180 become 120, 120, 180, 180, and then 1-2-1 averages.
    grid = fit_grid(image, Regions(split="means"))
    assert grid.tolist() == [[120, 135, 165, 180]]


@pytest.mark.parametrize("size", [(100, 70), (1000, 33), (5, 3000)])
def test_the_surface_is_bilinear_between_centres_and_flat_in_the_margins(size):
    counts = [max(1, side // 32) for side in size[::-1]]
    grid = np.random.default_rng(0).integers(100, 116, counts, np.uint8)
    axes = [
        (np.arange(n + 2) - 0.5) * side / n - 0.5
        for n, side in zip(counts, size[::-1], strict=True)
    ]
    exact = RegularGridInterpolator(axes, np.pad(grid, 1, "edge").astype(float))
    # Each weight falls short by up to 1/16 of a step of 15 levels, and the result is truncated.
    error = surface(grid, size) - exact(tuple(np.indices(size[::-1])))
    assert error.min() > -3 and error.max() < 2
    assert abs(error.mean() + 0.5) < 0.25


def test_the_packet_has_the_documented_layout():
    packet = pack_grid(np.array([[10, 20]], np.uint8), (64, 40), keep=True)
    assert packet == bytes([1, 0, 0x80, 0, 0, 0, 0, 3, 0] + [10, 10, 20, 20] * 3)


def test_it_agrees_with_xite(corpus, documents):
    if not corpus:  # XITE's outputs come only with the corpus; the drawn page has its own truth
        ink = draw_page()
        assert (binarize(photograph(ink), DEFAULT) != ink).mean() > 0.94
        return
    for name, grey in documents.items():
        theirs = np.asarray(Image.open(corpus / "xite" / name.replace(".png", "_out.png")))
        assert (binarize(grey, DEFAULT) == theirs).mean() >= 0.99, name


def test_the_split_of_the_means_finds_the_ink():
    means = Filter.parse("nakagawa:split=means")
    assert (
        np.mean([f_measure(means.apply(grey), ink) for grey, ink in ground_truth_pages().values()])
        >= 81
    )


@pytest.mark.parametrize("level", [1, 30, 128, 255])
@pytest.mark.parametrize("shape", [(1, 1), (5, 300), (100, 100)])
def test_a_blank_page_is_all_paper(level, shape):
    assert binarize(np.full(shape, level, np.uint8), DEFAULT).all()


def test_a_grainy_blank_page_is_all_paper():
    assert binarize(photograph(np.zeros((200, 300), bool))[:100, :100], DEFAULT).all()


@pytest.mark.parametrize("split", ["crossing", "means"])
@pytest.mark.parametrize("density", [0, 0.0005, 0.1, 0.5, 0.9995, 1])
def test_a_binary_page_comes_back_as_it_was(split, density):
    paper = np.random.default_rng(0).random((70, 130)) < density
    assert np.array_equal(binarize(paper * np.uint8(255), Regions(split=split)), paper)


def test_a_scanned_binary_page_comes_back_as_it_was(pages):
    paper = ~min(pages.values(), key=np.size)
    assert np.array_equal(binarize(paper * np.uint8(255), DEFAULT), paper)


def test_an_image_smaller_than_a_region_is_one_region():
    image = np.array([[50, 200, 200], [200, 50, 200]], np.uint8)
    assert np.array_equal(binarize(image, DEFAULT), image == 200)


def test_an_edge_between_flat_regions_is_found():
    image = np.repeat(np.array([[60, 180]], np.uint8), 64, 1).repeat(64, 0)
    assert np.array_equal(binarize(image, DEFAULT), image == 180)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.integers(0, 255), min_size=1, max_size=6),
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.builds(
        Regions,
        region_size=st.integers(2, 20),
        sdev_limit=st.sampled_from([0, 16]),
        mean_limit=st.sampled_from([0, 24]),
        valley_to_peak=st.sampled_from([0.8, 100]),
        split=st.sampled_from(["crossing", "means"]),
    ),
)
@pytest.mark.filterwarnings("error")
def test_few_levels_never_upset_the_fit(levels, shape, p):
    image = np.random.default_rng(0).choice(levels, shape).astype(np.uint8)
    paper = binarize(image, p)
    assert paper[image == 255].all() and not paper[image == 0].any()


@pytest.mark.parametrize("image", [np.zeros((2, 2, 3), np.uint8), np.full((2, 2), 256), np.eye(2)])
def test_other_input_is_refused(image):
    with pytest.raises(InputError, match="nakagawa takes"):
        fit_grid(image, DEFAULT)
