"""A core's area and clock on a device."""

from collections import Counter
from dataclasses import asdict, dataclass, replace

from rankline.compiler.words import within
from rankline.golden.arguments import check_arguments
from rankline.golden.progress import Progress
from rankline.hdl.spec import CoreSpec
from rankline.hdl.verilog.file import generate
from rankline.hdl.wrapper import CoreWrapper
from rankline.host.files import StrPath

from . import harness
from .devices import CELLS, DSPS, FLIP_FLOPS, LUTS, RAMS, Device, find_device
from .flow import Flow, Fmax, open_flow

__all__ = ["Report", "synthesize"]

_CORE = "rankline_core"
_TARGET_MHZ = 300  # unreachable, so that nextpnr never stops optimising
_MAX_SEEDS = 100


@dataclass(frozen=True)
class Report:
    """A core's resource utilisation and Fmax on a device.

    `nextpnr_mhz` is the median of nextpnr's estimates, `seed_mhz`, and `critical_path` is that of
    the middle seed. `mhz` is lower if a block allows no more: `limit` is "nextpnr", or that kind of
    block. `met` says whether `mhz` reaches `wanted_mhz`, the clock that the core was built for. If
    nextpnr leaves out the delays of blocks in use, `untimed` names them: `mhz` and the rate are
    then upper bounds, and `met` is False or None. A device without place and route has none of
    these. `cells` is for the iCE40, whose logic cells each hold a LUT, a flip-flop or both; it
    alone includes the harness's port registers.
    """

    device: str
    target: str
    luts: int
    flip_flops: int
    rams: int
    dsps: int
    cells: int | None
    mhz: float | None = None
    seed_mhz: tuple[float, ...] = ()
    pixels_per_second: int | None = None
    critical_path: str | None = None
    nextpnr_mhz: float | None = None
    limit: str | None = None
    speed_grade: int | None = None
    wanted_mhz: float | None = None
    met: bool | None = None
    untimed: tuple[str, ...] = ()

    def __str__(self) -> str:
        grade = f", speed grade {self.speed_grade}" if self.speed_grade else ""
        clock = "none: nothing was placed or timed, and the counts are Yosys's"
        caveat = None
        if self.mhz and self.limit and self.nextpnr_mhz:
            fmax = Fmax(self.mhz, self.limit, self.nextpnr_mhz, self.untimed)
            clock, caveat = str(fmax), fmax.caveat or None
        if len(self.seed_mhz) > 1:
            clock += ", the median of " + ", ".join(f"{mhz:.1f}" for mhz in self.seed_mhz)
        verdict = {True: "met", False: "NOT MET", None: "not checked"}[self.met]
        rate, bound = self.pixels_per_second, "at most " if self.untimed else ""
        rows = {
            "Device": f"{self.device}{grade}, target {self.target}",
            "LUTs": self.luts,
            "Flip-flops": self.flip_flops,
            "Logic cells": self.cells,
            "Block RAMs": self.rams,
            "DSPs": self.dsps,
            "Clock": clock,
            "Upper bound": caveat,
            "Built for": self.wanted_mhz and f"{self.wanted_mhz:g} MHz: {verdict}",
            "Rate": rate and f"{bound}{rate / 1e6:,.0f} million pixels a second",
            "Critical path": self.critical_path,
        }
        return "\n".join(f"{name:15}{value}" for name, value in rows.items() if value is not None)


@check_arguments
def synthesize(
    spec: CoreSpec,
    device: str,
    seeds: int = 1,
    *,
    target: str | None = None,
    speed_grade: int | None = None,
    folder: StrPath | None = None,
    progress: Progress | None = None,
) -> Report:
    """Place and route a core with each port registered once, with nextpnr's seeds 1 to `seeds`.

    `target` is the device's family unless it is `generic`. At an ECP5's `speed_grade` 7 or 8, a
    `spec` that names no clock is built for that grade's RAM. `folder` keeps the Verilog and the
    logs. Raises ToolError without the `fpga` extra, and if the core does not fit.
    """
    chip = find_device(device, speed_grade)
    target = chip.target(target)
    within(seeds, "seeds", 1, _MAX_SEEDS)
    if spec.mhz is None and chip != find_device(device):
        spec = replace(spec, mhz=chip.limits[chip.grade][RAMS])
    with open_flow(chip, folder, progress) as flow:
        counted = chip.family.count(map_core(flow, spec, target))
        if not chip.family.router:
            return _area_report(chip, target, spec, counted)
        runs = flow.place(_TARGET_MHZ, range(1, seeds + 1), chip.harness_pins)
        clock = flow.clock(runs)
    median_run, width = sorted(runs, key=lambda run: run.mhz)[(seeds - 1) // 2], spec.largest[0]
    # Yosys's counts, where there are any, exclude the harness's port registers.
    used = {kind: count for kind, (count, _) in median_run.used.items()} | counted
    return replace(
        _area_report(chip, target, spec, used),
        **asdict(clock),
        seed_mhz=tuple(run.mhz for run in runs),
        pixels_per_second=round(clock.mhz * 1e6 * width / spec.beats(width)),
        critical_path=median_run.critical_path,
        met=None if spec.mhz is None else clock.meets(spec.mhz),
    )


def _area_report(chip: Device, target: str, spec: CoreSpec, used: dict[str, int]) -> Report:
    counts = used[LUTS], used[FLIP_FLOPS], used[RAMS], used.get(DSPS, 0), used.get(CELLS)
    return Report(chip.name, target, *counts, speed_grade=chip.grade, wanted_mhz=spec.mhz)


def map_core(flow: Flow, spec: CoreSpec, target: str) -> Counter[str]:
    """Run Yosys on a core in its harness. Returns the core's own cells by type."""
    top = CoreWrapper(spec, target)
    sources = {
        f"{_CORE}.v": generate(top, _CORE, target).text,
        "harness.v": harness.harness(_CORE, top.ports),
    }
    return flow.synthesize(harness.TOP, sources)
