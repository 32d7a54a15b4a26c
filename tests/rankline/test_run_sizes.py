# amaranth: UnusedElaboratable=no
"""Size changes, from the commands to their files."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from rankline import CoreSpec, Filter, InputError, filter_file, to_verilog

IMAGE = np.random.default_rng(0).integers(0, 256, (24, 40), np.uint8)


def run(text, source, output, **options):
    return filter_file(Filter.parse(text), source, output, engine="golden", **options)


@pytest.mark.parametrize(
    ("text", "size", "dpi"),
    [
        ("crop:9x5:1:2", (9, 5), (300, 300)),
        ("x[::3, 1::2]", (20, 8), (150, 100)),
        ("bin:2+resize:5x6", (5, 6), (37.5, 75)),
    ],
)
def test_a_page_keeps_its_physical_scale(text, size, dpi, tmp_path):
    pages = [Image.fromarray(IMAGE), Image.fromarray(~IMAGE)]
    pages[0].save(tmp_path / "a.tif", dpi=(300, 300), save_all=True, append_images=pages[1:])
    done = run(text, tmp_path / "a.tif", tmp_path / "b.tif")
    assert [(page.width, page.height) for page in done.pages] == [size] * 2
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert [page.resolution for page in file.pages] == [dpi] * 2
        assert np.array_equal(file.pages[1].asarray(), Filter.parse(text).apply(~IMAGE))


def test_ome_metadata_has_the_new_size_and_pixel_pitch(tmp_path):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.stack([IMAGE] * 2), metadata=metadata)
    run("bin:2", tmp_path / "a.ome.tif", tmp_path / "b.ome.tif")
    with tifffile.TiffFile(tmp_path / "b.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert file.asarray().shape == (2, 12, 20)
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeY"]) == (0.5, 1)


def test_map_coordinates_are_left_out_with_a_warning(tmp_path, caplog):
    tifffile.imwrite(tmp_path / "a.tif", IMAGE, extratags=[(33922, 12, 6, (0, 0, 0, 5, 7, 0))])
    run("x[4:, 4:]", tmp_path / "a.tif", tmp_path / "b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert 33922 not in file.pages[0].tags
    assert "its position" in caplog.text


def test_subsampled_chroma_follows_its_luma(tmp_path):
    chroma = np.stack([IMAGE[::2, ::2], ~IMAGE[::2, ::2]])
    frame = b"FRAME\n" + IMAGE.tobytes() + chroma.tobytes()
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W40 H24 F25:1 A1:1 C420\n" + frame)
    run("x[4:9, ::2]", tmp_path / "a.y4m", tmp_path / "b.y4m")
    frame = b"FRAME\n" + IMAGE[4:9, ::2].tobytes() + chroma[:, 2:5, ::2].tobytes()
    assert (tmp_path / "b.y4m").read_bytes() == b"YUV4MPEG2 W20 H5 F25:1 A2:1 C420\n" + frame


def test_a_raw_result_has_lines_of_the_new_width(tmp_path):
    IMAGE.tofile(tmp_path / "a.raw")
    run("x[2:, :7]", tmp_path / "a.raw", tmp_path / "b.raw", size=(40, 24), bits=8)
    assert (tmp_path / "b.raw").read_bytes() == IMAGE[2:, :7].tobytes()


def test_a_page_that_is_too_small_is_named(tmp_path):
    Image.fromarray(IMAGE).save(tmp_path / "a.png")
    with pytest.raises(InputError, match=r"a\.png: resize to 50x9 would enlarge a frame of 40x24"):
        run("resize:50x9", tmp_path / "a.png", tmp_path / "b.png")


def test_the_header_states_the_output_size():
    spec = CoreSpec(Filter.parse("x[::2, 3:]"), size=(40, 24))
    assert "40x24 pixels in; 37x12 pixels out" in to_verilog(spec)
