"""What was learned about one person's heartbeat from a quiet recording."""

from dataclasses import dataclass, field

import numpy as np

from bsssense.errors import InputError
from bsssense.reprs import short_repr
from bsssense.typedefs import FloatArray

WAVEFORM_FS = 100.0
WAVEFORM_START_S = -0.2


@dataclass(frozen=True, eq=False)
class Enrollment:
    """The person's mean beat: where it was learned, how clear it was, and whether it helped.

    Args:
        given: True if it was learned from a separate recording. False if it was learned from
            the quiet stretches of the analysed recording itself.
        stretches_s: The (start, end) in seconds of each stretch that it was learned from, on the
            clock of the recording that holds them.
        beats: The number of beats in the mean.
        clarity: The median correlation of one beat with the mean of the others, from 0 to 1.
        used: The share of the analysed recording in which it added evidence, from 0 to 1.
        why_unused: Why it was not used, or None.
        waveform: The mean beat's acceleration at 100 Hz, from 0.2 s before the beat, shape
            [samples]. It is empty if no beat was learned.

    Examples:
        >>> Enrollment(True, ((0, 20), (30, 60)), beats=58, clarity=0.9, used=1.0).duration_s
        50.0
    """

    given: bool
    stretches_s: tuple[tuple[float, float], ...]
    beats: int
    clarity: float
    used: float
    why_unused: str | None = None
    waveform: FloatArray = field(default_factory=lambda: np.empty(0), repr=False)

    __repr__ = short_repr

    def __post_init__(self) -> None:
        waveform = np.array(self.waveform, float)
        if waveform.ndim != 1 or not np.isfinite([*waveform, self.clarity, self.used]).all():
            raise InputError("An enrollment's waveform must be one row, and its figures finite.")
        waveform.flags.writeable = False
        plain = {  # NumPy's scalars cannot be written as JSON
            "given": bool(self.given),
            "stretches_s": tuple((float(start), float(end)) for start, end in self.stretches_s),
            "beats": int(self.beats),
            "clarity": float(self.clarity),
            "used": float(self.used),
            "waveform": waveform,
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def duration_s(self) -> float:
        """The total length of the stretches in seconds."""
        return float(sum(end_s - start_s for start_s, end_s in self.stretches_s))
