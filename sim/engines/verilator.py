"""Builds an executable from Verilog with Verilator and a C++ compiler, without make."""

import platform
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from rankline.compiler.errors import ToolError
from rankline.host import tools
from rankline.host.cache import cached
from rankline.host.files import write_file

from ..design import Design
from . import icarus
from .toolchain import compiler, verilator

_UNIT_BYTES = 500_000  # of C++ per translation unit; each unit parses the same large headers
_FLAGS = ("-std=c++17", "-w", "-pthread", "-DVERILATOR=1")
# Apple's linker must be told which symbols Verilator's library leaves for others to define.
_MACOS_UNDEFINED = "-Wl,-U,__Z15vl_time_stamp64v,-U,__Z13sc_time_stampv,-U,_vlog_startup_routines"
PROGRAM = tools.program("model")


def build(
    design: Design,
    main: str,
    options: Sequence[str] = (),
    libraries: Sequence[str] = (),
    optimise: bool = False,
) -> Path:
    """Build an executable from the design, as the class `Vtop`, and the C++ source `main`.

    For each port x, `main` gets the macros NAME_x, its member of the class, and BITS_x, its width.
    The cache key is the C++ that Verilator writes, so it covers included files too. With
    `optimise`, a small design takes a third longer to build and a quarter less time to run.
    """
    with TemporaryDirectory(prefix="rankline-") as name:
        folder = Path(name)
        ports = "-port" if verilator().version >= (5, 48) else "-var"  # which is every top signal
        (folder / "ports.vlt").write_text(
            f'`verilator_config\npublic_flat_rw -module "{design.top}" {ports} "*"\n', "utf-8"
        )
        verilate(design, folder, ["--cc", *options, *(["ports.vlt"] if "--vpi" in options else [])])
        (folder / "main.cpp").write_text(_port_macros(folder) + main, "utf-8")
        code = [
            file.read_bytes() for file in sorted(folder.iterdir()) if file.suffix in (".cpp", ".h")
        ]
        key: list[str | bytes] = [*toolchain(), *libraries, str(optimise), *code]
        return cached("programs", key, partial(_link, folder, libraries, optimise)) / PROGRAM


def command(design: Design, folder: Path, dump: Path | None) -> list[str | Path]:
    """The command that runs cocotb on the design, and writes the waveform `dump`."""
    from cocotb_tools.config import libs_dir, share_dir

    with _suggesting_icarus():
        toolchain()
        if not any(libs_dir.glob("*cocotbvpi_verilator*")):
            raise ToolError("cocotb has no library for Verilator on this machine")
    main = (share_dir / "lib" / "verilator" / "verilator.cpp").read_text("utf-8")
    libraries = (f"-L{libs_dir}", "-Xlinker", "-rpath", "-Xlinker", str(libs_dir))
    trace = ["--trace"] if dump else []
    program = build(design, main, ["--vpi", *trace], (*libraries, "-lcocotbvpi_verilator"))
    return [program, "--trace", "--trace-file", dump] if dump else [program]


def toolchain() -> list[str]:
    """The toolchain's part of a cache key. Raises ToolError if a tool is missing."""
    return [str(verilator().version), str(compiler()), platform.machine(), *_FLAGS]


@contextmanager
def _suggesting_icarus() -> Iterator[None]:
    try:
        yield
    except ToolError as missing:
        raise ToolError(f"{missing}\nor {icarus.HINT}, and use --simulator icarus") from None


def verilate(design: Design, folder: Path, options: Sequence[str]) -> None:
    """Run Verilator, which writes into `folder`."""
    with _suggesting_icarus():
        found = verilator()
    design.compile(
        found.program,
        *("--prefix", "Vtop", "--Mdir", ".", "--top-module", design.top),
        *("-O3", "--no-timing", "--timescale", "1ns/1ps", "+1364-2005ext+v"),
        *("-Wno-fatal", "-Wno-lint", "-Wno-style", "--output-split", "20000"),
        *("--output-split-cfuncs", "2000", "--output-groups", "0"),
        *(f"-G{name}={value}" for name, value in design.parameters.items()),
        *options,
        cwd=folder,
        env={"VERILATOR_ROOT": str(found.root)},
    )


def _port_macros(folder: Path) -> str:
    """Verilator mangles the names of ports that are not legal in C++."""
    pattern, lines = r"VL_(?:INOUT|IN|OUT)\w*\(&(\w+),(-?\d+),(-?\d+)", []
    for member, high, low in re.findall(pattern, (folder / "Vtop.h").read_text("utf-8")):
        name = member.removeprefix("__SYM__").replace("__05F", "_")
        lines += [
            f"#define NAME_{name} {member}",
            f"#define BITS_{name} {int(high) - int(low) + 1}",
        ]
    return "\n".join([*lines, ""])


def _link(folder: Path, libraries: Sequence[str], optimise: bool, result: Path) -> None:
    lists = (folder / "Vtop_classes.mk").read_text("utf-8")
    runtime = re.findall(r"^\s+(verilated\w*)", lists, re.MULTILINE)
    units = _units(folder)
    # For straight-line generated code, -Og compiles faster than -O1 and runs as fast.
    level = "-O2" if optimise and len(units) == 1 else "-Og"
    options = [level, f"-DVM_TRACE={int('verilated_vcd_c' in runtime)}"]
    options.append(f"-DVM_COVERAGE={int('verilated_cov' in runtime)}")
    jobs = [partial(_runtime_object, name) for name in runtime]
    jobs += [partial(_compile, unit, unit.with_suffix(".o"), *options) for unit in units]
    objects = tools.in_parallel(lambda job: job(), jobs)
    _run_compiler(
        _MACOS_UNDEFINED if sys.platform == "darwin" else "-s",
        "-o",
        result / PROGRAM,
        *objects,
        *libraries,
    )


def _units(folder: Path) -> list[Path]:
    """Group the C++ files into a few translation units of similar size."""
    files = sorted(folder.glob("*.cpp"), key=lambda file: -file.stat().st_size)
    count = min(len(files), 1 + sum(file.stat().st_size for file in files) // _UNIT_BYTES)
    units = [folder / f"unit{index}.cc" for index in range(count)]
    for index, unit in enumerate(units):
        write_file(unit, "".join(f'#include "{file.name}"\n' for file in files[index::count]))
    return units


def _runtime_object(name: str) -> Path:
    """An object file of Verilator's runtime. These dominate a first build, so they are cached."""

    def build(folder: Path) -> None:
        _compile(verilator().root / "include" / f"{name}.cpp", folder / "part.o", "-O1")

    return cached("runtime", [*toolchain(), name], build) / "part.o"


def _compile(source: Path, result: Path, *options: str) -> Path:
    include = verilator().root / "include"
    folders = (f"-I{include}", f"-I{include / 'vltstd'}")
    _run_compiler(*folders, *options, "-c", source, "-o", result)
    return result


def _run_compiler(*arguments: str | Path) -> None:
    tools.run(compiler(), *_FLAGS, *arguments)
