"""Pools of heartbeats and of vibration, as acceleration at 100 Hz."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bsssense.datasets.pools import PoolRecord, read_record
from bsssense.dsp.filters import bandpass, bridge_gaps, resample
from bsssense.errors import InputError, InputWarning
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.io.references import read_reference
from bsssense.signals import ChestSignal
from bsssense.simulate.heart import heart_acceleration
from bsssense.simulate.rhythm import RHYTHMS, beat_times_s
from bsssense.simulate.spectral import log_uniform
from bsssense.simulate.vehicle import vehicle_acceleration
from bsssense.typedefs import FloatArray

MIN_RECORD_S = 5.0
_SCG_CHANNELS = ("scg", "acc", "acceleration", "z")
_SIMULATED_SAMPLES = 4096


@dataclass(frozen=True, eq=False)
class Clip:
    """One record: [channels, samples]. `group` is its subject or drive."""

    name: str
    group: str
    samples: FloatArray
    beats_s: FloatArray | None = None
    model_labelled: bool = False
    recorded: ChestSignal | None = None  # the same stretch as a radar gave it, if one did


class Pool:
    """Clips drawn by group first, so that a person with many records is drawn no more often."""

    def __init__(self, clips: Iterable[Clip], reference_weight: float = 1.0) -> None:
        self.clips = list(clips)
        lengths: dict[str, int] = {}
        for clip in self.clips:
            lengths[clip.group] = lengths.get(clip.group, 0) + clip.samples.shape[1]
        shares = [
            clip.samples.shape[1]
            / lengths[clip.group]
            * (reference_weight if clip.beats_s is not None and not clip.model_labelled else 1)
            for clip in self.clips
        ]
        self._edges = np.cumsum(shares)

    def draw(self, rng: np.random.Generator) -> Clip:
        return self.clips[np.searchsorted(self._edges, rng.random() * self._edges[-1])]


def read_heart(entry: PoolRecord) -> Clip | None:
    """The record's SCG; None if it is too short or flat."""
    record = read_record(entry)
    names = {name.lower(): name for name in record.channels}
    name = next((names[key] for key in _SCG_CHANNELS if key in names), None)
    if name is None and len(names) > 1:
        raise InputError(
            f"{entry.path} has the channels {', '.join(record.channels)}. Name one of them SCG."
        )
    samples = _prepared([record.channels[name or next(iter(record.channels))]], record.fs, 0.7)
    if samples is None:
        return None
    beats_s = record.beats_s
    if beats_s is not None:
        # Some data sets mark each beat once for every ECG lead.
        beats_s = beats_s[np.diff(beats_s, prepend=-np.inf) > 0.15]
        beats_s = beats_s if len(beats_s) >= 5 else None
    return Clip(entry.path.stem, entry.subject, samples, beats_s)


def read_vibration(entry: PoolRecord) -> Clip | None:
    """The record's axes, the vertical one first; None if it is too short or flat."""
    record = read_record(entry)
    names = sorted(record.channels, key=lambda name: name.lower() not in ("vertical", "z"))
    samples = _prepared([record.channels[name] for name in names[:3]], record.fs, 0.3)
    return None if samples is None else Clip(entry.path.stem, entry.drive, samples)


def load_rhythms(folder: str | None) -> list[FloatArray]:
    """The beat intervals in seconds of each CSV file in the folder."""
    if folder is None:
        return []
    paths = sorted(Path(folder).expanduser().glob("*.csv"))
    # Arrhythmias and paced hearts are wanted here, so the reader's warnings do not apply.
    with warnings.catch_warnings(category=InputWarning, action="ignore"):
        lists_s = [read_reference(path).beats_s for path in paths]
    rhythms = [np.diff(beats_s) for beats_s in lists_s if beats_s is not None]
    rhythms = [each[(each > 0.28) & (each < 2.2)] for each in rhythms]
    if not paths or len(rhythms) < len(paths) or min(map(len, rhythms)) < 20:
        raise InputError(
            f"{folder} must hold CSV files, each with 20 or more beat times. Correct data.rhythms, "
            "or set it to null."
        )
    return rhythms


def _prepared(channels: list[FloatArray], fs: float, gravity_hz: float) -> FloatArray | None:
    live = [bridge_gaps(x) for x in channels if np.isfinite(x).any() and np.nanstd(x) > 0]
    if not live or len(live[0]) < MIN_RECORD_S * fs:
        return None
    return bandpass(resample(np.array(live), fs, FS), FS, gravity_hz, FS).astype(np.float32)


def simulated_heart(person: int, seed: int = 0) -> Clip:
    rng = np.random.default_rng([seed, 1, person])
    rhythm = RHYTHMS[rng.choice(3, p=[0.8, 0.1, 0.1])]
    duration_s = _SIMULATED_SAMPLES / FS
    beats_s = beat_times_s(rng, duration_s, rng.uniform(50, 105), rhythm, rng.uniform(0.17, 0.33))
    heart = heart_acceleration(rng, beats_s, _SIMULATED_SAMPLES, FS)
    heart += log_uniform(rng, 0.003, 0.3) * heart.std() * rng.standard_normal(len(heart))
    name = f"person-{person:04d}"
    inside = (beats_s >= 0) & (beats_s < duration_s)
    return Clip(name, name, heart[None].astype(np.float32), beats_s[inside])


def simulated_vibration(car: int, seed: int = 0) -> Clip:
    rng = np.random.default_rng([seed, 2, car])
    name = f"drive-{car:04d}"
    vibration = vehicle_acceleration(rng, _SIMULATED_SAMPLES, FS)
    return Clip(name, name, vibration[None].astype(np.float32))
