"""Randomly drawn cores, as Verilog under Icarus, against the golden model.

RANKLINE_SWEEP sets how many are drawn.
"""

import os
import random
from pathlib import Path

import numpy as np
import pytest

from rankline.golden.errors import InputError
from rankline.golden.filter import Filter
from rankline.hdl.core import Core
from rankline.hdl.spec import TARGETS, CoreSpec
from rankline.hdl.verilog import to_verilog
from rankline.sim import tools
from rankline.sim.beats import Layout

pytestmark = pytest.mark.icarus

BENCH = Path(__file__).with_name("sweep_bench.v")
BORDERS = [None, "constant", "constant=1", "nearest", "reflect", "mirror", "shrink", "keep"]


def draw_window(rng, low=0, long=False):
    kind = rng.random()
    if long and kind < 0.4:
        return "{}x{}".format(*(rng.choice([1, 2, 3, 8, 9, 16, 17, 18, 21]) for _ in "wh"))
    if kind < 0.55:
        return f"{rng.randint(1, 6)}x{rng.randint(1, 6)}"
    if kind < 0.7:
        return rng.choice(["cross3", "cross5", "diamond5", "disk5", "disk7"])
    width, height, high = rng.randint(2, 5), rng.randint(1, 5), rng.choice([1, 3, 15])
    rows = [[rng.randint(low * high, high) for _ in range(width)] for _ in range(height)]
    return "/".join(",".join(map(str, row)) for row in rows)


def draw_stage(rng, bits):
    flat, signed = draw_window(rng, long=True), draw_window(rng, low=-1, long=True)
    ranked = flat if bits == 1 else draw_window(rng)
    morphology = [
        "min",
        "max",
        "erode",
        "dilate",
        "open",
        "close",
        "gradient",
        "tophat",
        "blackhat",
    ]
    stages = [
        f"median:{ranked}",
        f"rank:{ranked}:{rng.choice([rng.randint(1, 6), f'{rng.randint(0, 100)}%'])}",
        f"cwm:{rng.choice([3, 'cross5'])}:{rng.randint(1, 5)}",
        f"{rng.choice(morphology)}:{flat}",
        f"{rng.choice(morphology)}:{flat}",
        f"sum:{flat}",
        f"sum:{signed}+threshold:{rng.choice([rng.randint(-3, 9), '30%', '50%'])}",
        f"threshold:{rng.randint(0, 100)}%",
        f"conv:{signed}",
        f"conv:{signed}:{rng.randint(1, 40)}",
        f"mean:{flat}",
        f"gauss:{rng.choice([3, 5, 7])}",
    ]
    stages += [f"blocksum:{flat}"] * (bits == 1)
    stages += (
        [f"sauvola:{rng.choice([3, 9, '8x5'])}:{rng.choice([0.05, 0.2, 1])}"] * 3 * (bits == 8)
    )
    return rng.choice(stages)


def draw_core(rng):
    """A core, and the sizes of the frames that it is to be given."""
    while True:
        bits = rng.choice([1, 1, 1, 1, 2, 3, 5, 8, 8, 12, 16])
        lanes = rng.choice([1, 1, 2, 3, 4, 5, 8, 32, 64] if bits == 1 else [1, 1, 1, 2, 3, 4])
        text = "+".join(draw_stage(rng, bits) for _ in range(rng.choice([1, 1, 1, 1, 2, 3])))
        options = {"bits": bits, "lanes": lanes, "channels": rng.choice([1] * 7 + [2, 3])}
        key = rng.choice(["size", "size", "max_size"])
        try:
            chain = Filter.parse(text, rng.choice(BORDERS))
            width, height = CoreSpec(chain, **options, **{key: (999, 999)}).smallest
        except InputError:
            continue
        sizes = [
            (width + rng.choice([0, rng.randint(0, 9 * lanes), rng.randint(0, 24 * lanes)]),
             height + rng.choice([0, 1, 4]))
            for _ in range(3 if key == "max_size" else 1)
        ]  # fmt: skip
        largest = tuple(map(max, zip(*sizes, strict=True)))
        return CoreSpec(chain, **options, **{key: largest}), [sizes[0], sizes[0], *sizes]


def draw_frame(rng, spec, width, height):
    """Noise whose density drifts, so that every rank and threshold goes both ways."""
    top, shape = 2**spec.bits - 1, (height, width, spec.channels)
    noise = rng.integers(0, top + 1, shape)
    saturated = np.linspace(*rng.random(2), width)[:, None] > rng.random(shape)
    return np.where(saturated, top * rng.integers(2), noise).astype(np.uint16)


def input_lines(spec, frames, pausing):
    """With `pausing`, the source stops early in each frame until the last one is wholly out."""
    layout, rng, before = Layout.of_input(spec), random.Random(1), 0
    for frame in frames:
        height, width = frame.shape[:2]
        beats = spec.beats(width)
        data = layout.pack(frame) | np.tile(layout.spare(width), (height, 1))
        pause = rng.randrange(len(data) // 2 + 1) if pausing else None
        for index, beat in enumerate(data):
            fields = (before if index == pause else 0) << 34 | width << 18 | height << 2
            fields |= (index == 0) << 1 | (index % beats == beats - 1)
            yield f"{fields << 8 * len(beat) | int.from_bytes(beat.tobytes(), 'little'):x}\n"
        before += len(data)


def check(folder, spec, target, frames, idle, stall):
    """Checks every beat out. Returns the cycles of the beats in and out."""
    lines = list(input_lines(spec, frames, pausing=idle + stall > 0))
    (folder / "input.hex").write_text("".join(lines))
    macros = {"BEATS": len(lines), "IDLE": idle, "STALL": stall}
    macros["PATIENCE"] = 200 + 4 * Core(spec, target).latency(spec.largest[0])
    macros["IN_BITS"], macros["OUT_BITS"] = spec.tdata_bits
    macros |= {"SIZED": 1} if spec.max_size else {}
    defines = [f"-D{name}={value}" for name, value in macros.items()]
    tools.run("iverilog", "-g2012", *defines, "-o", "bench", BENCH, "core.v", cwd=folder)
    printed = []
    tools.run("vvp", "bench", cwd=folder, on_line=lambda line: printed.append(line.split()))

    expected = []
    for frame in frames:
        beats = spec.beats(frame.shape[1])
        for i, beat in enumerate(Layout.of_output(spec).pack(spec.filter.apply(frame, spec.bits))):
            flags = [str(int(i == 0)), str(int(i % beats == beats - 1))]
            expected.append([beat[::-1].tobytes().hex(), *flags])
    assert [words[2:] for words in printed if words[0] in ("out", "error")] == expected
    return ([int(words[1]) for words in printed if words[0] == kind] for kind in ("in", "out"))


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANKLINE_SWEEP", "48"))))
def test_a_random_core_equals_the_golden_model(seed, tmp_path):
    rng = random.Random(seed)
    spec, sizes = draw_core(rng)
    target = rng.choice(TARGETS)
    print(spec, target, sizes)
    frames = [draw_frame(np.random.default_rng([seed, i]), spec, *s) for i, s in enumerate(sizes)]
    (tmp_path / "core.v").write_text(to_verilog(spec, target=target))

    check(tmp_path, spec, target, frames, rng.choice([0, 10, 60]), rng.choice([5, 50]))

    taken, given = check(tmp_path, spec, target, frames[:3], 0, 0)
    second = len(taken) // 3 + 4 * bool(spec.max_size)  # past the wait for the first size
    assert taken[-1] - taken[second] == len(taken) - 1 - second
    assert given[-1] - taken[-1] == Core(spec, target).latency(sizes[0][0])
