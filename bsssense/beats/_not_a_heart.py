"""Reject periodic signals that are not heartbeats: a tone, a machine, a glitch or a breath.

They can be as clear as a heart, so this is a veto and not a feature of the gate.
"""

import numpy as np

from bsssense.beats.breathing import breathing_rate_bpm
from bsssense.beats.features import Origin
from bsssense.beats.settings import FS
from bsssense.beats.settings import NOT_A_HEART as RULES
from bsssense.dsp.filters import fft_bandpass
from bsssense.typedefs import BoolArray, FloatArray


def is_not_a_heart(
    beats_s: FloatArray, x: FloatArray, origin: Origin, tonality: FloatArray
) -> BoolArray:
    """For each interval. `x` is the chest's acceleration at 100 Hz."""
    # Only the acceleration of a phase or a displacement still holds the breathing.
    whole = origin.kind != "acceleration" and _is_machine_or_breath(
        beats_s, x, origin.fs, tonality.mean()
    )
    return (tonality > RULES.most_tonal) | whole


def _is_machine_or_breath(
    beats_s: FloatArray, x: FloatArray, frame_rate_hz: float, tonality: float
) -> bool:
    motion = np.cumsum(np.cumsum(x - x.mean()))
    breathing_bpm = breathing_rate_bpm(motion, FS)
    beats_a_breath = 60 / np.median(np.diff(beats_s)) / (breathing_bpm or np.nan)
    if abs(beats_a_breath / 2 - 1) < RULES.in_step:  # breathing in, and breathing out
        return True
    # A paced heart is as steady as a machine, but its chest breathes.
    if breathing_bpm is not None and abs(beats_a_breath - 1) > RULES.in_step:
        return False
    # What is left is in step with the breathing, or has none. So slow a rhythm is the breath.
    if (breathing_bpm or np.inf) < RULES.slowest_alone_bpm:
        return True
    if _is_locked_to_frames(beats_s * frame_rate_hz):
        return True
    # A fan has no slow motion at all, not even uneven breaths.
    if tonality > RULES.most_tonal_when_still or _is_too_steady(beats_s):
        slow, fast = fft_bandpass(motion, FS, 0.15, 0.5, 4), fft_bandpass(motion, FS, 0.65, FS, 4)
        return bool(slow.std() < fast.std())
    return False


def _is_too_steady(beats_s: FloatArray) -> bool:
    """Whether each dozen of beats lasts as long as the dozen before it."""
    span = min(len(beats_s) // 4, 12)
    if span < 2:
        return False
    spans_s = beats_s[span:] - beats_s[:-span]
    return bool(np.median(np.abs(spans_s[span:] - spans_s[:-span])) < RULES.steadiest_s * span)


def _is_locked_to_frames(frames: FloatArray) -> bool:
    """Whether the beats keep their place in a period of whole frames, as a glitch does."""
    period = float(np.median(np.diff(frames)))
    if len(frames) < max(period, RULES.phase_locking_beats):  # too few beats to tell
        return False
    # The tracker fills a long period with two or three beats.
    counts = np.arange(1, 4)
    periods = np.round(period * counts) / counts
    locking = np.abs(np.exp(2j * np.pi * frames[:, None] / periods).mean(axis=0))
    return bool(locking.max() > RULES.phase_locking)
