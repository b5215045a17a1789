"""Signals that may show the heart of a shaking body. A later stage picks among them.

The strongest echo often comes from the belly or an arm, so each view is a candidate. Only views
that share little echo with it may cancel its shaking, since the others would cancel its heart too.
Where beats are known, the heart's gain into each view can be measured: its spatial signature. All
views can then cancel, in the combination of least variance that keeps that signature.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bsssense.dsp.filters import bandpass, resample, smoothed
from bsssense.frontend.cancel import as_motion
from bsssense.frontend.fmcw._combine import BEAT_BAND_HZ, beat_quality
from bsssense.frontend.fmcw._views import Views
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.frontend.predict import FRAME, from_blocks, in_blocks, solve_gains, weighted_sums
from bsssense.typedefs import ComplexArray, FloatArray, IntArray

_BREATHING_HZ = 0.8  # under this, the signal stays that of the strongest echo
_REFERENCES = 6
_MOST_OVERLAP = (0.17, 0.4)  # with a reference: as a rule, and where there is no other
_COVARIANCE_BINS, _SIGNATURE_BINS = 1.5, 10.0  # Gaussian smoothing over frequency
# Diagonal loading, as a share of each channel's power. More of it forgives a wrong signature.
_VIEW_LOADING, _EXAMPLE_LOADING, _REFIT_LOADING = 0.05, 0.1, 0.005
_FOLDS = 5
_CLEAR_QUALITY = 0.3


class Candidate(NamedTuple):
    row: FloatArray  # the second difference of its phase, at 100 Hz
    gains: ComplexArray  # [bins, channels], which make it from the views and the accelerometer log
    place_m: FloatArray
    views: int  # how many go into it

    @property
    def acceleration(self) -> FloatArray:
        """As the differentiator would give it, but for its scale."""
        return smoothed(self.row)


class Candidates:
    """The candidates of one stretch of a capture.

    `log` is an accelerometer's `[axes, samples]` at 100 Hz.
    """

    def __init__(self, views: Views, fs: float, log: FloatArray | None = None) -> None:
        self.views, self.fs, self._log = views, fs, log
        self.rows = second_differences(views.steps_rad, fs)

    def plain_views(self) -> list[Candidate]:
        """Each distinct view as it is, for a body that does not shake."""
        gains = np.eye(len(self.rows))[:, None].repeat(FRAME // 2 + 1, axis=1)
        distinct = range(len(self.views.overlap))
        return [Candidate(self.rows[view], gains[view], self._place(view), 1) for view in distinct]

    def single_views(self) -> list[Candidate]:
        """Each distinct view, cancelled. The first also has no references, in case it is still."""
        every = [self.single_view(view) for view in range(len(self.views.overlap))]
        return every + [self._cancelled(0, np.empty(0, int))] * (every[0].views > 1)

    def single_view(self, view: int) -> Candidate:
        overlap, limit = self.views.overlap[view], _MOST_OVERLAP[0]
        if self._log is None:  # then some references are needed
            limit = np.clip(overlap.min() + 0.05, *_MOST_OVERLAP)
        return self._cancelled(view, np.flatnonzero(overlap < limit)[:_REFERENCES])

    def from_example(self, profiles: ComplexArray, fs: float, heart: FloatArray) -> Candidate:
        """Keep the signature that these views give to the heart in another stretch.

        `profiles` are that stretch's, at `fs` and in the bins of these views. `heart` is its mean
        beat at each of its beats, as a row at 100 Hz.
        """
        steps_rad = self.views.weights.steps_in_other_posture_rad(profiles, fs)
        spectra = in_blocks(second_differences(steps_rad, fs))
        sums = _pooled(_sums(spectra, len(self.rows), heart))
        signature = _signature(sums, len(self.rows))
        gains = _least_variance(self._covariance, signature, _EXAMPLE_LOADING)
        return self._candidate(gains, gains, signature)

    def refitted(self, heart: FloatArray) -> Candidate:
        """Keep the signature of `heart`, which is a mean beat at each beat of this stretch.

        Each fifth of the stretch gets the gains that were fitted to the rest. So a beat that was
        only guessed cannot be made to appear.
        """
        sums = _sums(self._spectra, len(self.rows), heart)
        fold = np.arange(len(sums)) * _FOLDS // len(sums)
        held_out = [_pooled(sums[fold == number]) for number in range(_FOLDS)]
        fitted = sum(held_out) - np.array([*held_out, 0 * held_out[0]])
        signatures = _signature(fitted, len(self.rows))
        gains = _least_variance(fitted[..., :-1, :-1], signatures, _REFIT_LOADING)
        return self._candidate(gains[fold], gains[-1], signatures[-1])

    def phase_rad(self, candidate: Candidate) -> FloatArray:
        """At the capture's frame rate."""
        phase_rad = self.views.first_phase_rad()
        change = bandpass((candidate.row - self.rows[0]) * self.fs**2, FS, _BREATHING_HZ, FS, 4)
        return phase_rad + as_motion(change, self.fs, "phase")[: len(phase_rad)]

    @cached_property
    def _spectra(self) -> ComplexArray:
        """Of the views, and then of the log's axes, which are given the size of the views."""
        axes = np.zeros((0 if self._log is None else len(self._log), self.rows.shape[1]), "f4")
        if self._log is not None:
            log = self._log[:, : axes.shape[1]]
            axes[:, : log.shape[1]] = log * self.rows.std() / (log.std(axis=1)[:, None] + 1e-30)
        return in_blocks(np.vstack([self.rows, axes]))

    @cached_property
    def _covariance(self) -> ComplexArray:
        return _pooled(_sums(self._spectra, len(self.rows), None))

    def _cancelled(self, view: int, references: IntArray) -> Candidate:
        given = np.r_[references, len(self.rows) : self._spectra.shape[2]].astype(int)
        among, cross = (self._covariance[:, given[:, None], to] for to in (given, [view]))
        gains = np.zeros(self._covariance.shape[:2], np.complex64)
        gains[:, view] = 1
        gains[:, given] = -solve_gains(among, cross, _loading(among, _VIEW_LOADING))[..., 0]
        return Candidate(self._applied(gains), gains, self._place(view), 1 + len(references))

    def _candidate(
        self, by_block: ComplexArray, gains: ComplexArray, signature: ComplexArray
    ) -> Candidate:
        strongest = int(np.abs(signature).sum(axis=0).argmax())
        return Candidate(self._applied(by_block), gains, self._place(strongest), len(self.rows))

    def _applied(self, gains: ComplexArray) -> FloatArray:
        combined = gains[..., None, :].astype(np.complex64) @ self._spectra
        return from_blocks(combined, self.rows.shape[1])[0]

    def _place(self, view: int) -> FloatArray:
        return self.views.places_m[view]


