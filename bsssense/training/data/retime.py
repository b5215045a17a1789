"""Take a stretch of a heart's record, as it was or with its beats laid on a new rhythm."""

import numpy as np

from bsssense.dsp.compiled import compiled
from bsssense.dsp.playback import play, sample_at
from bsssense.simulate.rhythm import RHYTHMS, beat_strength, beat_times_s, systole_s
from bsssense.simulate.spectral import log_uniform
from bsssense.training.data.clips import FS, Clip
from bsssense.typedefs import FloatArray

_LEAD_S = 0.1  # a beat's piece starts this long before its R peak
_FADE = 4.0  # samples of cross-fade between pieces


@compiled(fastmath=True)
def _splice(x: FloatArray, pieces: FloatArray, speed: float, length: int) -> FloatArray:
    """Each piece is (start, end, source start, source end, gain), in samples.

    A piece that outlasts its source goes back and forth over the source's quiet last part.
    """
    out = np.zeros(length)
    for start, end, source, source_end, gain in pieces:
        quiet = max(0.3 * (source_end - source), 4.0)
        for i in range(max(int(start - _FADE), 0), min(int(end + _FADE) + 1, length)):
            at = source + (i - start) * speed
            if at > source_end:
                at = source_end - quiet + abs((at - source_end) % (2 * quiet) - quiet)
            inside = min(i - start, end - i) / _FADE + 0.5
            out[i] += gain * min(max(inside, 0.0), 1.0) * sample_at(x, at)
    return out


def stretch(
    rng: np.random.Generator, clip: Clip, length: int, speed: float = 1.0
) -> tuple[FloatArray, FloatArray | None]:
    """A random stretch of the first channel, and its beats."""
    rows, beats_s = played(rng, clip, length, speed)
    return rows[0], beats_s


def played(
    rng: np.random.Generator, clip: Clip, length: int, speed: float
) -> tuple[FloatArray, FloatArray | None]:
    """A random stretch of every channel, and its beats. A record that is too short is repeated."""
    total = clip.samples.shape[1]
    start = rng.integers(max(int(total - speed * length), 1))
    samples = np.array([play(row, float(start), speed, length) for row in clip.samples])
    if clip.beats_s is None:
        return samples, None
    repeats_s = np.arange(int(speed * length / total) + 1)[:, None] * total / FS
    beats_s = ((clip.beats_s + repeats_s).ravel() - start / FS) / speed
    return samples, beats_s[(beats_s > -2) & (beats_s < length / FS + 2)]


def retimed(
    rng: np.random.Generator,
    clip: Clip,
    length: int,
    speed: float,
    fibrillation: float = 0.0,
    real_intervals_s: FloatArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The clip's beats on a new rhythm of 40 to 180 bpm, with systole following the rate.

    The rhythm is a stretch of `real_intervals_s`, or else simulated. `fibrillation` is then the
    chance of a fast fibrillation, as an untreated heart has.
    """
    assert clip.beats_s is not None
    if real_intervals_s is None:
        beats_s, rate_bpm = _simulated_rhythm(rng, length / FS, fibrillation)
    else:
        beats_s, rate_bpm = _real_rhythm(rng, length / FS, real_intervals_s)
    intervals_s = np.diff(beats_s)
    count = len(intervals_s)

    old_s, old_intervals_s = clip.beats_s[:-1], np.diff(clip.beats_s)
    usual_s = np.sort(old_intervals_s)[len(old_s) // 2]
    whole = np.flatnonzero((old_intervals_s >= 0.8 * usual_s) & (old_intervals_s <= 1.6 * usual_s))
    chosen = whole[(rng.integers(len(whole)) + np.arange(count)) % len(whole)]
    old_s, old_intervals_s = old_s[chosen], old_intervals_s[chosen]

    before_s = np.r_[intervals_s[0], intervals_s[:-1]]
    old_systole_s = systole_s(usual_s) / speed
    new_systole_s = systole_s(0.6 * 60 / rate_bpm + 0.4 * before_s) * rng.uniform(0.88, 1.1)
    # The cut between the two bursts takes up the change in systole.
    split_s = 0.62 * np.minimum(np.minimum(new_systole_s, old_systole_s), intervals_s - _LEAD_S)
    resume_s = np.maximum(split_s + old_systole_s - new_systole_s, 0.55 * old_systole_s) * speed

    gain = beat_strength(beats_s)[:-1] ** rng.uniform(-0.3, 1.3)
    gain *= np.exp(rng.uniform(0, 0.2) * rng.standard_normal(count))
    # Often the second sound is made as loud as the first, so that loudness cannot tell them apart.
    second_gain = gain * np.exp(rng.normal(0.25, 0.5))
    new_s, end_s = beats_s[:-1], old_s + old_intervals_s - _LEAD_S
    first = [new_s - _LEAD_S, new_s + split_s, old_s - _LEAD_S * speed, end_s, gain / FS]
    second = [new_s + split_s, beats_s[1:] - _LEAD_S, old_s + resume_s, end_s, second_gain / FS]
    pieces = np.ascontiguousarray(np.hstack([first, second]).T) * FS
    return _splice(clip.samples[0], pieces, speed, length), beats_s


def _simulated_rhythm(
    rng: np.random.Generator, duration_s: float, fibrillation: float
) -> tuple[FloatArray, float]:
    """Beat times from before the start to after the end, and their mean rate in bpm."""
    rhythm = RHYTHMS[rng.choice(3, p=[0.6, 0.25, 0.15])]
    wide = rng.random() < (0.5 if rhythm == "regular" else 0.3)
    rate_bpm = log_uniform(rng, 40, 180) if wide else rng.uniform(52, 105)
    if fibrillation > 0 and rng.random() < fibrillation:
        rhythm, rate_bpm = RHYTHMS[1], rng.uniform(80, 135)
    variability = log_uniform(rng, 0.3, 3.0) * (rng.random() > 0.04)
    breathing_hz = rng.uniform(0.12, 0.4)
    return beat_times_s(rng, duration_s, rate_bpm, rhythm, breathing_hz, variability), rate_bpm


def _real_rhythm(
    rng: np.random.Generator, duration_s: float, intervals_s: FloatArray
) -> tuple[FloatArray, float]:
    """As `_simulated_rhythm`, from a stretch of real intervals made a little faster or slower."""
    at = rng.integers(len(intervals_s)) + np.arange(int(duration_s / 0.28) + 16)
    chosen_s = (intervals_s.take(at, mode="wrap") * log_uniform(rng, 0.85, 1.3)).clip(0.28, 2.2)
    beats_s = np.r_[0, np.cumsum(chosen_s)] - chosen_s[0] - rng.random() * chosen_s[1]
    beats_s = beats_s[: np.searchsorted(beats_s, duration_s + 0.3) + 1]
    return beats_s, 60 / float(np.diff(beats_s).mean())
