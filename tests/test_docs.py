"""The manual's examples run, page by page, in a folder that holds only what the demo wrote.

The `sh` and `python` blocks of a page run in order, and the Python blocks share their names.
Blocks that install something are tried by .ci/run instead.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import gallery
import pytest

from rankline import Filter
from rankline.cli import main
from rankline.compiler.frontend.catalogue import STAGES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
INSTALLS = re.compile(r"^(\S*/)?(make|pip|git|python3? -m (pip|venv)) ", re.MULTILINE)


def examples(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [(kind, code) for kind, code in blocks if kind == "python" or not INSTALLS.search(code)]


def case(page):
    needs_icarus = any(re.search("icarus|iverilog", code) for _, code in examples(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.icarus] * needs_icarus)


@pytest.mark.slow
@pytest.mark.parametrize("page", [case(page) for page in PAGES if examples(page)])
def test_the_examples_run(page, demo_folder, tmp_path):
    shutil.copytree(demo_folder, tmp_path / "demo")
    shell = "__import__('subprocess').run(['bash', '-exo', 'pipefail', '-c', {!r}], check=True)"
    steps = [code if kind == "python" else shell.format(code) for kind, code in examples(page)]
    (tmp_path / "page.py").write_text("\n".join(steps), "utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = {**os.environ, "PATH": path}
    assert subprocess.run([sys.executable, "page.py"], cwd=tmp_path, env=env).returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], anchor


def test_the_makefile_and_the_manual_name_files_that_exist():
    text = "".join(path.read_text("utf-8") for path in [ROOT / "Makefile", *PAGES])
    named = re.findall(r"\b(?:tests|bench|examples|src|compiler|golden|hdl|sim)/[\w/]+\.py\b", text)
    assert "tests/hdl/test_sweep.py" in named
    assert [name for name in named if not (ROOT / name).exists()] == []


def blocks(name, kind):
    text = (ROOT / name).read_text("utf-8")
    return re.findall(rf"^```{kind}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", ["docs/filters.md", "docs/formulas.md"])
def test_the_filter_files_load(name):
    (text,) = blocks(name, "toml")
    assert str(Filter.from_toml(text).border) == "mirror"


def test_formulas_quotes_what_is_printed(capsys):
    error, *_, table = blocks("docs/formulas.md", "text")
    assert main(["show", error.splitlines()[1].strip()]) == 2
    assert capsys.readouterr().err == error
    line = next(code for code in blocks("docs/formulas.md", "sh") if "rankline show" in code)
    assert main(shlex.split(line)[1:]) == 0
    assert capsys.readouterr().out == table


def test_the_gallery_is_current_and_shows_every_stage():
    text, pictures = gallery.render()
    assert (ROOT / "docs/gallery.md").read_text("utf-8") == text, "run `make gallery`"
    assert {Path(path).stem for path in pictures} >= set(STAGES)
    assert all(len(picture.getcolors(1 << 24)) > 1 for picture in pictures.values())


def test_the_reference_defines_every_stage():
    text = (
        (ROOT / "docs/filters.md").read_text("utf-8").split("## Stages")[1].split("## Borders")[0]
    )
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    assert set(re.findall(r"`([a-z]+)", first_cells)) == set(STAGES)


def test_the_readme_gives_the_figures_that_were_measured():
    def cores(name):
        text = (ROOT / name).read_text("utf-8")
        table = re.search(r"^\| Core \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)[1]
        return [line.split(" | ") for line in table.splitlines()]

    measured = [row[:6] + row[8:] for row in cores("docs/performance.md")]  # less RAMs and DSPs
    assert [row for row in cores("README.md") if row not in measured] == []
