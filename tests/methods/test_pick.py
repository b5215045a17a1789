"""Learning where the heart is from a parked stretch, and cancelling with the rest of the body."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from bsssense import ChestSignal, analyze
from bsssense.dsp.filters import bandpass
from bsssense.evaluation.protocol import pool, score
from bsssense.frontend import locate_chest
from bsssense.frontend.fmcw.candidates import Candidate, Candidates
from bsssense.frontend.fmcw.chest import Survey
from bsssense.frontend.fmcw.live import LiveChest
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.methods.pick import Picker, pick_chest
from bsssense.methods.pipeline import Inputs, pick
from bsssense.methods.resolve import resolve
from bsssense.simulate import simulate_cabin
from bsssense.streaming._picking import LivePicker

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PARKED_S, START_S, END_S = 20, 23, 53
MOVING = slice(100 * START_S, None)


def cabin(seed=1, fs=100, **options):
    """The car stands for 20 s, and the driver shifts by 1 cm as it pulls away."""
    drive = simulate_cabin(END_S, seed=seed, fs=fs, parked_s=PARKED_S, shift_m=0.01, **options)
    capture = drive.capture(noise_m=2e-6, samples=32, sample_rate_hz=0.575e6)
    return drive, replace(capture, samples=capture.read())


def part(capture, start_s, end_s):
    frames = slice(*(round(s * capture.frame_rate_hz) for s in (start_s, end_s)))
    return replace(capture, samples=capture.samples[frames])


def heart_db(phase_rad, chest_m):
    """The heart over all else, summed over 4 to 30 Hz, whatever filter it has passed."""
    f_hz, coherence = signal.coherence(np.diff(phase_rad, 2), np.diff(chest_m, 2), 100, nperseg=50)
    return 10 * np.log10((coherence / (1 - coherence))[(f_hz >= 4) & (f_hz <= 30)].sum())


def picked(capture, enrollment=None):
    return pick(Inputs(capture, enrollment=enrollment), resolve("deep-bss"))


@pytest.fixture(scope="module")
def scene():
    """A capture, and its chest as it would move in a car that stands."""
    return simulate_cabin(END_S, seed=1, parked=True).displacement_m, cabin()[1]


def test_a_capture_is_cut_where_the_car_pulls_away(scene):
    quiet, shaking = Survey(scene[1], None).stretches
    assert (quiet.views is None, shaking.views is None) == (True, False)
    assert quiet.pieces[-1].cell.end_s == pytest.approx(PARKED_S, abs=3)


def test_the_whole_body_shows_the_heart_better_than_any_single_view(scene):
    chest_m, capture = scene
    candidates = Survey(part(capture, START_S, END_S), None).candidates(0)
    singles = (candidates.phase_rad(each) for each in candidates.single_views())
    best_single_db = max(heart_db(phase_rad, chest_m[MOVING]) for phase_rad in singles)
    found_rad = picked(capture).signal.samples
    assert heart_db(found_rad[MOVING], chest_m[MOVING]) > best_single_db + 1
    planted, found = (bandpass(np.diff(x, 2), 100, 5, 25) for x in (chest_m, found_rad))
    parked, moving = (np.polyfit(planted[at], found[at], 1)[0] for at in (slice(1800), MOVING))
    assert 0.5 < moving / parked < 2  # the sign and about the size of the parked heart


def test_the_signature_of_a_parked_stretch_outlasts_a_shift():
    """No beat of the drive is used, so this is what the parked stretch alone gives."""
    gains_db = []
    for seed in (1, 2, 3):
        chest_m = simulate_cabin(END_S, seed=seed, parked=True).displacement_m
        capture = cabin(seed)[1]
        candidates = Survey(part(capture, START_S, END_S), None).candidates(0)
        profiles = range_profiles(capture, candidates.views.weights.bins, slice(100 * PARKED_S))
        heart = np.pad(np.diff(chest_m[: 100 * PARKED_S], 2), 1)
        every = [candidates.from_example(profiles, 100, heart), *candidates.single_views()]
        kept, *singles = (heart_db(candidates.phase_rad(each), chest_m[MOVING]) for each in every)
        gains_db.append(kept - np.median(singles))
    assert np.mean(gains_db) > 3


@pytest.mark.parametrize("seed", range(3))
def test_a_refit_keeps_a_planted_heart_and_cancels_what_the_views_share(seed):
    rng = np.random.default_rng(seed)
    heart, shaking = rng.standard_normal(4000), 5 * rng.standard_normal((2, 4000))
    rows = np.outer(rng.uniform(0, 2, 6), heart) + rng.normal(1, 0.5, (6, 2)) @ shaking
    steps = np.cumsum(rows + 0.1 * rng.standard_normal(rows.shape), axis=1)[:, :-1]
    candidates = Candidates(SimpleNamespace(steps_rad=steps, places_m=np.zeros((6, 3))), 100)
    assert np.std(candidates.refitted(heart).row - heart) < 0.5
    guess = rng.standard_normal(4000)
    assert abs(np.corrcoef(candidates.refitted(guess).row, guess)[0, 1]) < 0.06


@pytest.mark.parametrize("fs", [50, 100])
def test_an_enrollment_serves_as_a_parked_start_does(fs):
    drive, capture = cabin(fs=fs)
    found = picked(part(capture, START_S, END_S), part(capture, 0, PARKED_S))
    assert found.enrollment.duration_s == PARKED_S
    beats_s = drive.beats_s[drive.beats_s > START_S] - START_S
    assert pool([score(analyze(found.signal), beats_s)])["ibi_within_50ms"] > 0.85


@pytest.mark.parametrize("fault", ["other person and mount", "other antennas"])
def test_a_wrong_enrollment_costs_nothing(scene, fault):
    chest_m, capture = scene
    wrong = part(cabin(seed=7)[1], 0, PARKED_S)
    if fault == "other antennas":
        few = {"positions": wrong.positions[:4], "calibration": wrong.calibration[:4]}
        wrong = replace(wrong, samples=wrong.samples[:, :, :4], **few)
    driven = part(capture, START_S, END_S)
    with_it, without = (
        heart_db(picked(driven, given).signal.samples, chest_m[MOVING]) for given in (wrong, None)
    )
    assert with_it > without - 1


def test_an_enrollment_makes_no_heart_in_a_body_that_has_none(scene):
    no_heart = ChestSignal(np.zeros(100 * END_S), 100, "acceleration")
    driven = part(cabin(heart=no_heart)[1], START_S, END_S)
    vitals = analyze(driven, enrollment=part(scene[1], 0, PARKED_S))
    assert vitals.heart_rate_bpm is None


def test_the_progress_bar_covers_reading_and_picking(scene):
    shares = []
    survey = Survey(scene[1], None, advance=shares.append)
    read = sum(shares)
    pick_chest(survey, resolve("deep-bss"), None, shares.append)
    assert (read, sum(shares)) == pytest.approx((0.4, 0.9), abs=0.03)


def test_live_frames_get_the_same_views_with_no_seam_between_blocks(scene):
    chest_m, capture = scene
    chest = LiveChest(None)
    picker, blocks = LivePicker(chest, Picker(resolve("deep-bss"), 100)), []
    for stop in range(300, 100 * END_S - 50, 150):
        so_far = replace(capture, samples=capture.samples[: stop + chest.look_ahead(100)])
        blocks.append(chest.phase_rad(so_far, stop))
        picker.update(so_far)
    late = slice(3900, chest.done)
    phase_rad = np.concatenate(blocks)[late]
    strongest_rad = locate_chest(capture, combine=False).signal.samples[late]
    assert heart_db(phase_rad, chest_m[late]) > heart_db(strongest_rad, chest_m[late]) + 5
    breaths = (bandpass(x, 100, 0.1, 0.5) for x in (phase_rad, strongest_rad))
    assert np.corrcoef(*breaths)[0, 1] > 0.8
    by_place = (
        np.abs(np.diff(phase_rad, 3, prepend=phase_rad[:3])).reshape(-1, 150)[1:].mean(axis=0)
    )
    assert max(by_place[:3].mean(), by_place[-3:].mean()) < 1.5 * by_place.mean()


def test_a_mean_beat_adds_no_score_to_a_candidate_that_is_only_noise():
    """Or noise that is matched would win over a faint heart that is found without the beat."""
    picker, rng = Picker(resolve("deep-bss"), 100), np.random.default_rng(0)
    heart_m = simulate_cabin(30, parked=True).displacement_m
    _, example = picker.in_quiet(heart_m, None, None)
    rows = rng.normal(0, 2 * np.diff(heart_m, 2).std(), (6, 6000))
    noise = [picker._blind(Candidate(row, None, None, 1)) for row in rows]
    added = [picker._matched(each, [example]).score - each.score for each in noise]
    assert np.mean(added) < 0.01
