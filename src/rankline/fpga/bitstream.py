# amaranth: UnusedElaboratable=no
"""A core behind a serial link, built for a board."""

import shlex
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from rankline.compiler.errors import InputError, ToolError, unknown
from rankline.compiler.ir.nodes import MAX_FRAME_SIDE
from rankline.constraints import BOARDS, Board
from rankline.golden.arguments import check_arguments
from rankline.golden.progress import Progress
from rankline.hdl.link.protocol import BAUD, identity
from rankline.hdl.link.top import BoardTop
from rankline.hdl.spec import CoreSpec
from rankline.hdl.verilog.writer import convert
from rankline.host.files import StrPath

from .devices import Device, find_device
from .flow import Flow, Fmax, open_flow

__all__ = ["Bitstream", "build_bitstream"]

TOP = "rankline_top"
_DEFAULT_BINARY_WIDTH = 4096  # holds a page at 300 dpi
_DEFAULT_GREY_WIDTH = 2048  # holds a line of HD video
_DEFAULT_REGIONS = 60  # of nakagawa, each way: two such grids take half of an iCE40UP5K's RAM


@dataclass(frozen=True)
class Bitstream:
    """A built `file`, and the command line that will `load` it.

    It takes images of `size`, or of any size up to `max_size`. `resources` gives (used, available)
    for each kind. `mhz` is the highest clock: `nextpnr_mhz`, or less if the kind of block that
    `limit` then names allows no more. It is only an upper bound if `untimed` names blocks whose
    delays nextpnr leaves out.
    """

    file: Path
    load: str
    device: str
    size: tuple[int, int] | None
    max_size: tuple[int, int] | None
    baud: int
    clock_mhz: float
    mhz: float
    resources: dict[str, tuple[int, int]]
    limit: str
    nextpnr_mhz: float
    untimed: tuple[str, ...] = ()

    def __str__(self) -> str:
        size = "{} {}x{}".format("of" if self.size else "up to", *self.size or self.max_size or ())
        baud = f" --baud {self.baud}" if self.baud != BAUD else ""
        usage = (
            f"{n} of {available} {kind}" for kind, (n, available) in self.resources.items() if n
        )
        clock = Fmax(self.mhz, self.limit, self.nextpnr_mhz, self.untimed)
        verdict = f"It meets {self.clock_mhz:g} MHz."
        if self.untimed:
            verdict = f"Timing at {self.clock_mhz:g} MHz is only partly checked: {clock.caveat}."
        return "\n".join(
            [
                f"{self.file}: for the {self.device}, images {size}",
                f"It takes {', '.join(usage)}.",
                f"{verdict} Its highest clock is {clock}.",
                "Load it, and filter an image:",
                f"  {self.load}",
                f"  rankline send IMAGE --port PORT{baud} -o OUT",
            ]
        )


@check_arguments
def build_bitstream(
    spec: CoreSpec,
    board: Board | str,
    folder: StrPath,
    *,
    baud: int = BAUD,
    progress: Progress | None = None,
) -> Bitstream:
    """Build a bitstream in `folder`, with its Verilog, constraints and logs beside it.

    A `spec` that gives no size takes any image up to 4096 pixels wide if it is binary, and
    otherwise 2048; `nakagawa` takes up to 60 regions each way, and `resize` only 1920×1080. One
    that names no clock is built for the board's. Raises ToolError if the design does not fit, or
    misses the board's clock.
    """
    board = find_board(board) if isinstance(board, str) else board
    device = find_device(board.device, board.speed_grade)
    routed = device.router.routed  # first, since it refuses a device that has no router
    device = replace(device, package=board.package or device.package)
    spec = with_default_size(spec)
    verilog = top_verilog(spec, board, baud)
    with open_flow(device, folder, progress) as flow:
        flow.synthesize(TOP, {f"{TOP}.v": verilog})
        (placed,) = flow.place(board.mhz, range(1, 2), board.constraints, *routed)
        clock = flow.clock([placed])
        if clock.meets(board.mhz) is False:
            message = f"the design misses timing at {board.mhz:g} MHz: its highest clock is {clock}"
            if clock.limit == "nextpnr":
                message += f"\nthe critical path is {placed.critical_path}"
                message += "; a higher --mhz may shorten it"
            raise ToolError(message)
        file = Path(folder, _pack(flow, device))
    load = f"openFPGALoader -b {shlex.quote(board.name or 'BOARD')} {shlex.quote(file.as_posix())}"
    link = spec.size, spec.max_size, baud, board.mhz
    return Bitstream(file, load, device.name, *link, resources=placed.used, **asdict(clock))


def with_default_size(spec: CoreSpec) -> CoreSpec:
    """`spec`, which takes as many sizes as a small board holds if it gives none."""
    if spec.size or spec.max_size:
        return spec
    width = _DEFAULT_GREY_WIDTH if spec.bits > 1 else _DEFAULT_BINARY_WIDTH
    height = MAX_FRAME_SIDE
    if spec.nakagawa:  # its memory grows with the height too
        side = _DEFAULT_REGIONS * spec.nakagawa.regions.region_size
        width, height = min(width, side), min(height, side)
    try:
        return replace(spec, max_size=(width, height))
    except InputError:  # Not every size change suits frames of any size.
        return replace(spec, size=spec.largest)


def find_board(name: str) -> Board:
    if name.lower() not in BOARDS:
        raise unknown("board", name, BOARDS)
    return BOARDS[name.lower()]


def top_verilog(spec: CoreSpec, board: Board, baud: int) -> str:
    """The whole design, as one Verilog file."""
    spec = replace(spec, mhz=spec.mhz or board.mhz)
    top = BoardTop(spec, board, baud, find_device(board.device).family.name)
    return (
        f"// {TOP}: an image filter behind a UART at {baud} baud, for a {board.mhz:g} MHz clock.\n"
        f"// Generated by rankline for {identity(spec).decode()}\n{convert(top, TOP)}"
    )


def _pack(flow: Flow, device: Device) -> str:
    """Run the bitstream packer, and return the name of its output file."""
    router = device.router
    routed, name = router.routed[1], TOP + router.bitstream
    flow.run(router.packer, routed, *device.pack.split(), name)
    (flow.folder / routed).unlink()
    return name
