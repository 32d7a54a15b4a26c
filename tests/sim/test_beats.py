import numpy as np
import pytest

from rankline.sim.beats import Layout


def beats_by_definition(image, bits, lanes):
    for line in image:
        for x in range(0, len(line), lanes):
            samples = line[x : x + lanes].ravel().tolist()
            yield sum(sample << bits * index for index, sample in enumerate(samples))


@pytest.mark.parametrize("bits", [1, 2, 7, 8, 12, 16, 20, 32, 35])
@pytest.mark.parametrize(("lanes", "channels"), [(1, 1), (3, 1), (8, 1), (1, 3), (64, 4)])
def test_packing_follows_the_definition_and_unpacking_ignores_spare_bits(bits, lanes, channels):
    layout, width = Layout(bits, lanes, channels), 70
    image = np.random.default_rng(bits).integers(0, 2**bits, (3, width, channels), np.uint64)
    data = layout.pack(image)
    words = [int.from_bytes(beat.tobytes(), "little") for beat in data]
    assert words == list(beats_by_definition(image, bits, lanes))
    assert data.shape[1] == -(-bits * lanes * channels // 8)
    padded_with_ones = data | np.tile(layout.spare(width), (3, 1))
    assert np.array_equal(np.atleast_3d(layout.unpack(padded_with_ones, width)), image)


@pytest.mark.parametrize(
    ("bits", "lanes", "channels"), [(8, 1, 3), (16, 1, 1), (1, 3, 1), (5, 2, 3)]
)
def test_tdata_pads_the_top_of_each_beat(bits, lanes, channels):
    layout = Layout(bits, lanes, channels, tdata=64)
    image = np.random.default_rng(0).integers(0, 2**bits, (2, 5, channels))
    data = layout.pack(image)
    assert data.view("<u8").ravel().tolist() == list(beats_by_definition(image, bits, lanes))
    padded_with_ones = data | np.tile(layout.spare(5), (2, 1))
    assert (padded_with_ones[:, -1] == 255).all()
    assert np.array_equal(np.atleast_3d(layout.unpack(padded_with_ones, 5)), image)


def test_an_image_of_many_strips_survives_the_round_trip():
    image = np.random.default_rng(0).integers(0, 8, (900, 1001), np.uint8)[:, ::-1]
    layout = Layout(3, lanes=5)
    assert np.array_equal(layout.unpack(layout.pack(image), 1001), image)


@pytest.mark.parametrize(("bits", "beat"), [(3, [7, 1]), (10, [255, 3, 1, 0]), (1, [1, 1])])
def test_padded_samples_have_whole_bytes_whose_top_bits_are_spare(bits, beat):
    layout, image = Layout(bits, lanes=2, pad_samples=True), np.array([[2**bits - 1, 1]])
    assert layout.pack(image).tolist() == [beat]
    assert np.array_equal(layout.unpack(layout.pack(image) | layout.spare(2), 2), image)
