"""Streaming image-filter cores for FPGAs.

Each name is imported when it is first used, so `import rankline` loads neither NumPy nor Amaranth.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .demo import run_demo
    from .export import write_verilog
    from .filtering import filter_file, filter_files
    from .filters import load_filter
    from .fpga.bitstream import build_bitstream
    from .fpga.send import send_file
    from .fpga.synth import synthesize
    from .golden.errors import InputError
    from .golden.filter import Filter
    from .golden.summed_area import SummedAreaTable
    from .hdl.core import Core
    from .hdl.registers import register_writes
    from .hdl.spec import CoreSpec
    from .hdl.verilog import to_verilog
    from .sim.simulate import simulate
    from .sim.tools import ToolError
    from .sim.vectors import vectors
    from .sim.verify import verify
    from .training import train_files

__all__ = [
    "Core",
    "CoreSpec",
    "Filter",
    "InputError",
    "SummedAreaTable",
    "ToolError",
    "build_bitstream",
    "filter_file",
    "filter_files",
    "load_filter",
    "register_writes",
    "run_demo",
    "send_file",
    "simulate",
    "synthesize",
    "to_verilog",
    "train_files",
    "vectors",
    "verify",
    "write_verilog",
]

_HOMES = {
    "Core": "hdl.core",
    "CoreSpec": "hdl.spec",
    "Filter": "golden.filter",
    "InputError": "golden.errors",
    "SummedAreaTable": "golden.summed_area",
    "ToolError": "sim.tools",
    "build_bitstream": "fpga.bitstream",
    "filter_file": "filtering",
    "filter_files": "filtering",
    "load_filter": "filters",
    "register_writes": "hdl.registers",
    "run_demo": "demo",
    "send_file": "fpga.send",
    "simulate": "sim.simulate",
    "synthesize": "fpga.synth",
    "to_verilog": "hdl.verilog",
    "train_files": "training",
    "vectors": "sim.vectors",
    "verify": "sim.verify",
    "write_verilog": "export",
}

if not TYPE_CHECKING:  # hidden, so that a type checker still reports a misspelt name

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__():
        return sorted({*globals(), *__all__})
