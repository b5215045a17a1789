import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import bsssense
from bsssense import InputError, InputWarning, RadarCapture
from bsssense.frontend import locate_chest
from bsssense.io.radar import read_capture

SWEEP = {"frame_rate_hz": 50, "start_hz": 60e9, "slope_hz_per_s": 60e12, "sample_rate_hz": 2e6}
AXES = ["frames", "chirps", "tx", "rx", "samples", "iq"]
CUBE = np.arange(1, 121).reshape(5, 3, 2, 4, 1) * np.exp(0.9j * np.arange(16))
EXPECTED = CUBE.reshape(5, 3, 8, 16)


@given(order=st.permutations(range(6)))
def test_axes_may_come_in_any_order(order):
    array = np.stack([CUBE.real, CUBE.imag], axis=-1).transpose(order)
    capture = read_capture(array, SWEEP | {"axes": [AXES[axis] for axis in order]})
    assert_allclose(capture.read(slice(1, None, 2)), EXPECTED[1::2], rtol=1e-6)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat"])
def test_an_array_file_is_read_with_its_yaml(tmp_path, suffix):
    path = tmp_path / f"raw{suffix}"
    save = {".npy": np.save, ".npz": np.savez, ".mat": lambda p, a: savemat(p, {"adc": a})}[suffix]
    save(path, EXPECTED)
    settings = SWEEP | {"axes": "frames chirps antennas samples", "board": 1642}
    (tmp_path / "raw.yaml").write_text(json.dumps(settings))
    capture = bsssense.read(path, radar=tmp_path / "raw.yaml")
    assert_allclose(capture.read(), EXPECTED, rtol=1e-6)
    assert_array_equal(capture.positions[:, 0], np.arange(8))
    assert capture.paths == (path, tmp_path / "raw.yaml")


def test_a_mirrored_array_is_put_right():
    with pytest.warns(InputWarning, match="I/Q order"):
        capture = read_capture(CUBE.imag + 1j * CUBE.real, SWEEP | {"axes": AXES[:5]})
    assert_allclose(capture.read(), EXPECTED, rtol=1e-6)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({}, "names of its axes"),
        ({"axes": AXES[:4]}, "Name each axis once"),
        ({"axes": AXES[:5], "samples": 32}, "has 16 samples"),
        ({"axes": AXES[:5], "rx": 3}, "not 2 TX x 3 RX"),
        ({"axes": AXES[:5], "start_hz": 60}, "start_hz is 60.0"),
        ({"axes": AXES[:5], "frame_rate_hz": 9e4}, "do not fit a frame"),
        ({"axes": AXES[4::-1]}, "order of the axes"),
    ],
)
def test_an_array_that_does_not_fit_its_settings_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        read_capture(CUBE, SWEEP | more)


def test_a_pickled_array_is_not_opened(tmp_path):
    np.save(tmp_path / "raw.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="file of numbers"):
        read_capture(tmp_path / "raw.npy", SWEEP | {"axes": ["frames"]})


def test_a_capture_checks_its_antennas():
    with pytest.raises(InputError, match=r"positions has shape \(3, 2\)"):
        RadarCapture(EXPECTED, **SWEEP, positions=np.zeros((3, 2)))


@pytest.mark.parametrize("tx_axis", [None, 1, 2])
def test_an_infineon_folder_gives_the_planted_chest(tmp_path, tx_axis):
    displacement_m = 2e-3 * np.sin(2 * np.pi * 0.25 * np.arange(300) / 30)
    sweep_hz = 58e9 + 5e9 * np.arange(64) / 64
    beat = np.cos(4 * np.pi * (0.6 + displacement_m[:, None]) * sweep_hz / 299_792_458)
    folder = tmp_path / "RadarIfxAvian_00"
    folder.mkdir()
    samples = np.round(2048 + 500 * np.tile(beat[:, None, None], (1, 3, 2, 1)))
    samples += np.random.default_rng(0).integers(-1, 2, samples.shape)
    samples = samples if tx_axis is None else np.expand_dims(samples, tx_axis)
    np.save(folder / "radar.npy", samples.astype(np.uint16))
    shape = {
        **{"start_frequency_Hz": 58e9, "end_frequency_Hz": 63e9, "sample_rate_Hz": 2e6},
        **{"frame_repetition_time_s": 1 / 30, "chirp_repetition_time_s": 5e-4},
        **{"num_samples_per_chirp": 64, "num_chirps_per_frame": 2},
        **{"rx_antennas": [1, 2, 3], "tx_antennas": [1]},
    }
    (folder / "config.json").write_text(json.dumps({"device_config": {"fmcw_single_shape": shape}}))
    (folder / "meta.json").write_text('{"description": "BGT60TR13C FMCW Radar Sensor"}')
    chest = locate_chest(bsssense.read(tmp_path))
    assert (chest.cell.range_m, chest.cell.azimuth_deg) == pytest.approx((0.6, 0), abs=0.015)
    found_m = chest.signal.samples * 299_792_458 / chest.signal.carrier_hz / (4 * np.pi)
    assert np.std(found_m - displacement_m) < 2e-5

    np.save(folder / "radar.npy", np.ones((300, 2, 2, 2, 64), np.uint16))
    with pytest.raises(InputError, match="no order of 1 TX, 3 RX"):
        bsssense.read(tmp_path)


def test_the_real_infineon_folder_loads_but_is_too_slow_for_heartbeats(real_data):
    capture = bsssense.read(real_data / "formats/infineon")
    stored = np.load(real_data / "formats/infineon/RadarIfxAvian_00/radar.npy")
    assert_array_equal(capture.read(), stored.swapaxes(1, 2))
    assert capture.ranges_m[1] == pytest.approx(0.02725, abs=1e-4)
    with pytest.raises(InputError, match=r"12\.9418 frames a second"):
        locate_chest(capture)
