"""Write simulated drives as files that `analyze` and `evaluate` take."""

import math
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from bsssense.errors import InputError
from bsssense.io.atomic import atomic_dir
from bsssense.io.chest import write_chest_signal
from bsssense.io.radar.write import write_dca1000
from bsssense.io.text.rows import write_csv
from bsssense.simulate._cabin_drive import CabinDrive, simulate_cabin
from bsssense.simulate._drive import HEALTHY_VARIABILITY, Drive, simulate_drive
from bsssense.simulate._fmcw import simulate_capture
from bsssense.simulate._noise import random_noise_m
from bsssense.simulate._thz import simulate_thz
from bsssense.simulate._uwb import simulate_uwb
from bsssense.simulate.scene import plain_scene

DRIVE_LIST = "drives.csv"
HEADER = "recording,reference,subject,level,source"
CABIN_COLUMNS = ",vibration,enrollment"
PARKED, TRUE_SIZE = "parked", "true-size"
LEVELS = (PARKED, "6dB", "0dB", "-6dB")
MAX_PEOPLE = 1000
ENROLLMENT_S = 60.0
SHIFT_M = 0.01  # of the driver in the seat, from parking to driving
# Each format's sampling rate in Hz, and the bytes that one sample of it takes at most.
FORMATS = {"phase": (100.0, 8), "dca1000": (100.0, 6144), "uwb": (20.0, 3200), "thz": (400.0, 32)}


@dataclass(frozen=True)
class Plan:
    """Each person is driven at each level, with the same heart and breathing."""

    format: str
    people: int
    duration_s: float
    levels: Sequence[str]
    seed: int
    rhythm: str
    board: str
    passenger: bool
    cabin: bool = False
    parked_s: float = 0.0


def _is_listed(path: Path) -> bool:
    """Version 0.1 kept no ledger, but its list names what it wrote, and calls that simulated."""
    listed = path.with_name(DRIVE_LIST)
    text = listed.read_text(errors="replace") if listed.is_file() else ""
    rows = text.splitlines()
    is_ours = rows[:1] == [HEADER] and all(row.endswith(",simulated") for row in rows[1:])
    return is_ours and (path == listed or f"{path.stem}." in text)


def write_drives(folder: Path, plan: Plan, say: Callable[[str], None]) -> int:
    """Write the recordings, their beats and their list, and return how many there are."""
    levels = dict(_level(text, plan.cabin) for text in plan.levels)
    rows = [HEADER + CABIN_COLUMNS * plan.cabin]
    with atomic_dir(folder, earlier=_is_listed) as scratch:
        _check(plan, len(levels), shutil.disk_usage(scratch).free)
        for person in range(plan.people):
            subject, seed = f"s{person + 1:02}", 2 * (plan.seed * MAX_PEOPLE + person)
            for level, sir_db in levels.items():
                drive = _drive(plan, level, sir_db, seed)
                suffix = ".bin" if plan.format == "dca1000" else ".npz"
                path = scratch / f"{subject}_{level}{suffix}"
                if plan.format == "dca1000":
                    say(f"Writing {path.name}")
                _write_recording(path, plan, drive, level, sir_db, seed)
                rows.append(f"{path.name},{subject}_beats.csv,{subject},{level},simulated")
                if isinstance(drive, CabinDrive):
                    rows[-1] += "," if level == PARKED else f",{_write_log(path, drive).name}"
                    assert drive.enrollment is not None
                    parked = path.with_stem(f"{path.stem}_enrollment")
                    _write_recording(parked, plan, drive.enrollment, level, sir_db, seed)
                    rows[-1] += f",{parked.name}"
            beats = ([f"{beat_s:.4f}"] for beat_s in drive.beats_s)
            write_csv(scratch / f"{subject}_beats.csv", ["beat_s"], beats)
        (scratch / DRIVE_LIST).write_text("\n".join(rows) + "\n", encoding="ascii")
        _refuse_to_replace(folder, scratch)
    return len(rows) - 1


def _level(text: str, cabin: bool) -> tuple[str, float | None]:
    """A level's name and, if it sets one, its signal-to-interference ratio."""
    if text.lower() == TRUE_SIZE and not cabin:
        raise InputError(f"Only a whole cabin has the level {TRUE_SIZE}. Add --cabin.")
    if text.lower() in (PARKED, TRUE_SIZE):
        return text.lower(), None
    try:
        sir_db = float(text.lower().removesuffix("db")) + 0.0
    except ValueError:
        sir_db = math.nan
    if not -40 <= sir_db <= 60:
        raise InputError(f"The level is {text!r}. Use parked, {TRUE_SIZE}, or -40dB to 60dB.")
    return f"{sir_db:g}dB", sir_db


