"""Checks that mark a method's intervals or windows as unreliable. They change no beat or rate."""

from dataclasses import replace
from functools import partial

import numpy as np

from bsssense.beats.answers import Answers
from bsssense.beats.decode import decode
from bsssense.beats.features import Origin
from bsssense.dsp.filters import running_median
from bsssense.frontend.motion import acceleration
from bsssense.methods import template
from bsssense.signals import ChestSignal, Vitals
from bsssense.signals.chest import is_whole
from bsssense.typedefs import BoolArray, FloatArray

_TOLERANCE = 0.06  # two rates agree if they differ by less than this share


def unreliable_at_gaps(vitals: Vitals, signal: ChestSignal) -> Vitals:
    """Mark as not reliable each interval and window in which samples are missing."""
    whole = partial(is_whole, signal.missing_s, signal.fs)
    windows = vitals.windows
    if windows is not None:
        reliable = windows.reliable & whole(windows.start_s, windows.end_s - 1 / signal.fs)
        windows = replace(windows, reliable=reliable)
    reliable = vitals.reliable & whole(vitals.beats_s[:-1], vitals.beats_s[1:])
    return replace(vitals, reliable=reliable, windows=windows)


def cross_checked(vitals: Vitals, signal: ChestSignal) -> Vitals:
    """Keep as reliable only what a second, independent estimate of the rate confirms.

    A spectral line or a steady series of peaks may be a breathing harmonic, a fan or a glitch.
    """
    vitals = unreliable_at_gaps(vitals, signal)
    windows = vitals.windows
    if windows is not None and windows.reliable.any():
        agreed = _confirmed(signal, (windows.start_s + windows.end_s) / 2, windows.heart_rate_bpm)
        return replace(vitals, windows=replace(windows, reliable=windows.reliable & agreed))
    if vitals.reliable.any():
        usual_bpm = 60_000 / running_median(vitals.ibi_ms, 21)
        agreed = _confirmed(signal, vitals.beats_s[1:], usual_bpm)
        return replace(vitals, reliable=vitals.reliable & agreed)
    return vitals


def _confirmed(signal: ChestSignal, at_s: FloatArray, rate_bpm: FloatArray) -> BoolArray:
    """Which rates `template` confirms or, where it has no reliable rate, the spectrum does.

    `template` comes first, because a single spectral line is often at twice the heart rate.
    """
    from bsssense.methods.classical.sole_line import sole_lines  # it loads scipy.signal

    x = acceleration(signal)
    found = decode(x, template.find_evidence(template.METHOD, x, None), Origin.of(signal))
    answers = Answers(found, template.CALIBRATION, template.METHOD.settings)
    second = answers.between(0, signal.duration_s).rates
    confirmed, judged = np.zeros((2, len(at_s)), bool)
    if second is not None:
        window = np.searchsorted(second.end_s[:-1], at_s)
        # The last window may be only a few seconds long, so the one before it counts too.
        for own in (window, np.minimum(window, max(len(second.end_s) - 2, 0))):
            close = np.abs(rate_bpm / second.heart_rate_bpm[own] - 1) < _TOLERANCE
            confirmed |= second.reliable[own] & close
            judged |= second.reliable[own]
    for start_s, end_s, line_bpm in sole_lines(signal):
        near = slice(*np.searchsorted(at_s, [start_s, end_s + 1e-9]))
        confirmed[near] |= ~judged[near] & (np.abs(rate_bpm[near] / line_bpm - 1) < _TOLERANCE)
    return confirmed
