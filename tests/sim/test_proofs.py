# amaranth: UnusedElaboratable=no
"""The proofs that docs/proofs.md lists. `make proofs` adds the longest ones."""

import os
from itertools import product

import pytest
from amaranth import Cat, Mux, Signal

from rankline import Core, CoreSpec, Filter, ToolError
from rankline.hdl.stream.frame_values import FrameValues
from rankline.hdl.window.delay import LineDelay
from rankline.sim.formal import cores
from rankline.sim.formal.claims import Claims
from rankline.sim.formal.datapaths import computes
from rankline.sim.formal.parameters import one_value_a_frame
from rankline.sim.formal.proof import prove

pytestmark = pytest.mark.slow

BORDERS = ("constant", "constant=1", "nearest", "reflect", "mirror", "shrink", "keep")
CAMERA = {"interface": "camera", "fifo": 2}


def cases(quick, slow=()):
    chosen = [*quick, *slow] if os.environ.get("RANKLINE_PROOFS") == "all" else quick
    return pytest.mark.parametrize("case", chosen, ids=str)


def spec(text, options):
    return CoreSpec(Filter.parse(text), **options)


def graph(text, bits):
    return Filter.parse(text, "mirror").graph(bits)


def patience(core):
    """Twice the clocks that a frame takes at full rate."""
    width, height = core.largest
    return 2 * (core.beats(width) * height + Core(core).latency(width))


@cases(
    [(3, 3, b, {"size": (3 * n + 1, 3), "lanes": n}) for b, n in product(BORDERS, (1, 2))],
    [
        (*window, border, options)
        for border in BORDERS
        for window, options in [
            ((3, 3), {"size": (6, 5)}),
            ((3, 3), {"size": (8, 4), "lanes": 2}),
            ((3, 3), {"size": (5, 4), "mhz": 50}),
            ((3, 3), {"max_size": (8, 4), "lanes": 2}),
            ((3, 1), {"max_size": (8, 2), "lanes": 2, "resizing": True}),
            ((5, 2), {"size": (7, 3)}),
            ((5, 2), {"size": (9, 3), "lanes": 2}),
            ((2, 5), {"size": (4, 5)}),
        ]
    ],
)
def test_each_window_holds_its_pixels(case):
    prove(cores.windows(*case[:3], **case[3]))


@cases(
    [("max:3", {"size": (4, 3)})],
    [("median:3", {"size": (7, 3), "lanes": 2}), ("x ^ open(x, 3)", {"size": (3, 3)})],
)
def test_only_whole_frames_come_out(case):
    prove(cores.whole_frames(spec(*case)))


@cases(
    [("x[1:, 1:]", {"size": (6, 3), "lanes": 3})],
    [
        ("x[:-1:2, 1::2]", {"size": (5, 4)}),
        ("resize:5x2:method=nearest", {"size": (7, 3), "lanes": 2}),
        ("max(x[::2, 1:], 2)", {"size": (4, 3)}),
    ],
)
def test_only_whole_frames_come_out_of_a_size_change(case):
    prove(cores.whole_frames(spec(*case)))


def test_the_output_keeps_the_handshake():
    prove(cores.handshake(spec("median:3", {"max_size": (4, 3)})))


@cases(
    [("x ^ open(x, 3)", {"size": (3, 3)})],
    [
        ("x ^ open(x, 3)", {"size": (7, 4), "lanes": 2}),
        ("m = median(x, 3); where(abs(x - m) > 1, m, x)", {"size": (5, 4), "bits": 2}),
        ("max:1x2", {"max_size": (5, 3)}),
        ("max:3", {"size": (4, 3), **CAMERA}),
    ],
)
def test_a_core_cannot_hang(case):
    core = spec(*case)
    prove(cores.no_hang(core, patience(core)))


@cases(
    [('y = input(); max(x ^ y, "1x2")', {"size": (3, 2)})],
    [
        ("y = input(); max(x, 3) ^ y", {"size": (4, 3)}),
        ("y = input(); z = input(); x ^ y & z", {"size": (3, 2)}),
        ("y = input(); x ^ y", {"max_size": (5, 2)}),
    ],
)
def test_further_inputs_cannot_deadlock(case):
    core = spec(*case)
    # Behind the size controller's registers, a clock may advance just one of the two inputs.
    prove(cores.no_hang(core, patience(core) * (2 if core.max_size else 1)))


