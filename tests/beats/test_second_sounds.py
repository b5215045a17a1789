import numpy as np

from bsssense.beats._second_sounds import second_sounds
from bsssense.beats.mean_beat import mean_beat_evidence, whitened

T = np.arange(6000) / 100


def bursts(times_s, f_hz):
    since_s = T[:, None] - times_s
    return (np.exp(-0.5 * (since_s / 0.04) ** 2) * np.sin(2 * np.pi * f_hz * since_s)).sum(axis=1)


def heard(x, noise):
    return whitened(x + noise * np.random.default_rng(0).standard_normal(len(T)))


BEATS_S = np.cumsum(np.random.default_rng(1).uniform(0.75, 1.1, 62))
BOTH_S = np.sort(np.r_[BEATS_S, BEATS_S + 0.33])


def test_second_sounds_among_the_beats_are_picked_out():
    found = second_sounds(heard(bursts(BEATS_S, 12) + bursts(BEATS_S + 0.33, 24), 0.1), BOTH_S)
    assert found[1::2].mean() > 0.95 and not found[::2].any()


def test_beats_that_all_look_alike_are_all_kept():
    assert not second_sounds(heard(bursts(BOTH_S, 12), 0.1), BOTH_S).any()


def test_the_average_beat_finds_beats_that_it_was_not_told_of():
    rough_s = BEATS_S[::2] + np.random.default_rng(2).normal(0, 0.01, 31)
    evidence = mean_beat_evidence(heard(bursts(BEATS_S, 12), 0.25), rough_s, np.ones(31))
    others = np.round(BEATS_S[1::2] * 100).astype(int)[:, None]
    at_beats = evidence[others + np.arange(-2, 3)].max(axis=1)
    between = evidence[others + np.arange(30, 45)].max(axis=1)
    assert np.mean(at_beats > 0) > 0.85 and np.mean(between > 0) < 0.15
