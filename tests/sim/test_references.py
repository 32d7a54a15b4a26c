"""`verify` against a user's model or files, and the reports that it writes for CI."""

import re
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from PIL import Image
from skimage import data

from rankline import CoreSpec, images, verify
from rankline.cli import main

icarus, slow = pytest.mark.icarus, pytest.mark.slow
MANUAL = (Path(__file__).parents[2] / "docs/verifying.md").read_text("utf-8")
PORTS = (
    "--simulator icarus --clock clk --reset rst_n --port in.data=in_data --port in.valid=in_valid "
    "--port out.data=out_data --port out.valid=out_valid"
)
HALVE = f"--verilog pointwise.v --define SIGNED= --top halve {PORTS}"
MODELS = """
import cv2
import numpy as np

def grow(frame): return cv2.dilate(frame, np.ones((3, 3), np.uint8))
def contrast(frame): return np.clip(3 * frame.astype(int) - 384, -128, 127)
def halve(frame): return frame // 2
def fractions(frame): return frame / 2
def deep(frame): return frame.astype(int) * 2
def nothing(frame): frame //= 2
def broken(frame): return frame[0, 0, 0]
def corners(x): return np.roll(x, (1, 1), (0, 1)) + np.roll(x, 1, 0) - np.roll(x, (-1, -1), (0, 1))
"""


@pytest.fixture
def manuals_core(check):
    """The manual's colour core, its model, and a photograph."""
    for name, text in re.findall(r"cat > (\S+) <<'END'\n(.*?)^END", MANUAL, re.DOTALL | re.M):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    Image.fromarray(data.astronaut()[:96, 160:288]).save("photo.png")
    ports = re.search("likely options: (.*)", MANUAL)[1]
    return f"--model model.py:grey --setup model.py:setup --verilog rtl --image photo.png {ports}"


def cases(path):
    root = ElementTree.parse(path).getroot()
    found = {case.get("name"): [each.tag for each in case] for case in root.iter("testcase")}
    assert int(root.get("tests")) == len(found)
    return found


@slow
def test_a_colour_core_with_registers_equals_opencv_on_a_photograph(check, manuals_core):
    core = Path("rtl/grey.v")
    core.write_text(
        core.read_text().replace("  end\n", "    if (cfg_addr == 3)\n out_grey <= 0;\n end\n")
    )
    report = check(manuals_core, "--junit report.xml --coverage")
    assert report["passed"] and report["is_thorough"] and not report["allowances"]
    assert cases("report.xml") == {each["name"]: [] for each in report["checks"]}
    expected = cv2.cvtColor(np.array(Image.open("photo.png")), cv2.COLOR_RGB2GRAY)
    assert np.array_equal(images.read(report["outputs"]["photo.png"]).pixels, expected)
    coverage, line = report["coverage"], core.read_text().split("\n").index(" out_grey <= 0;") + 1
    assert coverage["unreached"] == {"rtl/grey.v": [line - 1, line]}
    assert 0 < coverage["toggles_reached"] < coverage["toggles"]
    assert f"DA:{line},0\n" in Path(coverage["lcov"]).read_text()


@slow
@icarus
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (
            "in_red + weight[1] * in_green + weight[2] * in_blue",
            "in_blue + weight[1] * in_green + weight[2] * in_red",
        ),
        ("wire [22:0] sum", "wire [21:0] sum"),
        ("reg [14:0] weight", "reg [13:0] weight"),
        ("out_grey <= sum >> 15", "out_grey <= in_red == in_blue + 9 ? in_green : sum >> 15"),
    ],
)
def test_each_bug_in_it_is_caught_with_no_hint(check, manuals_core, right, wrong):
    Image.fromarray(data.astronaut()[100:124, 200:232]).save("photo.png")
    core = Path("rtl/grey.v")
    assert right in core.read_text()
    core.write_text(core.read_text().replace(right, wrong))
    report = check(manuals_core, "--simulator icarus --checks 'an idle' image --junit report.xml")
    assert "pixels are wrong" in report.problems and not report.hinted
    assert ["failure"] in cases("report.xml").values()
    assert cases("report.xml")["frames back to back"] == ["skipped"]


