"""`n-peak`: the heart rate is the spectral peak that returns most often. For impulse UWB."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from bsssense.dsp.filters import bandpass
from bsssense.frontend.search import Search
from bsssense.frontend.uwb import chest_gate
from bsssense.methods.classical._limits import check_limits
from bsssense.methods.classical._windows import even_windows, is_still, motion_at, rate_vitals
from bsssense.methods.classical.spectrum import Band, Spectrum, correlation
from bsssense.methods.method import Method
from bsssense.methods.trust import vetted
from bsssense.signals import ChestSignal, UwbCapture, Vitals
from bsssense.typedefs import FloatArray

FS = 10.0
LOWPASS_HZ = 4.0


@dataclass(frozen=True)
class Settings:
    peaks: int = 3
    spectra: int = 20
    window_s: float = 20.0
    hop_s: float = 2.0
    tolerance_hz: float = 0.05
    tie: float = 0.6
    notch_hz: float = 0.02
    last_harmonic: int = 4
    breathing_band_hz: Band = (0.1, 0.5)
    heart_band_hz: Band = (0.83, 3.3)

    def __post_init__(self) -> None:
        check_limits(
            self,
            peaks=(1, 10),
            spectra=(1, 100),
            hop_s=(0.25, self.window_s),
            tolerance_hz=(0, 0.5),
            tie=(0, 1),
        )


def run_capture(capture: object, settings: Settings, search: Search | None = None) -> Vitals | None:
    """The echo at one gate stands in for the displacement, as in the paper: no phase is taken."""
    if not isinstance(capture, UwbCapture) or np.iscomplexobj(capture.samples):
        return None
    echo = ChestSignal(capture.samples[:, chest_gate(capture)], capture.fs, "displacement")
    return vetted(run(echo, settings), echo)


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = motion_at(signal, FS)
    if is_still(motion):
        return Vitals(signal.duration_s)
    motion = bandpass(motion, FS, 0, LOWPASS_HZ, 4)
    windows = even_windows(len(motion), FS, settings.window_s, settings.hop_s)
    captures = (_capture_peaks(motion[window], settings) for window in windows)
    # The first windows have no N spectra behind them, and share the vote of the N-th.
    recent = deque(islice(captures, settings.spectra), settings.spectra)
    vote = _vote(recent, settings)
    found = [(capture.breathing_hz, *vote) for capture in recent]
    for capture in captures:
        recent.append(capture)
        found.append((capture.breathing_hz, *_vote(recent, settings)))
    return rate_vitals(signal, windows, FS, found)


class _Capture(NamedTuple):
    spectrum: Spectrum
    breathing_hz: float
    peaks_hz: FloatArray


def _capture_peaks(x: FloatArray, settings: Settings) -> _Capture:
    spectrum = Spectrum.of_correlation(correlation(x, x), FS)
    breathing_hz = spectrum.breathing_hz(settings.breathing_band_hz)
    peaks_hz = spectrum.peaks_off_harmonics_hz(
        settings.heart_band_hz, breathing_hz, settings.last_harmonic, settings.notch_hz
    )
    return _Capture(spectrum, breathing_hz, peaks_hz[: settings.peaks])


def _vote(captures: Sequence[_Capture], settings: Settings) -> tuple[float, bool]:
    """The frequency that most captures hold, and whether it stands clear in their mean.

    A tie goes to the larger mean amplitude. Overlapping windows repeat one another's luck, so
    counts down to `tie` of the highest are a tie.
    """
    hz = np.concatenate([capture.peaks_hz for capture in captures])
    if not len(hz):
        return np.nan, False
    same = np.abs(hz[:, None] - hz) <= settings.tolerance_hz
    counts = same.sum(axis=1)
    tied = counts >= settings.tie * min(counts.max(), len(captures))
    mean = replace(
        captures[0].spectrum,
        amplitude=np.sqrt(np.mean([each.spectrum.amplitude**2 for each in captures], axis=0)),
        # Hann windows that overlap by half are all but independent.
        averaged=1 + (len(captures) - 1) * min(2 * settings.hop_s / settings.window_s, 1),
    )
    heart_hz = float(np.median(hz[same[np.argmax(tied * mean.at(hz))]]))
    return heart_hz, mean.shows_heart(heart_hz, mean.breathing_hz(settings.breathing_band_hz))


METHOD = Method(
    "n-peak",
    Settings(),
    find_vitals=run,
    radar_stages=run_capture,
    needs_confirming=True,
    is_slow=True,
)
