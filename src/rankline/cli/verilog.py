# amaranth: UnusedElaboratable=no
"""Write a core as one self-contained Verilog-2005 file."""

import argparse
from pathlib import Path

from . import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_core(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the Verilog file")
    parser.add_argument(
        "--name",
        default="rankline_core",
        metavar="MODULE",
        help="the top module's name (default: rankline_core)",
    )
    options.add_target(parser)
    parser.add_argument(
        "--package",
        action="append",
        default=[],
        type=str.lower,
        choices=("vivado", "quartus", "litex"),
        help="also write the files that list the core as IP in Vivado, in Platform Designer or in "
        "LiteX; give it once for each",
    )
    parser.add_argument("--fusesoc", action="store_true", help="also write a FuseSoC core file")
    options.add_json(parser)


def main(arguments: argparse.Namespace) -> None:
    spec = options.core_spec(arguments)
    from rankline.hdl.core import Core
    from rankline.hdl.ports.description import pixel_ports
    from rankline.hdl.verilog.file import shortfall
    from rankline.verilog import write_core

    name, target = arguments.name, arguments.target
    with console.Meter():
        files, ram_bits = write_core(
            spec, Path(arguments.output), name, target, arguments.fusesoc, arguments.package
        )
    if spec.mhz and (short := shortfall(Core(spec, target))):
        console.note(f"the core is {short}")
    by_role = {port.role: port for port in pixel_ports(spec)}
    bits_in, bits_out = by_role["in.data"].width, by_role["out.data"].width
    summary = {
        "files": files,
        "module": name,
        "target": target,
        "bits": spec.bits,
        "bits_out": spec.bits_out,
        "signed": spec.graph.signed,
        "s_axis_tdata_bits": bits_in,
        "m_axis_tdata_bits": bits_out,
        "ram_bits": ram_bits,
    }
    size = "{}{}x{}".format("up to " if spec.max_size else "", *spec.largest)
    depth = f"{spec.bits}-bit {'pixels' if spec.channels == 1 else 'samples'}"
    depth += " (the default; --bits sets the depth)" if arguments.bits is None else ""
    data = by_role["in.data"].name.rpartition("_")[2]
    ports = f"{data} of {bits_in} bits in and {bits_out} out"
    text = f"{', '.join(map(str, files))}: module {name}, frames of {size}, {depth}, {ports}"
    text += f", {ram_bits:,} bits of RAM" if ram_bits else ", no RAM"
    console.report(arguments, summary, text)
