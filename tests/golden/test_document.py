"""Both editions of the `document` stage, on pages that they were not fitted to."""

from importlib.resources import files
from io import BytesIO

import numpy as np
import pytest
from PIL import Image
from quality import f_measure
from scipy import ndimage
from skimage import data

from rankline import Filter, InputError, ops
from rankline.page import draw_page, photograph

EDITIONS = {"document": "document.toml", "document:2": "document2.toml"}
SECOND = Filter.parse("document:2")
INK = draw_page(640, 400)
GRAIN = np.random.default_rng(0).normal(size=INK.shape)


@pytest.fixture(params=EDITIONS)
def document(request):
    return Filter.parse(request.param)


def scan(ink, paper, dark, grain=0, blur=0):
    cover = ndimage.gaussian_filter(ink.astype(float), blur)
    return np.rint(paper + (dark - paper) * cover + grain * GRAIN).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("paper", [80, 128, 200, 255])
@pytest.mark.parametrize("grain", [0, 2, 4, 6])
def test_a_blank_page_stays_blank(document, paper, grain):
    light = paper - np.linspace(0, 25 * (grain > 0), INK.shape[1])
    assert document.apply(scan(INK & False, light, 0, grain)).all()


@pytest.mark.parametrize(
    ("paper", "dark", "grain", "blur", "least"),
    [
        (255, 0, 0, 0, 99),
        (230, 30, 3, 0.6, 90),
        (120, 40, 2, 0, 95),
        (220, 180, 0, 0, 95),
        (220, 190, 2, 0.6, 93),
        (220, 200, 1, 0, 95),
    ],
)
def test_a_clean_or_faint_page_keeps_its_text(document, pages, paper, dark, grain, blur, least):
    for ink in (INK, *(page[600:1000, 300:940] for page in pages.values() if len(page) > 1000)):
        assert f_measure(document.apply(scan(ink, paper, dark, grain, blur)), ink) > least


@pytest.mark.parametrize(("paper", "dark", "grain"), [(255, 0, 0), (230, 30, 2)])
def test_bold_strokes_stay_solid(document, paper, dark, grain):
    ink = INK[:100, :160].repeat(4, 0).repeat(4, 1) | INK[200:300, 100:260].repeat(4, 0).repeat(
        4, 1
    )
    assert f_measure(document.apply(scan(ink, paper, dark, grain)), ink) > 97


def test_it_reads_an_unevenly_lit_page(document):
    assert f_measure(document.apply(photograph(INK)), INK) > 90


def textured(ink, paper, dark, grain, coarseness, quality):
    """A scan on paper whose grain is `coarseness` pixels in radius, through JPEG if `quality`."""
    texture = ndimage.gaussian_filter(GRAIN, coarseness)
    page = scan(ink, paper + grain * texture / texture.std(), dark, blur=0.6)
    if quality:
        Image.fromarray(page).save(file := BytesIO(), "JPEG", quality=quality)
        return np.asarray(Image.open(file))
    return page


@pytest.mark.parametrize("paper", [120, 200])
@pytest.mark.parametrize(
    ("texture", "specks"),
    [
        ((10, 0, None), 0),
        ((6, 1, None), 0),
        ((4, 0, 50), 0),
        ((10, 1, None), 0.0002),
        ((8, 0.7, 30), 0.0002),
        ((8, 0, 15), 0.0002),  # edition 1 turns over 2% of this to ink
    ],
    ids=str,
)
def test_grainy_and_compressed_paper_stays_blank_and_keeps_its_text(paper, texture, specks):
    assert (SECOND.apply(textured(INK & False, paper, 0, *texture)) == 0).mean() <= specks
    assert f_measure(SECOND.apply(textured(INK, paper, paper - 90, *texture)), INK) > 90


def test_the_edition_is_a_setting_in_every_notation():
    page = data.page()
    first, second = Filter.parse("document").apply(page), SECOND.apply(page)
    assert (first != second).any()
    assert np.array_equal(Filter.parse("document:1").apply(page), first)
    assert np.array_equal(Filter.trace(ops.document).apply(page), first)
    for filter in (
        Filter.parse("document:edition=2"),
        Filter.parse("document(x, 2)"),
        Filter.from_toml('format = 1\n[[stage]]\nname = "document"\nedition = 2'),
        Filter.from_toml(SECOND.to_toml()),
        Filter.trace(lambda x: ops.document(x, 2)),
    ):
        assert np.array_equal(filter.apply(page), second)


@pytest.mark.parametrize("text", ["document:0", "document:3", "document:new", "document(x, 1.5)"])
def test_an_unknown_edition_is_refused(text):
    with pytest.raises(InputError, match=r"edition must be .*from 1 to 2"):
        Filter.parse(text)


def test_it_is_its_filter_file_at_any_depth(document):
    name = EDITIONS[str(document)]
    packaged = Filter.from_toml((files("rankline.compiler.frontend") / name).read_bytes())
    page = data.page()
    expected = packaged.apply(page)
    assert 0.7 < expected.mean() < 0.95
    assert np.array_equal(document.apply(page), expected)
    assert np.array_equal(document.apply(page * np.uint16(16), 12), expected)
