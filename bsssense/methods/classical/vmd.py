"""`vmd`: the variational mode in the heart's band is the heartbeat. After V2iFi (Zheng, 2020)."""

from dataclasses import dataclass

import numpy as np

from bsssense.dsp import vmd
from bsssense.dsp.extend import extended
from bsssense.dsp.filters import bandpass
from bsssense.methods.classical._limits import check_limits
from bsssense.methods.classical._modes import (
    cross_faded,
    overlapping_windows,
    peak_times_s,
    reliable_intervals,
)
from bsssense.methods.classical._windows import breathing_bpm, is_still, motion_at
from bsssense.methods.classical.spectrum import Band, Spectrum
from bsssense.methods.method import Method
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import FloatArray

FS = 10.0
MARGIN_S = 8.0  # mirroring at an end makes a corner, which would ring in the heart's mode


@dataclass(frozen=True)
class Settings:
    modes: int = 5
    alpha: float = 2000.0
    breathing_band_hz: Band = (0.1, 0.5)
    heart_band_hz: Band = (0.8, 2.0)
    window_s: float = 30.0

    def __post_init__(self) -> None:
        check_limits(self)


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = motion_at(signal, FS)
    if is_still(motion):
        return Vitals(signal.duration_s)
    windows = overlapping_windows(len(motion), FS, settings.window_s)
    speed = np.gradient(motion)
    heartbeat = cross_faded([_heart_mode(speed[window], settings) for window in windows], windows)
    beats_s = peak_times_s(heartbeat, FS, 0, 0.7 / settings.heart_band_hz[1])
    band = settings.breathing_band_hz
    return Vitals(
        signal.duration_s,
        beats_s,
        reliable_intervals(beats_s, motion, FS, windows, band),
        breathing_bpm(signal, [Spectrum.of(motion[w], FS).breathing_hz(band) for w in windows]),
        heartbeat=heartbeat,
        heartbeat_fs=FS,
    )


def _heart_mode(x: FloatArray, settings: Settings) -> FloatArray:
    """The mode with most energy in the band. In many windows no mode is centred there."""
    margin = round(MARGIN_S * FS)
    modes = vmd(extended(x, margin), settings.modes, alpha=settings.alpha)[0]
    return max(bandpass(modes, FS, *settings.heart_band_hz, 4)[:, margin:-margin], key=np.var)


METHOD = Method("vmd", Settings(), find_vitals=run, needs_confirming=True, is_slow=True)
