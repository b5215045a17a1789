"""What an evaluation keeps of each recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bsssense.evaluation.alignment import Alignment
from bsssense.evaluation.protocol import Rates, Score
from bsssense.io.drives import ListedDrive
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import FloatArray

CLOSE_UP_S = 10.0


@dataclass(frozen=True)
class Failure:
    """A recording that could not be read (`method` is None), or on which one method failed."""

    recording: str
    method: str | None
    cause: str

    def describe(self) -> str:
        effect = "left out" if self.method is None else f"scored as no answer for {self.method}"
        return f"{self.recording} ({effect}): {self.cause}"


@dataclass(frozen=True, eq=False)
class Trace:
    """As much of a result as the report may draw. Whole waveforms would fill the memory."""

    vitals: Vitals  # without its waveform
    wave: FloatArray | None = None  # around the largest error
    wave_start_s: float = 0.0
    wave_fs: float = 1.0
    wave_name: str = ""


@dataclass(eq=False)
class Outcome:
    """What is known so far of one recording. It has no scores if it could not be read."""

    drive: ListedDrive
    reference_s: FloatArray | None = None
    rates: Rates = None  # the truth, where it has no beats
    scores: dict[str, Score] = field(default_factory=dict)
    traces: dict[str, Trace] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)
    warnings: list[tuple[str, type[Warning]]] = field(default_factory=list)
    fits_clock: bool = True  # False keeps the reference's given times
    alignment: Alignment | None = None  # None if no clock was looked for


def alignments(outcomes: Sequence[Outcome]) -> list[tuple[str, Alignment]]:
    """Those of the references whose clock was looked for, with their recordings' names."""
    return [(o.drive.labels["recording"], o.alignment) for o in outcomes if o.alignment]


def trace(vitals: Vitals, score: Score, signal: ChestSignal | None) -> Trace:
    bare = replace(vitals, heartbeat=None, heartbeat_fs=None, interference=None)
    bare = replace(bare, cancellation=None, intervals=None)
    if vitals.heartbeat is not None and vitals.heartbeat_fs:
        name, wave, fs = "Heartbeat", np.asarray(vitals.heartbeat), vitals.heartbeat_fs
    elif signal is not None:
        name, wave, fs = "Signal", signal.samples, signal.fs
    else:
        return Trace(bare)
    length = round(CLOSE_UP_S * fs)
    first = max(min(round(score.worst_s * fs) - length // 2, len(wave) - length), 0)
    piece = wave[first : first + length]
    piece = np.angle(piece) if np.iscomplexobj(piece) else piece.copy()
    return Trace(bare, piece, first / fs, fs, name) if len(piece) else Trace(bare)
