"""The options that several commands share."""

import argparse
import os
import re
from typing import TYPE_CHECKING, Any

from rankline.compiler.errors import ChannelError, DepthError, InputError, quote

from . import console

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from rankline.golden.filter import Filter
    from rankline.hdl.spec import CoreSpec
    from rankline.images.picture import Picture


def add_filter(parser: argparse.ArgumentParser) -> None:
    """FILTER, `--border` and `--foreground`."""
    parser.add_argument(
        "filter",
        metavar="FILTER",
        help="a chain such as median:3+open:5, a formula such as 'x > mean(x, 15) - 7', or a TOML "
        "file; `rankline filters` lists the stages",
    )
    parser.add_argument(
        "--border",
        metavar="MODE",
        help="what a window sees past the edge: constant[=V], nearest, reflect, mirror, shrink or "
        "keep (default: nearest, or shrink for morphology)",
    )
    add_foreground(parser)


def add_set(parser: argparse._ActionsContainer, meaning: str) -> None:
    """`--set`, which `params` reads."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"{meaning}: a number, a list such as 1,2,1, rows such as 1,2/3,4, or @FILE with a "
        ".npy array or numbers as text; give it once for each parameter",
    )


def params(arguments: argparse.Namespace, filter: "Filter") -> "dict[str, ArrayLike]":
    from .values import parse_assignments

    return parse_assignments(arguments.set, filter)


def add_input(parser: argparse.ArgumentParser) -> None:
    """`--input`, which `input_files` reads."""
    parser.add_argument(
        "--input",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="the image for a further input; a single page serves every page of IMAGE",
    )


def input_files(arguments: argparse.Namespace) -> dict[str, str]:
    files: dict[str, str] = {}
    for text in arguments.input:
        name, _, path = text.partition("=")
        if not (name.strip() and path):
            raise InputError(f"--input takes NAME=FILE, such as dark=dark.png, not {quote(text)}")
        if name.strip() in files:
            raise InputError(f"--input gives {name} twice")
        files[name.strip()] = os.path.expanduser(path)  # a shell leaves a ~ after = alone
    return files


def add_core(parser: argparse.ArgumentParser) -> None:
    """FILTER and the options that `core_spec` reads."""
    add_filter(parser)
    core = parser.add_argument_group("the core")
    core.add_argument("--bits", type=int, metavar="B", help="bits a sample, 1 to 16 (default: 1)")
    sizes = core.add_mutually_exclusive_group()
    sizes.add_argument(
        "--size", type=size, metavar="WxH", help="the size of every frame (default: 1920x1080)"
    )
    sizes.add_argument(
        "--max-size", type=size, metavar="WxH", help="the largest frame; ports give each one's size"
    )
    core.add_argument(
        "--lanes", type=int, default=1, metavar="N", help="pixels a clock, 1 to 128 (default: 1)"
    )
    core.add_argument(
        "--channels", type=int, default=1, metavar="C", help="samples a pixel, 1 to 4 (default: 1)"
    )
    core.add_argument(
        "--mhz",
        type=float,
        metavar="F",
        help="the clock to build for; a lower one saves flip-flops (default: the highest that "
        "the target's RAM allows)",
    )
    core.add_argument(
        "--programmable",
        action="store_true",
        help="make the weights and the threshold, rank or divisor AXI4-Lite registers",
    )
    core.add_argument(
        "--controls",
        type=str.lower,
        choices=("axi", "ports"),
        default="axi",
        help="how run-time parameters are set: in AXI4-Lite registers (the default), or on an "
        "input param_NAME each",
    )
    add_set(core, "a run-time parameter's value after reset")
    core.add_argument(
        "--interface",
        type=str.lower,
        choices=("axis", "video", "camera", "dma"),
        default="axis",
        help="the ports: AXI4-Stream Video (the default), syncs and data-enable on both sides, "
        "a sensor in and a stream out, or streams to and from a DMA engine",
    )
    core.add_argument(
        "--fifo",
        type=int,
        metavar="BEATS",
        help="the depth of a camera core's FIFO, which absorbs back-pressure (default: 256)",
    )
    core.add_argument(
        "--pad-samples", action="store_true", help="give each sample whole bytes at the ports"
    )
    core.add_argument(
        "--tdata",
        type=int,
        metavar="BITS",
        help="pad each beat of the pixel streams with zeros to this width, as a DMA engine may "
        "need (default: to whole bytes)",
    )


def core_spec(arguments: argparse.Namespace) -> "CoreSpec":
    """The core that the options of `add_core` describe."""
    from rankline.hdl.spec import CoreSpec
    from rankline.load import load_filter

    filter = load_filter(arguments.filter, arguments.border, arguments.foreground)
    bits = 1 if arguments.bits is None else arguments.bits
    try:
        spec = CoreSpec(
            filter,
            bits=bits,
            size=arguments.size,
            max_size=arguments.max_size,
            lanes=arguments.lanes,
            channels=arguments.channels,
            programmable=arguments.programmable,
            mhz=arguments.mhz,
            interface=arguments.interface,
            fifo=arguments.fifo,
            pad_samples=arguments.pad_samples,
            tdata=arguments.tdata,
            controls=arguments.controls,
            params=params(arguments, filter),
        )
    except DepthError as error:
        raise DepthError(f"{error}\n--bits sets the depth, and is {bits}") from None
    except ChannelError as error:
        raise ChannelError(f"{error}\n--channels sets how many there are") from None
    if spec.graph.constant_warning and not spec.programmable:
        console.note(f"rankline: warning: {spec.graph.constant_warning}")
    if spec.channels == 3 and spec.graph.is_binary and bits > 1 and spec.graph.keeps_channels:
        console.note("the core makes one bit of each colour; `rankline run` would take the luma")
    return spec


def add_layout(parser: argparse.ArgumentParser) -> None:
    """The options that describe a headerless or packed image file. `layout` reads them."""
    group = parser.add_argument_group("the image files")
    add = group.add_argument
    add("--bits", type=int, metavar="B", help="bits a sample, such as 12 in a camera's 16-bit file")
    add("--size", type=size, metavar="WxH", help="the size of a frame in a .raw or memory file")
    add("--channels", type=int, default=1, metavar="C", help="its samples a pixel (default: 1)")
    add_packing(group)


def add_packing(parser: argparse._ActionsContainer) -> None:
    """`--packing` and `--stride`, which `layout` reads beside the depth, size and channels."""
    parser.add_argument(
        "--packing",
        type=str.lower,
        choices=("little-endian", "big-endian", "mipi", "msb"),
        default="little-endian",
        help="how a .raw file stores samples; mipi is CSI-2 RAW10, RAW12 or RAW14, and msb is "
        "left-aligned in 16 bits (default: little-endian)",
    )
    parser.add_argument(
        "--stride",
        type=int,
        metavar="BYTES",
        help="from the start of one line of a .raw file to the next (default: no padding)",
    )


def layout(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options of `add_layout`, as `images.read_pages` takes them."""
    return {key: vars(arguments)[key] for key in ("bits", "size", "channels", "packing", "stride")}


