import json

import pytest
from typer.testing import CliRunner

from bsssense.cli import app
from bsssense.datasets.pools import list_records


def run(command):
    result = CliRunner().invoke(app, command.split())
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run("simulate --out . --format dca1000 --level parked --duration 12 --passenger")
        yield folder


def test_analyze_saves_a_chest_signal_that_gives_the_same_beats(simulated):
    options = "--method peaks --json"
    raw = json.loads(run(f"analyze s01_parked.bin --azimuth 0 45 --out found {options}"))
    assert (raw["range_m"], raw["azimuth_deg"]) == pytest.approx((0.7, 20), rel=0.1)
    assert (simulated / "found/range_angle.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(run(f"analyze found/chest.npz {options}"))["beats_s"] == raw["beats_s"]


def test_a_drive_list_takes_raw_captures(simulated):
    rows = json.loads(run("evaluate drives.csv --method peaks --azimuth 0 45 --json"))
    assert next(row for row in rows if row["method"] == "peaks")["ibi_median_ms"] < 20


def test_an_empty_seat_goes_into_a_pool(simulated):
    run("analyze s01_parked.bin --empty-seat --range 0.95 1.2 --out pool")
    assert [record.drive for record in list_records(simulated / "pool")] == ["s01_parked"]
