"""The clips that a run may use, and the fold of each. A run never opens a test split."""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsssense.datasets.pools import PoolRecord, list_records
from bsssense.datasets.split import name_key
from bsssense.errors import InputError, InputWarning
from bsssense.io.text.rows import write_csv
from bsssense.training.data._folds import FOLDS, assign_folds, stable_folds
from bsssense.training.data.clips import (
    FS,
    MIN_RECORD_S,
    Clip,
    read_heart,
    read_vibration,
    simulated_heart,
    simulated_vibration,
)

SIMULATOR = "the simulator"
_MOST_SIMULATED = 20_000


class Split(NamedTuple):
    train: list[Clip]
    held_out: list[Clip]

    def with_beats(self) -> "Split":
        return Split(*([clip for clip in side if clip.beats_s is not None] for side in self))


class Listed(NamedTuple):
    clip: Clip
    split: str  # train or val
    rhythm: str = ""


@dataclass(frozen=True)
class FoldedPool:
    """One pool's clips, and the fold that holds out each subject or drive (None: no fold does)."""

    name: str
    clips: list[Clip]
    folds: Mapping[str, int | None]

    def split(self, fold: int) -> Split:
        if fold not in self.folds.values():
            there = sorted({fold for fold in self.folds.values() if fold is not None})
            raise InputError(
                f"fold is {fold}, but {self.name} has only the folds {', '.join(map(str, there))}. "
                f"Use one of those; {FOLDS} folds need {FOLDS} subjects or drives and no val split."
            )
        return Split(
            [clip for clip in self.clips if self.folds[clip.group] != fold],
            [clip for clip in self.clips if self.folds[clip.group] == fold],
        )

    def holding_out_none_of(self, seen: Iterable[str], fold: int) -> "FoldedPool":
        """If `fold` holds a group that has been trained on, deal the folds among the others."""
        keys = set(map(name_key, seen))
        unseen = {
            c.group: str(c.beats_s is None) for c in self.clips if name_key(c.group) not in keys
        }
        if not unseen or all(group in unseen for group, k in self.folds.items() if k == fold):
            return self
        dealt = stable_folds(unseen)
        if fold not in dealt.values():  # they are too few to reach this fold
            dealt = dict.fromkeys(dealt, fold)
        return replace(self, folds={group: dealt.get(group) for group in self.folds})

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for clip in self.clips:
            digest.update(f"{clip.group}/{clip.name}/{self.folds[clip.group]}".encode())
            digest.update(clip.samples.tobytes())
            digest.update(b"" if clip.beats_s is None else clip.beats_s.tobytes())
        return digest.hexdigest()[:16]


def load_sources(
    scg: str | None,
    vehicle: str | None,
    people: int,
    cars: int,
    split_in_time: bool = False,
    dealt: bool = True,
) -> tuple[FoldedPool, FoldedPool]:
    """Hearts and vehicles, each from its folder or, with none, from the simulator.

    `dealt` folds are those that the shipped weights were trained by; the others are stable.
    """
    return (
        _simulated(simulated_heart, people, "data.people", dealt)
        if scg is None
        else folded(scg, _records(scg, read_heart), "subject", split_in_time, dealt),
        _simulated(simulated_vibration, cars, "data.cars", dealt)
        if vehicle is None
        else folded(vehicle, _records(vehicle, read_vibration), "drive", split_in_time, dealt),
    )


def test_clips(scg: Path, vehicle: Path) -> tuple[list[Clip], list[Clip]]:
    """For test sets, and never for a run: each test person's longest record, and the test cars."""
    hearts, cars = (
        [clip for entry in list_records(folder) if entry.split == "test" and (clip := read(entry))]
        for folder, read in ((scg, read_heart), (vehicle, read_vibration))
    )
    by_length = sorted(hearts, key=lambda clip: clip.samples.shape[1])
    longest = {clip.group: clip for clip in by_length if clip.beats_s is not None}
    if not (longest and cars):
        raise InputError(f"{scg} and {vehicle} need a test split each, and the hearts their beats.")
    return [longest[group] for group in sorted(longest)], cars


def write_folds(path: Path, sources: Mapping[str, FoldedPool]) -> None:
    rows = (
        (pool, clip.name, clip.group, source.folds[clip.group])
        for pool, source in sources.items()
        for clip in source.clips
    )
    write_csv(path, ["pool", "record", "group", "fold"], rows)


