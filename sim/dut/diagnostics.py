"""Turns a compiler's output into a short message: the first few errors, and what may cure them."""

import re
from collections.abc import Iterator
from pathlib import Path

_MAX_ERRORS = 4
_LOCATION = re.compile(r"(%Error\S*: )?(\S.*?:\d+):")  # a file and a line
_MISSING = re.compile(
    r"Unknown module type: (\w+)|containing module: '(\w+)'|resource library \"(\w+)\""
)
_VENDORS = {
    "AMD": r"RAMB\d+\w*|RAM\d+[XM]\w*|DSP48\w*|SRLC?\d+E|FD[RSCP]E|LUT[1-6]|BUFG\w*|MMCM\w+"
    r"|FIFO\d+E\d|xpm\w*|blk_mem_gen\w*|fifo_generator\w*|c_shift_ram\w*|unisim|unimacro",
    "Intel": r"alt(syncram|dpram|shift_taps|pll|mult\w*|era\w*)|[sd]cfifo\w*|lpm\w*|cyclone\w+",
    "Lattice": r"SB_\w+|P?DPW?16K\w|MULT18X18D|EHXPLL\w|pmi_\w+|ecp5\w*",
    "Gowin": r"S?DPX?9?B|pROM|rPLL|MULT(9X9|18X18|36X36)|gowin_\w+",
}
_REMEDIES = {
    r"[Ii]nclude file": "--include DIR says where to look",
    r"macro \w+ undefined|Define or directive not defined": "--define NAME=VALUE sets a macro",
}


def explain(output: str, fallback: str = "") -> str:
    """The first errors that have a file and a line, or else `fallback`, and then the remedies."""
    lines = [line for line in output.splitlines() if not line.startswith("%Warning")]
    located = [found for found in map(_LOCATION.match, dict.fromkeys(lines)) if found]
    errors = [found for found in located if not re.search(r"\bwarning:", found.string)]
    shown = errors[:_MAX_ERRORS]
    # A warning on the same line is often the cause, such as a macro that is not defined.
    places = {found[0] for found in shown}
    kept = [f.string for f in located if f in shown or (f not in errors and f[0] in places)]
    if len(errors) > len(shown):
        kept.append(f"and {len(errors) - len(shown)} more")
    text = "\n".join(kept or [fallback]).replace(f"{Path.cwd()}/", "")
    return "\n".join(dict.fromkeys([text, *_remedies(text)]))


def _remedies(text: str) -> Iterator[str]:
    yield from (remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, text))
    for found in _MISSING.finditer(text):
        name, is_library = found[1] or found[2] or found[3], bool(found[3])
        makers = (maker for maker, names in _VENDORS.items() if re.fullmatch(names, name, re.I))
        option = f"--library {name}=PATH" if is_library else "--verilog"
        if maker := next(makers, None):
            kind = "library of vendor primitives" if is_library else "vendor primitive"
            yield f"{name} is a {kind} ({maker}): give {option} its simulation model, or your own"
        elif is_library:
            yield f"{option} gives the sources of that library"
        else:
            yield "--verilog takes more files, folders and lists"
