"""Arrays in and out, and the mistakes that filters are known for."""

import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from rankline import Filter, InputError

BORDERS = ("constant", "nearest", "reflect", "mirror", "shrink", "keep")
GREY = np.random.default_rng(0).integers(0, 256, (19, 23), np.uint8)
GREY.flags.writeable = False


def run(text, image, border=None, bits=None):
    return Filter.parse(text, border).apply(image, bits)


@pytest.mark.parametrize("border", [None, *BORDERS[1:]])
@pytest.mark.parametrize("text", ["median:5", "median:1023", "mean:4", "open:disk9", "gauss:7"])
def test_one_pixel_stays_as_it_is(text, border):
    assert run(text, np.array([[77]], np.uint8), border).tolist() == [[77]]


@pytest.mark.parametrize("size", [2, 4, 6])
def test_an_even_median_is_scipys(size):
    expected = ndimage.median_filter(GREY, size=size)
    assert np.array_equal(run(f"median:{size}", GREY, "reflect"), expected)


@pytest.mark.parametrize("image", [GREY, GREY > 60])
@pytest.mark.parametrize("window", ["1,1,0/0,1,0/0,0,0", "2", "4x1", "1,0,0/0,0,0/0,1,0", "disk4"])
def test_openings_add_nothing_closings_remove_nothing_and_both_settle(window, image):
    opened, closed = run(f"open:{window}", image), run(f"close:{window}", image)
    assert (opened <= image).all() and (opened < image).any()
    assert (closed >= image).all() and (closed > image).any()
    assert np.array_equal(run(f"open:{window}", opened), opened)
    assert np.array_equal(run(f"close:{window}", closed), closed)


@pytest.mark.parametrize("border", [None, "constant=1", *BORDERS[1:]])
@pytest.mark.parametrize("text", ["rank:21:100%", "rank:21:441", "rank:16:255", "median:256"])
def test_counts_do_not_overflow(text, border):
    assert run(text, np.ones((30, 300), bool), border).all()


@pytest.mark.parametrize("border", [None, "constant=65535", *BORDERS[1:]])
@pytest.mark.parametrize("text", ["mean:255", "mean:256", "gauss:7", "conv:1000000,1000000"])
def test_sums_do_not_overflow(text, border):
    assert (run(text, np.full((260, 270), 65535, np.uint16), border) == 65535).all()


def test_a_size_is_width_by_height():
    dot = np.zeros((7, 7), np.uint8)
    dot[3, 3] = 250
    assert np.argwhere(run("mean:1x5", dot) == 50).tolist() == [[y, 3] for y in range(1, 6)]
    assert np.array_equal(run("mean:5x1", dot), run("mean:1x5", dot).T)


@pytest.mark.parametrize("border", BORDERS)
@pytest.mark.parametrize("name", ["median", "min", "dilate", "open", "mean", "conv", "sum"])
def test_a_single_tap_gives_the_input(name, border):
    for window in ("1", "0,0,0/0,1,0/0,0,0", "0,0/0,1", "0,1"):
        result = run(f"{name}:{window}", GREY, border)
        assert np.array_equal(result, GREY) and not np.shares_memory(result, GREY)


@pytest.mark.parametrize(
    ("text", "given", "bits", "expected"),
    [
        ("median:3", bool, None, bool),
        ("sum:3+threshold:4", bool, None, bool),
        ("blocksum:3", bool, None, np.uint8),
        ("sum:16", bool, None, np.uint16),
        ("median:3", np.uint8, 1, np.uint8),
        ("threshold:50%", np.uint16, None, np.uint8),
        ("median:3", ">u2", None, np.uint16),
        ("median:3", np.int64, 12, np.uint16),
        ("sum:1023", np.uint16, None, np.uint64),
    ],
)
def test_the_type_of_the_result(text, given, bits, expected):
    assert run(text, np.ones((4, 5), given), bits=bits).dtype == expected


def test_pillows_bool_arrays_count_each_pixel_once():
    # Their true is the byte 255.
    image = np.asarray(Image.fromarray(GREY > 128))
    assert np.array_equal(run("sum:3", image), run("sum:3", GREY > 128))


def test_the_layout_in_memory_does_not_matter():
    for image in (GREY.T, GREY[::-1, ::2], GREY.astype(">u2")):
        assert np.array_equal(run("gauss:3", image, bits=8), run("gauss:3", image.tolist(), bits=8))


@pytest.mark.parametrize("text", ["median:3+threshold:50%", "sauvola:5", "nakagawa", "tophat:3"])
def test_channels_are_filtered_alike_and_apart(text):
    planes = [GREY, GREY[::-1], 255 - GREY]
    assert np.array_equal(run(text, np.dstack(planes)), np.dstack([run(text, p) for p in planes]))


@pytest.mark.parametrize(
    ("image", "bits", "cause"),
    [
        (np.zeros(5, np.uint8), None, "shape"),
        (np.zeros((0, 5), np.uint8), None, "no side of 0"),
        ([[1, 2], [3]], 8, "equally long"),
        (np.zeros((3, 3)), 8, "not float64"),
        (np.zeros((3, 3), np.int32), None, "give bits"),
        (np.full((3, 3), -1), 8, "holds -1"),
        (np.full((3, 3), 255, np.uint8), 1, "holds 255, but 1-bit"),
        (GREY, 0, "bits must be from 1 to 16"),
        (GREY, 17, "bits must be from 1 to 16"),
        (np.broadcast_to(np.uint8(0), (10**6, 10**6)), 1, "500 megapixels"),
        (np.broadcast_to(np.uint8(0), (10**4, 10**4, 10**4)), 1, "500 megapixels"),
    ],
)
def test_a_wrong_array_is_refused(image, bits, cause):
    with pytest.raises(InputError, match=cause):
        run("median:3", image, bits=bits)


@pytest.mark.parametrize(
    ("text", "shape"),
    [("sauvola:25", (2500, 2500)), ("mean:3+tophat:5", (2, 9_000_000)), ("mean:9", (4_000_000, 1))],
)
def test_working_memory_is_a_few_tiles_whatever_the_shape(text, shape):
    image = np.zeros(shape, np.uint8)
    tracemalloc.start()
    run(text, image, "shrink")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - image.nbytes < 40e6
