"""Take out of a chest signal the vibration that accelerometers beside the radar felt."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from bsssense.dsp.filters import remove_jumps, resample, smoothed
from bsssense.errors import warn
from bsssense.frontend.clocks.fit import NEAR_S, fit_clock
from bsssense.frontend.clocks.model import Clock, Line, Stretch
from bsssense.frontend.clocks.vibration import VibrationMatch
from bsssense.frontend.logs import (
    SLOWEST_HZ,
    at_network_rate,
    flags_at_network_rate,
    mismatched,
    on_clock,
    removed_db,
)
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.frontend.motion import chest_motion
from bsssense.frontend.predict import explained
from bsssense.signals import Cancellation, ChestSignal, Vibration
from bsssense.signals.vibration import Logs
from bsssense.typedefs import FloatArray

NO_MATCH = (
    "The vibration log matches the recording nowhere, so it is not used. Check that it is of this "
    "drive, that the car moved, and that the sensor was fixed beside the radar."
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
    signal, after = subtract_vibration(log, chest, motion, before)
    return Cancelled(signal, log.reference, report(log.clock, before, after, log.reference))


def aligned(chest: ChestSignal, moving: FloatArray, vibration: Logs) -> Aligned | None:
    """The rows of all logs on the clock of `moving`, the chest's plain acceleration.

    A log that matches nowhere is left out with a warning. None if no log is left.
    """
    logs = [vibration] if isinstance(vibration, Vibration) else vibration
    lost = flags_at_network_rate(np.isnan(chest.samples), chest.fs, len(moving))
    reports, rows = [], []
    for number, log in enumerate(logs, 1):
        which = f"Log {number} of {len(logs)}: " if len(logs) > 1 else ""
        clock, reference = _placed(log, moving, chest.start_epoch_s)
        reference[:, lost] = 0
        if not reference.any():
            warn(which + NO_MATCH)
            reports.append(Cancellation())
            continue
        if log.offset_s is not None and abs(clock.offset_s - log.offset_s) > NEAR_S:
            warn(
                f"{which}The vibration log matches at an offset of {clock.offset_s:.2f} s, which "
                f"is used, and not at the given {log.offset_s:g} s."
            )
        rows.append(reference)
        share = float(reference.any(axis=0).mean())
        reports.append(Cancellation(clock.offset_s, clock.drift_ppm, 0.0, share, jumps=clock.jumps))
    if not rows:
        return None
    first = next(report for report in reports if report.used)
    return Aligned(replace(first, logs=tuple(reports) if len(logs) > 1 else ()), np.vstack(rows))


def _placed(
    log: Vibration, moving: FloatArray, start_epoch_s: float | None
) -> tuple[Clock, FloatArray]:
    """One log's clock, and its rows on the recording's clock: zero where they do not match."""
    axes, guess_s = at_network_rate(log), offset_guess_s(log, start_epoch_s)
    # Stamps may be of two time zones, so a common start is always a guess too.
    clock = fit_clock(VibrationMatch(moving, axes), [guess_s, 0.0] if guess_s else [0.0])
    if clock is None and log.offset_s is None:
        return Clock(()), np.zeros((len(axes), len(moving)))
    if clock is None:
        by_hand = Stretch(Line(-(log.offset_s or 0.0)))
        clock = Clock((by_hand,), unmatched_s=((0.0, len(moving) / FS),))
    reference = on_clock(axes, clock, len(moving))
    reference[:, mismatched(moving, reference, clock)] = 0
    return clock, reference


def offset_guess_s(log: Vibration, start_epoch_s: float | None) -> float | None:
    """Where to look first: the offset set by hand, or else that of the two absolute stamps."""
    if log.offset_s is not None or start_epoch_s is None or log.start_epoch_s is None:
        return log.offset_s
    return log.start_epoch_s - start_epoch_s


def subtract_vibration(
    log: Aligned, chest: ChestSignal, motion: FloatArray, moving: FloatArray
) -> tuple[ChestSignal, FloatArray]:
    """The signal and its plain acceleration, less what the log explains."""
    # A small error in a clock's jump turns the phase of the gains, so each side gets its own.
    jumps_s = [time_s for one in (log.clock, *log.clock.logs) for time_s, _ in one.jumps]
    cuts = np.clip(np.round(np.multiply(jumps_s, FS)), 0, len(moving)).astype(int)
    edges = np.unique([0, *cuts, len(moving)])
    shaking = np.concatenate(
        [explained(moving[a:b], log.reference[:, a:b], chest.fs) for a, b in pairwise(edges)]
    )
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
        gain = -(f_hz**4) / (f_hz**6 + SLOWEST_HZ**6) / (2 * np.pi * np.sinc(f_hz / FS)) ** 2
        acceleration = fft.irfft(fft.rfft(acceleration, length) * gain, length)[: len(acceleration)]
    # One more sample, so that the result is never the shorter at a higher rate.
    return resample(np.pad(acceleration, (0, 1), "edge"), FS, fs)


def report(
    clock: Cancellation, before: FloatArray, after: FloatArray, reference: FloatArray
) -> Cancellation:
    """`clock`, with what the reference took out of the plain acceleration."""
    return replace(
        clock,
        removed_db=removed_db(before, after, reference),
        covered=float(reference.any(axis=0).mean()),
        before=smoothed(before),
        after=smoothed(after),
    )