def _simulated(make: Callable[[int], Clip], count: int, key: str, dealt: bool) -> FoldedPool:
    if not FOLDS <= count <= _MOST_SIMULATED:
        raise InputError(f"{key} is {count}. Give a number from {FOLDS} to {_MOST_SIMULATED:,}.")
    clips = [make(number) for number in range(count)]
    folds = {clip.group: number % FOLDS for number, clip in enumerate(clips)}
    return FoldedPool(SIMULATOR, clips, assign_folds(dict.fromkeys(folds, "")) if dealt else folds)


def _records(folder: str, read: Callable[[PoolRecord], Clip | None]) -> list[Listed]:
    if not folder.strip():
        raise InputError(
            "A pool's path is empty. Give data.scg and data.vehicle a folder, or null."
        )
    entries = [entry for entry in list_records(Path(folder).expanduser()) if entry.split != "test"]
    listed = [
        Listed(clip, e.split, e.labels.get("rhythm", "")) for e in entries if (clip := read(e))
    ]
    if listed and (skipped := len(entries) - len(listed)):
        message = f"{folder}: left out {skipped} record(s), flat or under {MIN_RECORD_S:g} s."
        warnings.warn(message, InputWarning, stacklevel=2)
    return listed


def folded(
    folder: str, listed: list[Listed], unit: str, split_in_time: bool, dealt: bool
) -> FoldedPool:
    """Give each subject or drive (`unit`) its fold; a val split is the one fold."""
    clips, validating = [], set()
    strata: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for clip, split, rhythm in listed:
        group = spellings.setdefault(clip.group.casefold(), clip.group)  # S01 and s01 are one
        clips.append(replace(clip, group=group))
        if dealt or group not in strata:  # a further record must not move a stable fold
            strata[group] = f"{clip.beats_s is None} {rhythm}"
        if split == "val":
            validating.add(group)
    if len(strata) == 1 and split_in_time:
        return _cut_in_time(folder, clips, unit)
    if len(strata) < 2:
        raise InputError(
            f"{folder} holds usable records of {len(strata)} {unit}(s) outside its test split. "
            f"Training and validation need one each, of {MIN_RECORD_S:g} s or more: add records"
            + (", or set data.split_in_time=true." if strata else ".")
        )
    if not validating:
        return FoldedPool(folder, clips, (assign_folds if dealt else stable_folds)(strata))
    if validating == set(strata):
        raise InputError(f"{folder} has a val split, but no usable train split. Correct its index.")
    return FoldedPool(
        folder, clips, {group: 0 if group in validating else None for group in strata}
    )


def _cut_in_time(folder: str, clips: list[Clip], unit: str) -> FoldedPool:
    """Hold out the last fifth of each record that is long enough."""
    pieces, shortest = [], round(MIN_RECORD_S * FS)
    early, late = f"{clips[0].group} (start)", f"{clips[0].group} (end)"
    for clip in clips:
        length = clip.samples.shape[1]
        cut = length - max(length // FOLDS, shortest)
        if cut < shortest:
            pieces.append(replace(clip, group=early))
        else:
            pieces += [piece(clip, early, 0, cut), piece(clip, late, cut, length)]
    if len(pieces) == len(clips):
        raise InputError(f"{folder} has no record of {2 * MIN_RECORD_S:g} s or more. Add one.")
    warnings.warn(
        f"{folder} holds one {unit}, so the end of each record is held out. "
        f"The scores say nothing about another {unit}.",
        InputWarning,
        stacklevel=2,
    )
    return FoldedPool(folder, pieces, {early: None, late: 0})


def piece(clip: Clip, group: str, start: int, stop: int) -> Clip:
    beats_s = clip.beats_s
    if beats_s is not None:
        beats_s = beats_s[(beats_s >= start / FS) & (beats_s < stop / FS)] - start / FS
        beats_s = beats_s if len(beats_s) >= 5 else None
    if recorded := clip.recorded:
        first, end = (round(at * recorded.fs / FS) for at in (start, stop))
        kept = recorded.samples[first:end]
        recorded = replace(recorded, samples=kept) if np.isfinite(kept).any() else None
    samples = clip.samples[:, start:stop].copy()
    return replace(clip, group=group, samples=samples, beats_s=beats_s, recorded=recorded)
