"""An accelerometer's log of the car's vibration, and what cancelling with it achieved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.reprs import short_repr
from bsssense.signals.chest import MAX_DURATION_S, MAX_SAMPLES, checked_rate
from bsssense.typedefs import FloatArray

MAX_AXES = 6  # two accelerometers, or one with a gyroscope


@dataclass(frozen=True, eq=False)
class Vibration:
    """Evenly spaced samples of an accelerometer, and any gyroscope, fixed near the radar.

    Args:
        samples: Shape [axes, samples] or [samples, axes], with 1 to 6 axes; it is stored as
            [axes, samples]. The accelerometer's axes come first. Units, orientation and gravity
            do not matter. NaN on any axis marks a missing sample.
        fs: The sampling rate in Hz.
        start_epoch_s: The time of the first sample in seconds since 1970, if it is known.
        reading: One line that says how the file was read.
        offset_s: The recording's time at the log's first sample in seconds, to set it by hand.

    Examples:
        >>> Vibration(np.zeros((500, 3)), fs=100).duration_s
        5.0
    """

    samples: NDArray[Any]
    fs: float
    start_epoch_s: float | None = None
    reading: str | None = None
    offset_s: float | None = None

    __repr__ = short_repr

    def __post_init__(self) -> None:
        object.__setattr__(self, "fs", checked_rate(self.fs))
        object.__setattr__(self, "samples", self._checked_samples())
        if self.start_epoch_s is not None and not math.isfinite(self.start_epoch_s):
            raise InputError(f"start_epoch_s is {self.start_epoch_s}. Give seconds since 1970.")
        if self.offset_s is not None and not abs(self.offset_s) <= MAX_DURATION_S:
            raise InputError(f"The vibration's offset is {self.offset_s} s. The limit is 7 days.")

    @property
    def duration_s(self) -> float:
        """The log's length in seconds."""
        return self.samples.shape[1] / self.fs

    def _checked_samples(self) -> FloatArray:
        try:
            given: Any = np.ma.atleast_2d(self.samples)
        except ValueError as error:
            raise InputError(f"The vibration is not a table of numbers: {error}") from None
        if given.dtype.kind not in "iuf":
            raise InputError(f"The vibration must be real numbers, not {given.dtype}.")
        if given.ndim != 2 or not 1 <= min(given.shape) <= MAX_AXES < max(given.shape):
            raise InputError(
                f"The vibration has shape {given.shape}. Give [samples, axes], with 1 to "
                f"{MAX_AXES} axes and no column of time."
            )
        if given.size > MAX_SAMPLES or max(given.shape) / self.fs > MAX_DURATION_S:
            raise InputError(
                f"The vibration has {given.size:,} values at {self.fs:g} Hz; the limit is "
                f"{MAX_SAMPLES:,} values and 7 days. Split it, or lower its rate."
            )
        given = given.T if given.shape[0] > given.shape[1] else given
        samples = np.array(given.astype(np.float64).filled(np.nan), order="C")
        samples[:, ~np.isfinite(samples).all(axis=0)] = np.nan
        if np.isnan(samples[0]).all():
            raise InputError("The vibration has no sample with all its axes. Check the log.")
        samples.flags.writeable = False
        return samples


@dataclass(frozen=True, eq=False)
class Cancellation:
    """An accelerometer log's clock against the radar's, and how much vibration it removed.

    `analyze` returns one as `vitals.cancellation`.

    Args:
        offset_s: The recording's time at the log's first sample, in seconds. It is negative if
            the log started first, and None if the log matched nowhere and was not used.
        drift_ppm: How much faster the log's clock runs, in parts per million, or None.
        removed_db: The fall in power from 5 to 30 Hz where the log was used, in dB.
        covered: The share of the recording in which the log was used, from 0 to 1.
        before: The chest's acceleration at 100 Hz before cancelling, shape [samples]. Result
            files do not store it.
        after: The same after cancelling.
        jumps: A pair (the recording's time, the change), both in seconds, for each change of the
            offset. The change is positive if the log paused, and negative if the radar did.
        logs: With several logs, a report for each in the order given. The clock above is then
            that of the first one that was used.

    Examples:
        >>> from bsssense import analyze
        >>> from bsssense.simulate import simulate_cabin
        >>> drive = simulate_cabin(30)
        >>> report = analyze(drive.signal(), vibration=drive.vibration).cancellation
        >>> report.used, bool(abs(report.offset_s - drive.log_offset_s) < 0.1)
        (True, True)
    """

    offset_s: float | None = None
    drift_ppm: float | None = None
    removed_db: float = 0.0
    covered: float = 0.0
    before: FloatArray | None = field(default=None, repr=False)
    after: FloatArray | None = field(default=None, repr=False)
    jumps: tuple[tuple[float, float], ...] = ()
    logs: tuple["Cancellation", ...] = ()

    __repr__ = short_repr

    @property
    def used(self) -> bool:
        return self.offset_s is not None


Logs = Vibration | Sequence[Vibration]  # of one drive, each on its own clock
