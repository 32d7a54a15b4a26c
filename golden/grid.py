"""The host's half of a `nakagawa` stage in hardware."""

import numpy as np
from numpy.typing import ArrayLike

from rankline.compiler.errors import InputError
from rankline.compiler.ir.graph import Graph, size_of
from rankline.compiler.ir.windowed import Nakagawa

from .model.frames import FrameModel
from .model.nakagawa import fit_grid, pack_grid
from .pixels import checked


def grid_packet(graph: Graph, node: Nakagawa, image: ArrayLike, keep: bool) -> bytes:
    """Fits the thresholds of `node` to a core's input frame, and packs them for its grid port."""
    bits, channels = graph.inputs[0].bits, len(graph.inputs)
    planes = np.atleast_3d(checked(image, bits)[0])
    if planes.shape[2] != channels:
        raise InputError(f"the image has {planes.shape[2]} channels, and the core {channels}")
    grey = FrameModel(graph, planes).values([node.source], size_of([node])).astype(np.uint8)
    grid = fit_grid(grey[..., 0], node.regions)
    return pack_grid(grid, (grey.shape[1], len(grey)), keep=keep)
