"""Evidence for a beat with no network: bursts in those bands whose loudness repeats."""

import numpy as np
from scipy import fft, ndimage

from bsssense.beats.mean_beat import by_window
from bsssense.beats.settings import ENVELOPE, FS
from bsssense.typedefs import FloatArray


def burst_log_odds(white: FloatArray) -> FloatArray:
    """From the whitened signal, for each of its samples."""
    power = ndimage.gaussian_filter1d(by_window(lambda part: _power(white[part]), len(white)), 2)
    loudness = np.log(power + ENVELOPE.floor)
    # A first sound comes out of silence, and a second one does not.
    lead = ENVELOPE.lead
    before = np.pad(ndimage.gaussian_filter1d(loudness, lead / 3), (lead, 0), "edge")[:-lead]
    log_odds = ENVELOPE.slope * (loudness - ENVELOPE.lead_weight * before) + ENVELOPE.offset
    return np.minimum(log_odds, ENVELOPE.highest)


def _power(white: FloatArray) -> FloatArray:
    size = fft.next_fast_len(len(white) + FS // 2)
    spectrum, knots_hz = fft.fft(white.astype(np.float32), size), ENVELOPE.bands_hz
    shapes = np.eye(len(knots_hz))[1:-1]
    bands = np.array([np.interp(fft.fftfreq(size, 1 / FS), knots_hz, s) for s in shapes], "f4")
    loudness = np.abs(fft.ifft(np.sqrt(bands) * spectrum)[:, : len(white)])
    loudness -= ndimage.uniform_filter1d(loudness, FS)
    lags = fft.irfft(np.abs(fft.rfft(loudness, size + 2 * FS)) ** 2)
    repeats = lags[:, slice(*ENVELOPE.lags)].max(axis=1) / (lags[:, 0] + 1e-30)
    weights = (repeats.clip(0) + 0.002) ** 2
    power = np.abs(fft.ifft(np.sqrt(weights @ bands) * spectrum)[: len(white)]) ** 2
    return power / (power.mean() or 1.0)
