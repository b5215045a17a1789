"""Turn a download into a pool or a drive list."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bsssense.beats.ecg import r_peaks_s
from bsssense.datasets import _legs, _phone_logs, _radar_sets, _rhythm_sets, scg_sets
from bsssense.datasets import _vehicle_sets as vehicles
from bsssense.datasets.downloads import Hints, SourceFile
from bsssense.datasets.pools import NewRecord, adding_to, extend_pool, record_name
from bsssense.datasets.split import split_subjects
from bsssense.dsp.filters import bridge_gaps, resample
from bsssense.errors import InputError, InputWarning
from bsssense.io.atomic import atomic_dir
from bsssense.io.chest import write_chest_signal
from bsssense.io.grid import MAX_FILLED_S
from bsssense.io.locks import locked
from bsssense.io.text.rows import write_csv
from bsssense.io.wfdb import Record
from bsssense.signals.chest import checked_rate
from bsssense.typedefs import FloatArray

DRIVE_LIST = "drives.csv"
MIN_RECORD_S = 10.0
MAX_POOL_FS = 200.0

# For each set: how to find its files, how to read one, and what the files are called.
HEART_SETS = {
    "foster": (scg_sets.find_foster, scg_sets.read_foster, "sub001.csv"),
    "cebs": (scg_sets.find_cebs, scg_sets.read_cebs, "b001.hea"),
    "yang": (scg_sets.find_yang, scg_sets.read_yang, "CP-01-Vectors.mat"),
    "mscardio": (
        scg_sets.find_mscardio,
        scg_sets.read_mscardio,
        "Subject_0001/Recording_001/scg.csv",
    ),
    "senssmarttech": (
        scg_sets.find_senssmarttech,
        scg_sets.read_senssmarttech,
        "1_10-09-54_acc.hea",
    ),
    "scg": (scg_sets.find_any_scg, scg_sets.read_any_scg, "s01_1.csv"),
}
VEHICLE_SETS = {
    "hungary": (vehicles.find_hungary, _phone_logs.read_phone_log, "rsq_q2/00/Accelerometer.csv"),
    "rtkexplorer": (
        vehicles.find_rtkexplorer,
        vehicles.read_rtkexplorer,
        "drive_0708/imu_1934.csv",
    ),
    "bratislava": (
        vehicles.find_bratislava,
        vehicles.read_bratislava,
        "L35_1915_Borska_Zaluhy.csv",
    ),
    "qea": (vehicles.find_qea, vehicles.read_qea, "sensorlog_20221212_144004.csv"),
    "kitti": (
        vehicles.find_kitti,
        vehicles.read_kitti,
        "2011_09_26_drive_0019_extract/oxts/timestamps.txt",
    ),
    "comma2k19": (
        vehicles.find_comma2k19,
        vehicles.read_comma2k19,
        "processed_log/IMU/accelerometer/value",
    ),
    "beijing": (vehicles.find_beijing, vehicles.read_beijing, "data20220303.mat"),
    "phone": (_phone_logs.find_phone_logs, _phone_logs.read_phone_log, "Accelerometer.csv"),
}
POOL_SETS = HEART_SETS | VEHICLE_SETS
# These give a folder of plain files, so each also has a function that writes one.
FILE_SETS: dict[str, tuple[Any, ...]] = {
    "hugadb": (
        _legs.find_hugadb,
        _legs.read_hugadb,
        "HuGaDB_v1_sitting_in_car_01_02.txt",
        _legs.write_legs,
    ),
    "rhythms": (
        _rhythm_sets.find_rhythms,
        _rhythm_sets.read_rhythm,
        "100.hea",
        _rhythm_sets.write_rhythm,
    ),
}
RADAR_SETS = {
    "iwr": (_radar_sets.find_iwr, _radar_sets.read_iwr, "position_front/subject01/radar.csv"),
    "yuan": (_radar_sets.find_yuan, _radar_sets.read_yuan, "N_0001_1.mat"),
    "schellenberger": (
        _radar_sets.find_schellenberger,
        _radar_sets.read_schellenberger,
        "GDN0001_1_Resting.mat",
    ),
    "mmecg": (_radar_sets.find_mmecg, _radar_sets.read_mmecg, "1.mat"),
}

Read = TypeVar("Read")
Progress = Callable[[str], None]


def import_pool(
    name: str,
    roots: Sequence[Path],
    out: Path,
    hints: Hints,
    test_share: float,
    labels: dict[str, str],
    progress: Progress,
) -> int:
    """Add a set's recordings to the pool `out`, with `labels`. Returns the number of records."""
    find, read, example = POOL_SETS[name]
    unit = "drive" if name in VEHICLE_SETS else "subject"
    # Two sets may both have a person 001. A drive's name starts with its vehicle's already.
    prefix = f"{name}-" if name in HEART_SETS and name != "scg" else ""
    sources = [
        replace(found, name=prefix + found.name, subject=labels.get(unit) or prefix + found.subject)
        for found in _sources(find, roots, out, example)
    ]
    other = "subject" if unit == "drive" else "drive"

    def records(splits: dict[str, str]) -> Iterator[NewRecord]:
        for source, parts in _each(sources, lambda path: _parts(path, read(path, hints)), progress):
            row = source.labels | labels | {unit: source.subject, "split": splits[source.subject]}
            for number, part in enumerate(parts, 1):
                yield f"{source.name}_{number}", part, row

    with adding_to(out) as before:
        if any(record.labels.get(other) and not record.labels.get(unit) for record in before):
            raise InputError(f"{out} holds another kind of pool. Keep hearts and vehicles apart.")
        known = {getattr(record, unit): record.split for record in before}
        splits = split_subjects([s.subject for s in sources if s.subject not in known], test_share)
        return extend_pool(out, before, records(splits | known))


