"""Streaming image-filter cores for FPGAs.

Each name is imported when it is first used, so `import rankline` loads neither NumPy nor Amaranth.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rankline.compiler.errors import InputError, ToolError
    from rankline.golden.filter import Filter
    from rankline.golden.summed_area import SummedAreaTable
    from rankline.hdl.core import Core
    from rankline.hdl.spec import CoreSpec, register_writes
    from rankline.hdl.verilog.file import to_verilog
    from rankline.sim.simulate import simulate
    from rankline.sim.vectors import vectors
    from rankline.sim.verify import verify

    from .demo import run_demo
    from .driver import Registers
    from .fpga.bitstream import build_bitstream
    from .fpga.send import send_file
    from .fpga.synth import synthesize
    from .load import load_filter
    from .run.files import filter_file, filter_files
    from .train.files import train_files
    from .verilog import write_verilog

__all__ = [
    "Core",
    "CoreSpec",
    "Filter",
    "InputError",
    "Registers",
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
    "InputError": "compiler.errors",
    "Registers": "driver",
    "SummedAreaTable": "golden.summed_area",
    "ToolError": "compiler.errors",
    "build_bitstream": "fpga.bitstream",
    "filter_file": "run.files",
    "filter_files": "run.files",
    "load_filter": "load",
    "register_writes": "hdl.spec",
    "run_demo": "demo",
    "send_file": "fpga.send",
    "simulate": "sim.simulate",
    "synthesize": "fpga.synth",
    "to_verilog": "hdl.verilog.file",
    "train_files": "train.files",
    "vectors": "sim.vectors",
    "verify": "sim.verify",
    "write_verilog": "verilog",
}

if not TYPE_CHECKING:  # hidden, so that a type checker still reports a misspelt name

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__():
        return sorted({*globals(), *__all__})
