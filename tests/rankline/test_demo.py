"""What `rankline demo` writes."""

import re

import numpy as np
import pytest
from scipy import ndimage

from rankline import Filter, images
from rankline.demo.pipelines import CAMERA

pytestmark = pytest.mark.slow


def ink(folder, name):
    return ~images.read(folder / f"{name}.png").pixels


def test_each_rank_equals_scipy_and_its_error_is_reported(demo_folder):
    clean, noisy = ink(demo_folder, "clean"), ink(demo_folder, "noisy")
    assert noisy[clean].all() and 0.099 < noisy[~clean].mean() < 0.101
    report = (demo_folder / "report.txt").read_text("utf-8")
    cross = ndimage.generate_binary_structure(2, 1)
    for rank in range(1, 6):
        expected = ndimage.rank_filter(noisy, -rank, footprint=cross, mode="nearest")
        assert np.array_equal(ink(demo_folder, f"rank{rank}"), expected)
        assert re.search(rf"rank {rank} +{(expected != clean).mean():.2%}", report)


def test_rank_4_beats_the_median_and_its_core_is_verified_and_placed(demo_folder):
    report = (demo_folder / "report.txt").read_text("utf-8")
    for fact in ("The best is rank:cross3:4", "cocotb on Verilator", "PASS", "LUTs", "MHz"):
        assert fact in report
    assert "rank:cross3:4" in (demo_folder / "rankline_core.v").read_text("utf-8")
    assert images.read(demo_folder / "demo.png").channels == 3


def test_the_grey_page_defeats_one_threshold_but_not_an_adaptive_one(demo_folder):
    paper, grey = ~ink(demo_folder, "clean"), images.read(demo_folder / "grey.png").pixels
    adaptive = (Filter.parse("sauvola:25").apply(grey) != paper).mean()
    assert 5 * adaptive < min(((grey >= level) != paper).mean() for level in range(0, 256, 4))


def test_the_formula_and_the_binarizer_write_their_pictures(demo_folder):
    grey_page = images.read(demo_folder / "grey.png").pixels
    assert np.array_equal(
        ~ink(demo_folder, "binarized"), Filter.parse("document:2").apply(grey_page)
    )
    assert (ink(demo_folder, "binarized") != ink(demo_folder, "clean")).mean() < 0.02
    speckled = images.read(demo_folder / "speckled.png").pixels
    grey = images.read(demo_folder / "photo.png").grey().pixels
    assert 0.015 < (speckled != grey).mean() < 0.025
    assert images.read(demo_folder / "formula.png").size[0] > 3 * speckled.shape[1]


def test_the_camera_pipeline_recovers_the_photograph(demo_folder):
    photo, bayer = (images.read(demo_folder / f"{name}.png").pixels for name in ("photo", "bayer"))
    assert abs(Filter.parse(CAMERA).apply(bayer) / 1 - photo).mean() < 10
    assert images.read(demo_folder / "camera.png").channels == 3