def import_drives(
    name: str, roots: Sequence[Path], out: Path, test_share: float, progress: Progress
) -> int:
    """Write a radar set's signals, their beats and a drive list. Returns the number of rows."""
    find, read, example = RADAR_SETS[name]
    sources = _sources(find, roots, out, example)
    rows = []
    with locked(out, "import", wait=True), atomic_dir(out) as scratch:
        for source, (recording, beats_s) in _each(sources, partial(_with_beats, read), progress):
            stem = record_name(f"{name}-{source.name}")
            if beats_s is None:  # it has no reference, so it cannot be in the list
                write_chest_signal(scratch / f"{source.name}.npz", recording.signal)
                continue
            row = {"recording": f"{stem}.npz", "reference": f"{stem}_beats.csv"}
            for file in (DRIVE_LIST, *row.values()):
                if (out / file).exists() or (scratch / file).exists():
                    raise InputError(f"{out} would hold {file} twice. Choose another folder.")
            write_chest_signal(scratch / row["recording"], recording.signal)
            write_csv(scratch / row["reference"], ["beat_s"], beats_s.round(4)[:, None].tolist())
            subject = f"{name}-{recording.labels.get('subject', source.subject)}"
            rows.append(row | recording.labels | {"subject": subject})
        if not rows:
            raise InputError(f"{roots[0]} holds no recording with an ECG. Give the whole data set.")
        splits = split_subjects([row["subject"] for row in rows], test_share)
        table = [[*row.values(), splits[row["subject"]]] for row in rows]
        write_csv(scratch / DRIVE_LIST, [*rows[0], "split"], table)
    return len(rows)


def import_files(name: str, roots: Sequence[Path], out: Path, progress: Progress) -> int:
    """Write one file in `out` for each recording of a set. Returns their number."""
    find, read, example, write = FILE_SETS[name]
    count = 0
    with atomic_dir(out) as scratch:
        for source, content in _each(_sources(find, roots, None, example), read, progress):
            if (path := scratch / source.name).exists():
                raise InputError(f"{out} would hold {source.name} twice. Give one copy of the set.")
            path.parent.mkdir(exist_ok=True)
            write(path, content)
            count += 1
    return count


