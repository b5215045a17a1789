"""The breathing rate."""

import numpy as np
from scipy import signal

from bsssense.signals import ChestSignal
from bsssense.typedefs import FloatArray

BAND_HZ = (0.09, 0.65)
_WINDOW_S = 40.0
_MIN_DURATION_S = 12.0
_PEAK_OVER_RIVALS = 1.2


def chest_breathing_bpm(chest: ChestSignal, motion: FloatArray) -> float | None:
    """The rate in a chest signal's motion. Acceleration has lost its breathing, and gives None."""
    return None if chest.kind == "acceleration" else breathing_rate_bpm(motion, chest.fs)


def breathing_rate_bpm(motion: FloatArray, fs: float) -> float | None:
    """The median rate over the windows that show breathing; None unless half of them do."""
    if len(motion) < _MIN_DURATION_S * fs:
        return None
    block = max(int(fs / 5), 1)
    slow = motion[: len(motion) // block * block].reshape(-1, block).mean(axis=1)
    slow_fs = fs / block
    size = min(round(_WINDOW_S * slow_fs), len(slow))
    windows = np.lib.stride_tricks.sliding_window_view(slow, size)[:: size // 2]
    f_hz, power = signal.periodogram(windows, slow_fs, "hann", nfft=2048, detrend="linear")

    summits = np.zeros_like(power, bool)
    summits[:, 1:-1] = (power[:, 1:-1] > power[:, :-2]) & (power[:, 1:-1] > power[:, 2:])
    summits &= (f_hz >= BAND_HZ[0]) & (f_hz <= BAND_HZ[1])
    peak_hz = f_hz[np.argmax(power * f_hz * summits, axis=1)][:, None]
    near = np.abs(f_hz - peak_hz) <= np.maximum(0.15 * peak_hz, slow_fs / size)
    rivals = (f_hz <= BAND_HZ[1]) & ~near & (np.abs(f_hz - 2 * peak_hz) > 0.3 * peak_hz)
    # As velocity, the drift of a random walk is flat, and cannot pass for a slow breath.
    velocity = power * f_hz**2
    found = (velocity * near).sum(axis=1) > _PEAK_OVER_RIVALS * (velocity * rivals).sum(axis=1)
    # Vibration and heartbeat leak into the band; a breath is never much smaller than they are.
    found &= (power * near).sum(axis=1) > 0.15 * (power * (f_hz >= BAND_HZ[0])).sum(axis=1)
    found &= signal.detrend(windows).std(axis=1) > 1e-9 * np.abs(windows).max(axis=1)
    found &= summits.any(axis=1)
    return float(60 * np.median(peak_hz[found])) if found.mean() >= 0.5 else None
