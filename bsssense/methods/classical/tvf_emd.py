"""`tvf-emd`: beats from the time-varying-filter EMD of the phase difference (Ma et al.)."""

from dataclasses import dataclass

import numpy as np

from bsssense.dsp import MAX_DEGREE, tvf_emd
from bsssense.dsp.filters import bandpass
from bsssense.methods.classical._limits import check_limits
from bsssense.methods.classical._modes import (
    cross_faded,
    overlapping_windows,
    peak_times_s,
    reliable_intervals,
)
from bsssense.methods.classical._windows import breathing_bpm, is_still, motion_at
from bsssense.methods.classical.spectrum import EDGE_HZ, Band, Spectrum
from bsssense.methods.method import Method
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import FloatArray

FS = 10.0


@dataclass(frozen=True)
class Settings:
    bandwidth: float = 0.05
    spline_degree: int = 26
    breathing_band_hz: Band = (0.1, 0.5)
    heart_band_hz: Band = (0.8, 2.0)
    energy_share: float = 0.7
    window_s: float = 30.0

    def __post_init__(self) -> None:
        check_limits(self, bandwidth=(0.001, 1), spline_degree=(3, MAX_DEGREE), energy_share=(0, 1))


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = motion_at(signal, FS)
    if is_still(motion):
        return Vitals(signal.duration_s)
    speed = bandpass(np.gradient(motion), FS, 0, settings.heart_band_hz[1], 4)
    windows = overlapping_windows(len(motion), FS, settings.window_s)
    found = [_separate(speed[window], motion[window], settings) for window in windows]
    pieces, shares, breathing_hz = zip(*found, strict=True)

    heartbeat = cross_faded(pieces, windows)
    beats_s = peak_times_s(heartbeat, FS, 0, 0.7 / settings.heart_band_hz[1])
    centres_s = [(window.start + window.stop) / 2 / FS for window in windows]
    share = np.interp(beats_s[1:], centres_s, shares)
    reliable = reliable_intervals(beats_s, motion, FS, windows, settings.breathing_band_hz)
    return Vitals(
        signal.duration_s,
        beats_s,
        reliable & (share > settings.energy_share),
        breathing_bpm(signal, breathing_hz),
        confidence=share,
        heartbeat=heartbeat,
        heartbeat_fs=FS,
    )


def _separate(
    speed: FloatArray, motion: FloatArray, settings: Settings
) -> tuple[FloatArray, float, float]:
    """The heartbeat, its share of the energy of the heart's modes, and the breathing rate in Hz."""
    modes = tvf_emd(speed, bandwidth=settings.bandwidth, spline_degree=settings.spline_degree)
    modes = modes[np.argsort(-modes.var(axis=1))]
    peaks_hz = np.array([Spectrum.of(mode, FS).peak_hz((0, FS / 2)) for mode in modes])

    def inside(band: Band) -> np.ndarray:
        return np.abs(peaks_hz - np.mean(band)) <= np.ptp(band) / 2 + EDGE_HZ

    heart = modes[inside(settings.heart_band_hz)]
    energies = heart.var(axis=1)
    share = energies[:2].sum() / (energies.sum() or 1)
    # Integrated, the modes are a displacement, in which the breathing's fundamental is strongest.
    breathing = modes[inside(settings.breathing_band_hz)].sum(axis=0).cumsum()
    breathes = not np.isnan(Spectrum.of(motion, FS).breathing_hz(settings.breathing_band_hz))
    breathing_hz = Spectrum.of(breathing, FS).peak_hz(settings.breathing_band_hz)
    return heart[:2].sum(axis=0), float(share), breathing_hz if breathes else np.nan


METHOD = Method("tvf-emd", Settings(), find_vitals=run, needs_confirming=True, is_slow=True)
