from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bsssense
from bsssense import InputError, InputWarning
from bsssense.datasets.empty_seat import add_empty_seat
from bsssense.datasets.pools import list_records, read_record
from bsssense.dsp.filters import bandpass
from bsssense.frontend import Search, locate_chest
from bsssense.frontend.fmcw.neighbours import find_beams, steer
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.iq import iq_phase_rad
from bsssense.io.radar.boards import BOARDS
from bsssense.io.radar.write import write_dca1000
from bsssense.simulate import Reflector, simulate_capture, simulate_drive

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
DRIVER, OTHER = simulate_drive(16, seed=1), simulate_drive(16, seed=2)
CHEST = Reflector(0.7, 22, -13, 1, DRIVER.displacement_m)


def capture_of(*reflectors, duration_s=16, **options):
    """The paper's bandwidth in a quarter of its samples, which is quicker."""
    small = {"samples": 32, "sample_rate_hz": 0.575e6, "snr_db": 35}
    return simulate_capture(reflectors, duration_s, **small | options)


def likeness(phase_rad, drive=DRIVER):
    """In the band of the heartbeat, where breathing cannot hide an error."""
    found, planted = (
        bandpass(np.diff(x, 2), 100, 3, 20) for x in (phase_rad, drive.displacement_m)
    )
    return np.corrcoef(found, planted)[0, 1]


def test_range_profiles_are_the_windowed_fft():
    capture = capture_of(Reflector(0.5, 10), duration_s=0.1, chirps=2)
    window = np.sin(np.pi * (np.arange(32) + 0.5) / 32) ** 2
    expected = np.abs(np.fft.fft(capture.read() * window)) / window.sum()
    assert_allclose(np.abs(range_profiles(capture, mean_chirp=False)), expected, atol=1e-5)


@pytest.mark.parametrize("board", BOARDS)
def test_each_board_finds_a_chest_beside_a_stronger_still_object(board):
    chest = locate_chest(capture_of(CHEST, Reflector(0.7, -10, 0, 10), board=board))
    assert chest.cell.range_m == pytest.approx(0.7, abs=0.02)
    assert chest.cell.azimuth_deg == pytest.approx(22, abs=1.5)
    assert chest.cell.elevation_deg == (None if board == "1642" else pytest.approx(-13, abs=2))
    assert np.std(chest.signal.samples - DRIVER.signal(chest.signal.carrier_hz).samples) < 0.05


def test_with_no_board_the_phase_survives_and_the_user_is_told_what_does_not():
    capture = replace(capture_of(CHEST), positions=None, calibration=None)
    with pytest.warns(InputWarning, match="no angles"):
        chest = locate_chest(capture)
    assert chest.cell.azimuth_deg is None
    assert likeness(chest.signal.samples) > 0.97
    with pytest.warns(InputWarning), pytest.raises(InputError, match="limits on azimuth"):
        locate_chest(capture, Search(azimuth_deg=(0, 40)))


@pytest.mark.parametrize("amplitude", [0.5, 3, 10])
def test_angle_limits_keep_out_a_passenger_at_the_same_range(amplitude):
    capture = capture_of(CHEST, Reflector(0.71, -21, -8, amplitude, OTHER.displacement_m))
    assert likeness(locate_chest(capture, Search(azimuth_deg=(0, 45))).signal.samples) > 0.95
    passenger = locate_chest(capture, Search(azimuth_deg=(-45, 0)))
    assert likeness(passenger.signal.samples, OTHER) > 0.9


def test_range_limits_keep_out_a_stronger_person_just_past_them():
    capture = capture_of(CHEST, Reflector(0.93, 22, -13, 10, OTHER.displacement_m))
    assert likeness(locate_chest(capture).signal.samples, OTHER) > 0.95
    assert likeness(locate_chest(capture, Search(range_m=(0.3, 0.9))).signal.samples) > 0.95


@pytest.mark.parametrize("shift_s", [7.0, 9.5])
def test_a_person_who_shifts_is_followed_with_no_jump(shift_s):
    ramp = np.clip((np.arange(1600) / 100 - shift_s) / 3, 0, 1)
    shift = ramp**2 * (3 - 2 * ramp)
    displacement_m = DRIVER.displacement_m + 0.15 * shift
    person = Reflector(0.6, 10 + 20 * shift, 0, 1, displacement_m)
    chest = locate_chest(capture_of(person, Reflector(0.62, 0, 0, 3), Reflector(0.75, 40, 0, 3)))
    first, last = chest.cells[0], chest.cells[-1]
    assert (first.range_m, last.range_m) == pytest.approx((0.6, 0.75), abs=0.03)
    assert (first.azimuth_deg, last.azimuth_deg) == pytest.approx((10, 30), abs=3)
    error_rad = chest.signal.samples - 4 * np.pi * displacement_m * chest.signal.carrier_hz / 3e8
    assert np.abs(np.diff(error_rad, 2)).max() < 0.2
    assert np.abs(np.diff(error_rad)[(ramp[1:] == 0) | (ramp[1:] == 1)]).max() < 0.05