def second_differences(steps_rad: FloatArray, fs: float) -> FloatArray:
    """From rows of phase steps at `fs`, to one value a frame, resampled to 100 Hz."""
    return resample(np.pad(np.diff(steps_rad), ((0, 0), (1, 1))), fs, FS)


def repetition_scores(accelerations: FloatArray) -> FloatArray:
    """How clearly each row, at 100 Hz, repeats as a heart does. From 1 on, it is clear.

    It needs no network, and cannot see an irregular rhythm.
    """
    return beat_quality(bandpass(accelerations, FS, *BEAT_BAND_HZ), FS) / _CLEAR_QUALITY


def _sums(spectra: ComplexArray, views: int, heart: FloatArray | None) -> ComplexArray:
    """Each block's weighted covariance `[block, bin, channel, channel]`; `heart` comes last."""
    loudness = np.linalg.norm(spectra[:, :, :views], axis=2, keepdims=True)
    if heart is not None:
        spectra = np.concatenate([spectra, in_blocks(heart[None])], axis=2)
    return weighted_sums(spectra, spectra[:, :, :0], loudness)


def _pooled(sums: ComplexArray) -> ComplexArray:
    return _over_bins(sums.sum(axis=0).astype(complex), _COVARIANCE_BINS)


def _loading(covariance: ComplexArray, share: float) -> FloatArray:
    return share * np.einsum("...ii->...i", covariance).real + 1e-12


def _over_bins(x: ComplexArray, bins: float) -> ComplexArray:
    """Smooth `[..., bin, rows, columns]` with a Gaussian, as one matrix product."""
    kernel = ndimage.gaussian_filter1d(np.eye(x.shape[-3]), bins, mode="constant")
    return (
        (kernel @ np.ascontiguousarray(x).reshape(*x.shape[:-2], -1).view(float))
        .view(complex)
        .reshape(x.shape)
    )


def _signature(sums: ComplexArray, views: int) -> ComplexArray:
    """The heart's gain into each view, conjugated: `[..., bin, view]`.

    It is the generalised least-squares fit over neighbouring bins, in which the channels count by
    the inverse of their covariance. The accelerometer's gain is known to be zero.
    """
    covariance, cross, power = sums[..., :-1, :-1], sums[..., :-1, -1:], sums[..., -1:, -1:].real
    eye = np.broadcast_to(np.eye(covariance.shape[-1], views), (*covariance.shape[:-1], views))
    inverse = solve_gains(covariance, eye, _loading(covariance, _REFIT_LOADING))
    normal = _over_bins(power * inverse[..., :views, :], _SIGNATURE_BINS)
    target = _over_bins(inverse.conj().swapaxes(-1, -2) @ cross, _SIGNATURE_BINS)
    return solve_gains(normal, target, _loading(normal, 1e-6))[..., 0]


def _least_variance(
    covariance: ComplexArray, signature: ComplexArray, share: float
) -> ComplexArray:
    """The distortionless gains of least variance (Capon's), `[..., bin, channel]`."""
    kept = np.zeros(covariance.shape[:-1], complex)
    kept[..., : signature.shape[-1]] = signature
    gains = solve_gains(covariance, kept[..., None], _loading(covariance, share))[..., 0]
    return gains / ((kept.conj() * gains).sum(axis=-1, keepdims=True).real + 1e-30)
