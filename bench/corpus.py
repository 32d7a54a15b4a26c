"""The real images in the folder that RANKLINE_CORPUS names, and Markdown tables of scores."""

import os
from pathlib import Path

from rankline import images


def paths(folder, pattern):
    """The files of a folder, or none without a corpus."""
    root = os.environ.get("RANKLINE_CORPUS")
    found = sorted(Path(root, folder).glob(pattern)) if root else []
    if root and not found:
        raise FileNotFoundError(f"RANKLINE_CORPUS has no images in {Path(root, folder)}")
    return found


def documents(folders):
    """Grey documents in the order of their names, each with its ground-truth ink."""
    found = {}
    for truth in (path for folder in folders for path in paths(folder, "*_gt.png")):
        name = truth.stem.removesuffix("_gt")
        grey = images.read(truth.with_stem(name)).grey().pixels
        found[name] = grey, ~images.read(truth).binary().pixels
    return dict(sorted(found.items()))


def table(headings, rows):
    lines = [headings, ["---", *["---:"] * (len(headings) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
