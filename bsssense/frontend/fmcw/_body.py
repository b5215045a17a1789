"""In a moving car: find the heart on the body, and cancel its shaking with the rest of the body.

The strongest echo often comes from the belly or an arm, so each view is tried. Only views that
share little echo with it may cancel its shaking: a fit to the others finds the heart in them, and
takes it out.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bsssense.dsp.filters import bandpass, resample, smoothed
from bsssense.dsp.stft import istft, stft
from bsssense.frontend.cancel import as_motion
from bsssense.frontend.fmcw._combine import BEAT_BAND_HZ, beat_quality
from bsssense.frontend.fmcw._views import Views
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.frontend.predict import FRAME
from bsssense.typedefs import ComplexArray, FloatArray, IntArray, Judge

_SHAKING_M_S2 = 0.04  # in 3-15 Hz, between the beats
_REFERENCES = 6
_MOST_SHARED = (0.17, 0.4)  # of a reference's echo: as a rule, and where there is no other
_SPREAD_BINS = 1.5
_RIDGE = 0.05
_BREATHING_HZ = 0.8
_SHORTEST_S = 10.0
_PLAIN_QUALITY = 0.3


class Choice(NamedTuple):
    phase_rad: FloatArray  # less what other views, and a log, explain
    place_m: FloatArray
    views: int  # how many went into it


def is_shaking(phase_rad: FloatArray, fs: float, metres_a_radian: float) -> bool:
    """Even in its quieter moments, which a heart alone leaves still."""
    if fs < 40 or len(phase_rad) < 2 * fs:
        return False
    moving = bandpass(np.diff(phase_rad, 2), fs, 3, 15) * fs**2 * metres_a_radian
    size = round(0.25 * fs)
    levels = moving[: len(moving) // size * size].reshape(-1, size).std(axis=1)
    return bool(np.quantile(levels, 0.25) > _SHAKING_M_S2)


def by_repetition(acceleration: FloatArray) -> FloatArray:
    """The judge that needs no network. It is blind to an irregular rhythm."""
    return beat_quality(bandpass(acceleration, FS, *BEAT_BAND_HZ), FS) / _PLAIN_QUALITY


def best_view(
    views: Views, fs: float, log: FloatArray | None, judge: Judge, last_m: FloatArray | None
) -> Choice:
    """`log` is [axes, samples] at 100 Hz. While the place `last_m` shows a heart, it is kept."""
    phase_rad = views.first_phase_rad()
    if len(phase_rad) < _SHORTEST_S * fs:
        return Choice(phase_rad, views.places_m[0], 1)
    moving = resample(np.pad(np.diff(views.steps_rad), ((0, 0), (1, 1))), fs, FS)
    spectra, covariance = _spectra(moving, log)
    axes = np.arange(len(moving), spectra.shape[1])
    # Each view with its references; and the first with none, as a chest at rest can seem to shake.
    every = [(view, _far(row, log is None)) for view, row in enumerate(views.shared)]
    every += [(0, axes[:0])] * bool(len(every[0][1]))

    def cancelled(tried: list[tuple[int, IntArray]]) -> tuple[FloatArray, FloatArray]:
        gains = np.hstack([_gains(covariance, view, np.r_[far, axes]) for view, far in tried])
        shaking = istft((gains @ spectra).transpose(1, 2, 0), moving.shape[1])
        rows = moving[[view for view, _ in tried]] - shaking
        return rows, judge(smoothed(rows)) if len(every) > 1 else np.ones(1)

    tried = every if last_m is None else [every[views.nearest(last_m)]]
    rows, marks = cancelled(tried)
    if len(tried) < len(every) and marks[0] < 1:
        tried, (rows, marks) = every, cancelled(every)
    (view, far), best = tried[marks.argmax()], rows[marks.argmax()]
    # The breathing stays that of the strongest echo.
    change = bandpass((best - moving[0]) * fs**2, FS, _BREATHING_HZ, FS, 4)
    phase_rad += as_motion(change, fs, "phase")[: len(phase_rad)]
    return Choice(phase_rad, views.places_m[view], 1 + len(far))


def _far(shared: FloatArray, needed: bool) -> IntArray:
    """The views that share little with this one; or, if some are needed, those that share least."""
    limit = np.clip(shared.min() + 0.05, *_MOST_SHARED) if needed else _MOST_SHARED[0]
    return np.flatnonzero(shared < limit)[:_REFERENCES]


def _spectra(moving: FloatArray, log: FloatArray | None) -> tuple[ComplexArray, ComplexArray]:
    """[bin, channel, frame] of the views and the log, and their covariance in each bin."""
    channels = np.zeros((len(moving) + (0 if log is None else len(log)), moving.shape[1]), "f4")
    channels[: len(moving)] = moving
    if log is not None:
        channels[len(moving) :, : log.shape[1]] = log[:, : moving.shape[1]] / (log.std() or 1.0)
    spectra = np.ascontiguousarray(stft(channels, FRAME).transpose(2, 0, 1))
    # No jolt may steer the fit.
    power = np.abs(spectra[:, : len(moving)]) ** 2
    power = (power / (power.mean(axis=2, keepdims=True) + 1e-30)).mean(axis=1)
    weights = 1 / (ndimage.uniform_filter(power, (9, 3)) + 0.3)
    covariance = (spectra * weights[:, None]) @ spectra.conj().swapaxes(1, 2)
    return spectra, ndimage.gaussian_filter1d(covariance, _SPREAD_BINS, axis=0)


def _gains(covariance: ComplexArray, view: int, given: IntArray) -> ComplexArray:
    """[bin, 1, channel]: least squares from the given channels to the view."""
    gains, eye = np.zeros_like(covariance[:, :1]), np.eye(len(given))
    among = covariance[:, given[:, None], given] * (1 + _RIDGE * eye) + 1e-20 * eye
    gains[:, 0, given] = np.linalg.solve(among, covariance[:, given, view, None])[..., 0].conj()
    return gains
