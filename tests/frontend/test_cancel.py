from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal

from bsssense import ChestSignal, InputError, InputWarning, Vibration
from bsssense.dsp.stft import istft, stft
from bsssense.frontend import acceleration
from bsssense.frontend.cancel import cancel
from bsssense.simulate import simulate_drive
from bsssense.simulate.cabin import phone_log, ride, simulated_car
from bsssense.simulate.spectral import displacement_m, level

LEAD_S = 40


def shaken(seed=0, duration_s=60, offset_s=-7.3, drift_ppm=80.0, fs=100, phone_fs=None):
    """A still chest under a shaking radar, the same chest alone, and the phone's log."""
    rng = np.random.default_rng(seed)
    mount = simulated_car(rng, (duration_s + 2 * LEAD_S) * fs, fs)
    alone = simulate_drive(duration_s, seed=seed, fs=fs).displacement_m
    moved = displacement_m(np.array([0.6, 0.7, 0.3]) @ mount, fs)[LEAD_S * fs :][: len(alone)]
    log = phone_log(
        rng, mount, fs, offset_s=LEAD_S + offset_s, drift_ppm=drift_ppm, phone_fs=phone_fs
    )
    return *(ChestSignal(x, fs, "displacement") for x in (alone - moved, alone)), log


def fall_db(chest, alone, cancelled, part=slice(None)):
    before, after = (acceleration(x)[part] - acceleration(alone)[part] for x in (chest, cancelled))
    return 20 * np.log10(level(before, 100) / level(after, 100))


@settings(max_examples=10)
@given(st.integers(0, 99), st.integers(-3000, 3000), st.integers(-2000, 2000))
@example(53, -2649, -505)  # the line of most power slopes the other way
def test_offset_and_drift_are_found(seed, offset, drift_ppm):
    chest, _, log = shaken(seed, 120, offset / 100, drift_ppm, phone_fs=100)
    report = cancel(chest, log).report
    assert report.offset_s == pytest.approx(offset / 100, abs=0.04)
    assert report.drift_ppm == pytest.approx(drift_ppm, abs=25)


@pytest.mark.parametrize(("fs", "phone_fs"), [(100, 100), (130, 200), (250, 97.3)])
def test_the_mounts_motion_goes_and_the_heart_stays(fs, phone_fs):
    chest, alone, log = shaken(fs=fs, phone_fs=phone_fs)
    found = cancel(chest, log)
    assert fall_db(chest, alone, found.signal) > 14
    before, after = (level(acceleration(x), 100) for x in (chest, found.signal))
    assert found.report.removed_db == pytest.approx(20 * np.log10(before / after), abs=2)
    assert found.report.covered == 1
    assert (found.signal.fs, len(found.signal.samples)) == (fs, len(chest.samples))


@pytest.mark.parametrize("kind", ["iq", "acceleration"])
def test_every_kind_of_signal_is_cancelled(kind):
    def as_kind(x):
        samples = np.exp(2500j * x.samples) if kind == "iq" else acceleration(x)
        return ChestSignal(samples, 100, kind)

    chest, alone, log = shaken()
    assert fall_db(as_kind(chest), as_kind(alone), cancel(as_kind(chest), log).signal) > 12


def test_a_log_of_part_of_the_drive_helps_there_and_leaves_the_rest():
    chest, alone, log = shaken(duration_s=120, offset_s=20, phone_fs=100)
    found = cancel(chest, Vibration(log.samples[:, :5000], log.fs))
    assert found.report.covered == pytest.approx(50 / 120, abs=0.01)
    assert fall_db(chest, alone, found.signal, slice(2200, 6800)) > 14
    assert abs(fall_db(chest, alone, found.signal, slice(7500, None))) < 0.01


def test_gaps_in_either_file_stay_gaps_and_spoil_nothing():
    chest, alone, log = shaken(phone_fs=100)
    samples, axes = chest.samples.copy(), log.samples.copy()
    samples[1000:1300] = axes[:, 5000:5400] = np.nan
    found = cancel(replace(chest, samples=samples), Vibration(axes, 100))
    assert np.array_equal(np.isnan(found.signal.samples), np.isnan(samples))
    assert found.report.covered == pytest.approx(1 - 7 / 60, abs=0.01)
    assert fall_db(chest, alone, found.signal, slice(1500, 4000)) > 14


@pytest.fixture(scope="module")
def drive():
    """Five minutes, with a log at 100 Hz that starts with the radar."""
    return shaken(3, 300, offset_s=0, drift_ppm=0, phone_fs=100)


