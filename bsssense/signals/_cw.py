"""The channels of a continuous-wave radar."""

from dataclasses import dataclass, field

import numpy as np

from bsssense.errors import InputError
from bsssense.signals.chest import ChestSignal
from bsssense.typedefs import ComplexArray


@dataclass(frozen=True, eq=False)
class CwCapture:
    """The I and Q channels of a continuous-wave radar that sees one chest.

    Args:
        iq: One or two pairs as I + 1j * Q, shape [pairs, samples], in any unit. NaN is a gap.
        fs: The sampling rate in Hz.
        carrier_hz: The radar's frequency in Hz, if it is known.
        start_epoch_s: The time of the first sample in seconds since 1970, if it is known.
        reading: One line that says how the file was read.

    Examples:
        >>> CwCapture(np.exp(1j * np.sin(np.arange(1000) / 80))[None], fs=100).duration_s
        10.0
    """

    iq: ComplexArray = field(repr=False)
    fs: float
    carrier_hz: float | None = None
    start_epoch_s: float | None = None
    reading: str | None = None

    def __post_init__(self) -> None:
        given = np.atleast_2d(self.iq)
        if given.ndim != 2 or len(given) not in (1, 2):
            raise InputError(
                f"iq has shape {given.shape}. Give [pairs, samples], for 1 or 2 pairs."
            )
        pairs = [ChestSignal(pair, self.fs, "iq", self.carrier_hz) for pair in given]
        iq = np.stack([pair.samples for pair in pairs])
        lost = np.isnan(iq).any(axis=0)
        if lost.all():
            raise InputError("The two pairs have no sample in common. Give one pair alone.")
        iq[:, lost] = np.nan
        iq.flags.writeable = False
        object.__setattr__(self, "iq", iq)
        object.__setattr__(self, "fs", pairs[0].fs)

    @property
    def duration_s(self) -> float:
        return self.iq.shape[1] / self.fs
