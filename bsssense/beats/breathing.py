"""The breathing rate, from 6 to 60 a minute."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from bsssense.signals import ChestSignal
from bsssense.typedefs import FloatArray

_SLOWEST_HZ, _USUAL_HZ, _FASTEST_HZ = 0.09, 0.65, 1.05
_WINDOW_S = 40.0
_MIN_DURATION_S = 12.0
_PEAK_OVER_RIVALS = 1.2
_SAME_RATE = 0.04


class SlowMotion(NamedTuple):
    """A chest's motion at about 10 Hz, which is all that breathing needs."""

    samples: FloatArray
    fs: float

    @classmethod
    def of(cls, chest: ChestSignal, motion: FloatArray) -> "SlowMotion | None":
        """None for acceleration and AC-coupled I/Q, which have lost their breathing."""
        if chest.kind == "acceleration" or chest.ac_coupled:
            return None
        return cls(*_slowed(motion, chest.fs))

    def breathing_bpm(self, start_s: float, end_s: float, heart_bpm: float | None) -> float | None:
        part = self.samples[max(round(start_s * self.fs), 0) : round(end_s * self.fs)]
        return breathing_rate_bpm(part, self.fs, heart_bpm)


def chest_breathing_bpm(
    chest: ChestSignal, motion: FloatArray, heart_bpm: float | None = None
) -> float | None:
    """The rate in the whole of a chest signal's motion."""
    slow = SlowMotion.of(chest, motion)
    return slow.breathing_bpm(0, chest.duration_s, heart_bpm) if slow else None


def _slowed(motion: FloatArray, fs: float) -> tuple[FloatArray, float]:
    block = max(int(fs / 10), 1)
    return motion[: len(motion) // block * block].reshape(-1, block).mean(axis=1), fs / block


def breathing_rate_bpm(
    motion: FloatArray, fs: float, heart_bpm: float | None = None
) -> float | None:
    """The median rate over the windows that show breathing; None unless half of them do.

    A slow heart is as fast as panting, so that is never found at `heart_bpm`.
    """
    if len(motion) + 1 < _MIN_DURATION_S * fs:
        return None
    slow, fs = _slowed(motion, fs)
    size = min(round(_WINDOW_S * fs), len(slow))
    windows = np.lib.stride_tricks.sliding_window_view(slow, size)[:: size // 2]
    ramp = np.linspace(-1, 1, size)
    level = windows - windows.mean(axis=1, keepdims=True)
    level -= np.outer(level @ ramp / (ramp @ ramp), ramp)
    power = np.abs(fft.rfft(level * np.hanning(size), 4096)) ** 2
    power *= level.std(axis=1, keepdims=True) > 1e-9 * np.abs(windows).max(axis=1, keepdims=True)
    f_hz, width_hz = fft.rfftfreq(4096, 1 / fs), fs / size

    rate_bpm = _rate_bpm(f_hz, power, width_hz, _FASTEST_HZ)
    if rate_bpm is None or (heart_bpm and abs(rate_bpm / heart_bpm - 1) < _SAME_RATE):
        return _rate_bpm(f_hz, power, width_hz, _USUAL_HZ)
    return rate_bpm


def _rate_bpm(f_hz: FloatArray, power: FloatArray, width_hz: float, top_hz: float) -> float | None:
    reach = 2 * round(1.5 * width_hz / f_hz[1]) + 1  # a side lobe is no summit
    summits = (power == ndimage.maximum_filter1d(power, reach)) & (power > 0)
    summits &= (f_hz >= _SLOWEST_HZ) & (f_hz <= top_hz)
    peak_hz = f_hz[np.argmax(power * f_hz * summits, axis=1)][:, None]
    near = np.abs(f_hz - peak_hz) <= np.maximum(0.15 * peak_hz, width_hz)
    rivals = (f_hz <= top_hz) & ~near & (np.abs(f_hz - 2 * peak_hz) > 0.3 * peak_hz)
    # As velocity, the drift of a random walk is flat, and cannot pass for a slow breath.
    velocity = power * f_hz**2
    own = (velocity * near).sum(axis=1)
    found = summits.any(axis=1) & (own > _PEAK_OVER_RIVALS * (velocity * rivals).sum(axis=1))
    # Vibration and heartbeat leak into the band; a breath is never much smaller than they are.
    found &= (power * near).sum(axis=1) > 0.15 * (power * (f_hz >= _SLOWEST_HZ)).sum(axis=1)
    # Panting is one narrow line; a heart has harmonics, and a car's bounce is broad.
    line = (velocity * (np.abs(f_hz - peak_hz) <= np.maximum(0.07 * peak_hz, width_hz))).sum(axis=1)
    around = (velocity * (f_hz > 0.6 * peak_hz) * (f_hz < 3.5 * peak_hz)).sum(axis=1)
    found &= (peak_hz[:, 0] <= _USUAL_HZ) | (line > 0.55 * around)
    return float(60 * np.median(peak_hz[found])) if found.mean() >= 0.5 else None
