"""A core for FuseSoC: a CAPI2 core file."""

import json

from .. import __version__
from .ip import LIBRARY, VENDOR, Files, Ip

_TEMPLATE = """\
CAPI=2:
name: {vlnv}
description: {description}

filesets:
  rtl:
    file_type: verilogSource-2005
    files:
      - {file}

targets:
  default:
    filesets: [rtl]
    toplevel: {name}
  lint:
    filesets: [rtl]
    toplevel: {name}
    flow: lint
    flow_options:
      tool: verilator
"""


def package(ip: Ip) -> Files:
    values = {
        "vlnv": f"{VENDOR}:{LIBRARY}:{ip.name}:{__version__}",
        "description": ip.description,
        "file": ip.path.name,
        "name": ip.name,
    }
    text = _TEMPLATE.format_map({key: json.dumps(value) for key, value in values.items()})
    return {ip.path.with_suffix(".core"): text}