def test_a_hand_that_waves_for_seconds_does_not_take_the_track():
    time_s = np.arange(1600) / 100
    hand = Reflector(0.3, -20, 0, 5 * (np.abs(time_s - 8) < 3), 0.02 * np.sin(6 * time_s))
    chest = locate_chest(capture_of(CHEST, hand))
    assert [round(cell.range_m, 1) for cell in chest.cells] == [0.7]


def test_beat_quality_prefers_the_sternum_to_a_stronger_belly():
    belly = Reflector(0.81, 22, -20, 2, DRIVER.breathing_m)
    capture = capture_of(CHEST, belly)
    assert likeness(locate_chest(capture, combine=False).signal.samples) < 0.6
    assert likeness(locate_chest(capture).signal.samples) > 0.9


def test_lost_packets_are_reported_and_beats_across_them_are_not_reliable(tmp_path):
    write_dca1000(capture_of(CHEST), tmp_path / "drive.bin")
    with (tmp_path / "drive.bin").open("r+b") as file:
        file.seek(1456 * 850)
        file.write(bytes(1456 * 3))
    with pytest.warns(InputWarning, match="3 lost packets spoiled 4 of 1,600 frames"):
        chest = locate_chest(bsssense.read(tmp_path / "drive.bin"))
    assert chest.lost_packets == 3
    assert_array_equal(np.flatnonzero(np.isnan(chest.signal.samples)), [805, 806, 807, 808])
    vitals = bsssense.analyze(chest.signal, "peaks")
    across = (vitals.beats_s[:-1] < 8.06) & (vitals.beats_s[1:] > 8.06)
    assert across.any()
    assert vitals.reliable.any()
    assert not vitals.reliable[across].any()


def test_a_cell_found_on_a_first_block_serves_the_next():
    capture = capture_of(CHEST, Reflector(0.7, -10, 0, 5))
    beams = find_beams(capture, frames=slice(0, 400))
    iq = np.hstack([steer(capture, beams, part) for part in (slice(0, 900), slice(900, None))])
    assert likeness(iq_phase_rad(iq[0].astype(complex))) > 0.97


def test_an_empty_scene_is_reported_and_a_bar_shows_on_standard_error(capsys):
    with pytest.warns(InputWarning, match="nothing moves"):
        locate_chest(capture_of(Reflector(0.7), duration_s=8), progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "100%" in printed.err) == ("", True)


@pytest.mark.parametrize("value", [0, 7])
def test_constant_samples_give_no_beats(value):
    capture = capture_of(duration_s=5)
    capture = replace(capture, samples=np.full(capture.samples.shape, value, complex))
    with pytest.warns(InputWarning, match="nothing moves"):
        assert len(bsssense.analyze(capture, "peaks").beats_s) == 0


@pytest.mark.parametrize(
    "limits", [{"range_m": (1, 0.5)}, {"azimuth_deg": (0, 120)}, {"range_m": 1}, {"range_m": "12"}]
)
def test_faulty_limits_are_refused(limits):
    with pytest.raises(InputError, match="two numbers"):
        Search(**limits)


def test_limits_past_the_radar_s_reach_are_refused():
    with pytest.raises(InputError, match=r"sees to 1\.19 m"):
        locate_chest(capture_of(CHEST), Search(range_m=(3, 4)))


def test_an_empty_seat_becomes_a_pool_record_in_metres_per_second_squared(tmp_path):
    shaking_m = 1e-4 * np.sin(2 * np.pi * 11 * np.arange(1600) / 100)
    chest = locate_chest(capture_of(Reflector(0.9, 20, 0, 1, shaking_m), Reflector(0.4)))
    add_empty_seat(tmp_path, chest.signal, "monday")
    (record,) = list_records(tmp_path)
    rms = np.std(read_record(record).channels["radial"])
    assert record.drive == "monday"
    assert rms == pytest.approx(1e-4 * (2 * np.pi * 11) ** 2 / np.sqrt(2), rel=0.05)
