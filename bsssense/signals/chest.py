"""The motion of one chest over time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.reprs import short_repr
from bsssense.typedefs import BoolArray, FloatArray

KINDS = ("phase", "displacement", "iq", "acceleration")
MIN_FS = 15.0
MAX_FS = 1e6
MAX_SAMPLES = 200_000_000  # a day at 2 kHz is 173 million
MAX_DURATION_S = 7 * 86_400.0


def checked_rate(fs: Any) -> float:
    """Return a chest signal's sampling rate as a float, or say what is wrong with it."""
    try:
        rate = float(fs)
    except (TypeError, ValueError):
        raise InputError(f"fs is {fs!r}. Give the sampling rate in Hz.") from None
    if not MIN_FS <= rate <= MAX_FS:
        raise InputError(
            f"The sampling rate is {rate:g} Hz; it must be from {MIN_FS:g} Hz to "
            f"{MAX_FS / 1e6:g} MHz. A slower radar misses the heartbeat: record at 50 frames a "
            "second or more. If it is faster, check the rate and the unit of the time stamps."
        )
    return rate


def checked_kind(kind: Any) -> str:
    """Return `kind`, or list the kinds there are."""
    if kind not in KINDS:
        raise InputError(f"Unknown kind {kind!r}. Use one of: {', '.join(KINDS)}.")
    return str(kind)


def unwrapped(phase_rad: NDArray[Any]) -> NDArray[Any]:
    """Unwrap finite phase, unless it spans more than a turn: then its large steps are real."""
    return np.unwrap(phase_rad) if np.ptp(phase_rad) <= 2 * np.pi + 0.01 else phase_rad


def is_whole(missing_s: FloatArray, fs: float, start_s: FloatArray, end_s: FloatArray) -> BoolArray:
    """Which spans hold none of the missing samples."""
    before_end = np.searchsorted(missing_s, end_s + 0.5 / fs)
    return np.searchsorted(missing_s, start_s - 0.5 / fs) == before_end


@dataclass(frozen=True, eq=False)
class ChestSignal:
    """Evenly spaced samples of a chest's motion.

    Args:
        samples: Shape [samples], in the unit of `kind`. NaN marks a missing sample. A gap keeps
            its length, and no beat interval across it is reliable.
        fs: The sampling rate in Hz, from 15 Hz to 1 MHz.
        kind: `phase` (radians, wrapped or not), `displacement` (metres), `iq` (complex) or
            `acceleration` (any unit).
        carrier_hz: The radar's frequency in Hz, if it is known. It converts phase to metres.
        start_epoch_s: The time of the first sample in seconds since 1970, if it is known.
        reading: One line that says how the file was read.
        ac_coupled: I and Q have passed a high-pass filter, as in a sound card. Such a signal
            gives no breathing rate.

    Examples:
        >>> signal = ChestSignal([0.1, 0.2, np.nan, 0.4], fs=20, kind="phase")
        >>> signal.duration_s, signal.missing_s.tolist()
        (0.2, [0.1])
    """

    samples: NDArray[Any]
    fs: float
    kind: str = "phase"
    carrier_hz: float | None = None
    start_epoch_s: float | None = None
    reading: str | None = None
    ac_coupled: bool = False

    __repr__ = short_repr

    def __post_init__(self) -> None:
        object.__setattr__(self, "fs", checked_rate(self.fs))
        object.__setattr__(self, "samples", self._checked_samples(checked_kind(self.kind)))
        if self.carrier_hz is not None and not 0 < self.carrier_hz < math.inf:
            raise InputError(f"carrier_hz is {self.carrier_hz}. Give it in Hz, such as 60e9.")

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs

    @property
    def missing_s(self) -> FloatArray:
        return np.flatnonzero(np.isnan(self.samples)) / self.fs

    def _checked_samples(self, kind: str) -> NDArray[Any]:
        try:
            given = np.asarray(self.samples)
        except ValueError as error:
            raise InputError(f"The samples are not one row of numbers: {error}") from None
        if given.dtype.kind not in "iufc":
            raise InputError(f"The samples must be numbers, not {given.dtype}.")
        if given.size == 0:
            raise InputError("The signal is empty. Give at least a few seconds of samples.")
        if given.size != max(given.shape, default=0):
            raise InputError(f"The samples have shape {given.shape}. Give one channel.")
        if given.size > MAX_SAMPLES or given.size / self.fs > MAX_DURATION_S:
            raise InputError(
                f"The signal has {given.size:,} samples at {self.fs:g} Hz; the limit is "
                f"{MAX_SAMPLES:,} samples and 7 days. Split it, or lower its rate."
            )
        if kind == "iq" and given.dtype.kind != "c":
            raise InputError("The kind is 'iq', but the samples are real. Give I + 1j * Q.")
        if kind != "iq" and given.dtype.kind == "c":
            raise InputError(f"The kind is {kind!r}, but the samples are complex. Use kind 'iq'.")

        samples = given.reshape(-1).astype(np.complex128 if kind == "iq" else np.float64)
        missing = ~np.isfinite(samples)
        if np.ma.isMaskedArray(self.samples):
            missing |= np.ma.getmaskarray(self.samples).reshape(-1)
        if missing.all():
            raise InputError("Every sample is NaN or infinite. Check that this is the right data.")
        samples[missing] = np.nan
        samples.flags.writeable = False
        return samples
