"""`vmd-high`: beats from the highest variational mode. After Zhang et al. (2024)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import hilbert

from bsssense.beats.breathing import breathing_rate_bpm
from bsssense.dsp import vmd
from bsssense.dsp.filters import bandpass, resample
from bsssense.frontend.fmcw.lost_frames import report_lost
from bsssense.frontend.fmcw.neighbours import find_beams, steer
from bsssense.frontend.motion import chest_motion
from bsssense.frontend.search import Search
from bsssense.methods.classical._limits import check_limits
from bsssense.methods.classical._modes import (
    cross_faded,
    overlapping_windows,
    peak_times_s,
    reliable_intervals,
)
from bsssense.methods.classical._windows import is_still, motion_at
from bsssense.methods.method import Method
from bsssense.methods.trust import cross_checked, unreliable_at_gaps
from bsssense.signals import ChestSignal, RadarCapture, Vitals
from bsssense.signals.chest import checked_rate
from bsssense.typedefs import FloatArray

MAX_FS = 100.0
ENVELOPE_FS = 50.0  # a lower frame rate does not resolve the heart sounds, so no envelope is taken
HIGHPASS_HZ = 2.0


@dataclass(frozen=True)
class Settings:
    modes: int = 2
    alpha: float = 20.0
    envelope: bool = True
    score_s: float = 2.0
    height: float = 0.9
    min_interval_s: float = 0.5
    cells: int = 8
    window_s: float = 30.0

    def __post_init__(self) -> None:
        check_limits(self, score_s=(1, 300), height=(0, 10), min_interval_s=(0.2, 2), cells=(1, 64))


def run_capture(capture: object, settings: Settings, search: Search | None = None) -> Vitals | None:
    """Of the cells on the chest, take the one with the steadiest intervals."""
    if not isinstance(capture, RadarCapture):
        return None
    fs = checked_rate(capture.frame_rate_hz)
    rows = steer(capture, find_beams(capture, search)[: settings.cells])
    report_lost(capture, np.isnan(rows[0]))
    signals = (ChestSignal(iq, fs, "iq") for iq in rows)
    found = ((unreliable_at_gaps(run(cell, settings), cell), cell) for cell in signals)
    return cross_checked(*min(found, key=lambda pair: _unsteadiness(pair[0])))


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    fs = min(signal.fs, MAX_FS)
    motion = motion_at(signal, fs)
    if is_still(motion):
        return Vitals(signal.duration_s)
    windows = overlapping_windows(len(motion), fs, settings.window_s)
    # Here the high harmonics are wanted, so an acceleration is taken as it is.
    given = signal.kind == "acceleration"
    fast = resample(chest_motion(signal), signal.fs, fs) if given else np.gradient(motion)
    fast = bandpass(fast, fs, HIGHPASS_HZ, fs, 4)
    heartbeat = cross_faded([_highest_mode(fast[w], fs, settings) for w in windows], windows)
    beats_s = peak_times_s(heartbeat, fs, settings.height, settings.min_interval_s)
    return Vitals(
        signal.duration_s,
        beats_s,
        reliable_intervals(beats_s, np.maximum(heartbeat, 0), fs, windows, (0.1, 0.5)),
        None if given else breathing_rate_bpm(motion, fs),
        heartbeat=heartbeat,
        heartbeat_fs=fs,
    )


def _highest_mode(x: FloatArray, fs: float, settings: Settings) -> FloatArray:
    mode = vmd(x, settings.modes, alpha=settings.alpha)[0][-1]
    if settings.envelope and fs >= ENVELOPE_FS:
        mode = np.abs(hilbert(mode))
    # A running z-score: with one for the whole window, a single jolt would hide all its beats.
    size = round(settings.score_s * fs)
    mode = mode - uniform_filter1d(mode, size)
    power = np.maximum(uniform_filter1d(mode**2, size), 1e-6 * mode.var() or 1)
    return mode / np.sqrt(power)


def _unsteadiness(vitals: Vitals) -> float:
    return float(vitals.ibi_ms.std() / vitals.ibi_ms.mean()) if len(vitals.ibi_ms) > 2 else np.inf


METHOD = Method(
    "vmd-high",
    Settings(),
    find_vitals=run,
    radar_stages=run_capture,
    needs_confirming=True,
    is_slow=True,
)
