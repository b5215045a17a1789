"""Apply a chosen combination of views to frames as they arrive."""

import numpy as np
from scipy import fft

from bsssense.frontend.fmcw._views import ViewWeights
from bsssense.frontend.motion import NETWORK_FS
from bsssense.frontend.predict import FRAME
from bsssense.typedefs import ComplexArray, FloatArray

LOOK_AHEAD_S = 0.3


class ViewFilter:
    """A candidate's gains `[bins, views]`, as one FIR filter for each view at the frame rate."""

    def __init__(self, weights: ViewWeights, gains: ComplexArray, fs: float) -> None:
        self.weights, self._fs = weights, fs
        half = round(LOOK_AHEAD_S * fs)
        lags = np.arange(-half, half + 1)
        response = fft.irfft(gains, round(FRAME * fs / NETWORK_FS), axis=0)[lags]
        hann = np.cos(np.pi / 2 * lags / (half + 1))[:, None] ** 2
        taps = response * np.minimum(2 * hann, 1)
        # Breathing stays that of the first view, which alone passes 0 Hz.
        excess = taps.sum(axis=0) - np.eye(gains.shape[1])[0]
        self._taps = taps - hann / hann.sum() * excess

    def steps_rad(self, profiles: ComplexArray) -> FloatArray:
        """One phase step for each frame but the first. Those near either end are less exact."""
        half = len(self._taps) // 2
        steps = np.pad(self.weights.steps_rad(profiles, self._fs), ((0, 0), (half, half)), "edge")
        rows = zip(steps, self._taps.T, strict=True)
        return np.sum([np.convolve(row, taps, "valid") for row, taps in rows], axis=0)
