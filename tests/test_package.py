"""The shape of the package: its layers, its public names and what a wheel holds."""

import ast
import subprocess
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from itertools import pairwise
from pathlib import Path

import pytest

import rankline

ROOT = Path(__file__).parents[1]
# Each layer may import only those before it.
LAYERS = {
    "rankline.compiler": "compiler",
    "rankline.golden": "golden",
    "rankline.constraints": "constraints",
    "rankline.hdl": "hdl",
    "rankline.host": "host",
    "rankline.sim": "sim",
    "rankline": "src/rankline",
}
FILES_AND_PROCESSES = {"os", "pathlib", "shutil", "subprocess", "tempfile"}
FORBIDDEN = {
    "rankline.compiler": {"amaranth", "cocotb", "PIL", *FILES_AND_PROCESSES},
    "rankline.golden": {"amaranth", "cocotb", "PIL", "subprocess"},
    "rankline.hdl": FILES_AND_PROCESSES,
    "rankline.sim": {"subprocess"},
    "rankline": {"subprocess"},  # `rankline.host.tools` is the one way to run a tool
}


def sources(layer):
    """Each file of a layer, with the package that it is in."""
    folder = ROOT / LAYERS[layer]
    for path in folder.rglob("*.py"):
        yield path, ".".join([layer, *path.relative_to(folder).parent.parts])


def imports(path, package):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    order = list(LAYERS)
    for path, package in sources(layer):
        for name in imports(path, package):
            home = next((home for home in order if f"{name}.".startswith(f"{home}.")), layer)
            assert order.index(home) <= order.index(layer), f"{path} imports {name}"
            assert name.split(".")[0] not in FORBIDDEN.get(layer, ()), f"{path} imports {name}"


@pytest.mark.parametrize("layer", LAYERS)
def test_the_subpackages_and_modules_of_a_layer_import_in_a_strict_order(layer):
    folder = ROOT / LAYERS[layer]
    part_of = {
        path: path.relative_to(folder).parts[0].removesuffix(".py") for path, _ in sources(layer)
    }
    needs = {part: {} for part in part_of.values()}  # for each imported part, one such import
    for path, package in sources(layer):
        for name in imports(path, package):
            part = name.removeprefix(f"{layer}.").partition(".")[0]
            if name.startswith(f"{layer}.") and part in needs and part != part_of[path]:
                needs[part_of[path]][part] = f"{path.relative_to(ROOT)} imports {name}"
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        cycle = [needs[importer][imported] for imported, importer in pairwise(error.args[1])]
        pytest.fail("\n".join(["these imports form a cycle:", *cycle]), pytrace=False)


def test_the_wheel_holds_every_package_and_data_file():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    assert set(settings["packages"]) == {name for layer in LAYERS for _, name in sources(layer)}
    patterns = ["*.py", "*.pyc", *settings["package-data"]["*"]]
    for folder in LAYERS.values():
        for path in (ROOT / folder).rglob("[!.]*.*"):
            assert any(map(path.match, patterns)), path


def test_public_names_are_lazy_typed_and_documented():
    typed = {name.split(".")[-1] for name in imports(Path(rankline.__file__), "rankline")}
    manual = (ROOT / "docs/commands.md").read_text("utf-8")
    assert sorted(rankline.__all__) == sorted(rankline._HOMES)
    for name in rankline.__all__:
        assert getattr(rankline, name).__name__ == name and getattr(rankline, name).__doc__, name
        assert name in typed and f"`{name}" in manual, name


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rankline", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "rankline.cli" in imported
    assert not {"numpy", "amaranth", "PIL", "cocotb"} & set(imported)
