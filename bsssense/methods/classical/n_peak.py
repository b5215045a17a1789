"""`n-peak`: the heart rate is the spectral peak that occurs most often. For impulse UWB."""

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
from bsssense.methods.trust import cross_checked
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
    """As in the paper, the echo's amplitude at one range gate is used as the displacement."""
    if not isinstance(capture, UwbCapture) or np.iscomplexobj(capture.samples):
        return None
    echo = ChestSignal(capture.samples[:, chest_gate(capture)], capture.fs, "displacement")
    return cross_checked(run(echo, settings), echo)


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = motion_at(signal, FS)
    if is_still(motion):
        return Vitals(signal.duration_s)
    motion = bandpass(motion, FS, 0, LOWPASS_HZ, 4)
    windows = even_windows(len(motion), FS, settings.window_s, settings.hop_s)
    spectra = (_window_peaks(motion[window], settings) for window in windows)
    # The first windows have fewer than N earlier spectra, so they take the result of the N-th.
    recent = deque(islice(spectra, settings.spectra), settings.spectra)
    vote = _vote(recent, settings)
    found = [(each.breathing_hz, *vote) for each in recent]
    for each in spectra:
        recent.append(each)
        found.append((each.breathing_hz, *_vote(recent, settings)))
    return rate_vitals(signal, windows, FS, found)


class _WindowPeaks(NamedTuple):
    spectrum: Spectrum
    breathing_hz: float
    peaks_hz: FloatArray


def _window_peaks(x: FloatArray, settings: Settings) -> _WindowPeaks:
    spectrum = Spectrum.of_correlation(correlation(x, x), FS)
    breathing_hz = spectrum.breathing_hz(settings.breathing_band_hz)
    peaks_hz = spectrum.peaks_off_harmonics_hz(
        settings.heart_band_hz, breathing_hz, settings.last_harmonic, settings.notch_hz
    )
    return _WindowPeaks(spectrum, breathing_hz, peaks_hz[: settings.peaks])


def _vote(spectra: Sequence[_WindowPeaks], settings: Settings) -> tuple[float, bool]:
    """The frequency that is a peak in most spectra, and whether it is significant in their mean.

    In a tie, the larger mean amplitude wins. Overlapping windows share their noise peaks, so all
    counts down to the share `tie` of the highest count are treated as a tie.
    """
    hz = np.concatenate([each.peaks_hz for each in spectra])
    if not len(hz):
        return np.nan, False
    same = np.abs(hz[:, None] - hz) <= settings.tolerance_hz
    counts = same.sum(axis=1)
    tied = counts >= settings.tie * min(counts.max(), len(spectra))
    mean = replace(
        spectra[0].spectrum,
        amplitude=np.sqrt(np.mean([each.spectrum.amplitude**2 for each in spectra], axis=0)),
        # Hann windows that overlap by half are almost independent.
        averaged=1 + (len(spectra) - 1) * min(2 * settings.hop_s / settings.window_s, 1),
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