@icarus
def test_a_model_may_be_signed_and_the_hints_find_its_margin(check):
    Path("m.py").write_text(MODELS)
    core = HALVE, "--top contrast --bits 8 --size 8x6 --model m.py:contrast --checks 'one frame'"
    assert check(*core)["passed"] and "255" in check(*core, "--parameter BUG=1").problems
    core = f"--model m.py:grow --size 16x16 --verilog windows.v --top grow {PORTS} --checks 'one f'"
    hinted = check(core).hinted
    assert hinted == "--margin 1 --shift 1,1 --ignore-border"
    assert check(core, hinted)["allowances"] == ["--shift 1,1", "--ignore-border"]


@icarus
def test_the_guess_gives_a_model_its_depth_and_its_window(check):
    Path("m.py").write_text(MODELS)
    refusal = check("--model m.py:corners --verilog windows.v --top corners --simulator icarus")
    assert refusal.likely.endswith("--bits 8 --margin 1 --size 32x16")
    assert "in.window=p11," in refusal.likely and "its pixels were right" in refusal["error"]


@icarus
def test_every_image_is_held_to_its_expected_file(check):
    frames = {"a": data.camera()[200:206, 200:208], "b": data.coins()[50:56, 50:58]}
    for name, frame in frames.items():
        Image.fromarray(frame).save(f"{name}.png")
        Image.fromarray(frame // 2).save(f"{name}2.png")
    core = HALVE, "--image a.png --image b.png --expect a2.png"
    report = check(*core, "b2.png")
    assert report["passed"] and not report["is_thorough"]
    for name, frame in frames.items():
        assert np.array_equal(images.read(report["outputs"][f"{name}.png"]).pixels, frame // 2)
    wrong = frames["b"] // 2
    wrong[3, 4] += 9
    np.save("b2.npy", wrong)
    report = check(*core, "b2.npy")
    failed = {each["name"] for each in report["checks"] if each["problem"]}
    assert {"the given image b.png"} == {name for name in failed if "given" in name}
    assert "x=4, y=3" in report.problems and not report.hinted


@icarus
def test_a_generated_core_can_be_held_to_a_model():
    spec, options = (
        CoreSpec("median:3", bits=8, size=(8, 6)),
        {"simulator": "icarus", "checks": "one f"},
    )
    assert verify(spec, model=lambda frame: cv2.medianBlur(frame, 3), **options).passed
    assert not verify(spec, model=lambda frame: cv2.medianBlur(frame, 5), **options).passed


@icarus
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model m.py:fractions", "has fractions"),
        ("--model m.py:deep", r"holds \d\d\d, but 8-bit samples(.|\n)*--bits-out"),
        ("--model m.py:nothing", "must return an image as an array, not NoneType"),
        ("--model m.py:broken", r"m\.py:11: IndexError"),
        ("--model m.py:halve max:3", "takes the place of FILTER"),
        ("--model m.py:halve --expect a.npy", "--model or --expect, and not both"),
        ("--expect a.npy", "1 results and 0 images"),
        ("--image a.npy --expect short.npy --max-size 8x6", "has no port frame_width"),
        ("max:3 --margin 1", "describe a --model or --expect"),
        ("", "give FILTER"),
        ("max:3 --no-such-option", "unknown option"),
        ("max:3 --verilog m.py", "does not compile"),
    ],
)
def test_an_error_is_in_the_json_and_the_junit_report(check, options, message):
    Path("m.py").write_text(MODELS)
    np.save("a.npy", np.zeros((6, 8), np.uint8))
    np.save("short.npy", np.zeros((5, 8), np.uint8))
    Path("report.xml").write_text("of an earlier run")
    size = "" if "max-size" in options else "--size 8x6"
    report = check(HALVE, f"--junit report.xml --bits 8 {size}", options)
    assert re.search(message, report["error"]) and not report["passed"]
    assert cases("report.xml") == {"build and run": ["error"]}


def test_the_filter_may_still_follow_an_image(tmp_path, capsys):
    image, output = str(tmp_path / "a.npy"), ["--bits", "8", "-o", str(tmp_path)]
    np.save(image, np.zeros((6, 8), np.uint8))
    assert main(["vectors", "--image", image, "max:3", *output]) == 0
    assert main(["vectors", "max:3", "--image", image, "--image", image, *output]) == 2
    assert "give one --image" in capsys.readouterr().err