def _sources(
    find: Callable[[Path], Iterator[SourceFile]],
    roots: Sequence[Path],
    out: Path | None,
    example: str,
) -> list[SourceFile]:
    """Give `out` if what is written there could be taken for a source by the next import."""
    sources: dict[Path, SourceFile] = {}
    for root in roots:
        if not root.exists():
            raise InputError(f"{root} does not exist. Give the data set's folder, or its files.")
        if out and out.resolve().is_relative_to(root.resolve()):
            raise InputError(f"{out} is inside {root}. Choose an --out that is outside it.")
        found = {source.path.resolve(): source for source in find(root)}
        if not found:
            raise InputError(f"{root} holds no file named like {example}. Is it still packed?")
        sources |= found
    return list(sources.values())


def _each(
    sources: list[SourceFile], read: Callable[[Path], Read], progress: Progress
) -> Iterator[tuple[SourceFile, Read]]:
    """One bad file in a large download is left out with a warning; nothing but bad files fails."""
    good = 0
    for number, source in enumerate(sources, 1):
        progress(f"{number}/{len(sources)} {source.path}")
        try:
            result = read(source.path)
        except InputError as error:
            if number == len(sources) and not good:
                raise
            warnings.warn(f"Left out: {error}", InputWarning, stacklevel=2)
            continue
        good += 1
        yield source, result


def _with_beats(
    read: Callable[[Path], _radar_sets.RadarRecording], path: Path
) -> tuple[_radar_sets.RadarRecording, FloatArray | None]:
    recording = read(path)
    if recording.ecg is None:
        return recording, None
    beats_s = r_peaks_s(recording.ecg, checked_rate(recording.ecg_fs))
    if len(beats_s) < 2:
        raise InputError(f"{path}: its ECG shows no beats.")
    return recording, beats_s + recording.ecg_start_s


def _parts(path: Path, record: Record) -> list[Record]:
    """The stretches between gaps, at a pool's rate and with their beats."""
    try:
        checked_rate(record.fs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    ecg = record.channels.get("ECG")
    if record.beats_s is None and ecg is not None:
        record = replace(record, beats_s=r_peaks_s(ecg, record.fs))
    if ecg is not None and np.isnan(ecg).all():
        record = Record({"SCG": record.channels["SCG"]}, record.fs)
    present = np.flatnonzero(np.all([np.isfinite(x) for x in record.channels.values()], axis=0))
    stretches = np.split(
        present, np.flatnonzero(np.diff(present) > 1 + MAX_FILLED_S * record.fs) + 1
    )
    motion = next(iter(record.channels.values()))
    parts = [
        _cut(record, rows[0], rows[-1] + 1)
        for rows in stretches
        if len(rows) >= MIN_RECORD_S * record.fs and np.ptp(motion[rows]) > 0
    ]
    if not parts:
        raise InputError(f"{path} has no {MIN_RECORD_S:g} s of signal without a gap.")
    return parts


def _cut(record: Record, start: int, stop: int) -> Record:
    fs = MAX_POOL_FS if record.fs > 0.75 * MAX_POOL_FS else MAX_POOL_FS / 2
    channels = {}
    for name, values in record.channels.items():
        values = bridge_gaps(values[start:stop])
        # The resampler's ripple would turn gravity into a tone.
        channels[name] = resample(values - values.mean(), record.fs, fs) + values.mean()
    beats_s = record.beats_s
    if beats_s is not None:
        beats_s = beats_s - start / record.fs
        beats_s = beats_s[(beats_s >= 0) & (beats_s < (stop - start) / record.fs - 1 / fs)]
    return Record(channels, fs, beats_s, record.units)
