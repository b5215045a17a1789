"""Rhythms that are as clear as a heart's, and are none: a machine's, or the turns of a breath."""

import numpy as np

from bsssense.beats.breathing import breathing_rate_bpm
from bsssense.beats.settings import FS, VETOES
from bsssense.dsp.filters import bandpass
from bsssense.typedefs import FloatArray


def is_no_heart(beats_s: FloatArray, x: FloatArray, frame_rate_hz: float, tonal: float) -> bool:
    """`x` is the acceleration of a phase or a displacement, so its breathing can be had back."""
    motion = np.cumsum(np.cumsum(x - x.mean()))
    breathing_bpm = breathing_rate_bpm(motion, FS)
    in_a_breath = 60 / np.median(np.diff(beats_s)) / (breathing_bpm or np.nan)
    if abs(in_a_breath / 2 - 1) < VETOES.in_step:
        return True
    # A paced heart keeps time as a machine does, but its chest breathes.
    breathes = breathing_bpm is not None and abs(in_a_breath - 1) > VETOES.in_step
    if breathes:
        return False
    # What is left is in step with the breathing, or has none. So slow a rhythm is the breath.
    if (breathing_bpm or np.inf) < VETOES.slowest_alone_bpm:
        return True
    if _keeps_to_frames(beats_s * frame_rate_hz):
        return True
    # A fan has no slow motion at all, not even uneven breaths.
    if tonal > VETOES.most_tonal_when_still or _keeps_time(beats_s):
        slow, fast = bandpass(motion, FS, 0.15, 0.5, 4), bandpass(motion, FS, 0.65, FS, 4)
        return bool(slow.std() < fast.std())
    return False


def _keeps_time(beats_s: FloatArray) -> bool:
    """Whether each dozen of beats lasts as long as the dozen before it."""
    span = min(len(beats_s) // 4, 12)
    if span < 2:
        return False
    spans_s = beats_s[span:] - beats_s[:-span]
    return bool(np.median(np.abs(spans_s[span:] - spans_s[:-span])) < VETOES.clockwork_s * span)


def _keeps_to_frames(frames: FloatArray) -> bool:
    """Whether the beats keep their place in a period of whole frames, as a glitch does."""
    period = float(np.median(np.diff(frames)))
    if len(frames) < max(period, VETOES.locked_beats):  # any steady rate is that near a whole one
        return False
    # The tracker fills a long period with two or three beats.
    counts = np.arange(1, 4)
    periods = np.round(period * counts) / counts
    locking = np.abs(np.exp(2j * np.pi * frames[:, None] / periods).mean(axis=0))
    return bool(locking.max() > VETOES.locked)
