"""Statistics, further inputs and size changes in the golden model, against outside references."""

import re

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, measure

from rankline import CoreSpec, Filter, InputError, ops
from rankline.compiler.passes import plan
from rankline.compiler.passes.specialize import Frame

GREY, COLOUR = data.camera()[100:201, 150:283], data.coffee()[100:161, 200:291]


def run(text, image=GREY, **options):
    return Filter.parse(text).apply(image, **options)


def test_statistics_equal_numpy():
    found = Filter.parse("""
        total = sum(x - 99, "frame"); average = mean(x - 99, "frame")
        least = min(x, "frame"); most = max(x, "frame"); span = most - least
        middle = median(x - 300, "frame"); third = rank(x, "frame", 3)
        tenth = rank(x, "frame", "10%"); last = rank(x, "frame", 99999)
        h = histogram(x >> 2, where=row < 20)
        x""").statistics(GREY)
    ordered, wide = np.sort(GREY, axis=None)[::-1].astype(int), GREY.astype(int)
    assert np.array_equal(found.pop("h"), np.bincount(GREY[:20].ravel() >> 2, minlength=64))
    assert found == {
        "total": (wide - 99).sum(),
        "average": np.floor((wide - 99).mean() + 0.5),
        "least": GREY.min(),
        "most": GREY.max(),
        "span": np.ptp(GREY),
        "middle": np.median(wide) - 300,
        "third": ordered[2],
        "tenth": ordered[GREY.size // 10],
        "last": GREY.min(),
    }


def test_each_channel_has_its_own_statistics():
    filter = Filter.parse('m = max(x, "frame"); h = histogram(x >> 7); x * M // m')
    found = filter.statistics(COLOUR)
    assert found["m"] == COLOUR.max((0, 1)).tolist()
    assert found["h"][:, 1].tolist() == (COLOUR > 127).sum((0, 1)).tolist()
    assert np.array_equal(filter.apply(COLOUR), COLOUR.astype(int) * 255 // COLOUR.max((0, 1)))


def test_a_core_uses_the_statistics_of_the_frame_before_the_last():
    frames = [GREY // n for n in (1, 2, 3, 4, 5)]
    filter = Filter.parse('m = mean(x + 7, "frame"); above = max(x - m, "frame"); m + above')
    means = [7, 7, *(int(frame.mean() + 7.5) for frame in frames)]
    above = [0, 0, *(int(frame.max()) - m for frame, m in zip(frames, means, strict=False))]
    expected = np.clip(np.add(means, above)[:5], 0, 255).tolist()
    assert [result[0, 0] for result in filter.apply_frames(frames)] == expected
    assert not Filter.parse("equalize").apply_frames(frames)[1].any()


def test_otsu_equalize_and_stretch(greys):
    for grey in [*greys.values(), np.full((4, 5), 9, np.uint8)]:
        assert np.array_equal(run("otsu", grey), cv2.threshold(grey, 0, 1, cv2.THRESH_OTSU)[1])
        assert abs(run("equalize", grey) / 1 - cv2.equalizeHist(grey)).max() <= 1
    low, high = np.percentile(GREY, [5, 95], method="inverted_cdf")
    assert abs(run("stretch:5%") - np.interp(GREY, [low, high], [0, 255])).max() <= 0.5


@pytest.mark.parametrize("size", [(133, 101), (132, 100), (100, 37), (44, 50), (7, 3), (1, 1)])
def test_resize_equals_opencv(size):
    text = "resize:{}x{}".format(*size)
    for image in (GREY, np.random.default_rng(0).integers(0, 256, (1080, 1920), np.uint8)):
        exact = cv2.resize(image, size, interpolation=cv2.INTER_LINEAR_EXACT)
        assert abs(run(text, image) / 1 - exact).max() <= 1
        nearest = cv2.resize(image, size, interpolation=cv2.INTER_NEAREST_EXACT)
        assert np.array_equal(run(f"{text}:method=nearest", image), nearest)


@pytest.mark.parametrize("border", [None, "constant=9", "keep"])
def test_crop_bin_and_pyrdown_whatever_the_border(border):
    def chain(text):
        return Filter.parse(text, border).apply(COLOUR)

    assert np.array_equal(chain("crop:30x20:5:7"), COLOUR[7:27, 5:35])
    assert np.array_equal(chain("pyrdown+pyrdown"), cv2.pyrDown(cv2.pyrDown(COLOUR)))
    blocks = measure.block_reduce(COLOUR[:60, :88], (4, 4, 1), np.mean)
    assert np.array_equal(chain("bin:4"), np.floor(blocks + 0.5))


def test_windows_and_positions_see_the_new_frame():
    def function(x):
        y = x[10:-5:3, 16:-16][:, ::2]
        return ops.median(y, 3) // 2 + ops.col + ops.height + ops.min(y, "frame")

    part = GREY[10:-5:3, 16:-16:2]
    expected = ndimage.median_filter(part, 3, mode="nearest") // 2 + np.arange(51) + 29 + part.min()
    assert np.array_equal(Filter.trace(function).apply(GREY), expected)


@pytest.mark.parametrize("border", ["constant=200", "shrink", "mirror", "keep"])
@pytest.mark.parametrize(
    "text",
    [
        "at(x, 2, -3) - at(x, -9, 120)",
        "at(median(x, 3), 1, 1) * 2",
        "max(x, 3) - min(x, 3) + x",
        "x + col * height",
    ],
)
def test_a_slice_of_a_value_is_that_slice_of_its_image(text, border):
    whole, sliced = (
        Filter.parse(f"to_signed({text}, 32){index}", border).apply(GREY)
        for index in ("", "[1::3, 2:-1:2]")
    )
    assert np.array_equal(sliced, whole[1::3, 2:-1:2])


def test_a_crop_follows_a_stage_that_needs_the_whole_frame():
    assert np.array_equal(run("nakagawa+crop:90x70:5:9"), run("nakagawa")[9:79, 5:95])


def test_further_inputs():
    difference = "background = input(); abs(x - background)"
    assert np.array_equal(
        run(difference, COLOUR, inputs={"background": COLOUR[::-1]}),
        cv2.absdiff(COLOUR, COLOUR[::-1]),
    )
    masked = Filter.trace(lambda x: x * ops.input("mask", bits=1, channels=1))
    mask = COLOUR[..., 0] > 150
    assert np.array_equal(masked.apply(COLOUR, inputs={"mask": mask}), COLOUR * mask[..., None])
    results = masked.apply_frames([COLOUR] * 2, inputs={"mask": [mask, ~mask]})
    assert np.array_equal(sum(results), COLOUR)


@pytest.mark.parametrize(
    ("text", "inputs", "cause"),
    [
        ("b = input(); x - b", None, "needs an image for its input b"),
        ("b = input(); x - b", {"b": GREY[1:]}, "must have the shape (101, 133)"),
        ("b = input(4); x - b", {"b": GREY}, "the input b: the image holds"),
        ("abs(x)", {"b": GREY}, "no further input"),
        ("x - input()", None, "a name of its own"),
        ("x + x[::2, ::2]", None, "two sizes meet here: the input's size and [::2, ::2]"),
        ("x[::-1, :]", None, "step must be from 1"),
        ("x[3, 4:]", None, "two slices"),
        ("x[200:, :]", None, "133x101 is too small for [200:, :]"),
        ("crop:100x100:50:0", None, "too small"),
        ("resize:200x50", None, "would enlarge"),
        ("histogram(x)", None, "can only be named"),
        ("h = histogram(x + 5000); x", None, "from 0 to 4095"),
        ('erode(x, "frame")', None, "is for sum, mean"),
        ("stretch:50%", None, "under 50%"),
    ],
)
def test_what_cannot_work_is_refused(text, inputs, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        run(text, inputs=inputs)


def planned(text, fixed=True):
    return plan(Filter.parse(text).graph(8), Frame((48, 64), fixed))


def test_a_statistic_is_measured_in_the_first_pass_that_has_its_pixels():
    text = 'm = mean(x, "frame"); y = open(x, 3)[::2, ::2]; n = sum(y > m, "frame"); median(y, 3)'
    passes = planned(text).passes
    assert [len(work.measured) for work in passes] == [1, 0, 1]
    assert [work.frame.shape for work in passes] == [(48, 64), (48, 64), (24, 32)]
    assert planned(text).readable["n"][0].high == 24 * 32


def test_what_a_core_cannot_do_is_refused():
    with pytest.raises(InputError, match="stay in one line"):
        planned('m = mean(x[::2, ::2], "frame"); x > m')
    with pytest.raises(InputError, match="give --size"):
        planned("resize:8x8", fixed=False)
    with pytest.raises(InputError, match="statistics of another"):
        CoreSpec("equalize+nakagawa", bits=8)
