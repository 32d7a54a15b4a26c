"""The text of a filter: what it means, what is refused, and its way there and back."""

import pickle
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from reference import spell
from scipy import ndimage

from rankline import Filter, InputError
from rankline.compiler.frontend.catalogue import STAGES
from rankline.compiler.ir.border import MODES, Border
from rankline.compiler.ir.nodes import AtLeast, Input
from rankline.compiler.ir.sampling import shape_at
from rankline.compiler.ir.window import Window
from rankline.compiler.ir.windowed import Extreme, Rank, Regions, Sum

seeded = settings(max_examples=120, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("typed", "standard"),
    [
        (" MEDIAN : 3X3 ", "median:3"),
        ("\ufeffmean:5 × 3\r\n", "mean:5x3"),
        ("Open: Disk 5 + Close:3", "open:disk5+close:3"),
        ("rank:03:40.50 %", "rank:3:40.5%"),
        ("conv: +1, −2, +1 / 0, +4, 0 : 4", "conv:1,-2,1/0,4,0:4"),
        ("median:1,1/1,1", "median:2"),
        ("conv:5/:2", "conv:5/:2"),
        ("gauss:5x5", "gauss:5"),
        ("sauvola:k=.30:window=25", "sauvola:25:0.3"),
        ("nakagawa: Split=MEANS, region_size = 16", "nakagawa:region_size=16:split=means"),
    ],
)
def test_loose_spellings_mean_the_same(typed, standard):
    assert str(Filter.parse(typed)) == standard
    assert {Filter.parse(typed)} == {Filter.parse(standard)}


def test_loose_borders_and_foregrounds_mean_the_same():
    assert Filter.parse("max:3", " Constant = 7", "BLACK") == Filter.parse(
        "max:3", "constant=7", "black"
    )
    assert str(Border.parse("constant=0")) == "constant"


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("3x2", "111 111"),
        ("cross3", "010 111 010"),
        ("cross4", "0010 0010 1111 0010"),
        ("diamond7", "0001000 0011100 0111110 1111111 0111110 0011100 0001000"),
        ("disk7", "0001000 0111110 0111110 1111111 0111110 0111110 0001000"),
        ("disk4", "0010 0111 1111 0111"),
    ],
)
def test_the_named_windows(name, rows):
    assert Window.parse(name) == Window.of(map(int, row) for row in rows.split())


def test_names_become_the_cheapest_nodes():
    def lowered(text):
        (node,) = Filter.parse(text).graph(8).outputs
        return node

    common = (Input(0, 255), Window.parse("3"), Border("nearest"))
    assert lowered("rank:3:4") is Rank(*common, Fraction(4, 9))
    assert lowered("rank:3:1") is lowered("rank:3:0%") is Extreme(*common, True, 0)
    assert lowered("rank:3:9") is lowered("rank:3:100%") is Extreme(*common, False, 255)
    assert lowered("sum:3+threshold:50%") is AtLeast(Sum(*common), 1148)
    assert lowered("erode:3").border == Border("shrink")
    assert lowered("nakagawa:region_size=8:min_ratio=.5").regions == Regions(8, min_ratio=0.5)


@pytest.mark.parametrize(
    ("text", "border", "depths", "bits_out"),
    [
        ("median:3", None, range(1, 17), 1),
        ("blocksum:3", None, [1], 8),
        ("blocksum:3+sauvola:9", None, [1], 1),
        ("gauss:3+nakagawa", None, [8], 1),
        ("threshold:128", None, range(7, 17), 1),
        ("sum:3", "constant=1000", range(10, 17), 14),
        ("sum:3+threshold:4", "keep", [1], 1),
    ],
)
def test_a_filter_knows_its_depths(text, border, depths, bits_out):
    filter = Filter.parse(text, border)
    assert filter.depths == tuple(depths)
    assert filter.bits_out(depths[0]) == bits_out


