"""Randomly drawn cores, as Verilog under Icarus, against the golden model. Half are formulas, and
those are held to a plain evaluation with SciPy as well. Half of the formulas may have parameters,
which change after the first frame.

RANKLINE_SWEEP sets how many are drawn. One in seven goes through `verify` behind another interface,
and for every fourteen a formula with further inputs is drawn as well.
For every eight, so is a core that changes the size, and for every twenty-eight one with statistics.
"""

import os
import random
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from formulas import BORDERS, draw_filter, draw_params, evaluate

from rankline import verify
from rankline.compiler.errors import InputError
from rankline.golden.filter import Filter
from rankline.hdl.spec import TARGETS, CoreSpec

pytestmark = pytest.mark.icarus

SEEDS = range(int(os.environ.get("RANKLINE_SWEEP", "56")))
CHECKS = {
    "video": [
        "minimal blanking",
        "both syncs active low",
        "to shorter lines",
        "reset in mid-frame",
    ],
    "camera": ["frames back to back", "OV7670", "MIPI", "a stalling sink", "third", "an overflow"],
    "dma": ["transfers back to back", "idle and back-pressure", "reset in mid-frame"],
}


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
        f"gauss:{rng.choice([3, 5, 7, '5x3:sigma=1.2'])}",
        rng.choice(["sobel", "scharr", "laplace", "unsharp:3:1.5", "saltpepper", "invert", "luma"]),
        rng.choice([f"adaptive:{flat}:{rng.randint(-2, 5)}", f"outliers:{ranked}:{2**bits // 4}"]),
        rng.choice(["canny:2:9:steps=2", "fast:1", "harris:0", "bilateral:3:9:2", "badpixel:1"]),
        rng.choice(["demosaic:grbg", "gamma:2.2", "ycbcr", "rgb", "hsv"]),
    ]
    stages += [f"blocksum:{flat}", "thin:1"] * (bits == 1)
    stages += (
        [f"sauvola:{rng.choice([3, 9, '8x5'])}:{rng.choice([0.05, 0.2, 1])}"] * 3 * (bits >= 8)
    )
    return rng.choice(stages)


def draw_core(rng, formula, runtime=False):
    """A core, and the sizes of the frames that it is to be given."""
    while True:
        bits = rng.choice([1, 1, 1, 1, 2, 3, 5, 8, 8, 12, 16])
        lanes = rng.choice([1, 1, 2, 3, 4, 5, 8, 32, 64] if bits == 1 else [1, 1, 1, 2, 3, 4])
        text = "+".join(draw_stage(rng, bits) for _ in range(rng.choice([1, 1, 1, 1, 2, 3])))
        options = {"bits": bits, "lanes": lanes, "channels": rng.choice([1] * 7 + [2, 3])}
        key = rng.choice(["size", "size", "max_size"])
        try:
            if formula:
                chain = draw_filter(rng, bits, options["channels"], runtime)
            else:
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


def drawn(seed):
    rng = random.Random(seed)
    spec, sizes = draw_core(rng, formula=seed % 2, runtime=seed % 4 == 1)
    target = rng.choice([*TARGETS, "ecp5"])
    spec = replace(spec, mhz=rng.choice([None, None, 25, 100, 150, 190]))
    print(spec, target, sizes)
    return rng, spec, sizes, target


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 7 == 6])
def test_a_random_core_passes_behind_any_interface(seed):
    rng, spec, _, target = drawn(seed)
    interface = rng.choice(list(CHECKS))
    fifo = rng.choice([None, 1, 5, 40]) if interface == "camera" else None
    spec = replace(spec, interface=interface, fifo=fifo, pad_samples=rng.random() < 0.3)
    checks = rng.sample(CHECKS[interface], 2)
    print(spec, checks)
    result = verify(spec, target=target, simulator="icarus", checks=checks, seed=seed)
    assert result.passed, str(result)


