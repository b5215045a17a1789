"""`n-peak`: the heart rate is the spectral peak that returns most often. For impulse UWB."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bsssense._types import FloatArray
from bsssense.dsp._filters import bandpass
from bsssense.frontend._search import Search
from bsssense.frontend._uwb import chest_gate
from bsssense.methods import _limits as limits
from bsssense.methods._analyze import distrust_gaps
from bsssense.methods._spectrum import Band, Spectrum, correlation
from bsssense.methods._windows import even_windows, is_still, motion_at, rate_vitals
from bsssense.signals import ChestSignal, UwbCapture, Vitals

FS = 10.0
LOWPASS_HZ = 4.0


@dataclass(frozen=True)
class Settings:
    peaks: int = 3
    spectra: int = 5
    window_s: float = 20.0
    hop_s: float = 2.0
    tolerance_hz: float = 0.1
    notch_hz: float = 0.02
    last_harmonic: int = 4
    breathing_band_hz: Band = (0.1, 0.5)
    heart_band_hz: Band = (0.83, 3.3)

    def __post_init__(self) -> None:
        limits.check_limits(
            self,
            peaks=(1, 10),
            spectra=(1, 100),
            window_s=limits.WINDOW_LIMITS_S,
            hop_s=(0.25, self.window_s),
            tolerance_hz=(0, 0.5),
            notch_hz=(0, 0.5),
            last_harmonic=(0, 30),
            breathing_band_hz=limits.BREATHING_LIMITS_HZ,
            heart_band_hz=limits.HEART_LIMITS_HZ,
        )


def run_capture(capture: object, settings: Settings, search: Search | None = None) -> Vitals | None:
    """The echo at one gate stands in for the displacement, as in the paper: no phase is taken."""
    if not isinstance(capture, UwbCapture) or np.iscomplexobj(capture.samples):
        return None
    echo = ChestSignal(capture.samples[:, chest_gate(capture)], capture.fs, "displacement")
    return distrust_gaps(run(echo, settings), echo)


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = motion_at(signal, FS)
    if is_still(motion):
        return Vitals(signal.duration_s)
    motion = bandpass(motion, FS, 0, LOWPASS_HZ, 4)
    windows = even_windows(len(motion), FS, settings.window_s, settings.hop_s)
    captured, found = [], []
    for number in range(len(windows)):
        # The first windows have no N spectra behind them, and share those of the N-th.
        while len(captured) < min(max(number + 1, settings.spectra), len(windows)):
            captured.append(_capture_peaks(motion[windows[len(captured)]], settings))
        recent = captured[-settings.spectra :]
        heart_hz = _most_often([peaks for _, _, peaks in recent], settings.tolerance_hz)
        clear = [spectrum.shows_heart(heart_hz, hz) for spectrum, hz, _ in recent]
        found.append((captured[number][1], heart_hz, bool(np.mean(clear) >= 0.5)))
    return rate_vitals(signal, windows, FS, found)


def _capture_peaks(x: FloatArray, settings: Settings) -> tuple[Spectrum, float, FloatArray]:
    """The spectrum, the breathing rate, and [frequency, amplitude] of the M highest peaks."""
    spectrum = Spectrum.of_correlation(correlation(x, x), FS)
    breathing_hz = spectrum.breathing_hz(settings.breathing_band_hz)
    peaks_hz = spectrum.peaks_off_harmonics_hz(
        settings.heart_band_hz, breathing_hz, settings.last_harmonic, settings.notch_hz
    )[: settings.peaks]
    return spectrum, breathing_hz, np.stack([peaks_hz, spectrum.at(peaks_hz)], axis=1)


def _most_often(captures: Sequence[FloatArray], tolerance_hz: float) -> float:
    """The frequency that most captures hold; of several, the one of larger mean amplitude."""
    hz, amplitude = np.concatenate(captures).T
    if not len(hz):
        return np.nan
    same = np.abs(hz[:, None] - hz) <= tolerance_hz
    counts = same.sum(axis=1)
    winner = np.lexsort((same @ amplitude / counts, np.minimum(counts, len(captures))))[-1]
    return float(np.median(hz[same[winner]]))
