"""What the scoreboard says of traces that are made by hand."""

import numpy as np
import pytest

from rankline import CoreSpec, Filter
from rankline.sim.beats import Layout
from rankline.sim.scoreboard import Mismatch, Scoreboard
from rankline.sim.trace import Event, Trace


def complaint(size, taken, change, **options):
    """Of a core with no marks, which took so many beats and gave `change` of the right result."""
    spec = CoreSpec(Filter.parse("mean:3"), bits=8, size=size)
    frame = np.random.default_rng(0).integers(0, 256, size[::-1], np.uint8)
    data = Layout(8).pack(change(spec.filter.apply(frame, 8)))
    events = np.array([(Event.TAKEN, 0, 1), (Event.GIVEN, 0, 9), (Event.END, taken, 99_999)])
    with pytest.raises(Mismatch) as caught:
        Scoreboard(spec, **options).check([frame], Trace(data, events, {"out.data": "pixel"}))
    return str(caught.value)


def test_a_fault_far_into_a_wide_frame_is_not_taken_for_a_shift():
    def spoil(result):
        result[3, 2100] ^= 1
        return result

    assert complaint((2200, 6), 2200 * 6, spoil).endswith("13200 pixels are wrong, by at most 1")


@pytest.mark.parametrize(("taken", "state"), [(70, "is not all taken"), (96, "has all its input")])
def test_a_cropped_core_that_hangs_has_its_input_counted_whole(taken, state):
    assert state in complaint((12, 8), taken, lambda result: result[1:4, 1:-1], cropped=True)
