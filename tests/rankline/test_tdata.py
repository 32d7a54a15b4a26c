"""`--tdata`, which pads the pixel streams to one width."""

import re
import shlex
from pathlib import Path

import pytest

from rankline import CoreSpec, to_verilog, verify
from rankline.hdl.ports.description import core_ports
from rankline.host import tools

SIGNED = "y = input(bits=5, channels=1); to_signed(x - y, 6)"


@pytest.mark.parametrize(
    ("interface", "widths"),
    [
        ("axis", {"s_axis_tdata": 64}),
        ("dma", {"s_axis_tdata": 64, "m_axis_tkeep": 8}),
        ("camera", {"i_data": 30}),
    ],
)
def test_every_pixel_stream_is_padded_and_a_sensor_is_not(interface, widths):
    spec = CoreSpec(SIGNED, bits=5, channels=3, lanes=2, interface=interface, tdata=64)
    found = {port.name: port.width for port in core_ports(spec) if port.width > 1}
    assert found == {"s_axis_y_tdata": 64, "m_axis_tdata": 64, **widths}


def test_the_grid_stays_a_stream_of_bytes():
    ports = core_ports(CoreSpec("nakagawa", bits=8, interface="dma", tdata=32))
    assert {port.name: port.width for port in ports}["s_axis_grid_tdata"] == 8


@pytest.mark.icarus
@pytest.mark.parametrize("interface", ["dma", "camera"])
def test_padding_is_ignored_on_input_and_zero_on_output(interface):
    layout = {"bits": 5, "channels": 3, "lanes": 2, "pad_samples": True, "tdata": 128}
    spec = CoreSpec(SIGNED, size=(5, 3), interface=interface, **layout)
    result = verify(spec, simulator="icarus", checks=["back to"])
    assert result.passed, str(result)


@pytest.mark.icarus
@pytest.mark.parametrize("interface", ["dma", "camera"])
def test_the_vectors_pass_and_their_header_makes_the_same_core(command, interface):
    core = SIGNED, "--bits=5", "--size=5x3", "--interface", interface, "--tdata=32"
    assert command("vectors", *core, "-o", ".").status == 0
    tools.run("iverilog", "-g2005", "-o", "bench", "bench.v", "rankline_core.v")
    assert tools.run("vvp", "bench") == "PASS: 45 beats\n"
    first = Path("rankline_core.v").read_text()
    again = re.search(r"^//   rankline (.*)", first, re.MULTILINE)[1]
    assert "--tdata 32" in again and command(*shlex.split(again)).status == 0
    assert Path("rankline_core.v").read_text() == first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("verilog luma --bits 8 --channels 3 --tdata 16", "the input has 24 bits"),
        ("verilog sum:3 --bits 8 --tdata 8", "the output has 12 bits"),
        ("verilog y=input(bits=9);x>y --bits 8 --tdata 8", "the input y has 9 bits"),
        ("verilog invert --tdata 12", "a multiple of 8"),
        ("verilog invert --tdata 0", "tdata must be from 8"),
        ("verilog invert --tdata 32 --interface video", "has no tdata"),
        ("bitstream invert --tdata 32 --board icebreaker", "drop --tdata 32"),
    ],
)
def test_a_width_that_cannot_apply_is_refused(refused, arguments, message):
    assert message in refused(*arguments.split(), "-o", "out")


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--interface dma", "s_axis_tdata has 24; --tdata 32 pads the streams"),
        ("--interface dma --tdata 48", "m_axis_tdata has 48; --tdata 32 pads the streams"),
        ("--interface dma --lanes 43", "m_axis_tdata has 344; use fewer lanes"),
        ("--interface dma --tdata 32", ""),
        ("--interface axis", ""),
    ],
)
def test_a_width_that_the_dma_cannot_take_is_warned_of(command, caplog, options, warning):
    outcome = command("verilog", "x[1]", "--bits=8", "--channels=3", *options.split(), "-oa.v")
    assert outcome.status == 0 and warning in caplog.text and bool(caplog.text) == bool(warning)


def test_the_header_gives_the_length_of_each_transfer():
    spec = CoreSpec("x[::2, :]", bits=8, size=(5, 8), lanes=3, interface="dma", tdata=32)
    fact = "a frame is 64 bytes on s_axis, 32 bytes on m_axis; a length register needs 7 bits"
    assert fact in to_verilog(spec)