def part(signal, start_s, end_s):
    return replace(signal, samples=signal.samples[..., round(100 * start_s) : round(100 * end_s)])


def paused(signal, at_s, for_s):
    lost = slice(round(100 * at_s), round(100 * (at_s + for_s)))
    return replace(signal, samples=np.delete(signal.samples, lost, axis=-1))


@settings(max_examples=10)
@given(st.integers(0, 270), st.booleans(), st.sampled_from([None, 0, 72, 7200]))
def test_any_offset_is_found_whatever_the_stamps_say(drive, start_s, log_is_short, stamp_s):
    chest, _, log = drive
    if stamp_s is not None:
        chest, log = (
            replace(chest, start_epoch_s=1.7e9),
            replace(log, start_epoch_s=1.7e9 + stamp_s),
        )
    if log_is_short:
        report = cancel(chest, part(log, start_s, start_s + 30)).report
    else:
        report = cancel(part(chest, start_s, start_s + 30), log).report
    assert report.offset_s == pytest.approx(start_s if log_is_short else -start_s, abs=0.04)
    assert report.covered == pytest.approx(0.1 if log_is_short else 1, abs=0.005)
    assert not report.jumps


@settings(max_examples=12)
@given(st.floats(20, 150), st.sampled_from([0.15, 0.6, 5, 45, 120]))
def test_a_log_that_pauses_helps_as_much_on_both_sides(drive, at_s, for_s):
    chest, alone, log = drive
    found = cancel(chest, paused(log, at_s, for_s))
    ((jump_s, by_s),) = found.report.jumps
    assert (jump_s, by_s) == (pytest.approx(at_s, abs=1), pytest.approx(for_s, abs=0.02))
    assert found.report.covered == pytest.approx(1 - for_s / 300, abs=0.005)
    before, after = slice(round(100 * at_s) - 100), slice(round(100 * (at_s + for_s)) + 100, None)
    for side, span_s in ((before, (0, at_s)), (after, (at_s + for_s, 340))):
        best_db = fall_db(chest, alone, cancel(chest, part(log, *span_s)).signal, side)
        assert fall_db(chest, alone, found.signal, side) > best_db - 1


def test_the_radar_and_the_log_may_both_pause(drive):
    chest, _, log = drive
    report = cancel(paused(chest, 60, 40), paused(paused(log, 240, 3), 180, 10)).report
    expected = [(60, -40), (140, 10), (200, 3)]
    assert np.array(report.jumps) == pytest.approx(np.array(expected), abs=1)
    assert report.covered == pytest.approx(1 - 13 / 260, abs=0.01)


def test_the_part_of_a_log_that_does_not_match_is_not_used_or_counted(drive):
    chest, _, log = drive
    samples = log.samples.copy()
    samples[:, 10000:20000] = samples[:, 20000:10000:-1]
    found = cancel(chest, replace(log, samples=samples))
    assert found.report.covered == pytest.approx(2 / 3, abs=0.04)
    assert not found.reference[:, 11000:19000].any()
    assert not found.report.jumps


def test_a_parked_start_lies_on_the_same_clock_and_counts(drive):
    chest, alone, log = drive
    moving = np.clip(np.arange(30000) / 100 - 200, 0, 1)
    samples = alone.samples + moving * (chest.samples - alone.samples)
    axes = log.samples[:, :30000] - log.samples.mean(axis=1, keepdims=True)
    axes = moving * axes + np.random.default_rng(0).normal(0, 0.01, axes.shape)
    report = cancel(replace(chest, samples=samples), Vibration(axes[:, 500:], 100)).report
    assert (report.offset_s, report.covered) == pytest.approx((5, 295 / 300), abs=0.04)


def test_an_offset_set_by_hand_serves_where_a_single_tone_shows_no_clock():
    rng, tone = np.random.default_rng(0), np.sin(2 * np.pi * 13.1 * np.arange(6000) / 100)
    chest = ChestSignal(tone + rng.normal(0, 0.1, 6000), 100, "acceleration")
    log = Vibration(tone + rng.normal(0, 0.1, 6000), 100)
    with pytest.warns(InputWarning, match="not used"):
        cancel(chest, log)
    report = cancel(chest, replace(log, offset_s=6)).report
    assert (report.offset_s, report.covered) == pytest.approx((6, 0.9))
    assert report.removed_db > 10