def draw_core_with_inputs(rng):
    """A random formula, in which further inputs take the place of some uses of x."""
    while True:
        spec, _ = draw_core(rng, formula=True)
        text = re.sub(r"\bx\b", lambda _: rng.choice(["x", "in1", "in2"]), str(spec.filter))
        inputs = {"in1": "", "in2": f"bits={rng.randint(1, spec.bits)}"}
        head = "".join(f"{name} = input({k}); " for name, k in inputs.items() if name in text)
        with suppress(InputError):
            filter = Filter.parse(head + text, spec.filter.border and str(spec.filter.border))
            if head:
                return replace(spec, filter=filter, pad_samples=rng.random() < 0.3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[::14])
def test_a_random_core_with_further_inputs_passes(seed):
    rng = random.Random(seed)
    spec = replace(draw_core_with_inputs(rng), interface=rng.choice(["axis", "dma", "camera"]))
    name = rng.choice(list(spec.further_inputs))
    checks = [
        "back to back",
        "a stalling sink" if spec.interface == "camera" else f"{name} is idle",
    ]
    checks += [f"random framing of x and {name}"] * (spec.interface == "axis")
    print(spec, checks)
    result = verify(spec, target=rng.choice(TARGETS), simulator="icarus", checks=checks, seed=seed)
    assert result.passed, str(result)


@pytest.mark.parametrize(
    "seed",
    [pytest.param(n, marks=pytest.mark.slow if n >= 14 else ()) for n in SEEDS if n % 7 < 6],
)
def test_a_random_core_equals_the_golden_model(seed, bench):
    rng, spec, sizes, target = drawn(seed)
    frames = [draw_frame(np.random.default_rng([seed, i]), spec, *s) for i, s in enumerate(sizes)]
    if spec.filter.formula:
        border = spec.filter.border and str(spec.filter.border)
        plain = evaluate(str(spec.filter), frames[0], spec.bits, border)
        assert np.array_equal(np.atleast_3d(spec.filter.apply(frames[0], spec.bits)), plain)
    traffic = {"idle": rng.choice([0, 10, 60]), "stall": rng.choice([5, 50])}
    at_reset, later = (draw_params(rng, spec.filter, spec.bits) for _ in range(2))
    core = bench(replace(spec, params=at_reset), target)

    core.check(frames[1:], params=later, **traffic)

    taken, given = core.check(frames[:2])
    settled = min(4, len(taken) - 1) if spec.max_size else 0  # past the wait for the first size
    assert taken[-1] - taken[settled] == len(taken) - 1 - settled
    assert given[-1] - taken[-1] == core.latency(sizes[0][0])


def draw_size_change(rng, value):
    def sliced():
        start = rng.choice(["", "", rng.randint(1, 6), -rng.randint(3, 20)])
        stop = rng.choice(["", "", rng.randint(4, 30), -rng.randint(1, 5)])
        return f"{start}:{stop}:{rng.choice([1, 1, 2, 3, 7])}"

    size, method = f"{rng.randint(1, 30)}x{rng.randint(1, 7)}", rng.choice(["bilinear", "nearest"])
    others = [f'resize({value}, "{size}", method="{method}")'] * 3
    others += [f"pyrdown({value})", f"bin({value}, {rng.randint(2, 3)})"]
    return rng.choice([f"{value}[{sliced()}, {sliced()}]"] * 5 + others)


def draw_shrinking_core(rng):
    """A core with one size change or two, among windows and parameters, and sizes for it."""
    steps = ["y", "y", "max(y, 3)", 'min(y, "2x4")', "y ^ t", "y ^ open(y, 3)", "y ^ (col > row)"]
    while True:
        bits = rng.choice([1, 3, 8])
        lines = ["t = param(1)", "y = x ^ t" if rng.random() < 0.2 else "y = x"]
        for _ in range(rng.choice([1, 1, 2])):
            lines += [f"y = {rng.choice(steps)}", f"y = {draw_size_change(rng, 'y')}"]
        lines.append(rng.choice(steps))
        text = "; ".join(lines if any("^ t" in line for line in lines) else lines[1:])
        lanes = rng.choice([1, 1, 2, 3, 4, 5, 8] + [16, 33] * (bits == 1))
        options = {"bits": bits, "lanes": lanes, "channels": rng.choice([1, 1, 1, 2])}
        largest = rng.randint(4, 30 + 8 * lanes), rng.randint(1, 18)
        options[rng.choice(["size", "max_size"])] = largest
        try:
            spec = CoreSpec(Filter.parse(text), **options, mhz=rng.choice([None, 25, 150]))
        except InputError:
            continue
        least = spec.smallest if spec.max_size else largest
        return spec, [tuple(map(rng.randint, least, largest)), least, largest]


