import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("in_amaranth.py", "pixels on before the filter"),
        ("own_bench.py", "passed: ramps_into_a_slow_sink"),
        ("train_to_verilog.py", "wrong pixels"),
    ],
)
def test_an_example_runs(name, says, tmp_path):
    command = [sys.executable, EXAMPLES / name]
    assert says in subprocess.check_output(command, cwd=tmp_path, text=True)
