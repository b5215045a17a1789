"""The clips that a run may use, and the fold of each. Test splits are never opened."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from bsssense._errors import InputError, InputWarning
from bsssense._types import StrPath
from bsssense.data._folds import FOLDS, assign_folds
from bsssense.data._pools import (
    MIN_RECORD_S,
    Clip,
    read_heart,
    read_vibration,
    simulated_heart,
    simulated_vibration,
)
from bsssense.io._pools import PoolRecord, list_records


@dataclass(frozen=True)
class Source:
    """One pool's clips, with the fold of each subject or drive."""

    clips: list[Clip]
    folds: dict[str, int]

    def split(self, fold: int) -> tuple[list[Clip], list[Clip]]:
        """The clips to train on, and those held out."""
        if type(fold) is not int or not 0 <= fold < FOLDS:
            raise InputError(f"fold is {fold!r}. Give a number from 0 to {FOLDS - 1}.")
        held_out = [clip for clip in self.clips if self.folds[clip.group] == fold]
        if not held_out:
            raise InputError(
                f"Fold {fold} is empty: a pool has only {len(self.folds)} subjects or drives. "
                f"Use a fold under {len(self.folds)}, or add records."
            )
        return [clip for clip in self.clips if self.folds[clip.group] != fold], held_out

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for clip in self.clips:
            digest.update(f"{clip.group}/{clip.name}/{self.folds[clip.group]}".encode())
            digest.update(clip.samples.tobytes())
            digest.update(b"" if clip.beats_s is None else clip.beats_s.tobytes())
        return digest.hexdigest()[:16]


def simulated_sources(people: int, cars: int) -> tuple[Source, Source]:
    if not (FOLDS <= people <= 20_000 and FOLDS <= cars <= 20_000):
        raise InputError(f"data.people and data.cars must each be {FOLDS} to 20,000.")
    pools = [*map(simulated_heart, range(people))], [*map(simulated_vibration, range(cars))]
    hearts, vehicles = (Source(p, assign_folds({clip.group: "" for clip in p})) for p in pools)
    return hearts, vehicles


def recorded_sources(scg: StrPath, vehicle: StrPath) -> tuple[Source, Source]:
    return _recorded(scg, read_heart, "subject"), _recorded(vehicle, read_vibration, "drive")


def _recorded(folder: StrPath, read: Callable[[PoolRecord], Clip | None], unit: str) -> Source:
    clips, strata, skipped = [], {}, 0
    for entry in list_records(folder):
        if entry.split == "test":
            continue
        clip = read(entry)
        if clip is None:
            skipped += 1
            continue
        clips.append(clip)
        strata[clip.group] = f"{clip.beats_s is None} {entry.labels.get('rhythm', '')}"
    if len(strata) < 2:
        raise InputError(
            f"{folder} holds usable records of {len(strata)} {unit}(s) outside its test split. "
            f"Training and validation need one each, of {MIN_RECORD_S:g} s or more: add records."
        )
    if skipped:
        message = f"{folder}: left out {skipped} record(s), flat or under {MIN_RECORD_S:g} s."
        warnings.warn(message, InputWarning, stacklevel=2)
    return Source(clips, assign_folds(strata))
