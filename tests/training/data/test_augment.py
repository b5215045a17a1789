"""Each step of an example, alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from bsssense import ChestSignal
from bsssense.errors import InputError
from bsssense.simulate.spectral import level
from bsssense.training.data import augment, in_cabin
from bsssense.training.data.augment import Draft
from bsssense.training.data.cabin import Scene, measured_scene
from bsssense.training.data.clips import FS, Clip, Pool, simulated_heart, simulated_vibration
from bsssense.training.data.mixer import Mixer
from bsssense.training.data.recipe import Augmentation, Recipe

LENGTH = 1000
HEART, CAR = simulated_heart(0), simulated_vibration(0)
T_S = np.arange(4000) / FS


def after(step, *sources, seed=0, shares=None, **chosen):
    draft = Draft(Recipe(augment=Augmentation(**shares or {})), LENGTH, **chosen)
    draft.heart, draft.interference = (c.samples[0, :LENGTH].astype(float) for c in (HEART, CAR))
    draft.beats_s = HEART.beats_s[HEART.beats_s < LENGTH / FS]
    step(*sources, np.random.default_rng(seed), draft)
    return draft


PLAIN = after(lambda *_: None)


def tones(*f_hz):
    return Pool([Clip("a", "a", np.sin(2 * np.pi * np.array(f_hz)[:, None] * T_S), T_S[50::100])])


def peak_hz(x):
    return np.abs(np.fft.rfft(x - x.mean())).argmax() * FS / len(x)


@pytest.mark.parametrize(
    "step", ["reshape_heart", "add_cracks", "add_tremor", "remove_heart", "add_breathing"]
)
def test_a_step_that_is_off_changes_nothing(step):
    draft = after(getattr(augment, step))
    assert_array_equal([draft.heart, draft.interference], [PLAIN.heart, PLAIN.interference])


@pytest.mark.parametrize(
    ("step", "key", "chosen", "happened", "share"),
    [
        ("choose_cracks", "cracks", {}, lambda d: d.cracked, 0.2),
        ("choose_reshaping", "reshape", {}, lambda d: d.reshaped, 0.2),
        ("choose_radar", "radar", {}, lambda d: d.through_radar, 0.2),
        ("choose_radar", "radar", {"cracked": True}, lambda d: d.through_radar, 0.06),
        ("choose_level", "parked", {}, lambda d: d.sir_db >= 12, 0.2),
        ("choose_level", "parked", {"through_radar": True}, lambda d: d.sir_db >= 12, 0.85),
        ("remove_heart", "no_heart", {}, lambda d: not d.heart.any() and not len(d.beats_s), 0.2),
        ("remove_heart", "no_heart", {"cracked": True}, lambda d: not d.heart.any(), 0.8),
    ],
)
def test_each_share_is_what_the_manual_says(step, key, chosen, happened, share):
    drafts = (
        after(getattr(augment, step), seed=i, shares={key: 0.2}, **chosen) for i in range(500)
    )
    assert np.mean([happened(draft) for draft in drafts]) == pytest.approx(share, abs=0.04)


@pytest.mark.parametrize(
    ("step", "source", "key"),
    [
        (augment.take_heart, "heart", "synthetic_hearts"),
        (augment.take_vehicle, "interference", "synthetic_cars"),
    ],
)
def test_a_source_comes_from_its_pool_unless_it_is_synthetic(step, source, key):
    assert peak_hz(getattr(after(step, tones(43)), source)) == 43
    assert peak_hz(getattr(after(step, tones(43), shares={key: 1}), source)) != 43


def test_reshaping_changes_the_waveform_and_leaves_its_bursts_in_place():
    def envelope(x):
        return np.abs(signal.hilbert(np.diff(x)))

    heart = after(augment.reshape_heart, reshaped=True).heart
    assert np.corrcoef(heart, PLAIN.heart)[0, 1] < 0.95
    fit = [np.roll(envelope(heart), lag) @ envelope(PLAIN.heart) for lag in range(-20, 21)]
    assert abs(np.argmax(fit) - 20) <= 2


def test_the_level_is_set_by_scaling_the_vibration():
    draft = after(augment.set_level, sir_db=-6)
    assert level(draft.interference, FS) == pytest.approx(2 * level(PLAIN.heart, FS), rel=0.01)


@pytest.mark.parametrize(
    ("step", "chosen"),
    [
        (augment.add_cracks, {"cracked": True}),
        (augment.add_tremor, {"through_radar": True}),
        (augment.add_breathing, {"reshaped": True}),
        (in_cabin.add_true_breathing, {}),
    ],
)
def test_what_is_no_heart_goes_to_the_interference(step, chosen):
    draft = after(step, **chosen)
    assert_array_equal(draft.heart, PLAIN.heart)
    assert not np.allclose(draft.interference, PLAIN.interference)


def test_the_front_end_keeps_a_slow_heart_and_damps_a_fast_one():
    def gain(f_hz):
        tone = np.sin(2 * np.pi * f_hz * T_S)
        draft = Draft(Recipe(), len(tone), tone, tone)
        augment.pass_front_end(np.random.default_rng(0), draft)
        return draft.heart.std() / tone.std()

    assert gain(2) > 0.95 and gain(35) < 0.1


@pytest.mark.parametrize("cancelled", [0, 1])
def test_a_cabin_brings_its_log_only_with_what_the_log_leaves(cancelled):
    class OneCabin:
        def draw(self, _rng, length):
            plain, left = tones(9, 14).clips[0].samples[:, :length]
            return Scene(plain, 0.1 * left, np.ones((3, length)))

    draft = after(in_cabin.take_cabin, OneCabin(), shares={"cancelled": cancelled})
    assert peak_hz(draft.interference) == (14 if cancelled else 9)
    assert (draft.reference is not None) == cancelled


def test_a_real_recording_teaches_its_beats_and_no_separation():
    mixer = Mixer(Pool([HEART]), Pool([CAR]), Recipe(drives_share=1), (), tones(7, 1, 2, 3).clips)
    example = mixer(np.random.default_rng(0))
    assert [peak_hz(x) for x in (example.mixture, *example.reference, example.beats)] == [
        *(7, 1, 2, 3, 1)
    ]
    assert example.labelled and not example.sources.any()


def test_an_own_step_comes_last_and_must_leave_a_whole_example():
    def example(step, share=1.0):
        recipe = Recipe(own_steps=(("mine", share, step),))
        return Mixer(Pool([HEART]), Pool([CAR]), recipe)(np.random.default_rng(0))

    def silence(_rng, draft):
        draft.interference *= 0

    assert not example(silence).sources[0].any()
    assert_array_equal(example(silence, 0.0).mixture, example(lambda *_: None).mixture)
    for faulty in (lambda _, draft: draft.heart * 2, lambda _, draft: draft.heart.fill(np.nan)):
        with pytest.raises(InputError, match=r"data\.augment\.mine"):
            example(faulty)


def test_a_seed_gives_the_examples_of_release_0_1():
    shares = Augmentation(0.65, 0.9, 0, 0.5, 0.15, 0.4, 0.06, 0.2)
    bursts = np.sin(2 * np.pi * 12 * T_S) * np.sin(np.pi * T_S) ** 20
    hearts = Pool([Clip("a", "a", bursts[None], T_S[50::100])])
    mixer = Mixer(hearts, Pool([CAR]), Recipe(4, augment=shares))
    found = [np.abs(mixer(np.random.default_rng(i)).sources[1]).mean() for i in range(8)]
    assert_allclose(found, [0.975, 0.632, 1.128, 0.181, 0.577, 0.0, 0.0, 0.429], atol=2e-3)


def test_fibrillation_is_fast_and_irregular():
    shares = {"retime": 1, "fibrillation": 1}
    for seed in range(10):
        draft = after(augment.take_heart, Pool([HEART]), seed=seed, shares=shares)
        intervals_s = np.diff(draft.beats_s)
        assert 70 < 60 / intervals_s.mean() < 150
        assert np.abs(np.diff(intervals_s)).mean() > 0.06 * intervals_s.mean()


def band_power(x, low_hz, high_hz):
    f_hz, power = signal.welch(x, FS, nperseg=200)
    return power[(f_hz > low_hz) & (f_hz < high_hz)].mean()


def test_a_real_rhythm_keeps_its_pattern_of_intervals():
    draft = Draft(Recipe(augment=Augmentation(retime=1, real_rhythms=1)), LENGTH)
    augment.take_heart(Pool([HEART]), np.random.default_rng(0), draft, [np.tile([0.5, 1.0], 40)])
    assert_allclose(np.abs(np.diff(np.log(np.diff(draft.beats_s)))), np.log(2))


def test_the_noise_floor_is_that_of_a_real_radar():
    for seed in range(10):
        noise = after(augment.add_noise_floor, seed=seed, shares={"noise": 1}).interference
        second_difference_m = (noise - PLAIN.interference) * 0.03 / level(PLAIN.heart, FS) / FS**2
        assert 0.7e-6 < second_difference_m.std() / np.sqrt(6) < 15e-6


def test_measured_legs_leave_no_band_empty():
    rows = signal.resample_poly(np.random.default_rng(0).standard_normal((24, 3000)), 17, 10, 1)
    shaking, log = measured_scene(np.random.default_rng(0), Clip("a", "a", rows), 4000)
    assert len(log) == 6
    assert 0.1 < band_power(shaking, 32, 48) / band_power(shaking, 18, 26) < 0.6


def test_a_slow_radar_aliases_fast_vibration():
    draft = Draft(Recipe(augment=Augmentation(slow_radar=1)), 4000, 0 * T_S)
    draft.interference = np.sin(2 * np.pi * 33 * T_S)
    in_cabin.pass_radar(np.random.default_rng(1), draft)
    assert peak_hz(draft.interference) == 33 - 25  # this seed draws 25 frames a second


def test_joins_in_a_real_recording_do_not_show_above_its_band():
    slow = signal.resample_poly(np.random.default_rng(0).standard_normal(2000), 2, 1)
    clip = Clip("a", "a", slow[None], T_S[50::100], recorded=ChestSignal(slow[::2], 50))
    recipe = Recipe(augment=Augmentation(retime=1, drives_in_cabin=1), drives_share=1)
    mixer = Mixer(Pool([HEART]), Pool([CAR]), recipe, (), [clip])
    for seed in range(6):
        x = mixer(np.random.default_rng(seed)).mixture
        assert band_power(x, 32, 50) < 1e-6 * band_power(x, 5, 20)