@pytest.mark.parametrize(
    "seed",
    [pytest.param(n, marks=pytest.mark.slow if n >= 2 else ()) for n in SEEDS[: len(SEEDS) // 8]],
)
def test_a_random_size_change_equals_the_golden_model(seed, bench):
    rng = random.Random(seed)
    (spec, sizes), target = draw_shrinking_core(rng), rng.choice(TARGETS)
    print(spec, target, sizes)
    frames = [draw_frame(np.random.default_rng([seed, i]), spec, *s) for i, s in enumerate(sizes)]
    core = bench(spec, target)

    traffic = {"idle": rng.choice([0, 10, 60]), "stall": rng.choice([5, 50, 90])}
    core.check(frames * 2, params=draw_params(rng, spec.filter, spec.bits), **traffic)

    taken, given = core.check(frames[:1] * 3)
    settled = min(4, len(taken) - 1) if spec.max_size else 0
    assert taken[-1] - taken[settled] == len(taken) - 1 - settled
    if (last_frame := 2 * len(taken) // 3) >= settled:
        assert given[2 * len(given) // 3] - taken[last_frame] == core.latency(*sizes[0])


def draw_measuring_core(rng):
    """A core whose statistics may be nested, and may meet windows, inputs and size changes."""
    values = ["y", "y", "max(y, 3)", "y - 2", "y > t", "y ^ other", "y * (col > row)"]
    while True:
        bits, interface = rng.choice([1, 2, 3, 4]), rng.choice(["axis", "axis", *CHECKS])
        lines = ["y = x"]
        for name in ["a", "b"][: rng.randint(1, 2)]:
            value, kind = rng.choice(values), rng.choice(["sum", "mean", "min", "max", "median"])
            lines.append(f'{name} = {kind}({value}, "frame")')
            lines += rng.choice([[], [f"{name}_bins = histogram(y, where=row > 0)"], []])
            uses = [f"y ^ ({name} & 3)", f"where(y > {name}, y, 0)", "y", "equalize(y)", "otsu(y)"]
            lines.append(f"y = {rng.choice([*uses[:2], *uses, 'y[1:, ::2]'])}")
        text = "; ".join([*lines, "y"])
        text = "t = param(0); " * ("> t" in text) + "other = input(); " * ("other" in text) + text
        options = {"bits": bits, "lanes": rng.choice([1, 1, 2, 3]), "interface": interface}
        options |= {"channels": rng.choice([1, 1, 2]), "mhz": rng.choice([None, 25, 150])}
        options["controls"] = rng.choice(["axi", "axi", "ports"])
        size = (rng.randint(4, 20), rng.randint(2, 6))
        size = (size[0] + 30, size[1] + 8) if interface in ("video", "camera") else size
        with suppress(InputError):
            return CoreSpec(
                Filter.parse(text), **options, **{rng.choice(["size", "max_size"]): size}
            )


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 28])
def test_a_random_core_with_statistics_passes(seed):
    rng = random.Random(seed)
    spec, target = draw_measuring_core(rng), rng.choice(TARGETS)
    checks = ["equal pixels", rng.choice(CHECKS.get(spec.interface, ["frames back to back"]))]
    print(spec, target, checks)
    result = verify(spec, target=target, simulator="icarus", checks=checks, seed=seed)
    assert result.passed, str(result)
