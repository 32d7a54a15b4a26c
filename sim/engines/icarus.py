"""Icarus Verilog, as a simulator for cocotb."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rankline.compiler.errors import InputError

from ..design import Design
from ..dut.signals import Port

HINT = "install Icarus Verilog (the package iverilog)"
_SYSTEMVERILOG = "Icarus knows only part of SystemVerilog: try --simulator verilator"
_DUMP = """`timescale 1ns/1ps
module rankline_dump;
  reg [8*1024-1:0] path;
  initial if ($value$plusargs("rankline_waves=%s", path)) begin
    $dumpfile(path);
    $dumpvars(0, {top});
  end
endmodule
"""


def command(design: Design, folder: Path, dump: Path | None) -> list[str | Path]:
    """Build in `folder`, and return the command that runs cocotb and writes the VCD `dump`."""
    from cocotb_tools.config import lib_entry

    plusargs = [f"+rankline_waves={dump}"] if dump else []
    return ["vvp", "-n", "-m", lib_entry("vpi", "icarus"), _compile(design, folder), *plusargs]


def elaborated(design: Design) -> Design:
    """The design with its declared ports."""
    with TemporaryDirectory(prefix="rankline-") as name:
        scopes = _compile(design, Path(name)).read_text("utf-8", "replace").split(" .scope ")
    top = next(s for s in scopes if re.match(rf'module, "{design.top}" "\w+" \d+ \d+;', s))
    ports = []
    for direction, bits, name in re.findall(r'\.port_info \d+ /(\w+) (\d+) "(.*)"', top):
        port = Port(name, int(bits), direction.lower())
        if net := re.search(rf'\.(?:net|var)(\S*) "{re.escape(name)}", (-?\d+) (-?\d+)', top):
            port = port._replace(ranges=((int(net[2]), int(net[3])),), signed=net[1].endswith("s"))
        ports.append(port)
    return replace(design, ports=design.ports.within(ports))


def _compile(design: Design, folder: Path) -> Path:
    # As SystemVerilog, a plain `always @*` never runs at time 0 and leaves its outputs at X.
    systemverilog = any(file.suffix.lower() == ".sv" for file in design.files)
    (folder / "dump.v").write_text(_DUMP.format(top=design.top), "utf-8")
    try:
        output = design.compile(
            "iverilog",
            *("-g2012" if systemverilog else "-g2005", "-o", "model.vvp"),
            *("-s", design.top, "-s", "rankline_dump"),
            *(f"-P{design.top}.{name}={value}" for name, value in design.parameters.items()),
            "dump.v",
            cwd=folder,
            hint=HINT,
        )
    except InputError as error:
        if systemverilog and re.search("syntax error|sorry|not (yet )?supported", str(error)):
            raise InputError(f"{error}\n{_SYSTEMVERILOG}") from None
        raise
    # Icarus does not treat these as errors.
    if re.search(r"Include file .* not found", output):
        raise design.compile_error(output)
    if ignored := re.search(r"parameter (\w+) not found", output):
        raise InputError(f"{design.top} has no parameter {ignored[1]}")
    return folder / "model.vvp"
