"""Two pipelines on a real photograph. coffee.jpg is by Rachel Michetti, under CC0."""

from importlib.resources import as_file, files
from pathlib import Path

import numpy as np

from rankline.golden.filter import Filter
from rankline.golden.pixels import Array
from rankline.golden.progress import Progress, silent
from rankline.sim.simulate import simulate

from .. import images
from ..show.picture import draw_values

FORMULA = "clean = where(abs(x - median(x, 3)) > 40, median(x, 3), x); sobel(clean)"
CAMERA = "badpixel:40+demosaic:rggb+stretch"
_STUCK_RATE, _SENSOR_STUCK_RATE = 0.02, 0.002  # the fraction of pixels that are stuck
_BLACK_LEVEL = 24


def run_pipelines(folder: Path, progress: Progress) -> None:
    """Write the photograph, two damaged copies, and the steps of a pipeline that repairs each."""
    with as_file(files(__package__) / "coffee.jpg") as path:
        photo = images.read(path)
    speckled = _with_stuck_pixels(photo.grey().pixels, _STUCK_RATE)
    bayer = _with_stuck_pixels(mosaic(photo.pixels) // 2 + _BLACK_LEVEL, _SENSOR_STUCK_RATE)
    for name, pixels in {"photo": photo.pixels, "speckled": speckled, "bayer": bayer}.items():
        images.write(folder / f"{name}.png", pixels)

    for name, text, pixels in [("formula", FORMULA, speckled), ("camera", CAMERA, bayer)]:
        progress(f"running the {name} example in simulated hardware", None)
        filter = Filter.parse(text)
        simulate(filter, pixels, lanes=1)  # raises unless the hardware equals the golden model
        images.write(folder / f"{name}.png", draw_values(filter.graph(8), pixels, silent))


def mosaic(colour: Array) -> Array:
    """The samples of an RGB image that a sensor with an RGGB Bayer filter captures."""
    rows, columns = np.indices(colour.shape[:2])
    return np.asarray(colour[rows, columns, rows % 2 + columns % 2])


def _with_stuck_pixels(grey: Array, rate: float) -> Array:
    uniform = np.random.default_rng(0).random(grey.shape)
    return np.where(uniform < rate, (uniform < rate / 2) * np.uint8(255), grey)
