"""Real images for every test.

They come from the folder that RANKLINE_CORPUS names, or else from the scikit-image wheel, so a
plain clone still tests on real input. A corpus that is named but missing fails the test.
"""

import os
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="session")
def corpus():
    """The folder of RANKLINE_CORPUS, or None if that is not set."""
    name = os.environ.get("RANKLINE_CORPUS")
    if name and not Path(name).is_dir():
        pytest.fail(f"RANKLINE_CORPUS names {name}, which is no folder")
    return Path(name) if name else None


@pytest.fixture(scope="session")
def pages(corpus):
    """Binary scans of text by name, as `bool` with ink true."""
    return {name: grey < 128 for name, grey in _read(corpus, "pages", "page.png").items()}


@pytest.fixture(scope="session")
def greys(corpus):
    """8-bit photographs and scans by name."""
    return _read(corpus, "grey", "camera.png", "coins.png", "text.png")


@pytest.fixture(scope="session")
def documents(corpus):
    """8-bit scans of stained or unevenly lit text by name."""
    found = _read(corpus, "dibco", "page.png", "text.png")
    return {name: grey for name, grey in found.items() if not name.endswith("_gt.png")}


def _read(corpus, folder, *stand_ins):
    if corpus:
        paths = sorted((corpus / folder).glob("*.*"))
        if not paths:
            pytest.fail(f"RANKLINE_CORPUS has no images in {corpus / folder}")
    else:
        paths = [files("skimage") / "data" / name for name in stand_ins]
    images = {}
    for path in paths:
        with Image.open(path) as image:
            images[path.name] = np.array(image.convert("L"))
        images[path.name].flags.writeable = False
    return images
