"""The echoes of an impulse ultra-wideband radar."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.signals.chest import checked_rate

MIN_GATES = 8  # of real samples, whose Q comes from their neighbours
MAX_GATES = 65_536
MAX_VALUES = 2**29  # two hours of 1,500 gates at 50 Hz


@dataclass(frozen=True, eq=False)
class UwbCapture:
    """The echoes of an impulse radar.

    Args:
        samples: Shape [pulses, gates]: real radio-frequency samples, or complex baseband.
            A pulse that holds NaN is a gap.
        fs: The rate of the pulses in Hz.
        gate_m: The distance from one gate to the next in metres. Without it there are no ranges.
        first_gate_m: The range of the first gate in metres.
        start_epoch_s: The time of the first sample in seconds since 1970, if it is known.
        reading: One line that says how the file was read.

    Examples:
        >>> echoes = np.random.default_rng(0).normal(size=(500, 64))
        >>> UwbCapture(echoes, fs=25, gate_m=0.0064, first_gate_m=0.5).duration_s
        20.0
    """

    samples: NDArray[Any] = field(repr=False)
    fs: float
    gate_m: float | None = None
    first_gate_m: float = 0.0
    start_epoch_s: float | None = None
    reading: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "fs", checked_rate(self.fs))
        given = np.asarray(self.samples)
        if (
            given.dtype.kind not in "iufc"
            or given.ndim != 2
            or not (1 if given.dtype.kind == "c" else MIN_GATES) <= given.shape[1] <= MAX_GATES
            or not 0 < given.size <= MAX_VALUES
        ):
            raise InputError(
                f"The echoes are {given.dtype} of shape {given.shape}. Give numbers [pulses, "
                f"gates], with {MIN_GATES} to {MAX_GATES:,} gates and up to {MAX_VALUES:,} values."
            )
        if not (self.gate_m is None or 0 < self.gate_m < 1) or not math.isfinite(self.first_gate_m):
            raise InputError(
                f"The gates are {self.gate_m} m apart, from {self.first_gate_m} m. Give metres."
            )
        samples = given.astype(np.complex64 if given.dtype.kind == "c" else np.float32)
        lost = ~np.isfinite(samples).all(axis=1)
        if lost.all():
            raise InputError(
                "Every pulse holds NaN or infinity. Check that this is the right data."
            )
        samples[lost] = np.nan
        samples.flags.writeable = False
        object.__setattr__(self, "samples", samples)

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs
