"""When a heart beats."""

import numpy as np

from bsssense.errors import InputError
from bsssense.simulate.spectral import log_uniform, wander
from bsssense.typedefs import FloatArray

RHYTHMS = ("regular", "fibrillation", "premature")


def beat_times_s(
    rng: np.random.Generator,
    duration_s: float,
    rate_bpm: float,
    rhythm: str = "regular",
    breathing_hz: float = 0.25,
    variability: float = 1.0,
) -> FloatArray:
    """Beats at a mean of `rate_bpm`, from before the start to after the end.

    `variability` scales the slow changes of rate: 0 is a metronome, 1 a person at rest.
    """
    if rhythm not in RHYTHMS:
        raise InputError(f"Unknown rhythm {rhythm!r}. Use one of: {', '.join(RHYTHMS)}.")
    mean_s = 60 / rate_bpm
    count = int(1.2 * duration_s / mean_s) + 12
    t_s = np.arange(count) * mean_s
    swing = (
        rng.uniform(0.01, 0.04) * np.sin(2 * np.pi * (breathing_hz * t_s + rng.random()))
        + rng.uniform(0.005, 0.025) * wander(rng, count, 5 / mean_s)  # blood-pressure waves
        + 0.015 * wander(rng, count, 25 / mean_s)
        + 0.005 * rng.standard_normal(count)
    )
    intervals = np.exp(variability * min(mean_s / 0.85, 1.1) * swing)
    if rhythm == "fibrillation":
        intervals *= np.exp(rng.uniform(0.1, 0.3) * rng.standard_normal(count))
    elif rhythm == "premature":
        early = _early_beats(rng, count)
        shortened = rng.uniform(0.55, 0.8) + 0.03 * rng.standard_normal(len(early))
        intervals[early] *= shortened
        intervals[early + 1] *= 1 + (1 - shortened) * rng.uniform(0.2, 1.0)
    intervals_s = np.clip(intervals * (mean_s / intervals.mean()), 0.28, 2.2)
    beats_s = np.cumsum(intervals_s) - intervals_s[0] - (1 + rng.random()) * mean_s
    return beats_s[: np.searchsorted(beats_s, duration_s + 0.3) + 1]


def _early_beats(rng: np.random.Generator, count: int) -> np.ndarray:
    """Which intervals end early: scattered ones or, now and then, every second to fourth."""
    if rng.random() < 0.15:
        return np.arange(rng.integers(2), count - 1, rng.integers(2, 5))
    early = np.cumsum(1 + rng.geometric(log_uniform(rng, 0.04, 0.3), count))
    return early[early < count - 1]


def systole_s(interval_s: FloatArray) -> FloatArray:
    """From the R peak to the second heart sound; it shortens as the rate rises."""
    return np.clip(0.51 - 0.0019 * 60 / interval_s, 0.19, 0.45)


def beat_strength(beats_s: FloatArray) -> FloatArray:
    """A heart that had less time to fill beats more weakly."""
    intervals_s = np.diff(beats_s)
    return np.r_[1.0, np.clip(intervals_s / intervals_s.mean(), 0.4, 1.3)]
