"""Any file of sampled values, opened as channels."""

from pathlib import Path

import numpy as np

from bsssense.errors import InputError
from bsssense.io.arrays import ARRAY_SUFFIXES, load_arrays
from bsssense.io.channels import Channels, array_channels, table_channels
from bsssense.io.formats._edf import edf_channels
from bsssense.io.formats._wav import wav_channels
from bsssense.io.formats.ti_serial import is_serial_log, serial_channels
from bsssense.io.text.fields import with_unit
from bsssense.io.text.sheets import SHEET_SUFFIXES
from bsssense.io.wfdb import header_path, read_wfdb

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
_OPENERS = {".edf": edf_channels, ".bdf": edf_channels, ".wav": wav_channels}
BINARY_SUFFIXES = (*ARRAY_SUFFIXES, *HDF5_SUFFIXES, *SHEET_SUFFIXES, *_OPENERS)


def is_text(path: Path) -> bool:
    """Whether the file is read as lines of text, and so can be followed while it grows."""
    return not (path.suffix.lower() in BINARY_SUFFIXES or header_path(path) or is_serial_log(path))


def check_table_options(path: Path, sheet: str | int | None, skip_rows: int | None) -> None:
    """Refuse a sheet or a number of rows to skip that this file cannot have."""
    is_workbook = path.suffix.lower() in SHEET_SUFFIXES
    if sheet is not None and not is_workbook:
        raise InputError(
            f"{path} is not an Excel workbook, so it has no sheets. Leave out --sheet."
        )
    if skip_rows is not None and not (0 <= skip_rows < 2**31 and skip_rows % 1 == 0):
        raise InputError(f"--skip-rows is {skip_rows}. Give a number of lines: 0, 1, 2 and so on.")
    if skip_rows and not (is_workbook or is_text(path)):
        raise InputError(f"{path} is not a table of rows. Leave out --skip-rows.")


def open_channels(
    path: Path, sheet: str | int | None = None, skip_rows: int | None = None
) -> Channels:
    check_table_options(path, sheet, skip_rows)
    suffix = path.suffix.lower()
    if header := header_path(path):
        return _wfdb_channels(path, header)
    if suffix in (*ARRAY_SUFFIXES, *HDF5_SUFFIXES):
        return array_channels(path, load_arrays(path))
    if is_serial_log(path):
        return serial_channels(path)
    if suffix in _OPENERS:
        return _OPENERS[suffix](path)
    return table_channels(path, 1, None if sheet is None else str(sheet), int(skip_rows or 0))


def _wfdb_channels(path: Path, header: Path) -> Channels:
    record = read_wfdb(header)
    units = record.units or {}
    # WFDB gives mV to every channel whose unit was left out.
    arrays = {
        name if units[name] in ("mV", "NU") else with_unit(name, units[name]): values
        for name, values in record.channels.items()
    }
    arrays["fs"] = np.array(record.fs)
    if record.start_epoch_s is not None:
        arrays["start_epoch_s"] = np.array(record.start_epoch_s)
    return array_channels(path, arrays)
