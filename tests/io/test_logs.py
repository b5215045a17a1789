import numpy as np
import pytest

from bsssense import InputError, Vibration
from bsssense.io.drives import read_drives
from bsssense.io.logs import open_logs

LOG = Vibration(np.zeros((3, 50)), 100)


def test_each_log_gets_its_own_offset_and_a_path_is_read(tmp_path):
    np.savez(tmp_path / "phone.npz", samples=np.random.default_rng(0).normal(size=(500, 3)), fs=50)
    first, second = open_logs([LOG, tmp_path / "phone.npz"], [None, -41])
    assert (first.offset_s, second.offset_s, second.duration_s) == (None, -41, 10)
    assert open_logs(LOG, 0)[0].offset_s == 0
    assert open_logs(None) is open_logs([]) is None


@pytest.mark.parametrize(
    ("logs", "offsets_s", "message"),
    [
        (None, 3, "1 vibration offset.* 0 log"),
        ([LOG, LOG], 3, "one for each log"),
        (LOG, "3", "as a number"),
        (LOG, np.nan, "offset is nan"),
        ([LOG] * 5, None, "limit is 4"),
        ([[1.0, 2.0]] * 50, None, "Give a path"),
    ],
)
def test_what_cannot_be_opened_is_refused(logs, offsets_s, message):
    with pytest.raises(InputError, match=message):
        open_logs(logs, offsets_s)


def test_a_cell_of_a_drive_list_names_several_logs_and_their_offsets(tmp_path):
    (tmp_path / "odd;name.csv").touch()
    rows = ["a.csv; b.csv,;-4.5", "a.csv|b.csv,", "odd;name.csv,2", "low;high,"]
    lines = [f"r.npz,70,{row}" for row in rows]
    header = "recording,heart_rate_bpm,vibration,vibration_offset_s"
    (tmp_path / "drives.csv").write_text("\n".join([header, *lines]) + "\n")
    drives = read_drives(tmp_path / "drives.csv")
    assert [([path.name for path in d.logs], d.vibration_offsets_s) for d in drives] == [
        (["a.csv", "b.csv"], (None, -4.5)),
        (["a.csv", "b.csv"], ()),
        (["odd;name.csv"], (2,)),
        ([], ()),
    ]