@pytest.mark.parametrize(
    ("text", "border", "cause"),
    [
        ("", None, "a stage is missing"),
        ("median:3+", None, "a stage is missing"),
        ("meidan:3", None, "did you mean 'median'"),
        ("median3", None, "did you mean 'median:3'"),
        ("median 5x3", None, "did you mean 'median:5x3'"),
        ("zzz:3", None, "`rankline filters` lists them"),
        ("median", None, "median needs a window, as in median:3"),
        ("rank:3", None, "rank needs a rank, as in rank:3:4"),
        ("median:3:4", None, "no place for '4'"),
        ("median:disc5", None, "did you mean 'disk'"),
        ("median:1 5", None, "no window"),
        ("median:1 1/1 1", None, "not '1 1'"),
        ("median:0", None, "width must be from 1 to 1023, not 0"),
        ("median:3x1024", None, "height must be from 1 to 1023, not 1024"),
        ("median:disk99999999999", None, "from 1 to 1023"),
        ("median:1,1/1", None, "row 2 has 1"),
        ("mean:0.5,0.5", None, "whole number"),
        ("conv:0.5,1:0.00000007", None, "fewer decimal places"),
        ("kuwahara:3", None, "`rankline filters` lists them"),
        ("sobel:3", None, "no place for '3'; write it as in sobel"),
        ("gauss:4:sigma=1", None, "odd size"),
        ("conv:1000001,1", None, "to 1000000"),
        ("conv:0,0", None, "not 0"),
        ("cwm:1:0", None, "not 0"),
        ("conv:3:0", None, "divisor must be from 1"),
        ("rank:3:0", None, "counts from 1"),
        ("rank:3:10", None, "from 1 to 9"),
        ("rank:3:0.5", None, "whole number or a percentage"),
        ("rank:3:101%", None, "from 0 to 100"),
        ("threshold:-1", None, "outside the values"),
        ("median:1,-1", None, "no negative weights"),
        ("sum:1,-1+median:3", None, "unless a threshold follows"),
        ("gauss:9", None, "3, 5 and 7"),
        ("sauvola:disk5", None, "rectangle"),
        ("sauvola:25:1.5", None, "k must be a number from 0 to 1"),
        ("sauvola:25:k=0.2:k=0.3", None, "twice"),
        ("sauvola:25+nakagawa", None, "nakagawa needs 8-bit input, not binary"),
        ("nakagawa:regionsize=8", None, "did you mean 'region_size'"),
        ("nakagawa:split=mean", None, "did you mean 'means'"),
        ("nakagawa:min_ratio=20", None, "below its max_ratio"),
        ("nakagawa:sdev_limit=nan", None, "must be a number"),
        ("sum:1023+sum:1023+sum:1023", None, "10^18"),
        ("median:3", "miror", "did you mean 'mirror'"),
        ("median:3", "keep=0", "takes no value"),
        ("median:3", "constant=65536", "from 0 to 65535"),
        ("threshold:9+open:3", "constant=255", "above 1, the largest value that reaches open"),
        ("conv:1,-1", "shrink", "negative weights"),
        ("conv:3:4", "shrink", "divisor 4"),
        ("sum:3", "keep", "changes their depth"),
        ("blocksum:3", "keep", "from binary to 8-bit"),
        ("sauvola:3", "keep", "from 8-bit to binary"),
        pytest.param("median:" + "9" * 9999, None, "from 1 to 1023", id="long number"),
        pytest.param("+".join(["max:1023"] * 65), None, "from 1 to 64", id="long chain"),
        pytest.param("sum:" + spell([[2] * 256] * 255), None, "65025 weights", id="many weights"),
        pytest.param(" " * 2**21, None, "characters", id="long text"),
    ],
)
def test_a_wrong_filter_is_refused_with_its_cause(text, border, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Filter.parse(text, border)


@pytest.mark.parametrize(
    ("text", "bits", "cause"),
    [
        ("blocksum:3", 8, "needs binary input, not 8-bit"),
        ("sauvola:3", 4, "needs 8- to 16-bit input, not 4-bit"),
        ("nakagawa", 16, "needs 8-bit input, not 16-bit"),
        ("median:3+threshold:128", 1, "0 to 1; check the depth"),
    ],
)
def test_a_wrong_depth_is_refused_with_its_cause(text, bits, cause):
    filter = Filter.parse(text)
    with pytest.raises(InputError, match=cause):
        filter.graph(bits)


def test_the_longest_chain_runs():
    image = np.eye(5, dtype=bool)
    assert np.array_equal(Filter.parse("+".join(["open:1"] * 64)).apply(image), image)


def test_the_wordiest_filter_fits_a_file():
    filter = Filter.parse("+".join(["conv:" + "/".join(["-1000000"] * 1016)] * 64))
    assert Filter.from_toml(filter.to_toml().replace("\n", "\r\n").encode("utf-16")) == filter


sizes = st.integers(1, 9)
windows = st.one_of(
    st.builds("{}x{}".format, sizes, sizes),
    st.builds("{}{}".format, st.sampled_from(["", "cross", "diamond", "disk"]), sizes),
    *(
        arrays(int, array_shapes(min_dims=2, max_dims=2), elements=st.integers(low, 9)).map(spell)
        for low in (0, -9)
    ),
)
percentages = st.decimals(0, 100, places=3).map("{}%".format)
VALUES = {
    "window": windows,
    "rank": sizes | percentages,
    "level": st.integers(-9, 300) | percentages,
    "k": st.floats(0, 1, width=16),
    "pattern": st.sampled_from(["rggb", "gbrg"]),
    "size": st.sampled_from(["3x2", "5 x 4"]),
    "tail": percentages,
    "method": st.sampled_from(["nearest", "bilinear"]),
    "side": st.sampled_from(["both", "dark"]),
    "split": st.sampled_from(["means", "crossing"]),
}


@st.composite
def stages(draw):
    name = draw(st.sampled_from(list(STAGES)))
    stage = STAGES[name]
    keys = [key for key in stage.keys if key in stage.required_keys or draw(st.booleans())]
    return ":".join([name, *(f"{key}={draw(VALUES.get(key, sizes))}" for key in keys)])


@st.composite
def filters(draw):
    text = "+".join(draw(st.lists(stages(), min_size=1, max_size=3)))
    border = draw(st.sampled_from([None, *MODES, "constant=1"]))
    try:
        return Filter.parse(text, border, draw(st.sampled_from(["white", "black"])))
    except InputError:
        reject()


@seeded
@given(filters())
def test_any_filter_comes_back_from_text_and_from_toml_and_runs(filter):
    border = filter.border and str(filter.border)
    assert Filter.parse(str(filter), border, filter.foreground) == filter
    assert Filter.from_toml(filter.to_toml()) == filter
    assert eval(repr(filter)) == pickle.loads(pickle.dumps(filter)) == filter
    bits = filter.depths[-1]
    ramp = np.arange(20).reshape(4, 5) * (2**bits - 1) // 19
    try:
        shape = shape_at(filter.graph(bits).size, (4, 5))
    except InputError:
        reject()
    result = filter.apply(np.dstack([ramp] * len(filter.graph(bits).inputs)), bits)
    assert result.shape[:2] == shape and int(result.max()) < 2 ** filter.bits_out(bits)


PIECES = [*STAGES, *'0135:::++,,//x%=-.e []"\n\0²٣', "disk", "1023", "9" * 30, "k=", "true", "nan"]


def reads_or_refuses(read, source):
    try:
        filter = read(source)
    except InputError as error:
        assert len(str(error).splitlines()) in (1, 3) and len(str(error)) < 400
    else:
        assert Filter.from_toml(filter.to_toml()) == filter


@seeded
@given(st.text(), st.binary())
def test_any_string_is_a_filter_or_gets_a_short_message(text, data):
    reads_or_refuses(Filter.parse, text)
    reads_or_refuses(lambda border: Filter.parse("max:3", border), text)
    reads_or_refuses(Filter.from_toml, text)
    reads_or_refuses(Filter.from_toml, data)


@seeded
@given(filters(), st.randoms(use_true_random=False))
def test_any_damaged_filter_is_a_filter_or_gets_a_short_message(filter, random):
    for read, text in ((Filter.parse, str(filter)), (Filter.from_toml, filter.to_toml())):
        for _ in range(6):
            place, piece = random.randrange(len(text)), random.choice([*PIECES, ""])
            reads_or_refuses(read, text[:place] + piece + text[place + random.randrange(4) :])


def printed(kernel, form):
    return "conv:" + "/".join(",".join(form.format(float(w)) for w in row) for row in kernel)


@pytest.mark.parametrize("form", ["{:.2f}", "{:.4f}", "{:.8f}", "{!r}", "{:.18e}", "{:g}"])
def test_a_zero_sum_kernel_in_printed_decimals_has_the_divisor_1(form):
    kernel = np.array([[1, 4, 1], [4, -20, 4], [1, 4, 1]]) / 6
    image = np.random.default_rng(0).integers(0, 256, (9, 9), np.uint8)
    weights = np.array([[float(form.format(float(w))) for w in row] for row in kernel])
    expected = ndimage.correlate(image / 1, weights, mode="nearest").clip(0, 255)
    assert abs(Filter.parse(printed(kernel, form)).apply(image) - expected).max() < 0.51


@pytest.mark.parametrize("form", ["{:.8f}", "{!r}", "{:.18e}"])
def test_long_decimals_are_reduced_to_their_whole_form(form, caplog):
    assert str(Filter.parse(printed(np.full((3, 3), 1 / 9), form))) == "conv:3"
    assert not caplog.text


def test_what_is_assumed_of_decimal_weights_is_stated(caplog):
    assert str(Filter.parse("conv:0.1234567,1")) == "conv:123457,1000000"
    assert "rounded to 6 decimal places" in caplog.text
    assert str(Filter.parse("conv(x, [[0.333, -0.665, 0.333]])")) and "divisor is 1" in caplog.text
    assert str(Filter.parse("conv:0.1,0.1,-0.1")) == "conv:1,1,-1"  # exact, and no residue
    assert str(Filter.parse("conv:1e-3,2e-3")) == "conv:1,2"


@pytest.mark.parametrize(
    ("shape", "warns"),
    [((2, 9, 12), True), ((9, 12, 3), False), ((20, 30, 8), False), ((6, 40, 40), True)],
)
def test_a_stack_of_frames_given_as_one_image_gets_a_warning(shape, warns, caplog):
    Filter.parse("x[0] - x[1]").apply(list(np.zeros(shape, np.uint8)))
    assert ("taken as one image" in caplog.text) == warns
