"""Folders and file lists, and the guess at a core's ports."""

import pytest

from rankline import CoreSpec, Filter, InputError
from rankline.sim.design import Design, Ports
from rankline.sim.dut import guess
from rankline.sim.dut.signals import Port
from rankline.sim.dut.sources import Sources


@pytest.fixture
def tree(tmp_path):
    for name, text in {
        "my rtl/a.v": '`include "part.v"\nmodule a; endmodule',
        "my rtl/deep/part.v": "module part; endmodule",
        "my rtl/z_pkg.sv": "package z; endpackage",
        "my rtl/.old/a.v": "module a; endmodule",
        "my rtl/notes.txt": "",
        "inc/h.vh": "",
        "b.v": "module b; a inner (); endmodule",
        "lists/inner.f": "../b.v",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_folder_gives_packages_first_and_no_file_that_is_included(tree):
    found = Sources.gather([tree / "my rtl", tree / "my rtl/a.v", tree / "b.v"], vhdl=False)
    assert [file.name for file in found.files] == ["z_pkg.sv", "a.v", "b.v"]
    assert found.includes == [tree / "my rtl/deep"] and found.likely_top() == ["b"]


def test_a_source_or_an_include_need_not_be_in_a_list(tree, monkeypatch):
    monkeypatch.chdir(tree)
    design = Design("b.v", "b", includes=tree / "inc")
    assert design.files == [tree / "b.v"] and design.includes == [tree / "inc"]


def test_the_top_is_found_however_modules_are_spaced_and_ended(tmp_path):
    text = "module  top #(N = 1); inner#(N) i (); endmodule : top\nmodule inner; endmodule\n"
    (tmp_path / "all.sv").write_text(text)
    assert Sources.gather([tmp_path], vhdl=False).likely_top() == ["top"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_list_is_read_as_tools_and_editors_write_it(tree, monkeypatch, caplog, encoding):
    monkeypatch.setenv("ROOT", str(tree))
    lines = [
        "+incdir+inc+$(ROOT)/lists  // café",
        "/* gone.v",
        "   gone.v */ +define+A+B=2 -DC=x",
        "# gone.v",
        '-sv "my rtl\\a.v"',
        "-f ${ROOT}/lists/inner.f",
    ]
    (tree / "all.f").write_text("\r\n".join(lines), encoding)
    found = Sources.gather([tree / "all.f"], vhdl=False)
    assert [file.resolve() for file in found.files] == [tree / "my rtl/a.v", tree / "b.v"]
    assert found.includes == [tree / "inc", tree / "lists"]
    assert found.defines == {"A": "1", "B": "2", "C": "x"}
    assert "all.f:5: -sv is ignored" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("b.v\ngone.v", "all.f:2: there is no file or folder gone.v"),
        ("-f all.f", "includes itself"),
        ("b.v -y", "-y needs a value"),
        ("inc", "holds no .v or .sv file"),
        ("// nothing", "no source file"),
    ],
)
def test_a_bad_list_is_refused(tree, text, message):
    (tree / "all.f").write_text(text)
    with pytest.raises(InputError, match=message):
        Design([tree / "all.f"], "b")


@pytest.mark.parametrize(
    ("inputs", "outputs", "line"),
    [
        (
            "clk rst_n cam_vsync cam_href cam_clken cam_y:8 threshold:8",
            "post_vsync post_href post_clken post_y:8",
            "--clock clk --reset rst_n in.data=cam_y in.valid=cam_clken in.vsync=cam_vsync "
            "in.line=cam_href out.data=post_y out.valid=post_clken 'out.hsync=!post_href' "
            "out.vsync=post_vsync --tie threshold=0",
        ),
        (
            "clk_i rst_ni en_i valid_i first_i pixel_i:8 img_width:11",
            "valid_o pixel_o:8 x_pos:11",
            "--clock clk_i --reset rst_ni in.data=pixel_i in.valid=valid_i in.first=first_i "
            "out.data=pixel_o out.valid=valid_o --tie en_i=1 --tie img_width=1920",
        ),
        (
            "clk cke href iRed:8 iGreen:8 iBlue:8 cfg_en",
            "href_o y:8",
            "--clock clk --no-reset in.data=iRed,iGreen,iBlue in.line=href out.data=y "
            "out.valid=href_o --tie cke=1 --tie cfg_en=0",
        ),
        (
            "iCLK iRST_N iDVAL iDATA:8",
            "oDVAL oDATA:8",
            "--clock iCLK --reset iRST_N in.data=iDATA in.valid=iDVAL out.data=oDATA "
            "out.valid=oDVAL",
        ),
    ],
)
def test_usual_names_are_given_their_roles(inputs, outputs, line):
    declared = [
        Port(name, int(bits or 1), direction)
        for direction, names in (("input", inputs), ("output", outputs))
        for name, _, bits in (text.partition(":") for text in names.split())
    ]
    likely = guess.likely(CoreSpec(Filter.parse("max:3"), bits=8), Ports().within(declared))
    assert " ".join(guess.options(likely, Ports())).replace("--port ", "") == line
