import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bsssense import InputError
from bsssense.io.radar import read_capture
from bsssense.io.radar.write import write_dca1000
from bsssense.simulate import Reflector, simulate_capture

LIGHT = 299_792_458


def test_a_walker_has_the_beat_and_doppler_frequencies_of_the_textbook():
    walker = Reflector(2.0, displacement_m=1.5 * np.arange(10) / 100)
    capture = simulate_capture([walker], 0.1, chirps=16, snr_db=200)
    frame = capture.read(slice(0, 1))[0, :, 0]
    beat_hz = np.angle(frame[0, 1] / frame[0, 0]) / (2 * np.pi) * capture.sample_rate_hz
    doppler_hz = np.angle(frame[1, 0] / frame[0, 0]) / (2 * np.pi * capture.chirp_period_s)
    assert beat_hz == pytest.approx(2 * 2.0 * capture.slope_hz_per_s / LIGHT, rel=1e-4)
    assert doppler_hz == pytest.approx(2 * 1.5 * capture.start_hz / LIGHT, rel=1e-4)


def test_noise_has_the_power_asked_for_and_is_the_same_in_every_block():
    capture = simulate_capture([], 0.5, snr_db=10)
    assert np.var(capture.read()) == pytest.approx(0.1, rel=0.02)
    assert_array_equal(capture.read(slice(7, 30, 4)), capture.read()[7:30:4])


def test_a_track_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="100 values"):
        simulate_capture([Reflector(1.0, displacement_m=np.zeros(99))], 1)


@pytest.mark.parametrize("board", ["6843aop", "6843ods", "1843", "1642"])
def test_a_written_capture_reads_back_with_no_options(tmp_path, board):
    made = simulate_capture([Reflector(0.7, 20, 10)], 0.3, board=board, chirps=2)
    write_dca1000(made, tmp_path / "drive.bin")
    back = read_capture(tmp_path / "drive.bin")
    assert_allclose(back.read(), 1000 * made.read(), atol=0.71)
    for name in ("frame_rate_hz", "carrier_hz", "ranges_m", "chirp_period_s", "positions"):
        assert_allclose(getattr(back, name), getattr(made, name), rtol=1e-5)
    assert_array_equal(back.calibration, made.calibration)
