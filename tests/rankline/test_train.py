import json

import numpy as np
import pytest

from rankline import images, load_filter, train_files
from rankline.cli import main
from rankline.golden.training import add_noise
from rankline.page import draw_page

INK = draw_page(640, 400)
NOISY = add_noise(INK)
PAIR = "--noisy noisy.png --clean clean.png"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images.write("clean.png", ~INK)
    images.write("noisy.png", ~NOISY * np.uint8(255))  # 8 bits, but only black and white
    return tmp_path


def train(options):
    return main(["train", "--window", "3", "-o", "f.toml", *options.split()])


def report(capsys, options):
    assert train(f"{options} --json") == 0
    return json.loads(capsys.readouterr().out)


def test_the_file_is_a_filter_that_leaves_the_errors_reported(capsys):
    facts = report(capsys, f"{PAIR} --foreground black --border constant")
    assert (facts["family"], facts["warnings"]) == ("wos", [])
    assert facts["held_out_errors"] < facts["medians"][0]["held_out_errors"]
    assert str(load_filter("f.toml").border) == "constant"
    assert main(["run", "f.toml", "noisy.png", "-o", "out.png", "--engine", "golden"]) == 0
    assert (images.read("out.png").binary().pixels == INK).sum() == facts["training_errors"]


def test_made_noise_equals_given_noise(capsys):
    made = "--clean clean.png --noise additive --family rank --foreground black"
    given = report(capsys, f"{PAIR} --family rank --foreground black")
    assert report(capsys, f"{made} --rate 10% --seed 0") == given
    assert report(capsys, f"{made} --seed 1")["noise"] != given["noise"]
    assert report(capsys, f"{made} --rate 0.2")["noise"] > 1.9 * given["noise"]


def test_pages_and_files_are_paired_in_order():
    images.write("both.tif", [images.Picture.of(~NOISY), images.Picture.of(~NOISY[:100])])
    images.write("top.png", ~INK[:100])
    found = train_files(["clean.png", "top.png"], 3, "f.toml", noisy=["both.tif"], family="cwm")
    assert found.noise == (NOISY != INK).sum() + (NOISY != INK)[:100].sum()


def test_the_report_shows_the_tables(capsys):
    facts = report(capsys, PAIR)
    assert train(PAIR) == 0
    text = capsys.readouterr().out
    for phrase in ("prior", "P(y=1)", "P(d=1)", "monotonic property", "weight filter", "median:3"):
        assert phrase in text
    assert all(f"{errors:,}" in text for errors in facts["ranks"]["errors"][1:-1])
    assert facts["filter"] in text


def test_a_centre_weight_comes_with_its_threshold(capsys):
    images.write("clean.png", load_filter("cwm:3:5").apply(~NOISY))
    assert train(f"{PAIR} --family cwm") == 0
    assert "centre weight 5 and threshold 7" in capsys.readouterr().out


@pytest.mark.parametrize("rows", [400, 1])
def test_the_plot_is_drawn_and_few_examples_are_warned_of(capsys, rows):
    images.write("clean.png", ~INK[:rows])
    assert train("--clean clean.png --noise both --plot plot.png") == 0
    assert len(np.unique(images.read("plot.png").pixels.reshape(-1, 3) @ [1, 256, 65536])) > 5
    assert ("too few examples" in capsys.readouterr().err) == (rows == 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--noisy noisy.png --clean small.png", "noisy.png is 640x400 but small.png is 640x9"),
        ("--noisy grey.png --clean clean.png", "grey.png is not binary"),
        ("--noisy noisy.png noisy.png --clean clean.png", "2 noisy and 1 clean"),
        ("--noisy gone.png --clean clean.png", "gone.png"),
        ("--clean clean.png", "--noise"),
        (f"{PAIR} --noise both", "either"),
        (f"{PAIR} --seed 1", "--seed goes with --noise"),
        ("--clean clean.png --noise both --rate 10", "from 0 to 1"),
        ("--clean clean.png --noise both --rate nan", "from 0 to 1"),
        ("--clean clean.png --noise both --rate much", "10%"),
        ("--clean clean.png --noise both --seed -1", "negative"),
        (f"{PAIR} --window 0", "width"),
        (f"{PAIR} --plot clean.png", "replace an input"),
        (f"{PAIR} --plot plot.xyz", "xyz"),
        (f"{PAIR} -o clean.png", ".toml"),
    ],
)
def test_bad_input_exits_2_and_keeps_the_earlier_file(capsys, folder, options, cause):
    images.write("small.png", INK[:9])
    images.write("grey.png", INK * np.uint8(200))
    (folder / "f.toml").write_text("earlier")
    assert train(options) == 2
    assert cause in capsys.readouterr().err
    assert (folder / "f.toml").read_text() == "earlier"
