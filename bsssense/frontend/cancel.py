"""Take out of a chest signal the vibration that an accelerometer beside the radar felt."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from bsssense.dsp.filters import bandpass, bridge_gaps, remove_jumps, resample, smoothed
from bsssense.errors import InputWarning
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.frontend.motion import chest_motion
from bsssense.frontend.predict import explained
from bsssense.frontend.sync import REACH_S, Clock, find_clock
from bsssense.signals import Cancellation, ChestSignal, Vibration
from bsssense.signals.vibration import Logs
from bsssense.typedefs import BoolArray, FloatArray

_SLOWEST_HZ = 0.5  # under this lie gravity in the log, and breathing in the chest
NO_MATCH = (
    f"The vibration log matches the recording nowhere within {REACH_S - 2:g} s, so it is not used. "
    "Check that it is of this drive, that the car moved, and that the sensor was fixed beside the "
    "radar."
)


class Cancelled(NamedTuple):
    signal: ChestSignal
    reference: FloatArray | None  # [axes, samples] at 100 Hz; zero where the log does not reach
    report: Cancellation


class Aligned(NamedTuple):
    clock: Cancellation  # how the logs lie; `report` adds what they took out
    reference: FloatArray


def cancel(chest: ChestSignal, vibration: Logs) -> Cancelled:
    """A log that matches nowhere leaves the signal as it is, with a warning."""
    motion = chest_motion(chest)
    before = plain_acceleration(motion, chest.fs, chest.kind)
    log = aligned(chest, before, vibration)
    if log is None:
        return Cancelled(chest, None, Cancellation())
    signal, after = without(log.reference, chest, motion, before)
    return Cancelled(signal, log.reference, report(log.clock, before, after, log.reference))


def aligned(chest: ChestSignal, moving: FloatArray, vibration: Logs) -> Aligned | None:
    """The rows of all logs on the clock of `moving`, the chest's plain acceleration.

    A log that matches nowhere is left out with a warning. None if no log is left.
    """
    logs = [vibration] if isinstance(vibration, Vibration) else vibration
    lost = _stretched(np.isnan(chest.samples), chest.fs, len(moving))
    reports, rows = [], []
    for number, given in enumerate(logs, 1):
        log = at_network_rate(given)
        clock = _clock(moving, log, offset_guess_s(given, chest.start_epoch_s))
        if clock is None:
            which = f"Log {number} of {len(logs)}: " if len(logs) > 1 else ""
            warnings.warn(which + NO_MATCH, InputWarning, stacklevel=3)
            reports.append(Cancellation())
            continue
        rows.append(on_clock(log, clock, len(moving)) * ~lost)
        covered = float(rows[-1].any(axis=0).mean())
        reports.append(Cancellation(clock.offset_s, clock.drift * 1e6, covered=covered))
    if not rows:
        return None
    first = next(report for report in reports if report.used)
    return Aligned(replace(first, logs=tuple(reports) if len(logs) > 1 else ()), np.vstack(rows))


def offset_guess_s(log: Vibration, start_epoch_s: float | None) -> float | None:
    """Where to look first: the offset set by hand, or else that of the two absolute stamps."""
    if log.offset_s is not None or start_epoch_s is None or log.start_epoch_s is None:
        return log.offset_s
    return log.start_epoch_s - start_epoch_s


def without(
    reference: FloatArray, chest: ChestSignal, motion: FloatArray, moving: FloatArray
) -> tuple[ChestSignal, FloatArray]:
    """The signal and its plain acceleration, less what the reference explains."""
    shaking = explained(moving, reference, chest.fs)
    steadier = motion - as_motion(shaking, chest.fs, chest.kind)[: len(motion)]
    steadier[np.isnan(chest.samples)] = np.nan
    kind = "phase" if chest.kind == "iq" else chest.kind
    return replace(chest, samples=steadier, kind=kind), moving - shaking


def plain_acceleration(motion: FloatArray, fs: float, kind: str) -> FloatArray:
    """At 100 Hz, and without the differentiator's smoothing, which could not be undone."""
    if kind == "acceleration":
        return resample(motion - motion.mean(), fs, FS)
    steady = resample(remove_jumps(motion - motion[0], fs), fs, FS)
    return np.pad(np.diff(steady, 2), 1) * FS**2


def as_motion(acceleration: FloatArray, fs: float, kind: str) -> FloatArray:
    """The inverse of `plain_acceleration`, but for what is as slow as breathing."""
    if kind != "acceleration":
        length = fft.next_fast_len(len(acceleration) + round(4 * FS), real=True)
        f_hz = fft.rfftfreq(length, 1 / FS)
        gain = -(f_hz**4) / (f_hz**6 + _SLOWEST_HZ**6) / (2 * np.pi * np.sinc(f_hz / FS)) ** 2
        acceleration = fft.irfft(fft.rfft(acceleration, length) * gain, length)[: len(acceleration)]
    # One more sample, so that the result is never the shorter at a higher rate.
    return resample(np.pad(acceleration, (0, 1), "edge"), FS, fs)


def at_network_rate(vibration: Vibration) -> FloatArray:
    """The log at 100 Hz by its own clock, without gravity, and zero in its gaps."""
    axes = np.array([bridge_gaps(axis) for axis in vibration.samples])
    log = bandpass(resample(axes - axes[:, :1], vibration.fs, FS), FS, _SLOWEST_HZ, FS)
    missing = np.isnan(vibration.samples[0])
    if missing.any():  # a straight line serves for a few lost samples
        missing = ndimage.binary_opening(missing, np.ones(round(0.05 * vibration.fs) + 1))
        log[:, _stretched(missing, vibration.fs, log.shape[1])] = 0
    return log


def on_clock(log: FloatArray, clock: Clock, length: int) -> FloatArray:
    """The log at each of the recording's samples."""
    at = (np.arange(length) - clock.offset_s * FS) * (1 + clock.drift)
    inside = np.flatnonzero((at >= 0) & (at <= log.shape[1] - 1))
    inside = inside[log[:, at[inside].astype(int)].any(axis=0)]
    reference = np.zeros((len(log), length))
    for axis, placed in zip(log, reference, strict=True):
        placed[inside] = ndimage.map_coordinates(axis, at[None, inside], order=5, mode="mirror")
    return reference


def report(
    clock: Cancellation, before: FloatArray, after: FloatArray, reference: FloatArray
) -> Cancellation:
    covered = reference.any(axis=0)
    both = smoothed(np.array([before, after]))
    powers = (bandpass(both, FS, 5, 30) ** 2) @ covered + 1e-300
    removed_db = float(10 * np.log10(powers[0] / powers[1]))
    share = float(covered.mean())
    return replace(clock, removed_db=removed_db, covered=share, before=both[0], after=both[1])


def _clock(chest: FloatArray, log: FloatArray, guess_s: float | None) -> Clock | None:
    """Stamps say where to look first; they may be of two time zones."""
    clock = None if guess_s is None else find_clock(chest, log, guess_s)
    return clock or find_clock(chest, log)


def _stretched(flags: BoolArray, fs: float, length: int) -> BoolArray:
    """Flags of samples at `fs`, for `length` samples at 100 Hz."""
    return flags.take(np.round(np.arange(length) * fs / FS).astype(int), mode="clip")
