"""`analyze` on long drives, with enrollments, and with two people in view."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bsssense
from bsssense import ChestSignal, InputWarning
from bsssense.cli import app
from bsssense.cli._findings import Findings
from bsssense.cli._summary import summary
from bsssense.evaluation import evaluate
from bsssense.frontend import Search
from bsssense.io import read_vitals
from bsssense.io.chest import write_chest_signal
from bsssense.signals import Enrollment
from bsssense.simulate import simulate_drive


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def joined(*drives):
    parts = [drive.signal().samples for drive in drives]
    return ChestSignal(np.cumsum(np.concatenate([np.diff(p, prepend=p[0]) for p in parts])), 100)


def summary_of(vitals, **origin):
    origin |= {"recording": "a.npz", "method": "mine"}
    signal = ChestSignal(np.zeros(9), 100)
    return summary(Findings(origin, vitals, signal, None, None, [], 300))


def test_a_drive_that_turns_rough_says_which_part_its_rate_is_from():
    clear = simulate_drive(120, heart_rate_bpm=65, sir_db=6)
    write_chest_signal("a.npz", joined(clear, simulate_drive(120, heart_rate_bpm=95, sir_db=-30)))
    printed = command("analyze", "a.npz", "--trend-window", 60, "--out", "out").stdout
    assert "from seconds 0 to 120 only (50% of the time)" in printed
    assert "see the trend" in printed and "\nTrend\n" in printed

    live, stored = bsssense.analyze("a.npz"), read_vitals("out/result.json")
    written = pd.read_csv("out/trend.csv")
    true_bpm = [60 / np.diff(clear.beats_s[clear.beats_s // 60 == k]).mean() for k in (0, 1)]
    np.testing.assert_allclose(written.heart_rate_bpm, [*true_bpm, np.nan, np.nan], atol=0.5)
    for row in (0, 1):
        alone = bsssense.analyze("a.npz", start_s=60 * row, end_s=60 * row + 60)
        assert written.rmssd_ms[row] == pytest.approx(alone.hrv.rmssd_ms, abs=2)
        assert written.breathing_rate_bpm[row] == pytest.approx(alone.breathing_rate_bpm, abs=0.5)
    np.testing.assert_allclose(written, live.trend(60), atol=1e-3)
    for window_s in (60, 300):
        pd.testing.assert_frame_equal(stored.trend(window_s), live.trend(window_s))
    np.testing.assert_allclose(
        stored.trend(120).heart_rate_bpm, live.trend(120).heart_rate_bpm, atol=0.5
    )
    beats, table = pd.read_csv("out/beats.csv").fillna({"reliable": 0}), live.to_dataframe()
    assert list(beats) == list(table)
    np.testing.assert_allclose(beats, table.astype(float), atol=0.051)
    with np.load("out/waveforms.npz") as waves:
        np.testing.assert_array_equal(waves["heartbeat"], live.heartbeat)
        np.testing.assert_array_equal(waves["interference"], live.interference)
        assert (waves["fs"], waves["start_s"]) == (100, 0)
    assert Path("out/trend.png").is_file()

    command("analyze", "a.npz", "--start", 30, "--end", 60, "--method", "template", "--out", "out")
    stretch = read_vitals("out/result.json")
    assert (stretch.start_s, stretch.end_s) == (30, 60) and 30 < stretch.beats_s[0] < 32
    assert not Path("out/trend.png").exists()  # that of the earlier run


def test_a_rate_that_changed_much_is_told_and_a_steady_one_is_not():
    for second_ibi_s, expected in (
        (0.6, "ran from 60 to 100 bpm"),
        (0.95, "minutes 0 to 20 (100% of the time)"),
    ):
        beats_s = np.r_[0:600, 600:1200:second_ibi_s]
        text = summary_of(bsssense.Vitals(1200, beats_s, np.ones(len(beats_s) - 1, bool)))
        assert expected in text and ("Changing" in text) == (second_ibi_s == 0.6)


def test_the_summary_says_where_the_beat_was_learned_or_why_it_was_not_used():
    learned = Enrollment(False, ((0, 20), (95, 130)), 61, 0.874, 0.9)

    def line(enrollment, **origin):
        return summary_of(bsssense.Vitals(200, enrollment=enrollment), **origin)

    assert (
        "61 beats from the recording's quiet stretches (seconds 0 to 20 and 95 to 130), "
        "clarity 0.87; used for 90% of the time"
    ) in line(learned)
    assert "better than the beat from p.npz" in line(learned, enrollment_file="p.npz")
    failed = replace(learned, given=True, used=0, why_unused="it does not match.")
    assert "from p.npz (" in line(failed, enrollment_file="p.npz")
    assert "; not used: it does not match." in line(failed, enrollment_file="p.npz")
    assert "Enrollment  mine learns no beat from it" in line(None, enrollment_file="p.npz")
    assert "Enrollment" not in line(None)


def test_an_enrollment_is_never_overwritten():
    signal = simulate_drive(10).signal()
    write_chest_signal("a.npz", signal)
    np.savetxt("rates.csv", signal.samples, header="phase_rad", comments="")
    arguments = ["a.npz", "--enrollment", "rates.csv", "--fs", 100, "--method", "peaks"]
    result = command("analyze", *arguments, "--out", ".")
    assert result.exit_code == 2 and "rates.csv is an input" in result.stderr


def test_a_folders_enrollments_are_passed_over():
    for name in ("a", "a_enrollment", "listed", "given", "lone_enrollment"):
        write_chest_signal(f"{name}.npz", simulate_drive(5).signal())
    Path("drives.csv").write_text("recording,heart_rate_bpm,enrollment\na.npz,70,listed.npz\n")
    result = command("analyze", ".", "--enrollment", "given.npz", "--method", "peaks", "--json")
    found = [json.loads(line)["recording"] for line in result.stdout.splitlines()]
    assert found == ["a.npz", "lone_enrollment.npz"]


@pytest.fixture(scope="module")
def two_people(tmp_path_factory):
    """A raw capture with a passenger, its drive list's row, and the driver's true rate."""
    folder = tmp_path_factory.mktemp("two")
    simulate = "simulate --format dca1000 --passenger --duration 12 --level parked --people 1"
    assert command(*simulate.split(), "--out", folder).exit_code == 0
    (row,) = csv.DictReader((folder / "drives.csv").read_text().splitlines())
    true_bpm = 60 / np.diff(pd.read_csv(folder / row["reference"]).iloc[:, 0]).mean()
    return folder / row["recording"], folder / row["reference"], true_bpm


def test_each_person_is_named_with_the_flag_that_picks_them(two_people):
    capture, _, true_bpm = two_people
    result = command("analyze", capture)
    assert "2 people are in view" in result.stderr
    passenger, driver = (line for line in result.stdout.splitlines() if line.startswith("Person"))
    assert passenger.endswith("(analysed here)") and "azimuth 20 deg" in driver
    picked = command("analyze", capture, "--json", *driver.split(": ")[1].split())
    assert picked.stderr == ""
    assert json.loads(picked.stdout)["heart_rate_bpm"] == pytest.approx(true_bpm, abs=1)

    both = command("analyze", capture, "--all-people", "--out", "out")
    assert "Warning" not in both.stderr
    rows = pd.read_csv("out/summary.csv")
    assert rows.person.tolist() == [1, 2] and rows.azimuth_deg[0] < 0 < rows.azimuth_deg[1]
    assert abs(rows.heart_rate_bpm[0] - true_bpm) > 3
    second = read_vitals(f"out/{capture.stem}/person_2/result.json")
    assert second.beats_s.tolist() == json.loads(picked.stdout)["beats_s"]


def test_python_warns_of_a_second_person_and_a_drive_list_picks_one(two_people):
    capture, reference, _ = two_people
    with pytest.warns(InputWarning, match=r"2 people .*search=Search\(azimuth_deg=\(-?\d+, 90\)"):
        bsssense.analyze(capture, "template")
    header = "recording,reference,subject,azimuth_deg\n"
    cells = {"driver": "0 to 45", "passenger": "-25"}
    rows = "".join(f"{capture},{reference},{name},{cell}\n" for name, cell in cells.items())
    Path("drives.csv").write_text(header + rows)
    found = evaluate("drives.csv", "template", search=Search((0.3, 2)), align=False).recordings
    driver, passenger = (row["beat_f1"] for row in found if row["method"] == "template")
    assert driver > 0.9 and passenger < 0.6