def _check(plan: Plan, levels: int, free_bytes: int) -> None:
    if plan.format not in FORMATS:
        raise InputError(f"Unknown format {plan.format!r}. Use one of: {', '.join(FORMATS)}.")
    if not 1 <= plan.people <= MAX_PEOPLE:
        raise InputError(f"There must be 1 to {MAX_PEOPLE} people, not {plan.people}.")
    if plan.seed < 0:
        raise InputError(f"The seed is {plan.seed}; it must not be negative.")
    longest_s = 3600 if plan.cabin or plan.format == "uwb" else 36_000
    if plan.cabin and plan.format == "thz":
        longest_s = 2400
    if not 5 <= plan.duration_s <= longest_s:
        raise InputError(f"The duration is {plan.duration_s:g} s; it must be 5 to {longest_s} s.")
    if not 0 <= plan.parked_s < plan.duration_s:
        raise InputError(
            f"The parked start is {plan.parked_s:g} s; it must be 0 or more, and shorter than the "
            f"drive's {plan.duration_s:g} s."
        )
    seconds = plan.duration_s + ENROLLMENT_S * plan.cabin
    size = plan.people * levels * seconds * math.prod(FORMATS[plan.format])
    if size > free_bytes:
        raise InputError(
            f"These drives take {size / 1e9:.1f} GB, and the disk has {free_bytes / 1e9:.1f} GB "
            "free. Ask for fewer or shorter ones."
        )


def _refuse_to_replace(folder: Path, scratch: Path) -> None:
    """A folder of real drives has a drives.csv too; only an earlier simulation may be replaced."""
    listing = folder / DRIVE_LIST
    lines = listing.read_bytes().splitlines() if listing.is_file() else []
    headers = (HEADER, f"{HEADER},vibration", HEADER + CABIN_COLUMNS)  # of each version
    ours = lines and lines[0].decode(errors="replace") in headers
    if ours and all(line.split(b",")[4:5] == [b"simulated"] for line in lines[1:]):
        return
    for new in sorted(scratch.iterdir()):
        if (old := folder / new.name).exists():
            raise InputError(f"{old} exists, and is not from `simulate`. Choose another folder.")


def _drive(plan: Plan, level: str, sir_db: float | None, seed: int) -> Drive | CabinDrive:
    simulate: Callable[..., Drive | CabinDrive]
    simulate = partial(simulate_drive, variability=HEALTHY_VARIABILITY)
    if plan.cabin:
        simulate = partial(
            simulate_cabin,
            parked=level == PARKED,
            passenger=plan.passenger,
            parked_s=plan.parked_s,
            enrollment_s=ENROLLMENT_S,
            shift_m=SHIFT_M,
            changing_roads=True,
        )
    fs = FORMATS[plan.format][0]
    return simulate(plan.duration_s, sir_db=sir_db, seed=seed, fs=fs, rhythm=plan.rhythm)


def _write_recording(
    path: Path, plan: Plan, drive: Drive | CabinDrive, level: str, sir_db: float | None, seed: int
) -> None:
    noise_m = random_noise_m(seed)
    if plan.format in ("uwb", "thz"):  # these have receiver noise of their own
        _write_npz(path, plan.format, drive, drive.seed if isinstance(drive, CabinDrive) else seed)
    elif isinstance(drive, CabinDrive):
        if plan.format == "phase":
            write_chest_signal(path, drive.signal(noise_m=noise_m))
        else:
            write_dca1000(drive.capture(board=plan.board, noise_m=noise_m), path)
    elif plan.format == "phase":
        write_chest_signal(path, drive.signal(noise_m=noise_m, seed=seed))
    else:
        passenger = _drive(plan, level, sir_db, seed + 1) if plan.passenger else None
        assert not isinstance(passenger, CabinDrive)
        scene, board = plain_scene(drive, passenger), plan.board
        capture = simulate_capture(scene, plan.duration_s, board=board, noise_m=noise_m, seed=seed)
        write_dca1000(capture, path)


def _write_log(recording: Path, drive: CabinDrive) -> Path:
    path, log = recording.with_name(f"{recording.stem}_phone.csv"), drive.vibration
    table = np.vstack([np.arange(log.samples.shape[1]) / log.fs, log.samples]).T
    np.savetxt(path, table, "%.5f", ",", header="time_s,x,y,z", comments="")
    return path


def _write_npz(path: Path, kind: str, drive: Drive | CabinDrive, seed: int) -> None:
    if kind == "uwb":
        uwb = simulate_uwb(
            drive.displacement_m, drive.fs, range_m=1, gates=400, snr_db=30, seed=seed
        )
        np.savez(path, uwb=uwb.samples, fs=uwb.fs, gate_m=np.array(uwb.gate_m))
    else:
        thz = simulate_thz(drive.displacement_m, drive.fs, seed=seed)
        (i1, i2), (q1, q2) = thz.iq.real, thz.iq.imag
        np.savez(path, i1=i1, q1=q1, i2=i2, q2=q2, fs=thz.fs, carrier_hz=np.array(thz.carrier_hz))
