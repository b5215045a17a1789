"""In a moving car: find the heart on the body, and cancel its shaking with the rest of the body.

The strongest echo often comes from the belly or an arm, so each view is tried. Only views that
share little echo with it may cancel its shaking: a fit to the others finds the heart in them, and
takes it out.
"""

from collections.abc import Iterator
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
from bsssense.typedefs import ComplexArray, FloatArray, IntArray

_SHAKING_M_S2 = 0.04  # in 3-15 Hz, between the beats
_REFERENCES = 6
_MOST_SHARED = (0.17, 0.4)  # of a reference's echo: as a rule, and where there is no other
_SPREAD_BINS = 1.5
_RIDGE = 0.05
_BREATHING_HZ = 0.8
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


def repetition_scores(accelerations: FloatArray) -> FloatArray:
    """How clearly each row, at 100 Hz, repeats as a heart does. From 1 on, there is no doubt.

    It needs no network, and cannot see an irregular rhythm.
    """
    return beat_quality(bandpass(accelerations, FS, *BEAT_BAND_HZ), FS) / _PLAIN_QUALITY


class Candidates:
    """The signals that may show the heart during one piece: each view, with its shaking cancelled.

    `log` is an accelerometer's [axes, samples] at 100 Hz.
    """

    def __init__(self, views: Views, fs: float, log: FloatArray | None) -> None:
        self.views, self.fs = views, fs
        self.moving = resample(np.pad(np.diff(views.steps_rad), ((0, 0), (1, 1))), fs, FS)
        self._spectra, self._covariance = _spectra(self.moving, log)
        self._axes = np.arange(len(self.moving), self._spectra.shape[1])
        # Each view with its references. The first also without, in case the chest is at rest.
        self._every = [(view, _far(row, log is None)) for view, row in enumerate(views.shared)]
        self._every += [(0, self._axes[:0])] * bool(len(self._every[0][1]))

    @property
    def count(self) -> int:
        return len(self._every)

    def batches(self, last: Choice | None) -> Iterator["Batch"]:
        """First the candidate at the place of the last choice, and then all of them."""
        if last is not None:
            yield self._batch([self._every[self.views.nearest(last.place_m)]])
        yield self._batch(self._every)

    def _batch(self, tried: list[tuple[int, IntArray]]) -> "Batch":
        gains = [_gains(self._covariance, view, np.r_[far, self._axes]) for view, far in tried]
        shaking = istft((np.hstack(gains) @ self._spectra).transpose(1, 2, 0), self.moving.shape[1])
        return Batch(self, tried, self.moving[[view for view, _ in tried]] - shaking)


class Batch(NamedTuple):
    """Some of the candidates, computed."""

    of: Candidates
    tried: list[tuple[int, IntArray]]  # each one's view, and the views that cancel its shaking
    rows: FloatArray  # second differences of phase at 100 Hz

    @property
    def accelerations(self) -> FloatArray:
        return smoothed(self.rows)

    def choice(self, index: int) -> Choice:
        views, fs, (view, far) = self.of.views, self.of.fs, self.tried[index]
        phase_rad = views.first_phase_rad()
        # The breathing stays that of the strongest echo.
        change = bandpass((self.rows[index] - self.of.moving[0]) * fs**2, FS, _BREATHING_HZ, FS, 4)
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
