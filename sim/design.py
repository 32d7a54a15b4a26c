"""The design under test: its source files, its top module and the names of its ports."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from rankline import compiler, golden, hdl
from rankline.compiler.errors import InputError, ToolError
from rankline.golden.arguments import check_arguments
from rankline.hdl.spec import CoreSpec
from rankline.host import tools
from rankline.host.cache import cached, digest_of
from rankline.host.files import write_file
from rankline.host.packages import version

from .dut import diagnostics
from .dut.ports import Ports
from .dut.signals import check_name
from .dut.sources import VERILOG, VHDL, Sources
from .dut.wrappers import wrapper_name

__all__ = ["Design", "Ports"]

TOP = "rankline_core"
_VERILOG_VALUE = r"-?\d+(\.\d+)?|\d*'[sS]?[bodhBODH][0-9a-fA-F_]+|\"[\w ./-]*\""
_VHDL_VALUE = r"[\w.#' -]+|\"[\w ./-]*\""


@check_arguments
@dataclass(frozen=True)
class Design:
    """Source files, their top module, and values for its parameters.

    A source is a file, a folder of them or a `.f` list. `defines` and `includes` are Verilog's
    macros and the folders for `` `include ``. `vhdl` need not be given if a file's name says so.
    `libraries` has the VHDL sources of each library besides `work`, and `simulator_args` go to the
    compiler. The parameter "s_axis.WIDTH" is that of the SystemVerilog interface at that port.
    """

    sources: Sequence[Path | str]
    top: str
    ports: Ports = field(default_factory=Ports)
    parameters: Mapping[str, int | str] = field(default_factory=dict)
    _: KW_ONLY
    defines: Mapping[str, int | str] = field(default_factory=dict)
    includes: Sequence[Path | str] = ()
    vhdl: bool = False
    libraries: Mapping[str, Sequence[Path | str]] = field(default_factory=dict)
    simulator_args: Sequence[str] = ()
    _inner: str = field(default="", repr=False)  # the user's module, if `top` is a wrapper

    def __post_init__(self) -> None:
        if not self.files:
            raise InputError("the design has no source file")
        kinds = {file.suffix.lower() in VHDL for file in self.files}
        if len(kinds) > 1 or (self.vhdl and self.files[0].suffix.lower() in VERILOG):
            raise InputError("a design is Verilog, with --verilog, or VHDL, with --vhdl; not both")
        object.__setattr__(self, "vhdl", self.vhdl or True in kinds)
        if self.vhdl and (self.defines or self.includes):
            raise InputError("VHDL has no macros or include files; --parameter sets a generic")
        if self.libraries and not self.vhdl:
            raise InputError("--library is for VHDL; give Verilog sources to --verilog")
        for name in (self.top, *self.defines, *self._sources.defines, *self.library_files):
            check_name(name)
        for name, value in self.parameters.items():
            port, dot, member = name.rpartition(".")
            check_name(member)
            if dot and port not in self.interface_ports:
                raise InputError(
                    f"{self.top} has no interface port {port}, for the parameter {name}"
                )
            if not re.fullmatch(_VHDL_VALUE if self.vhdl else _VERILOG_VALUE, str(value)):
                kind = "VHDL literal" if self.vhdl else "Verilog constant"
                raise InputError(f"parameter {name} must be a {kind}, not {value!r}")
        for folder in self.includes:
            if not Path(folder).is_dir():
                raise InputError(f"there is no folder {folder}")

    @classmethod
    @check_arguments
    def of(cls, spec: CoreSpec, target: str = "generic") -> "Design":
        """The core that rankline generates for `spec`. Its Verilog is cached."""

        def write(folder: Path) -> None:
            from rankline.hdl.verilog.file import to_verilog

            write_file(folder / f"{TOP}.v", to_verilog(spec, TOP, target))

        return cls([cached("verilog", cache_key(spec, target), write) / f"{TOP}.v"], TOP)

    @property
    def files(self) -> list[Path]:
        return self._sources.files

    @property
    def name(self) -> str:
        """The top module's name in messages."""
        return self._inner or self.top

    @cached_property
    def library_files(self) -> dict[str, list[Path]]:
        return {
            name.lower(): Sources.gather(paths, True).files
            for name, paths in self.libraries.items()
        }

    @property
    def interface_ports(self) -> dict[str, str]:
        """The type of each port of the top module that is a SystemVerilog interface."""
        return self._sources.interface_ports(self.top)

    @property
    def constants(self) -> list[tuple[str, int]]:
        """The named numbers in the sources, with the values that are given for them."""
        given = {name.lower(): str(v) for name, v in {**self.defines, **self.parameters}.items()}
        found = ((n, given.get(n.lower(), text)) for n, text in self._sources.constants(self.top))
        return [(name, int(text)) for name, text in found if text.isdecimal()]

    def wrapped(self, text: str) -> "Design":
        """The design below the wrapper in `text`, which also sets its parameters."""
        top = wrapper_name(self.top)
        name = f"{top}.vhd" if self.vhdl else f"{top}.sv"

        def write(folder: Path) -> None:
            write_file(folder / name, text)

        sources = [*self.sources, cached("wrappers", [name, text], write) / name]
        return replace(self, sources=sources, top=top, parameters={}, _inner=self.top)

    def compile(self, tool: str | Path, *options: str | Path, **run_options: Any) -> str:
        """Run a Verilog compiler on the source files, and return its output."""
        found = self._sources
        folders = [*map(Path, self.includes), *found.includes, *(f.parent for f in self.files)]
        includes = dict.fromkeys(f"-I{folder.absolute()}" for folder in folders)
        defines = [f"-D{name}={value}" for name, value in {**found.defines, **self.defines}.items()]
        return self.run_tool(
            tool, *options, *self.simulator_args, *includes, *defines, *self.files, **run_options
        )

    def run_tool(self, tool: str | Path, *arguments: str | Path, **run_options: Any) -> str:
        """Run a tool and return its output. Raises InputError if it rejects the design."""
        try:
            return tools.run(tool, *arguments, **run_options)
        except ToolError as error:
            if not error.output:
                raise
            raise self.compile_error(error.output, str(error).partition(": ")[2]) from error

    def compile_error(self, output: str, fallback: str = "") -> InputError:
        return InputError(f"{self.name} does not compile: {diagnostics.explain(output, fallback)}")

    @cached_property
    def _sources(self) -> Sources:
        return Sources.gather(self.sources, self.vhdl)


def cache_key(spec: CoreSpec, target: str) -> Iterator[str | bytes]:
    """Everything that determines the Verilog of a core. This does not elaborate the core."""
    yield from (repr(spec), target, _generator())


@cache
def _generator() -> bytes:
    """A digest of the code and data that make cores, taken once and not for each page."""
    digest = hashlib.sha256(version("amaranth").encode())
    for package in (compiler, golden, hdl):
        digest.update(digest_of(Path(package.__path__[0])))
    return digest.digest()
