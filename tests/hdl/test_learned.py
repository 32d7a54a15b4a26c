"""A filter of each trained kind, on a real image, in simulated hardware."""

from dataclasses import replace

import pytest
from skimage import data

from rankline import CoreSpec, Filter
from rankline.golden.training import add_noise, binarizer, net, switch, train

pytestmark = pytest.mark.icarus

PAGE, PHOTO = data.page(), data.camera()[100:200, 200:320]
PAPER = Filter.parse("sauvola:25").apply(PAGE) == 1
EXAMPLES = {
    "net": (add_noise(PAPER, "both"), PAPER, {"window": 7, "family": "net", "units": 4}),
    "switch": (add_noise(PHOTO, "impulse"), PHOTO, {"window": 5, "family": "switch"}),
    "binarizer": (PAGE, PAPER, {"window": 9, "units": 3}),
}


def check(bench, filter, frame):
    bits = 1 if frame.dtype == bool else 8
    result = filter.apply(frame)
    assert result.min() < result.max() and (result != frame).any()
    bench(CoreSpec(filter, bits=bits, size=frame.shape[::-1], mhz=150)).check([frame])


@pytest.mark.slow
@pytest.mark.parametrize("kind", EXAMPLES)
def test_a_trained_core_equals_the_model(bench, monkeypatch, kind):
    for module in (net, binarizer):
        monkeypatch.setattr(module, "STEPS", 300)
    monkeypatch.setattr(binarizer, "ROUNDS", 1)
    monkeypatch.setattr(switch, "NETWORK_CONFIG", replace(switch.NETWORK_CONFIG, steps=300))
    noisy, clean, options = EXAMPLES[kind]
    check(bench, train([(noisy, clean)], **options).filter, noisy[50:74, 40:72])


@pytest.mark.slow
def test_the_document_core_equals_the_model(bench):
    check(bench, Filter.parse("document:2"), PAGE[:36, :130])
