"""The LiteX module in a system with LiteX's own bus, RAM and DMA engines, under Icarus."""

import re
from pathlib import Path

import migen
import numpy as np
import pytest
from litex.build.generic_platform import GenericPlatform
from litex.soc.integration.soc_core import SoCMini
from litex.soc.interconnect import wishbone

from rankline import CoreSpec, write_verilog
from rankline.host import tools
from rankline.sim.beats import Layout

PAGE = Path(__file__).parents[3] / "docs/integration.md"
FILTER = 't = param(128); bright = max(x, "1x3") > t; count = sum(bright, "frame"); x * bright'
SIZE = 7, 4


class System(SoCMini):
    """A system without a processor, to which the code of the manual adds the core."""

    def __init__(self):
        platform = GenericPlatform("none", [], name="soc")
        super().__init__(platform, 100e6, integrated_sram_size=0x400)
        self.cd_sys = migen.ClockDomain("sys")
        self.host = wishbone.Interface(name="host")
        self.bus.add_master("host", self.host)
        code = re.search(r"```py\n(from bright_litex.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1]
        exec(code, {"self": self, "platform": platform})

    def write_verilog(self, path):
        ports = {self.cd_sys.clk, self.cd_sys.rst, *self.host.flatten()}
        for name, *_ in self.host.layout:
            getattr(self.host, name).name_override = f"host_{name}"
        verilog = self.platform.get_verilog(self, ios=ports, name="soc", regular_comb=False)
        verilog.write(str(path))

    def csr_address(self, engine, name):
        """The address of the lowest word of a DMA engine's register."""
        address = self.csr_regions[engine].origin
        for each in self.csr_regions[engine].obj:
            address += 4 * -(-each.size // 32)
            if each.name == name:
                return address - 4


@pytest.mark.icarus
def test_a_system_writes_a_parameter_streams_a_frame_and_reads_a_statistic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = CoreSpec(FILTER, bits=8, size=SIZE, lanes=3, interface="dma", tdata=32)
    write_verilog(spec, "ip/bright.v", name="bright", package="litex")
    monkeypatch.syspath_prepend(tmp_path / "ip")
    soc = System()
    soc.write_verilog("soc.v")

    image, params = np.random.default_rng(0).integers(0, 256, SIZE[::-1], np.uint8), {"t": 200}
    words = Layout.of_input(spec).pack(image).view("<u4").ravel()
    source, core = soc.bus.regions["sram"].origin, soc.bus.regions["bright"].origin
    result, length = source + 0x200, 4 * len(words)
    steps = [f"write({source + 4 * index}, {word})" for index, word in enumerate(words)]
    steps += [f"write({core + offset}, {value})" for offset, value in spec.registers.writes(params)]
    for engine, buffer in (("writer", result), ("reader", source)):
        settings = {"base": buffer, "length": length, "enable": 1}
        steps += [
            f"write({soc.csr_address(engine, name)}, {value})" for name, value in settings.items()
        ]
    steps += [f"poll({soc.csr_address('writer', 'done')}, 1)"]
    steps += [f"poll({core + spec.registers['frames'].offset}, 1)"]
    addresses = core + spec.registers["count"].offset, *range(result, result + length, 4)
    steps += [f"read({address})" for address in addresses]
    Path("program.vh").write_text("".join(f"{step};\n" for step in steps))

    sources = [Path(__file__).with_name("host.v"), "soc.v", *(s[0] for s in soc.platform.sources)]
    tools.run("iverilog", "-g2005", "-o", "system", *sources)
    count, *words = map(int, re.findall(r"(?m)^read (.*)", tools.run("vvp", "system")))
    pixels = Layout.of_output(spec).unpack(np.array(words, "<u4").view(np.uint8), SIZE[0])
    assert np.array_equal(pixels, spec.filter.apply(image, params=params))
    assert not np.array_equal(pixels, spec.filter.apply(image))
    assert {"count": count} == spec.filter.statistics(image, params=params)
