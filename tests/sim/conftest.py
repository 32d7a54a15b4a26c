"""Runs `rankline verify` on the cores of user_cores/."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from rankline.cli import main

CORES = Path(__file__).with_name("user_cores")


class Report(dict):
    """The JSON report."""

    @property
    def hinted(self):
        return " ".join(hint["options"] for hint in self["hints"] if hint["options"])

    @property
    def notes(self):
        return "\n".join(hint["reason"] for hint in self["hints"] if not hint["options"])

    @property
    def problems(self):
        return "\n".join(check["problem"] for check in self["checks"] if check["problem"])

    @property
    def likely(self):
        return re.search("likely options: (.*)", self["error"])[1]


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with those cores, and gives its report."""
    shutil.copytree(CORES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*options):
        status = main(["verify", *shlex.split(" ".join(options)), "--json"])
        report = Report(json.loads(capsys.readouterr().out))
        assert status == (2 if report["error"] else 0 if report["passed"] else 1)
        return report

    return run
