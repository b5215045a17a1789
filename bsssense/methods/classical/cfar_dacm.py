"""`cfar-dacm`: the seated person in front of an FMCW radar, among others. Patent CN110584631A."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from bsssense.dsp import dacm
from bsssense.dsp.filters import bandpass, bridge_gaps, resample
from bsssense.errors import InputError, InputWarning
from bsssense.frontend.fmcw.lost_frames import report_lost
from bsssense.frontend.fmcw.neighbours import Beam, steer
from bsssense.frontend.iq import fit_arc
from bsssense.frontend.search import Search
from bsssense.io import read
from bsssense.methods.classical._limits import check_limits
from bsssense.methods.classical._windows import even_windows, is_still, motion_at, rate_vitals
from bsssense.methods.classical.cfar_scene import has_azimuth, person_ahead, still_bins
from bsssense.methods.classical.spectrum import Band, Spectrum
from bsssense.methods.method import Method
from bsssense.methods.trust import cross_checked
from bsssense.signals import ChestSignal, RadarCapture, Vitals
from bsssense.signals.chest import checked_rate
from bsssense.typedefs import FloatArray

FS = 20.0
DACM_FS = 240.0  # DACM underestimates large phase steps; at this rate they are small at 60 GHz


@dataclass(frozen=True)
class Settings:
    false_alarm_rate: float = 1e-6
    doppler_cells: int = 4
    range_cells: int = 7
    max_angle_deg: float = 5.0
    empty_scene: str = ""
    breathing_band_hz: Band = (0.1, 0.5)
    heart_band_hz: Band = (0.8, 2.0)
    window_s: float = 20.0

    def __post_init__(self) -> None:
        check_limits(
            self,
            false_alarm_rate=(1e-15, 0.5),
            doppler_cells=(1, 32),
            range_cells=(3, 64),
            max_angle_deg=(0, 90),
        )


def run_capture(capture: object, settings: Settings, search: Search | None = None) -> Vitals | None:
    if not isinstance(capture, RadarCapture):
        return None
    beam = _person(capture, settings, search or Search())
    if beam is None:
        return Vitals(capture.duration_s)
    signal = ChestSignal(steer(capture, [beam])[0], capture.frame_rate_hz, "iq")
    report_lost(capture, np.isnan(signal.samples))
    offset = None
    if settings.empty_scene:
        empty = read(settings.empty_scene)
        if not isinstance(empty, RadarCapture) or _sweep(empty) != _sweep(capture):
            raise InputError(
                f"{settings.empty_scene} is not a capture with this one's sweep and antennas. "
                "Record the empty scene with the same settings."
            )
        empty = replace(empty, calibration=capture.calibration)  # it was read with no --board
        offset = complex(np.nanmean(steer(empty, [beam])))
    return cross_checked(_rates(signal, offset, settings), signal)


def person_limits(capture: RadarCapture, settings: Settings, search: Search) -> Search:
    """Search limits around this method's person, who need not be the one who moves most."""
    with warnings.catch_warnings(category=InputWarning, action="ignore"):  # `run_capture` warns
        beam = _person(capture, settings, search)
    if beam is None:
        return search
    range_m, step_m = capture.ranges_m[[beam.bin, 1]]
    search = replace(search, range_m=(max(range_m - 1.5 * step_m, 0), range_m + 1.5 * step_m))
    if has_azimuth(capture):
        search = replace(
            search, azimuth_deg=np.clip(beam.direction[0] + np.array([-8, 8]), -90, 90)
        )
    return search


def _person(capture: RadarCapture, settings: Settings, search: Search) -> Beam | None:
    checked_rate(capture.frame_rate_hz)
    window = settings.doppler_cells, settings.range_cells
    bins = still_bins(capture, settings.false_alarm_rate, window, search)
    return person_ahead(capture, bins, settings.max_angle_deg)


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    if not settings.empty_scene:
        return _rates(signal, None, settings)
    empty = read(settings.empty_scene)
    if not isinstance(empty, ChestSignal) or not empty.kind == signal.kind == "iq":
        raise InputError(
            f"{settings.empty_scene}: an empty scene gives offsets of I and Q, so it and the "
            "recording must both be I/Q signals, or both raw captures."
        )
    return _rates(signal, complex(np.nanmean(empty.samples)), settings)


def _sweep(capture: RadarCapture) -> tuple[float, ...]:
    return capture.n_antennas, capture.n_samples, capture.carrier_hz, capture.ranges_m[1]


def _rates(signal: ChestSignal, offset: complex | None, settings: Settings) -> Vitals:
    phase = _phase(signal, offset) if signal.kind == "iq" else motion_at(signal, FS)
    if is_still(phase):
        return Vitals(signal.duration_s)
    speed = np.gradient(phase)
    breathing = bandpass(speed, FS, *settings.breathing_band_hz)
    heartbeat = bandpass(speed, FS, *settings.heart_band_hz)

    windows = even_windows(len(phase), FS, settings.window_s, settings.window_s / 4)
    found = []
    for window in windows:
        whole = Spectrum.of(phase[window], FS)
        breathing_hz = whole.breathing_hz(settings.breathing_band_hz)
        if not np.isnan(breathing_hz):
            waveform = breathing[window].cumsum()
            breathing_hz = Spectrum.of(waveform, FS).peak_hz(settings.breathing_band_hz)
        heart_hz = Spectrum.of(heartbeat[window], FS).peak_hz(settings.heart_band_hz)
        found.append((breathing_hz, heart_hz, whole.shows_heart(heart_hz, breathing_hz)))
    return replace(rate_vitals(signal, windows, FS, found), heartbeat=heartbeat, heartbeat_fs=FS)


def _phase(signal: ChestSignal, offset: complex | None) -> FloatArray:
    if offset is None:
        offset = fit_arc(signal.samples[~np.isnan(signal.samples)], ellipse=False).centre
    fine_fs = signal.fs * np.ceil(DACM_FS / signal.fs)
    iq = resample(bridge_gaps(signal.samples) - offset, signal.fs, fine_fs)
    # DACM divides by the squared magnitude, so the samples are set to a magnitude of one.
    return resample(dacm(np.exp(1j * np.angle(iq))), fine_fs, FS)


METHOD = Method(
    "cfar-dacm",
    Settings(),
    find_vitals=run,
    radar_stages=run_capture,
    choose_person=person_limits,
    needs_confirming=True,
    is_slow=True,
)
