"""`read`: open any recording, whatever its format."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bsssense.errors import InputError, warn
from bsssense.io._cw import cw_capture, is_cw
from bsssense.io._uwb import is_uwb, uwb_capture
from bsssense.io.arrays import ARRAY_SUFFIXES, load_arrays
from bsssense.io.channels import array_channels
from bsssense.io.chest import chest_signal
from bsssense.io.formats import HDF5_SUFFIXES, check_table_options, open_channels
from bsssense.io.formats.acconeer import acconeer_capture, is_acconeer
from bsssense.io.formats.ti_serial import USUAL_FS, is_serial_log
from bsssense.io.radar import is_capture, read_capture
from bsssense.io.radar.find import MARKS, SUFFIXES
from bsssense.io.text.decoding import as_stored, open_text
from bsssense.io.text.stamps import checked_unit_s
from bsssense.io.units import checked_unit
from bsssense.signals import ChestSignal, CwCapture, RadarCapture, UwbCapture
from bsssense.signals.chest import checked_kind, checked_rate
from bsssense.typedefs import StrPath


def read(
    path: StrPath,
    *,
    fs: float | None = None,
    kind: str | None = None,
    column: str | None = None,
    time_unit: str | None = None,
    time_column: str | None = None,
    unit: str | None = None,
    radar: StrPath | Mapping[str, Any] | None = None,
    board: StrPath | None = None,
    sheet: str | int | None = None,
    skip_rows: int | None = None,
) -> ChestSignal | RadarCapture | UwbCapture | CwCapture:
    """Read a chest signal or a raw radar capture.

    Only `path` is needed for most files. The other arguments settle what a file leaves open, and
    an error names the one to give.

    Args:
        path: A text table, XLSX, NPZ, NPY, MAT, HDF5, EDF, BDF, WAV, WFDB, the serial log of TI's
            vital-signs demo, or a raw capture.
        fs: The sampling rate or frame rate in Hz, if the file has none or a wrong one.
        kind: What the samples are: `phase`, `displacement`, `acceleration` or `iq`.
        column: The signal's column or variable, by name or by number from 1; `"a,b"` for I and Q.
        time_unit: The unit of the time stamps: `s`, `ms`, `us` or `ns`.
        time_column: The column of time stamps, or `"none"` to ignore the stamps.
        unit: The signal's unit: `rad`, `deg`, `m`, `cm`, `mm`, `um`, `m/s2`, `g` or `mg`.
        radar: A raw capture's settings, as a file or a dict. By default they are looked for
            beside the capture.
        board: A raw capture's antenna layout: a name such as `6843aop`, or a YAML file.
        sheet: The sheet of an Excel workbook, by name or by number from 1.
        skip_rows: How many lines at the top of a table to pass over.

    Returns:
        A `ChestSignal` in radians or metres, or the capture of an FMCW, UWB or continuous-wave
        radar. Its `reading` is one line that says how the file was read.

    Examples:
        >>> import numpy as np, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "chest.csv")
        ...     np.savetxt(path, np.sin(np.arange(500) / 40), header="phase_rad")
        ...     print(read(path, fs=50).reading)
        column phase_rad, phase in rad (by its name); 50 Hz as given
    """
    path = as_stored(path)
    check_table_options(path, sheet, skip_rows)
    of_columns = any(given is not None for given in (kind, column, unit, time_column, time_unit))
    is_demo_log = is_serial_log(path)
    if is_capture(path, radar) and not is_demo_log:
        if of_columns:
            raise InputError(
                f"{path} is a raw capture, which its settings describe. "
                "Leave out --kind, --column, --unit, --time-column and --time-unit."
            )
        return read_capture(path, radar, board, fs=fs)
    if board is not None or radar is not None:
        way_out = "its rate with --fs" if is_demo_log else "it --radar, if it is one"
        raise InputError(f"--radar and --board go with a raw capture. Give {path} {way_out}.")
    fs = None if fs is None else checked_rate(fs)
    kind = None if kind is None else checked_kind(kind)
    unit = None if unit is None else checked_unit(unit, kind)
    if time_unit is not None:
        checked_unit_s(time_unit)

    if path.suffix.lower() in (*ARRAY_SUFFIXES, *HDF5_SUFFIXES):
        arrays = load_arrays(path)
        if column is None and is_acconeer(arrays):
            return acconeer_capture(arrays, path, fs)
        if column is None and is_uwb(arrays):
            return uwb_capture(arrays, path, fs)
        channels = array_channels(path, arrays)
    elif holds_settings(path):
        raise InputError(
            f"{path} holds a radar's settings, not a recording. "
            "Give the capture's .bin file, and this one with --radar."
        )
    else:
        channels = open_channels(path, sheet, skip_rows)
    if is_demo_log and fs is None:
        warn(f"{path} does not hold its rate; the demo's usual {USUAL_FS:g} Hz is taken (--fs).")
    channels = channels.timed_by(time_column)
    if column is None and is_cw(channels):
        return cw_capture(channels, fs, time_unit)
    return chest_signal(channels, fs, kind, column, time_unit, unit)


def holds_settings(path: Path) -> bool:
    if path.suffix.lower() not in SUFFIXES or is_serial_log(path):
        return False
    with open_text(path) as text:
        return bool(re.search("|".join(MARKS), text.read(2**16), re.IGNORECASE | re.MULTILINE))
