"""A formula on a real photograph. coffee.jpg is by Rachel Michetti, who released it under CC0."""

from importlib.resources import as_file, files
from pathlib import Path

import numpy as np

from rankline.golden.filter import Filter
from rankline.golden.progress import silent
from rankline.sim.simulate import simulate

from .. import images
from ..show.picture import draw_values

FORMULA = "clean = where(abs(x - median(x, 3)) > 40, median(x, 3), x); sobel(clean)"
_STUCK_RATE = 0.02  # the fraction of pixels that are stuck


def repair_and_find_edges(folder: Path) -> None:
    """Write the photograph, a grey copy with stuck pixels, and the result of FORMULA on that
    copy."""
    with as_file(files(__package__) / "coffee.jpg") as path:
        photo = images.read(path)
    grey = photo.grey().pixels
    uniform = np.random.default_rng(0).random(grey.shape)
    speckled = np.where(uniform < _STUCK_RATE, (uniform < _STUCK_RATE / 2) * np.uint8(255), grey)
    images.write(folder / "photo.png", photo.pixels)
    images.write(folder / "speckled.png", speckled)

    filter = Filter.parse(FORMULA)
    simulate(filter, speckled, lanes=1)  # raises unless the hardware equals the golden model
    images.write(folder / "formula.png", draw_values(filter.graph(8), speckled, silent))