def test_a_wrong_offset_or_a_wrong_log_by_hand_costs_nothing(drive):
    chest, _, log = drive
    with pytest.warns(
        InputWarning, match=r"-100\.0\d s, which is used, and not at the given 100 s"
    ):
        assert cancel(part(chest, 100.03, 160), replace(log, offset_s=100)).report.covered == 1
    other = part(chest, 0, 60)
    with pytest.warns(InputWarning, match="not used"):
        assert cancel(other, replace(part(log, 100, 160), offset_s=0)).signal is other


def test_two_logs_on_their_own_clocks_beat_either_and_a_wrong_third_is_dropped():
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((3, 9000))
    seen = sources[:2, 2000:8000].sum(axis=0) + rng.normal(0, 0.1, 6000)
    chest = ChestSignal(seen, 100, "acceleration")
    first, second, wrong = (Vibration(x, 100) for x in (sources[0], sources[1, 1500:], sources[2]))
    with pytest.warns(InputWarning, match="Log 1 of 3: .* not used"):
        report = cancel(chest, [wrong, first, second]).report
    assert [log.offset_s for log in report.logs] == pytest.approx([None, -20, -5], abs=0.01)
    assert report.removed_db == cancel(chest, [first, second]).report.removed_db
    assert report.removed_db > 15 > 4 > cancel(chest, first).report.removed_db


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([5, 12, 60]))
def test_the_log_of_another_drive_changes_nothing(seed, duration_s):
    chest, other = shaken(seed, duration_s)[0], shaken(seed + 1, duration_s)[2]
    with pytest.warns(InputWarning, match="not used"):
        found = cancel(chest, other)
    assert found.signal is chest
    assert found.reference is None
    assert not found.report.used


def test_gaps_in_two_unrelated_files_do_not_match_each_other():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        chest, log = rng.standard_normal((2, 9000))
        chest[np.repeat(rng.random(9) < 0.5, 1000)] = log[np.repeat(rng.random(9) < 0.5, 1000)] = 0
        with pytest.warns(InputWarning, match="not used"):
            cancel(ChestSignal(chest, 100, "acceleration"), Vibration(log, 100))


@pytest.mark.parametrize("samples", [np.ones((3, 6000)), np.arange(30.0)])
def test_a_dead_or_tiny_log_is_a_wrong_log(samples):
    with pytest.warns(InputWarning, match="not used"):
        cancel(shaken()[0], Vibration(samples, 100))


def test_a_seated_body_is_cancelled_as_far_as_it_is_coherent():
    rng = np.random.default_rng(1)
    moving = ride(rng, simulated_car(rng, 12000, 100), 100)
    seen = (moving.parts[0] - moving.mount)[0]
    after = cancel(ChestSignal(seen, 100, "acceleration"), Vibration(moving.mount, 100)).signal
    f_hz, coherence = signal.coherence(seen, moving.mount[0], 100, nperseg=128)
    left = signal.welch(after.samples, nperseg=128)[1] / signal.welch(seen, nperseg=128)[1]
    band = (f_hz > 5) & (f_hz < 30)
    assert 0.6 < np.median(left[band] / (1 - coherence[band])) < 1.05


@given(st.integers(1, 700), st.sampled_from([16, 48, 128]))
def test_the_short_time_transform_is_undone_exactly(length, size):
    x = np.random.default_rng(length).standard_normal((2, length))
    assert np.allclose(istft(stft(x, size), length), x)


def test_a_vibration_takes_its_axes_either_way_round():
    axes = np.random.default_rng(0).standard_normal((3, 50))
    assert np.array_equal(Vibration(axes.T, 100).samples, axes)
    assert Vibration(axes[0].tolist(), 100).samples.shape == (1, 50)


@pytest.mark.parametrize(
    "samples",
    [[], np.zeros((9, 50)), np.zeros((3, 3, 50)), [["a"] * 50], np.full(50, np.nan), [[1], [1, 2]]],
)
def test_what_is_no_vibration_is_refused(samples):
    with pytest.raises(InputError, match="vibration"):
        Vibration(samples, 100)


def test_a_log_that_shakes_beside_a_still_chest_spoils_neither_part():
    """As when the phone is handled in the parked car."""
    chest, alone, log = shaken(duration_s=50, phone_fs=100)
    moving = np.clip(np.arange(5000) / 100 - 10, 0, 1)
    late = replace(chest, samples=alone.samples + moving * (chest.samples - alone.samples))
    found = cancel(late, log).signal
    assert fall_db(late, alone, found, slice(1200, 2200)) > 12
    added = (acceleration(found) - acceleration(alone))[:900]
    assert level(added, 100) < 0.3 * level(acceleration(alone), 100)
