"""Tests that need a system package: left out with a notice where it is missing, except in CI."""

import os
import shutil
from ctypes.util import find_library

import pytest

# By marker: the Debian package that it needs, and whether that is installed.
PACKAGES = {
    "icarus": ("iverilog", shutil.which("iverilog")),
    "leptonica": ("liblept5", find_library("lept") or find_library("leptonica")),
}
MISSING = {marker: package for marker, (package, found) in PACKAGES.items() if not found}
IN_CI = os.environ.get("CI", "").lower() == "true"


def missing_for(item):
    return [package for marker, package in MISSING.items() if item.get_closest_marker(marker)]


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
