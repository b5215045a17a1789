from dataclasses import replace

import numpy as np
import pytest

from bsssense import ChestSignal, InputError, InputWarning, analyze, read
from bsssense.frontend import Search
from bsssense.frontend.uwb import chest_range_m, uwb_chest_signal
from bsssense.io.radar.write import write_dca1000
from bsssense.signals import CwCapture, UwbCapture
from bsssense.simulate import (
    Reflector,
    simulate_capture,
    simulate_drive,
    simulate_thz,
    simulate_uwb,
)


def chest_m(fs, breath_bpm=15, heart_bpm=69, duration_s=20):
    t = np.arange(round(duration_s * fs)) / fs / 60
    return 4e-3 * np.sin(2 * np.pi * breath_bpm * t) + 3e-4 * np.sin(2 * np.pi * heart_bpm * t)


def rates(vitals):
    return vitals.breathing_rate_bpm, vitals.heart_rate_bpm


def fmcw(scene, board="6843isk", chirps=8):
    sweep = {"samples": 64, "sample_rate_hz": 1.5e6}
    return simulate_capture(scene, 20, board=board, frame_rate_hz=20, chirps=chirps, **sweep)


AHEAD = Reflector(1.2, 2, 0, 1, chest_m(20))
ASIDE = Reflector(1.2, 30, 0, 2, chest_m(20, 21, 90))
WALKER = Reflector(0.8, -3, 0, 2, np.abs(np.arange(400) / 20 * 0.9 % 4 - 2))
WALL = Reflector(2.0, 0, 0, 4)


@pytest.mark.parametrize(("board", "chirps"), [("6843isk", 8), ("6843aop", 1)])
def test_cfar_dacm_gives_the_person_on_axis_among_others(board, chirps):
    vitals = analyze(fmcw([AHEAD, ASIDE, WALKER, WALL], board, chirps), "cfar-dacm")
    assert rates(vitals) == pytest.approx((15, 69), abs=0.5)


def test_cfar_dacm_reports_nobody_when_the_only_sitter_is_to_the_side():
    capture = fmcw([ASIDE, WALKER, WALL])
    with pytest.warns(InputWarning, match="30 degrees"):
        assert rates(analyze(capture, "cfar-dacm")) == (None, None)
    wide = analyze(capture, "cfar-dacm", settings={"max_angle_deg": 40})
    assert rates(wide) == pytest.approx((21, 90), abs=0.5)


def test_cfar_dacm_keeps_to_the_limits_of_the_search():
    capture = fmcw([replace(AHEAD, range_m=2.0), replace(ASIDE, azimuth_deg=0)], chirps=1)
    vitals = analyze(capture, "cfar-dacm", search=Search(range_m=(1.6, 3)))
    assert rates(vitals) == pytest.approx((15, 69), abs=0.5)


def test_cfar_dacm_takes_its_offsets_from_an_empty_scene(tmp_path):
    signal = ChestSignal(np.exp(2513j * chest_m(100)) + 3 - 2j, 100, "iq")
    for name, offset in (("right", 3 - 2j), ("wrong", 9)):
        np.savez(tmp_path / name, iq=np.full(500, complex(offset)), fs=100)
    right, wrong = (
        analyze(signal, "cfar-dacm", settings={"empty_scene": tmp_path / f"{name}.npz"})
        for name in ("right", "wrong")
    )
    assert rates(right) == pytest.approx((15, 69), abs=0.5)
    assert not np.allclose(wrong.heartbeat, right.heartbeat, atol=right.heartbeat.std())


def test_cfar_dacm_takes_an_empty_capture_only_with_the_same_sweep(tmp_path):
    seat = Reflector(1.2, 0, 0, 3)
    write_dca1000(fmcw([AHEAD, seat], "6843aop", 1), tmp_path / "chest.bin")
    write_dca1000(fmcw([seat], "6843aop", 1), tmp_path / "empty.bin")
    write_dca1000(simulate_capture([seat], 1), tmp_path / "other.bin")

    def with_empty(name):
        settings = {"empty_scene": tmp_path / name}
        return analyze(tmp_path / "chest.bin", "cfar-dacm", settings=settings, board="6843aop")

    fitted = analyze(tmp_path / "chest.bin", "cfar-dacm", board="6843aop").heartbeat
    assert np.std(with_empty("empty.bin").heartbeat - fitted) < 0.05 * fitted.std()
    with pytest.raises(InputError, match="same settings"):
        with_empty("other.bin")


