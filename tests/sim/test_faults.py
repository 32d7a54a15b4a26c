"""Tests the tests: `verify` must find each fault of faults.toml, planted in a copy of the source.

A few run by default; RANKLINE_FAULTS=all plants every one, and first passes each core unharmed.
"""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import rankline
from rankline import golden, hdl, host, sim

TABLE = tomllib.loads(Path(__file__).with_name("faults.toml").read_text("utf-8"))
CORES, FAULTS = TABLE["cores"], TABLE["faults"]
FEW = ["threshold off by one", "no flush behind a paused frame", "tready follows tvalid"]
EVERY = os.environ.get("RANKLINE_FAULTS") == "all"


@pytest.fixture
def source(tmp_path):
    """A copy of the package, which `verify_with` imports in the place of the real one."""
    for package in (rankline, golden, hdl, host, sim):
        shutil.copytree(
            package.__path__[0], tmp_path / package.__name__.replace(".", "/"), dirs_exist_ok=True
        )
    return tmp_path / "rankline"


def verify_with(source, core):
    """The checks that fail. A crash is no verdict, and fails the test."""
    folder = source.parent
    command = ["verify", *CORES[core].split(), "--simulator", "icarus", "--json"]
    environment = {**os.environ, "PYTHONPATH": str(folder), "RANKLINE_CACHE": str(folder / "cache")}
    done = subprocess.run(
        [sys.executable, "-m", "rankline", *command],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout and not json.loads(done.stdout)["error"], done.stderr
    failed = [check for check in json.loads(done.stdout)["checks"] if check["problem"]]
    assert done.returncode == bool(failed)
    return failed


def test_every_fault_still_has_its_place():
    lost = [
        name
        for name, (_, file, snippet, _) in FAULTS.items()
        if Path(hdl.__path__[0], file).read_text("utf-8").count(snippet) != 1
    ]
    assert not lost, "the hardware changed: give these faults a new snippet in faults.toml"


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("core", CORES if EVERY else ["binary"])
def test_a_core_passes_without_a_fault(source, core):
    assert verify_with(source, core) == []


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("name", FAULTS if EVERY else FEW)
def test_verify_finds_the_fault(source, name):
    core, file, snippet, replacement = FAULTS[name]
    path = source / "hdl" / file
    path.write_text(path.read_text("utf-8").replace(snippet, replacement), "utf-8")
    failed = verify_with(source, core)
    assert failed, "the fault went unnoticed"
    print(f"{name}: {len(failed)} checks fail, first {failed[0]['name']}: {failed[0]['problem']}")
