import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from bsssense.training.data.clips import Clip, Pool, simulated_heart, simulated_vibration
from bsssense.training.data.mixer import Mixer, mix
from bsssense.training.data.recipe import Augmentation, Recipe
from bsssense.training.data.retime import retimed, stretch

CARS = Pool([simulated_vibration(car) for car in range(3)])
HEARTS = Pool([simulated_heart(person) for person in range(3)])


def clicks(duration_s=30):
    """A heart whose first sound is a bump upwards at the beat, and whose second points down."""
    beats_s = np.arange(0.5, duration_s, 0.9)
    since_s = np.arange(duration_s * 100)[:, None] / 100 - beats_s
    x = np.exp(-0.5 * (since_s / 0.015) ** 2) - np.exp(-0.5 * ((since_s - 0.38) / 0.015) ** 2)
    return Clip("clicks", "clicks", x.sum(axis=1)[None].astype(np.float32), beats_s)


def test_masking_keeps_the_larger_source_and_ties_go_to_the_interference():
    interference, heart = np.array([1.0, -3, 2]), np.array([-2.0, 1, -2])
    assert mix(interference, heart, "masking").tolist() == [-2, -3, 2]
    assert mix(interference, heart, "linear").tolist() == [-1, -2, 0]


def test_examples_have_the_sir_that_was_set():
    band = signal.butter(4, [5, 30], "bandpass", fs=100, output="sos")
    mixer = Mixer(HEARTS, CARS, Recipe(20, (-6, -6)))
    sources = np.array([mixer(np.random.default_rng(i)).sources for i in range(10)])
    levels = np.median(
        signal.sosfiltfilt(band, sources).reshape(10, 2, 20, 100).std(axis=3), axis=2
    )
    assert np.mean(20 * np.log10(levels[:, 1] / levels[:, 0])) == pytest.approx(-6, abs=0.5)


def test_a_person_with_many_records_is_drawn_no_more_often():
    samples = np.ones((1, 1000))
    pool = Pool([Clip("a", "many", samples)] * 9 + [Clip("b", "one", samples)])
    rng = np.random.default_rng(0)
    assert np.mean([pool.draw(rng).group == "one" for _ in range(2000)]) == pytest.approx(
        0.5, abs=0.04
    )


@given(st.integers(0, 10_000), st.floats(0.8, 1.25), st.sampled_from([retimed, stretch]))
def test_labels_move_with_the_beats(seed, speed, take):
    x, beats_s = take(np.random.default_rng(seed), clicks(), 1500, speed)
    peaks_s = signal.find_peaks(x, height=0.12)[0] / 100

    def inner(times_s):
        return times_s[(times_s > 0.5) & (times_s < 14)]

    assert np.abs(inner(beats_s)[:, None] - peaks_s).min(axis=1).max() < 0.011
    assert np.abs(inner(peaks_s)[:, None] - beats_s).min(axis=1).max() < 0.011


def test_retiming_spans_slow_to_fast_and_shortens_systole_with_the_rate():
    rates_bpm, systoles_s = [], []
    for seed in range(150):
        x, beats_s = retimed(np.random.default_rng(seed), clicks(), 1500, 1.0)
        seconds_s = signal.find_peaks(-x, height=0.05)[0] / 100
        rates_bpm.append(60 / np.diff(beats_s).mean())
        systoles_s.append(np.median(seconds_s - beats_s[np.searchsorted(beats_s, seconds_s) - 1]))
    assert min(rates_bpm) < 45 and max(rates_bpm) > 165
    assert np.corrcoef(rates_bpm, systoles_s)[0, 1] < -0.7


def test_beat_targets_stay_on_the_heartbeat_through_the_radar():
    mixer = Mixer(Pool([clicks()]), CARS, Recipe(15, (30, 30), augment=Augmentation(radar=1)))
    examples = [mixer(np.random.default_rng(seed)) for seed in range(40)]
    fit = np.array(
        [
            [np.roll(e.beats, lag) @ np.clip(e.mixture, -3, 3) for lag in range(-20, 21)]
            for e in examples
        ]
    )
    assert abs(ndimage.gaussian_filter1d(fit.sum(axis=0), 1).argmax() - 20) <= 1


@given(st.integers(0, 10_000))
def test_any_augmented_example_is_finite_and_sums_to_its_sources(seed):
    mixer = Mixer(HEARTS, CARS, Recipe(4, augment=Augmentation(*[0.5] * 7)))
    example = mixer(np.random.default_rng(seed))
    assert np.isfinite(example.sources).all() and example.mixture.shape == (400,)
    assert_allclose(example.mixture, example.sources.sum(axis=0), atol=1e-5)
    assert example.sources[1].any() == (example.beats.max() > 0.5)
