"""Runs cocotb tests on Verilator, Icarus or GHDL.

cocotb's own runner is not used because it rebuilds Verilator's library every time, leaves child
processes running when it is interrupted, and exits with 0 when no test ran.
"""

import os
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from xml.etree import ElementTree

from rankline.compiler.errors import InputError, ToolError
from rankline.compiler.words import choice
from rankline.golden.arguments import check_arguments
from rankline.host import tools
from rankline.host.files import make_folder

from .design import Design
from .engines import ghdl, icarus, verilator, verilator_ports

__all__ = ["SIMULATORS", "run_cocotb"]


class _Engine(NamedTuple):
    command: Callable[[Design, Path, Path | None], list[str | Path]]
    elaborated: Callable[[Design], Design]


_ENGINES = {
    "verilator": _Engine(verilator.command, verilator_ports.elaborated),
    "icarus": _Engine(icarus.command, icarus.elaborated),
    "ghdl": _Engine(ghdl.command, ghdl.elaborated),
}
SIMULATORS = tuple(_ENGINES)


@check_arguments
def run_cocotb(
    tests: str | Path,
    design: Design,
    *,
    simulator: str = "verilator",
    waves: Path | None = None,
    env: Mapping[str, str] | None = None,
    on_line: Callable[[str], None] | None = None,
    plusargs: Sequence[str] = (),
) -> list[str]:
    """Run the cocotb tests of a module, given by name or as a `Path`, and return their names.

    `waves` is a VCD file to write, and `plusargs` go to the simulation. Raises ToolError, with the
    log as its `output`, if a test fails or none ran. Under Verilator the tests see only the ports
    of the top module. VHDL goes to GHDL.
    """
    simulator = simulator_for(design, simulator)
    if not (find_spec("cocotb") and find_spec("cocotbext")):  # pip leaves them out on some machines
        raise ToolError("cocotb is not installed: run pip install cocotb cocotbext-axi")
    with TemporaryDirectory(prefix="rankline-") as name:
        folder = Path(name)
        dump, results = folder / "dump.vcd", folder / "results.xml"
        command = _ENGINES[simulator].command(design, folder, dump if waves else None)
        settings = {**_environment(tests, design, simulator, results), **(env or {})}
        try:
            log = tools.run(*command, *plusargs, env=settings, on_line=on_line)
        finally:
            if waves and dump.exists():
                make_folder(waves.parent)
                shutil.move(dump, waves)
        return _passed(results, log)


def simulator_for(design: Design | None, simulator: str) -> str:
    """The simulator to use: the one requested, except that VHDL defaults to GHDL."""
    simulator, vhdl = choice(simulator, "simulator", SIMULATORS), bool(design and design.vhdl)
    if simulator == ("icarus" if vhdl else "ghdl"):
        raise InputError(f"{simulator} cannot simulate {'VHDL' if vhdl else 'Verilog'}")
    return "ghdl" if vhdl else simulator


def elaborated(design: Design, simulator: str) -> Design:
    """The design with the ports that it declares. Raises InputError if it does not compile."""
    return _ENGINES[simulator].elaborated(design)


def _environment(
    tests: str | Path, design: Design, simulator: str, results: Path
) -> dict[str, str]:
    from cocotb_tools.config import pygpi_entry_point
    from find_libpython import find_libpython

    library = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if not library:
        raise ToolError("cocotb needs Python as a shared library, and there is no libpython")
    path = [str(tests.parent), *sys.path] if isinstance(tests, Path) else sys.path
    return {
        "GPI_USERS": f"{library};{pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, path)),
        "COCOTB_TEST_MODULES": tests.stem if isinstance(tests, Path) else tests,
        "COCOTB_TOPLEVEL": design.top.lower() if design.vhdl else design.top,
        "COCOTB_RESULTS_FILE": str(results),
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator != "icarus")),
        "TOPLEVEL_LANG": "vhdl" if design.vhdl else "verilog",
        # To rewrite assertions cocotb starts pytest, which runs any conftest.py that it finds.
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }


def _passed(results: Path, log: str) -> list[str]:
    cases = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
    for case in cases:
        for failure in [*case.iter("failure"), *case.iter("error")]:
            raise ToolError(f"{case.get('name')} failed: {failure.get('message')}", log)
    ran = [case.get("name", "") for case in cases if case.find("skipped") is None]
    if not ran:
        last = log.strip().rpartition("\n")[2].strip()
        raise ToolError(f"cocotb ran no test: {last}", log)
    return ran
