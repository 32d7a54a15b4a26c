"""What all tests share: a cache, the demo's files, and the rule for system packages.

A test that needs a missing package is left out with a notice, except in CI, where it fails.
"""

import fcntl
import os
import shutil
import signal
import subprocess
import sys
from ctypes.util import find_library

import pytest

# By marker: the Debian package that it needs, and whether that is installed.
PACKAGES = {
    "ghdl": ("ghdl", shutil.which("ghdl")),
    "icarus": ("iverilog", shutil.which("iverilog")),
    "icestorm": ("fpga-icestorm", shutil.which("icebox_vlog")),
    "leptonica": ("liblept5", find_library("lept") or find_library("leptonica")),
    "tcl": ("tcl", shutil.which("tclsh")),
}
MISSING = {marker: package for marker, (package, found) in PACKAGES.items() if not found}
IN_CI = os.environ.get("CI", "").lower() == "true"


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    """What `rankline demo` leaves. The first worker that needs it runs the demo for all."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with (base / "demo.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (base / "demo/report.txt").exists():
            subprocess.run([sys.executable, "-m", "rankline", "demo"], cwd=base, check=True)
    return base / "demo"


def pytest_configure(config):
    # The tests neither read nor fill the user's cache. `make clean` empties theirs.
    os.environ["RANKLINE_CACHE"] = str(config.rootpath / "build" / "test-cache")
    # A shell starts background jobs with Ctrl-C ignored, which the commands under test inherit.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def missing_for(item):
    return [package for marker, package in MISSING.items() if item.get_closest_marker(marker)]


def pytest_itemcollected(item):
    if "corpus" in item.fixturenames:
        item.add_marker("corpus")


def pytest_collection_modifyitems(config, items):
    if MISSING and not IN_CI:
        config.hook.pytest_deselected(items=[item for item in items if missing_for(item)])
        items[:] = [item for item in items if not missing_for(item)]


def pytest_runtest_setup(item):
    if missing := missing_for(item):
        pytest.fail(f"{' and '.join(missing)} must be installed in CI", pytrace=False)


def pytest_terminal_summary(terminalreporter):
    for marker, package in () if IN_CI else MISSING.items():
        notice = f"NOT RUN: the tests marked `{marker}`, because {package} is not installed"
        terminalreporter.write_line(notice, yellow=True, bold=True)