def read_image(path: str, arguments: argparse.Namespace, bits: int | None) -> "Picture":
    """Read a single-page image file with the options of `layout`, but at the depth `bits`."""
    from rankline import images
    from rankline.images.layout import FileLayout

    given: dict[str, Any] = layout(arguments) | {"bits": bits}
    FileLayout(**given).warn_if_unused(path)
    return images.read(path, **given)


def add_target(parser: argparse.ArgumentParser) -> None:
    """`--target`, for the commands that have no `--device` to derive it from."""
    parser.add_argument(
        "--target",
        type=str.lower,
        choices=("generic", "ice40", "ecp5", "gowin", "xilinx"),
        default="generic",
        help="the FPGA family to tune for (default: generic, which is portable)",
    )


def add_foreground(parser: argparse.ArgumentParser, default: str = "white") -> None:
    """`--foreground`, which is None where it is not given. `default` is for the help."""
    parser.add_argument(
        "--foreground",
        type=str.lower,
        choices=("white", "black"),
        help=f"the colour in image files that counts as on (default: {default})",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    """`--json`, which `console.report` reads."""
    parser.add_argument("--json", action="store_true", help="report as JSON")


def size(text: str) -> tuple[int, int]:
    """Parse WIDTHxHEIGHT."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text)
    if not match:
        raise argparse.ArgumentTypeError(f"give WIDTHxHEIGHT, such as 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])
