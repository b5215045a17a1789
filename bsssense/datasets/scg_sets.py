"""The layouts of seismocardiogram (SCG) data sets. Each reader gives SCG and, if there, ECG."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsssense.beats.ecg import r_peaks_s
from bsssense.datasets.downloads import Hints, SourceFile, files_named
from bsssense.errors import InputError
from bsssense.io.channels import Channels, key_of, table_channels
from bsssense.io.formats import open_channels
from bsssense.io.references import named_ecg
from bsssense.io.text.decoding import read_text
from bsssense.io.text.stamps import StampColumn
from bsssense.io.timebase import Sampled, sampled
from bsssense.io.wfdb import Record, read_wfdb
from bsssense.typedefs import FloatArray

_SCG_NAMES = (r"scg(_z)?(_(m?g|m_s_?2))?", r"(linear_)?(acc\w*?_?|a|gf)?z(_.*)?", r"acc.*")


def find_foster(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"(sub\d+)\.csv"):
        yield SourceFile(path, match[1].lower(), match[1].lower())


def read_foster(path: Path, hints: Hints) -> Record:
    # Averaging ten rows as they are read takes 10 kHz to 1 kHz, so a file is never held whole.
    channels = table_channels(path, mean_of=10)
    return _record(sampled(channels, [channels.find("ACC"), channels.find("ECG")], time_unit="s"))


def find_cebs(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"[bmp](\d{3})\.hea"):
        yield SourceFile(path, path.stem, match[1])


def read_cebs(path: Path, hints: Hints) -> Record:
    """The `.atr` files are passed over: some are reported not to match their records."""
    record = read_wfdb(path, only=["SCG", "II"])
    return Record({"SCG": record.channels["SCG"], "ECG": record.channels["II"]}, record.fs)


def download_cebs(folder: Path) -> None:
    """Fetch CEBS from PhysioNet. A second call takes up where the first one stopped."""
    import wfdb

    try:
        with redirect_stdout(sys.stderr):
            wfdb.dl_database("cebsdb", str(folder), annotators=None)
    except OSError as error:
        raise InputError(f"Cannot download CEBS: {error}. Run the command again.") from None


def find_yang(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"([CU]P-\d+)-Vectors\.mat"):
        yield SourceFile(path, match[1].upper(), match[1].upper())


def read_yang(path: Path, hints: Hints) -> Record:
    channels = open_channels(path)
    names = [_ending(channels, "accel_ln_z_cal"), _ending(channels, "ecg_llra_24bit_cal")]
    read = sampled(channels, names, time_unit="ms")
    return replace(_record(read), beats_s=_yang_beats_s(path, read))


def _ending(channels: Channels, end: str) -> str:
    found = [name for name in channels.names if re.search(rf"{end}\d?$", key_of(name))]
    if not found:
        raise InputError(f"{channels.path} has no variable that ends in {end.upper()}.")
    return found[0]


def _yang_beats_s(path: Path, read: Sampled) -> FloatArray | None:
    """The set's own R peaks, if their file is in this folder or in one next to it."""
    name = f"{path.stem[: -len('-Vectors')]}-ECG.json"
    beside = [path.with_name(name), *path.absolute().parent.parent.glob(f"*/{name}")]
    marks = next((file for file in beside if file.is_file()), None)
    if marks is None:
        return None
    clock = StampColumn()
    try:
        marks_s = [clock.parse(stamp) for stamp in json.loads(read_text(marks))["LARA_R_Peaks"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{marks} has no list of LARA_R_Peaks. Copy it again.") from None
    # They are row numbers over the nominal rate, so they know nothing of missing rows.
    rows = np.round(np.array(marks_s) * 2 ** np.round(np.log2(read.grid.fs)))
    rows = np.unique(rows[rows < len(read.grid.position)]).astype(int)
    return read.grid.position[rows] / read.grid.fs


def find_mscardio(root: Path) -> Iterator[SourceFile]:
    for path, _ in files_named(root, r"scg\.csv"):
        folders = "/".join(path.absolute().parts[-3:-1])
        if match := re.fullmatch(r"subject_(\d+)/recording_(\d+)", folders, re.IGNORECASE):
            yield SourceFile(path, f"s{match[1]}_r{match[2]}", f"s{match[1]}")


def read_mscardio(path: Path, hints: Hints) -> Record:
    channels = open_channels(path)
    return _record(sampled(channels, [channels.find("z")]))


def find_senssmarttech(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"(\d+)_(\d\d)-(\d\d)-(\d\d)_acc\.hea"):
        person = f"{int(match[1]):02}"
        yield SourceFile(path, f"s{person}_{''.join(match.groups()[1:])}", person)


def read_senssmarttech(path: Path, hints: Hints) -> Record:
    """Each sensor has a WFDB record of its own. They start together."""
    motion = read_wfdb(path, only=["az"])
    ecg = read_wfdb(path.with_name(path.name[: -len("acc.hea")] + "ecg.hea"), only=["II"])
    beats_s = r_peaks_s(ecg.channels["II"], ecg.fs)
    return Record({"SCG": motion.channels["az"]}, motion.fs, beats_s)


def find_any_scg(root: Path) -> Iterator[SourceFile]:
    """A person is a subfolder or else, as in `anna_2.csv`, a name up to its first underscore."""
    for path, _ in files_named(root, r"(?!index\.).+\.(csv|tsv|txt|mat|npz|npy|hea)"):
        folders = path.relative_to(root).parts[:-1]
        subject = folders[0] if folders else path.stem.split("_")[0]
        yield SourceFile(path, "_".join([*folders, path.stem]), subject)


def read_any_scg(path: Path, hints: Hints) -> Record:
    channels = open_channels(path).timed_by(None)
    scg = channels.find(hints.column) if hints.column else _scg_name(channels)
    ecg = named_ecg(channels)
    names = [scg] if ecg in (None, scg) else [scg, str(ecg)]
    return _record(sampled(channels, names, hints.fs, hints.time_unit))


def _scg_name(channels: Channels) -> str:
    for pattern in (*_SCG_NAMES, ".*"):
        found = [name for name in channels.value_names if re.fullmatch(pattern, key_of(name))]
        if len(found) == 1 and found[0] != named_ecg(channels):
            return found[0]
    raise InputError(f"{channels.path} has {channels.listing()}. Choose the SCG with --column.")


def _record(read: Sampled) -> Record:
    placed = (read.grid.place(values.real) for values in read.values)
    return Record(dict(zip(("SCG", "ECG"), placed, strict=False)), read.grid.fs)
