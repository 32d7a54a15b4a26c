# amaranth: UnusedElaboratable=no
"""Wrong calls of the Python API raise InputError, and calls whose meaning is evident work."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import rankline
from rankline import CoreSpec, Filter, InputError, images, page
from rankline.constraints import Board
from rankline.golden.training import add_noise, train
from rankline.sim.beats import Layout
from rankline.sim.design import Design, Ports
from rankline.sim.driver import Driver
from rankline.sim.scoreboard import Scoreboard
from rankline.sim.simulators import run_cocotb

MEDIAN = Filter.parse("median:3")
PIXELS = np.random.default_rng(0).random((12, 16)) < 0.5
NAMES = {
    **{name: getattr(rankline, name) for name in rankline.__all__},
    **{each.__name__: each for each in (Board, Design, Driver, Layout, Path, Ports, Scoreboard)},
    **{each.__name__: each for each in (add_noise, run_cocotb, train)},
    "images": images,
    "page": page,
    "np": np,
    "Image": Image,
    "median": MEDIAN,
    "pixels": PIXELS,
    "spec": CoreSpec(MEDIAN, size=(16, 12)),
    "programmable": CoreSpec(MEDIAN, programmable=True),
    "table": rankline.SummedAreaTable(PIXELS),
}

# Each line has a call, and words of its error.
WRONG = """
Core(median) | Core: spec must be a CoreSpec, such as CoreSpec('median:3', bits=8), not a Filter
Core("median:3") | spec must be a CoreSpec
Core(spec, 5) | target must be text, not 5
Core(spec).latency("wide") | width must be a whole number, not 'wide'
CoreSpec(None) | filter must be a Filter or its text
CoreSpec(spec) | not a CoreSpec
CoreSpec("medain:3") | did you mean 'median'
CoreSpec("mine.toml") | load_filter reads a filter file
CoreSpec(median, size=5) | size must be (width, height) in whole numbers, not 5
CoreSpec(median, size="64x48") | size must be (width, height)
CoreSpec(median, size=(64,)) | not (64,)
CoreSpec(median, size={64, 48}) | size must be (width, height)
CoreSpec(median, size=(64.5, 48)) | but it holds 64.5
CoreSpec(median, max_size=1920) | max_size must be (width, height)
CoreSpec(median, bits="8") | bits must be a whole number, not '8'
CoreSpec(median, bits=None) | bits must be a whole number, not None
CoreSpec(median, lanes=float("inf")) | lanes must be a whole number
CoreSpec(median, programmable="no") | programmable must be True or False
CoreSpec(median, mhz="fast") | mhz must be a number
CoreSpec(median, interface=["axis"]) | interface must be text
CoreSpec("nakagawa", bits=8).grid("a.png") | an image must be an array
Filter("median:3") | Filter.parse reads text
Filter(None) | stages must be parsed stages
Filter(median.stages, 0) | border must be a Border
Filter.parse(3) | text must be text, not 3
Filter.parse(None) | Filter.parse: text must be
Filter.parse(b"median:3") | not b'median:3'
Filter.parse(["median:3", "open:3"]) | text must be
Filter.parse("median:3", 0) | border must be text
Filter.parse("median:3", foreground=1) | foreground must be text
Filter.from_toml(Path("a.toml")) | source must be text or bytes
Filter.from_toml({}) | not a dict
median.apply("a.png") | an image must be an array, not str; rankline.images.read(path).pixels
median.apply(images.read("a.png")) | not Picture
median.apply(None) | an image must be an array
median.apply([[0, 1], [1]]) | equally long
median.apply(pixels, "8") | bits must be a whole number
median.apply(pixels, progress=True) | progress must be a function
median.bits_out("8") | bits must be a whole number
SummedAreaTable("a.png") | an image must be an array
table.sum("0", 0, 1, 1) | whole numbers
table.sum([0, 1], [0, 1, 2], 1, 1) | shapes that broadcast
table.apply(3) | filter must be a Filter
build_bitstream(median, "icebreaker", "out") | spec must be a CoreSpec
build_bitstream(spec, None, "out") | board must be a Board or text
build_bitstream(spec, "icebreaker", None) | folder must be a path, not None
build_bitstream(spec, "icebreaker", "out", baud="fast") | baud must be a whole number
filter_file(3, "a.png", "b.png") | filter must be a Filter
filter_file(median, pixels, "b.png") | source must be a path, not an array
filter_file(median, ["a.png"], "b.png") | source must be a path
filter_file(median, "a.png", None) | output must be a path
filter_file(median, "a.png", "b\\0.png") | output must be a path
filter_file(median, "a.png", "b.png", size=5) | size must be (width, height)
filter_file(median, "a.png", "b.png", progress="yes") | progress must be a function
filter_files(median, None, "out") | sources must be a list in which each item is a path, not None
filter_files(median, ["a.png", 5], "out") | but it holds 5
filter_files(median, ["a.png"], 5) | folder must be a path
filter_files(median, ["a.png"], "out", on_file=[]) | on_file must be a function
load_filter(None) | source must be a Filter or a path
load_filter("median:3", 0) | border must be text
register_writes(median, median) | spec must be a CoreSpec
register_writes(programmable, programmable) | filter must be a Filter
run_demo(None) | folder must be a path
run_demo("demo", True) | progress must be a function
send_file(pixels, "b.png", "no-port") | source must be a path
send_file("a.png", "b.png", None) | port must be text
send_file("a.png", "b.png", "no-port", timeout="2") | timeout must be a number
simulate(spec, pixels) | filter must be a Filter
simulate(pixels, median) | not an array
simulate(median, "a.png") | an image must be an array
simulate(median, pixels, lanes="4") | lanes must be a whole number
synthesize(median, "ecp5-25k") | spec must be a CoreSpec
synthesize(spec, None) | device must be text
synthesize(spec, "ecp5-25k", [1, 2]) | seeds must be a whole number
to_verilog(median) | to_verilog: spec must be a CoreSpec
to_verilog("median:3") | not 'median:3'
to_verilog(spec, None) | name must be text
to_verilog(spec, target=5) | target must be text
train_files([pixels], 3, "f.toml", noise="both") | but it holds an array
train_files("a.png", None, "f.toml", noise="both") | window must be
train_files("a.png", 3, None, noise="both") | output must be a path
train_files("a.png", 3, "f.toml", noise=0.1) | noise must be text
train_files("a.png", 3, "f.toml", noise="both", rate="10%") | rate must be a number
vectors(median) | spec must be a CoreSpec
vectors(spec, image="a.png") | an image must be an array
vectors(spec, seed=None) | seed must be a whole number
verify(median) | spec must be a CoreSpec
verify(spec, "core.v") | design must be a Design, not 'core.v'
verify(spec, tolerance="1") | tolerance must be a whole number
verify(spec, shift=1) | shift must be (a whole number, a whole number)
verify(spec, checks=5) | checks must be a list
write_verilog(median, "a.v") | spec must be a CoreSpec
write_verilog("a.v", spec) | spec must be a CoreSpec
write_verilog(spec, None) | path must be a path
write_verilog(spec, "a.v", package=1) | package must be a list
Registers("median:3", None) | spec must be a CoreSpec
Board("ice40-up5k", Path("a.pcf"), 12) | constraints must be text
Board("ice40-up5k", "clk rx tx", "12") | mhz must be a number
add_noise(pixels, 0.1) | kind must be text
add_noise(pixels, rate="10%") | rate must be a number
add_noise([[0, 1], [1]]) | equally long
train((pixels, pixels), 3) | pairs must be a list of (noisy, clean) pairs
train(iter([1]), 3) | pairs must be a list of (noisy, clean) pairs
train([("a.png", "a.png")], 3) | an image must be an array
train([(pixels, pixels)], 3, seed=0.5) | seed must be a whole number
images.Picture(None, 1) | pixels must be a NumPy array
images.Picture(pixels, 1, 300) | dpi must be (a number, a number)
images.read(None) | path must be a path
images.read_pages(["a.png"]) | path must be a path
images.write(pixels, "b.png") | path must be a path
images.write("b.png", "a.png") | image must be a Picture or a NumPy array
images.write("b.png", pixels[0]) | shape
images.write("b.tif", [pixels, pixels]) | but it holds an array
images.write("b.tif", iter([pixels])) | each page must be a Picture
page.draw_page((64, 48)) | width must be a whole number
page.draw_page(-1) | width must be from 0
page.photograph("a.png") | ink must be a NumPy array
page.photograph(pixels[0]) | ink must have the shape
Layout(spec) | bits must be a whole number
Layout(8, 0) | at least 1
Layout(8, 1, 3).pack(pixels) | image must have the shape (height, width, 3)
Layout(8).unpack(np.zeros(7, np.uint8), 4) | whole lines
Design(None, "top") | sources must be a list
Design("a.v", None) | top must be text
Design("a.v", "top", {"clock": "clk"}) | ports must be a Ports
Design("a.v", "top", parameters=["W=8"]) | parameters must be a dict
Design.of(median) | spec must be a CoreSpec
Ports(clock=None) | clock must be text
Ports(ties={"enable": "1"}) | but it holds '1'
Driver(None, median) | spec must be a CoreSpec
Scoreboard(median) | spec must be a CoreSpec
Scoreboard(spec).check([pixels], pixels) | trace must be a Trace
run_cocotb("tests", "a.v") | design must be a Design
"""

# Each line has a call, and the strictly typed call that it means.
EVIDENT = """
CoreSpec("median:3", bits=8) | CoreSpec(median, bits=8)
CoreSpec(median, size=np.array([16, 12]), bits=np.uint8(1), lanes=1.0) | spec
CoreSpec(median, programmable=1, pad_samples=None) | programmable
Filter(list(median.stages), "mirror") | Filter.parse("median:3", "mirror")
simulate("median:3", pixels).image.tolist() | median.apply(pixels).tolist()
table.apply("median:3").tolist() | median.apply(pixels, progress=False).tolist()
register_writes(programmable, "rank:3:2") | register_writes(programmable, Filter.parse("rank:3:2"))
filter_files(median, "a.png", "out", engine="golden")[0].output | Path("out/a.png")
filter_files(median, Path().glob("a.*"), "out", engine="golden")[0].output | Path("out/a.png")
train_files("a.png", 3, "f.toml", noisy=Path("a.png"), family="cwm").best.training_errors | 0
images.read(images.write("b.png", Image.fromarray(pixels))).pixels.tolist() | pixels.tolist()
Layout(1, 8).pack(pixels.tolist()).tolist() | Layout(1, 8).pack(pixels).tolist()
"""


def evaluate(code):
    # Compiled under this file's name, so that its first line silences Amaranth's warning.
    return eval(compile(code, __file__, "eval"), dict(NAMES))


def rows(table):
    return [line.split(" | ") for line in table.strip().splitlines()]


@pytest.fixture(autouse=True)
def folder_with_an_image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images.write("a.png", PIXELS)


@pytest.mark.parametrize(("call", "words"), rows(WRONG), ids=[call for call, _ in rows(WRONG)])
def test_a_wrong_call_names_its_fault_and_writes_nothing(call, words):
    with pytest.raises(InputError, match=re.escape(words)) as raised:
        evaluate(call)
    assert "\n" not in str(raised.value)
    assert list(Path().iterdir()) == [Path("a.png")]


@pytest.mark.parametrize(("call", "meant"), rows(EVIDENT))
def test_a_call_whose_meaning_is_evident_works(call, meant):
    assert evaluate(call) == evaluate(meant)


def test_every_public_name_has_a_wrong_call():
    assert {name for name in rankline.__all__ if f"\n{name}(" not in WRONG} == {
        "InputError",
        "ToolError",
    }
