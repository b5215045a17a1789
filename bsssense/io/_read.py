"""One way in for every recording."""

from pathlib import Path

from bsssense._types import StrPath
from bsssense.io._channels import open_channels
from bsssense.io._chest import chest_signal
from bsssense.io._stamps import checked_unit_s
from bsssense.signals import ChestSignal, RadarCapture
from bsssense.signals._chest import checked_kind, checked_rate


def read(
    path: StrPath,
    *,
    fs: float | None = None,
    kind: str | None = None,
    column: str | None = None,
    time_unit: str | None = None,
    radar: StrPath | None = None,
    board: str | None = None,
) -> ChestSignal | RadarCapture:
    """Read a chest signal (NPZ, NPY, MAT, a text table or WFDB) or a raw radar capture.

    The arguments settle what the file leaves open: its rate in Hz, its `kind`, the `column` or
    variable that holds it (`"a,b"` for I and Q), and the unit of its time column (`s`, `ms`,
    `us` or `ns`). A raw capture needs its settings file, `radar`, and may need its `board`.
    """
    path = Path(path)
    fs = None if fs is None else checked_rate(fs)
    kind = None if kind is None else checked_kind(kind)
    if time_unit is not None:
        checked_unit_s(time_unit)
    return chest_signal(open_channels(path), fs, kind, column, time_unit)
