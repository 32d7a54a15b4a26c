"""Measures everything, and rewrites the tables and the plot in docs/performance.md."""

import re
from argparse import ArgumentParser
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

import hardware

DOCS = Path(__file__).resolve().parents[1] / "docs"
TIMED = ("software", "commands")  # These come first, while nothing else runs.
PARTS = (*TIMED, *hardware.TABLES, "scaling")


def _printed(lines: Iterable[str]) -> str:
    text = ""
    for line in lines:
        print(line, flush=True)
        text += f"{line}\n"
    return text


def _rewrite(part: str, table: str) -> None:
    page = DOCS / "performance.md"
    before, _, after = re.split(
        rf"(?s)(?<=<!-- {part} -->\n)(.*?)(?=<!-- end -->)", page.read_text("utf-8"), maxsplit=1
    )
    page.write_text(before + table + after, "utf-8")


def main() -> None:
    parser = ArgumentParser("python bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="TEXT",
        help="print the cores whose names contain TEXT, and leave the page as it is; repeatable",
    )
    parser.add_argument("--seeds", type=int, default=3, help="with --only (default: 3)")
    args = parser.parse_args()
    known = list(hardware.TABLES if args.only else PARTS)
    if unknown := set(args.parts) - set(known):
        parser.error(f"there is no {', '.join(unknown)}; choose from {', '.join(known)}")
    parts = args.parts or known
    if args.only:
        tables = [_printed(hardware.TABLES[part].lines(args.only, args.seeds)) for part in parts]
        if not any(tables):
            parser.error(f"no core's name contains {' or '.join(args.only)}")
        return
    if args.seeds != parser.get_default("seeds"):
        parser.error("the page gives the median of three seeds, so --seeds needs --only")
    for part in parts:
        if part == "scaling":
            hardware.draw_scaling(DOCS / "images" / "scaling.png")
        elif part in TIMED:
            _rewrite(part, _printed(import_module(part).table().splitlines()))
        else:
            _rewrite(part, _printed(hardware.TABLES[part].lines()))


main()
