"""Measures the quality of training and binarizing, as Markdown. `--pictures DIR` draws the plots.

    python bench/quality.py [binary] [grey] [xite] [time] [cores]

The images come from scikit-image, and from the folder that RANKLINE_CORPUS names or else from the
drawn page.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from corpus import documents, paths, table
from PIL import Image, ImageDraw, ImageFont
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

from rankline import CoreSpec, Filter, images, synthesize
from rankline.golden.training import add_noise, train
from rankline.page import draw_page, photograph
from rankline.train.plot import draw_training

A4 = (3508, 2480)
NOISES = (
    *(("impulse", rate) for rate in (0.1, 0.2)),
    *(("saltpepper", rate) for rate in (0.1, 0.3, 0.5)),
    ("gaussian", 0.05),
)
TIMED = (
    ("Binary", "best", "5x5"),
    ("Binary", "net", "7x7"),
    ("Grey", "best", "5x5"),
    ("Grey", "best", "7x7"),
    ("Grey to binary", "net", "129x35"),
)
CORES = {
    "net": ("`net`, 7×7", 1, "ecp5-25k"),
    "switch": ("`switch`, 5×5", 8, "ecp5-25k"),
    "binarizer": ("A binarizer, 129×21", 8, "ecp5-25k"),
}
TRAINING_PHOTOS = ("astronaut", "rocket")
TEST_PHOTOS = ("camera", "chelsea", "coffee", "coins", "gravel")


def pages():
    """Binary pages by name, with ink true."""
    found = {path.name: ~images.read(path).binary().pixels for path in paths("pages", "*.*")}
    return found or {"the drawn page": draw_page()}


def ground_truth_pages(folders=("dibco",)):
    """Grey documents by name, each with its ground-truth ink."""
    return documents(folders) or {"the drawn page": (photograph(draw_page()), draw_page())}


def photo(name):
    return images.Picture.of(getattr(data, name)()).grey().pixels


def f_measure(paper, ink):
    """The harmonic mean of precision and recall in per cent, with ink as positive."""
    found = paper == 0
    return 200 * (found & ink).sum() / (found.sum() + ink.sum())


def in_processes(row, items):
    """The rows of a table, two at a time, and each in a process of its own."""
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        return list(pool.map(row, items))


def errors_relative_to_median(ink, window=5, family="best"):
    """Each family's errors over the 3×3 median's, with 10% added ink: trained on the upper half of
    the page and tested on the lower."""
    noisy, half = add_noise(ink), len(ink) // 2
    found = train([(noisy[:half], ink[:half])], window, family)

    def errors(filter):
        return np.count_nonzero(filter.apply(noisy[half:]) != ink[half:])

    filters = {c.family: c.filter for c in found.candidates} | {"best": found.filter}
    return {name: errors(f) / errors(Filter.parse("median:3")) for name, f in filters.items()}


def binary_row(name):
    ink = pages()[name]
    ratios = errors_relative_to_median(ink) | errors_relative_to_median(ink, 7, "net")
    return [name, *(f"{ratios[family]:.2f}" for family in ("rank", "cwm", "wos", "net"))]


def binary_table():
    rows = in_processes(binary_row, list(pages()))
    return table(["Page", "`rank`, 5×5", "`cwm`, 5×5", "`wos`, 5×5", "`net`, 7×7"], rows)


def grey_training(kind, rate):
    cleans = enumerate(map(photo, TRAINING_PHOTOS))
    return train([(add_noise(clean, kind, rate, seed), clean) for seed, clean in cleans], 5)


def held_out_photos():
    return [*map(photo, TEST_PHOTOS), *(images.read(path).pixels for path in paths("grey", "*.*"))]


def grey_row(noise):
    """The mean PSNR on photographs that training did not see."""
    found, cleans = grey_training(*noise), enumerate(held_out_photos(), 10)
    pairs = [(clean, add_noise(clean, *noise, seed)) for seed, clean in cleans]
    filters = {one.family: one.filter for one in found.candidates}
    shown = Filter.parse("median:3"), filters["wos"], filters["switch"], found.filter
    scores = [[peak_signal_noise_ratio(c, f.apply(n)) for c, n in pairs] for f in shown]
    means = [f"{np.mean(each):.1f}" for each in scores]
    return ["`{}`, {:.0%}".format(*noise), *means, f"`{found.best.family}`"]


def grey_table():
    headings = ["`median:3`", "`wos`", "`switch`", "`best`", "Which is"]
    return table(
        [f"Mean PSNR of {len(held_out_photos())}, dB", *headings], in_processes(grey_row, NOISES)
    )


def time_row(job):
    def a4(image):
        return np.pad(image, [(0, side) for side in A4], "wrap")[: A4[0], : A4[1]].copy()

    task, family, window = job
    if task == "Grey to binary":
        scan, ink = map(a4, next(iter(ground_truth_pages().values())))
        pair = scan, ~ink
    else:
        clean = a4(photo("camera") if task == "Grey" else next(iter(pages().values())))
        pair = add_noise(clean, "impulse" if task == "Grey" else "additive"), clean
    start = time.process_time()
    train([pair], window, family)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in KiB, on Linux
    return [f"{task}: `{family}`, {window.replace('x', '×')}", f"{seconds:.0f}", f"{peak >> 10}"]


def time_table():
    headings = ["An A4 pair at 300 dpi", "Processor seconds", "Peak memory, MiB"]
    return table(headings, in_processes(time_row, TIMED))


def core_row(name):
    """A trained filter on the ECP5, at one lane and 1920 pixels a line."""
    label, bits, device = CORES[name]
    if name == "net":
        ink = min(pages().values(), key=np.size)
        filter = train([(add_noise(ink), ink)], 7, "net").filter
    elif name == "switch":
        filter = grey_training("impulse", 0.1).filter
    else:
        scan, ink = next(iter(ground_truth_pages().values()))
        filter = train([(scan, ~ink)], "129x21").filter
    ours = synthesize(CoreSpec(filter, bits=bits, mhz=150), device, 1, target="ecp5")
    figures = ours.luts, ours.flip_flops, ours.rams, round(ours.mhz)
    return [label, f"`{device}`", *map(str, figures)]


def cores_table():
    headings = ["Core", "Device", "LUTs", "Flip-flops", "RAMs", "MHz"]
    return table(headings, in_processes(core_row, CORES))


def xite_agreement():
    scans, nakagawa = ground_truth_pages(), Filter.parse("nakagawa")
    agreements = []
    for path in paths("xite", "*_out.png"):
        ours = nakagawa.apply(scans[path.stem.removesuffix("_out")][0])
        agreements.append((ours == images.read(path).binary().pixels).mean())
    if not agreements:
        return "The comparison with XITE needs RANKLINE_CORPUS."
    return f"`nakagawa` equals XITE's `bin_nr` on at least {min(agreements):.1%} of each page."


TABLES = {
    "binary": binary_table,
    "grey": grey_table,
    "xite": xite_agreement,
    "time": time_table,
    "cores": cores_table,
}


def draw_pictures(folder):
    ink, camera = draw_page(), photo("camera")
    plots = {
        "training": ((add_noise(ink), ink), {"window": 5, "foreground": "black"}),
        "training-grey": ((add_noise(camera, "impulse", 0.2), camera), {"window": 5}),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, (pair, options) in plots.items():
        plot = Image.fromarray(draw_training(train([pair], **options), *pair))
        plot.quantize(128).save(folder / f"{name}.png", optimize=True)
    panels = {"Handwriting, photographed": data.text()}
    for text in ("nakagawa:split=means", "sauvola:25", "document:2"):
        panels[text] = Filter.parse(text).apply(data.text()) * np.uint8(255)
    sheet = Image.new("L", (928, 412), "white")
    for index, (title, panel) in enumerate(panels.items()):
        left, top = index % 2 * 464 + 8, index // 2 * 204 + 26
        sheet.paste(Image.fromarray(panel), (left, top))
        pen = ImageDraw.Draw(sheet)
        pen.rectangle((left, top, left + panel.shape[1], top + len(panel)), outline="grey")
        pen.text((left, top - 4), title, "black", ImageFont.load_default(15), "ld")
    sheet.quantize(32).save(folder / "binarizing.png", optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(TABLES)} (default: all)")
    parser.add_argument("--pictures", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(TABLES):
        parser.error(f"there is no {', '.join(unknown)}")
    if arguments.pictures:
        draw_pictures(arguments.pictures)
    for part in arguments.parts or ([] if arguments.pictures else TABLES):
        print(TABLES[part](), end="\n\n", flush=True)