@cases(["handshake"], ["windows", "whole frames", "hanging"])
def test_a_core_built_as_a_large_one_keeps_its_promises(case, monkeypatch):
    monkeypatch.setattr(Core, "_estimated_cells", lambda core: 10000)
    plain, branched = spec("max:3", {"size": (4, 3)}), spec("x ^ open(x, 3)", {"size": (3, 3)})
    claims = {
        "windows": lambda: cores.windows(3, 3, "nearest", size=(5, 3)),
        "whole frames": lambda: cores.whole_frames(plain),
        "handshake": lambda: cores.handshake(plain),
        "hanging": lambda: cores.no_hang(branched, patience(branched)),
    }
    prove(claims[case]())


@cases([(3, 1, {"size": (3, 2)})], [(3, 3, {"size": (4, 3)}), (3, 3, {"size": (5, 3), "lanes": 2})])
def test_a_camera_loses_no_pixel_while_its_sink_is_ready(case):
    prove(cores.windows(*case[:2], "nearest", **case[2], **CAMERA))


@cases(
    [
        ("median:5x3", 1, 2),
        ("sum:1,-2,3/4,7,-1/1,-2,3+threshold:5", 1, 2),
        ("sum:1,-2/3,5+threshold:20", 4, 1),
        ("median:3", 3, 1),
        ("rank:0,1,0/2,3,1/0,1,0:3", 4, 1),
    ]
)
def test_a_datapath_equals_its_definition(case):
    text, bits, lanes = case
    prove(computes(graph(text, bits), lanes))


@cases(
    [("x", {"size": (1, 2)}), ("x", {"size": (1, 2), "controls": "ports"})],
    [("at(x, 1, 1)", {"size": (2, 2)})],
)
def test_no_frame_sees_a_mixture_of_old_and_new_parameters(case):
    prove(one_value_a_frame(case[0], **case[1]))


def test_a_second_apply_that_overtakes_the_first_is_found(monkeypatch):
    def always_delivered(self, platform, right=FrameValues.elaborate):
        self.delivered = Signal(init=1)
        return right(self, platform)

    monkeypatch.setattr(FrameValues, "elaborate", always_delivered)
    with pytest.raises(ToolError, match="false: both passes use the same value"):
        prove(one_value_a_frame("x", size=(1, 2)))


def test_false_claims_about_right_designs_fail():
    with pytest.raises(ToolError, match=r"^false: the result of lane 0"):
        prove(computes(graph("rank:3x1:2", 2), 1, definition=graph("rank:1,1,2:3", 2)))
    with pytest.raises(ToolError, match=r"^not proved: each tap holds its pixel$"):
        prove(cores.windows(3, 1, "reflect", expected="mirror", size=(3, 2)))
    core = spec("max:3", {"size": (3, 3)})
    with pytest.raises(ToolError, match=r"^not proved: a frame is out within"):
        prove(cores.no_hang(core, patience(core) // 2 - 1))


def test_a_line_buffer_that_steps_while_stalled_is_found(monkeypatch):
    def restless(self, platform, right=LineDelay.elaborate):
        self.step = Signal(init=1)
        return right(self, platform)

    monkeypatch.setattr(LineDelay, "elaborate", restless)
    with pytest.raises(ToolError, match="each tap holds its pixel"):
        prove(cores.windows(1, 3, "nearest", size=(4, 3)))


@pytest.mark.parametrize("kind", ["free", "unknown"])
@pytest.mark.parametrize(("taken_at", "fault"), [(20, None), (21, "a copy"), (99, "never seen")])
def test_the_two_engines_agree(kind, taken_at, fault):
    """A bit waits for 20 steps, of which the solver chooses the clocks."""
    claims = Claims()
    step, noise, count, line = claims.free(), getattr(claims, kind)(), Signal(6), Signal(20)
    with claims.m.If(step):
        claims.m.d.sync += [count.eq(count + 1), line.eq(Cat(Mux(count == 0, 1, noise), line))]
    claims.always["a copy"] = (count != taken_at) | line[-1]
    claims.possible["its turn"] = count == taken_at
    if fault:
        with pytest.raises(ToolError, match=fault):
            prove(claims)
    else:
        prove(claims)