def test_cfar_dacm_runs_on_the_real_capture(real_data, request):
    settings = request.config.rootpath / "tests/fixtures/v1/radar.yaml"
    vitals = analyze(real_data / "formats/dca1000_iwr6843_chest.bin", "cfar-dacm", radar=settings)
    assert vitals.breathing_rate_bpm == pytest.approx(15, abs=1)


def test_vmd_high_takes_the_steadiest_cell_and_not_the_strongest():
    drive = simulate_drive(20, seed=3, heart_rate_bpm=78)
    shaking_m = drive.breathing_m + np.random.default_rng(0).normal(0, 5e-5, 2000)
    scene = [Reflector(0.6, 0, 0, 2, shaking_m), Reflector(0.72, 0, 0, 1, drive.displacement_m)]
    capture = simulate_capture(scene, 20, board="1642", snr_db=30)
    assert analyze(capture, "vmd-high").heart_rate_bpm == pytest.approx(78, abs=3)
    assert analyze(capture, "vmd-high", settings={"cells": 1}).heart_rate_bpm is None


def test_n_peak_finds_the_heart_where_the_plain_dft_takes_the_third_harmonic():
    t = np.arange(1200) / 20
    moved_m = 15e-3 * np.sin(2 * np.pi * 0.34 * t) + 0.6e-3 * np.sin(2 * np.pi * 1.2 * t)
    capture = simulate_uwb(moved_m, 20, snr_db=12)
    assert chest_range_m(capture) == pytest.approx(7, abs=0.01)
    assert (50 + np.abs(np.fft.rfft(capture.samples[:, 1167]))[50:198].argmax()) / 60 < 1.05
    assert rates(analyze(capture, "n-peak")) == pytest.approx((20.4, 72), abs=0.5)


def test_the_uwb_front_end_gives_a_phase_that_grows_with_range():
    capture = simulate_uwb(chest_m(20), 20, range_m=0.8, gates=200, snr_db=40)
    phase_rad = np.unwrap(np.angle(uwb_chest_signal(capture).samples))
    assert np.corrcoef(phase_rad, chest_m(20))[0, 1] > 0.99
    assert rates(analyze(capture, "vmd")) == pytest.approx((15, 69), abs=1)


def test_the_real_uwb_file_shows_the_chest_and_not_the_walk_to_the_seat(real_data):
    capture = read(real_data / "formats/xethru_x4_uwb.mat")
    assert chest_range_m(capture) == pytest.approx(1.74, abs=0.02)
    assert analyze(capture, "n-peak").breathing_rate_bpm == pytest.approx(15, abs=1)


@pytest.mark.parametrize("method", ["thz-eemd", "vmd"])
@pytest.mark.parametrize("pairs", ["both", "one", "first dead"])
def test_a_terahertz_capture_gives_both_rates(method, pairs):
    iq = simulate_thz(chest_m(300), 300).iq
    iq = {"both": iq, "one": iq[1], "first dead": iq * [[0], [1]]}[pairs]
    assert rates(analyze(CwCapture(iq, 300), method)) == pytest.approx((15, 69), abs=1)


@pytest.mark.parametrize("method", ["n-peak", "thz-eemd"])
def test_a_gap_in_a_capture_spoils_its_own_windows_only(method):
    if method == "n-peak":
        samples = simulate_uwb(
            chest_m(20, duration_s=60), 20, range_m=1, gates=256, snr_db=30
        ).samples
        capture = UwbCapture(np.where(np.arange(1200)[:, None] == 100, np.nan, samples), 20)
    else:
        iq = simulate_thz(chest_m(300, duration_s=60), 300).iq
        capture = CwCapture(np.where(np.arange(18_000) == 1500, np.nan, iq), 300)
    windows = analyze(capture, method).windows
    assert windows.reliable.tolist() == (windows.start_s > 5).tolist()
