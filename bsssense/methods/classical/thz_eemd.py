"""`thz-eemd`: rates from the cross-correlation of two I/Q pairs, cleaned by EEMD. A patent."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend

from bsssense.dsp import count_noise_modes, eemd
from bsssense.dsp.filters import bandpass, bridge_gaps, resample
from bsssense.frontend.search import Search
from bsssense.methods.classical._limits import check_limits
from bsssense.methods.classical._windows import (
    NO_RATES,
    even_windows,
    is_still,
    motion_at,
    rate_vitals,
)
from bsssense.methods.classical.spectrum import Band, Spectrum, correlation
from bsssense.methods.method import Method
from bsssense.methods.trust import cross_checked
from bsssense.signals import ChestSignal, CwCapture, Vitals
from bsssense.typedefs import ComplexArray, FloatArray

FS = 20.0  # after the block average; the first two modes then lie above the heart's band


@dataclass(frozen=True)
class Settings:
    block: int = 7
    trials: int = 8
    noise: float = 0.2
    seed: int = 0
    notch_hz: float = 0.04
    last_harmonic: int = 5
    breathing_band_hz: Band = (0.1, 0.8)
    heart_band_hz: Band = (0.8, 2.4)
    window_s: float = 30.0

    def __post_init__(self) -> None:
        check_limits(self, block=(1, 50), trials=(1, 1000), noise=(0, 10), seed=(0, 2**32 - 1))


def run_capture(capture: object, settings: Settings, search: Search | None = None) -> Vitals | None:
    if not isinstance(capture, CwCapture):
        return None
    pairs = [iq for iq in capture.iq if not is_still(bridge_gaps(iq))]
    if not pairs:
        return Vitals(capture.duration_s)
    logs = [resample(_logarithm(iq), capture.fs, FS * settings.block) for iq in pairs]
    signal = ChestSignal(pairs[0], capture.fs, "iq")
    return cross_checked(_rates(signal, logs[0], logs[-1], settings), signal)


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = motion_at(signal, FS * settings.block)
    return _rates(signal, motion, motion, settings)


def _logarithm(iq: ComplexArray) -> np.ndarray:
    centred = detrend(bridge_gaps(iq))
    size = np.maximum(np.abs(centred) / centred.std(), 1e-3)
    return np.log(size) + 1j * np.unwrap(np.angle(centred))


def _rates(
    signal: ChestSignal, first: np.ndarray, second: np.ndarray, settings: Settings
) -> Vitals:
    fine_fs = FS * settings.block
    windows = even_windows(len(first), fine_fs, settings.window_s, settings.window_s)
    found = []
    for window in windows:
        if is_still(first[window]) or is_still(second[window]):
            found.append(NO_RATES)
            continue
        lags = correlation(first[window], second[window])
        lags = lags[: len(lags) - len(lags) % settings.block].reshape(-1, settings.block).mean(1)
        spectrum = Spectrum.of_correlation(_without_noise(lags, settings), FS)
        breathing_hz = spectrum.breathing_hz(settings.breathing_band_hz)
        heart_hz = _accumulated_peak_hz(spectrum, breathing_hz, settings)
        found.append((breathing_hz, heart_hz, spectrum.shows_heart(heart_hz, breathing_hz)))
    return rate_vitals(signal, windows, fine_fs, found)


def _without_noise(lags: FloatArray, settings: Settings) -> FloatArray:
    low_hz, high_hz = settings.heart_band_hz
    # Correlating squares the ratio of breathing to heartbeat. Noise that is scaled to the whole
    # signal would hide the heart, so it is scaled to the heart's band.
    noise = settings.noise * bandpass(lags, FS, low_hz, FS, 8).std() / lags.std()
    *modes, residue = eemd(lags, trials=settings.trials, noise=noise, seed=settings.seed)
    for mode in modes[: count_noise_modes(np.array(modes))] if modes else []:
        # A clean signal has no noise modes, though the rule always finds one.
        if bandpass(mode, FS, 0, high_hz + 0.5, 4).var() < 0.5 * mode.var():
            lags = lags - mode
    return lags - residue * np.hanning(len(lags))  # windowed, against spectral leakage


def _accumulated_peak_hz(spectrum: Spectrum, breathing_hz: float, settings: Settings) -> float:
    """The highest peak, with its second harmonic added, that is no harmonic of the breathing."""
    peaks_hz = spectrum.peaks_off_harmonics_hz(
        settings.heart_band_hz, breathing_hz, settings.last_harmonic, settings.notch_hz
    )
    if not len(peaks_hz):
        return np.nan
    own = spectrum.at(peaks_hz)
    # Without this limit, any small peak at half the heart rate would win.
    second = np.minimum(spectrum.at(2 * peaks_hz), 2 * own)
    return float(peaks_hz[np.hypot(own, second).argmax()])


METHOD = Method(
    "thz-eemd",
    Settings(),
    find_vitals=run,
    radar_stages=run_capture,
    needs_confirming=True,
    is_slow=True,
)
