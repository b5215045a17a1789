import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense import ChestSignal, InputError, InputWarning, Vitals
from bsssense.cli import app
from bsssense.evaluation import evaluate, read_evaluation
from bsssense.io.chest import write_chest_signal
from bsssense.io.text.rows import write_csv
from bsssense.models import load_model

EPOCH_S = 1_700_000_000.0


def test_an_exact_method_has_no_error_in_any_group_and_the_yardsticks_follow(drive_list, spikes):
    path = drive_list(*({"Road Type": road, "subject": s} for road in "xy" for s in "ab"))
    rows = evaluate(path, spikes, by="road type").rows
    assert [(row["road_type"], row["method"]) for row in rows] == [
        (road, method) for road in "xy" for method in ("spikes", "guess", "even")
    ]
    for row in rows[::3]:
        assert (row["ibi_rmse_ms"], row["hr_mae_bpm_high"]) == pytest.approx((0, 0), abs=1e-6)
        assert (row["subjects"], row["windows"], row["coverage"]) == (2, 4, 1)


def test_the_worst_subject_is_named_and_differences_are_paired(drive_list):
    def at_70(signal):
        beats_s = np.arange(0, 40, 60 / 70)
        return Vitals(40, beats_s, np.ones(len(beats_s) - 1, bool))

    people = [{"subject": f"s{r}", "reference": "", "heart_rate_bpm": r} for r in (80, 130, 95)]
    result = evaluate(drive_list(*people), at_70)
    row, against_guess = result.rows[0], result.differences[0]
    assert (row["worst_hr_subject"], row["worst_hr_mae_bpm"]) == ("s130", pytest.approx(60))
    assert row["hr_mae_bpm_high"] - row["hr_mae_bpm_low"] > 30
    assert [against_guess[f"hr_mae_bpm{end}"] for end in ("", "_low", "_high")] == pytest.approx(
        [5] * 3
    )


@pytest.mark.parametrize(
    ("cells", "late_s", "start_epoch_s"),
    [({"offset_s": -7.3}, 7.3, None), ({}, EPOCH_S, EPOCH_S)],
    ids=["offset", "stamps"],
)
def test_a_reference_on_another_clock_is_aligned(drive_list, spikes, cells, late_s, start_epoch_s):
    result = evaluate(drive_list(cells, late_s=late_s, start_epoch_s=start_epoch_s), spikes)
    assert result.rows[0]["ibi_rmse_ms"] == pytest.approx(0, abs=0.01)
    assert result.recordings[0]["lag_s"] == pytest.approx(0, abs=1e-5)


def test_a_reference_that_misses_the_recording_is_named(drive_list, spikes):
    with pytest.raises(InputError, match=r"0\.csv has no interval in the recording.*offset_s"):
        evaluate(drive_list({}, late_s=3600), spikes, align=False)
    with pytest.warns(InputWarning, match=r"covers 2\d% of the recording"):
        evaluate(drive_list({}, late_s=28), spikes, align=False)


def test_a_recording_under_ten_seconds_says_why_it_has_no_heart_rate_error(drive_list, spikes):
    path = drive_list({})
    write_chest_signal(path.with_name("0.npz"), ChestSignal(np.arange(900) % 80 // 79, 100))
    with pytest.warns(InputWarning, match=r"0\.npz: .* under 10 s"):
        assert evaluate(path, spikes).rows[0]["hr_mae_bpm"] is None


def test_an_ecg_is_a_reference(drive_list, spikes, tmp_path):
    path = drive_list({"reference": "ecg.csv"})
    time_s = np.arange(0, 40, 0.004)
    beats_s = np.loadtxt(tmp_path / "0.csv", skiprows=1)
    ecg = np.exp(-(((time_s[:, None] - beats_s + 0.1) / 0.012) ** 2)).sum(axis=1)
    write_csv(tmp_path / "ecg.csv", ["time_s", "ecg"], np.c_[time_s, ecg].round(4))
    (row, *_) = evaluate(path, spikes).recordings
    assert (row["lag_s"], row["ibi_within_50ms"]) == pytest.approx((0.1, 1), abs=0.005)


def test_a_method_gains_nothing_by_failing_or_by_claiming_a_short_recording(drive_list, spikes):
    def broken(signal):
        return 1 / 0

    def brief(signal):
        return Vitals(5, spikes(signal).beats_s[:4], [True] * 3)

    result = evaluate(drive_list({}), [broken, brief])
    failed, short, guess, _ = result.rows
    assert failed | {"method": "guess"} == guess
    assert (short["intervals"], short["windows"]) == (guess["intervals"], 2)
    assert dataclasses.astuple(*result.failures) == (
        "0.npz",
        "broken",
        "ZeroDivisionError: division by zero",
    )


def test_weights_that_have_seen_a_listed_subject_get_a_warning(drive_list, recwarn):
    model = load_model()
    model.seen = {"trained": ["Anna-01", "cem"], "calibrated": ["dora"]}
    evaluate(drive_list({"subject": "anna-1"}, {"subject": "ben"}), model=model)
    (message,) = [str(w.message) for w in recwarn if "weights" in str(w.message)]
    assert "deep-bss were trained on anna-1, so" in message


def test_a_setting_goes_to_the_methods_that_have_it(drive_list, spikes):
    def other(signal, skip=0):
        return spikes(signal, skip)

    def exact(settings):
        rows = evaluate(drive_list({}), [spikes, other, "peaks"], settings=settings).rows
        return [row["ibi_within_50ms"] == 1 for row in rows[:2]]

    assert exact({"skip": "5", "min_interval_s": "0.4"}) == [False, False]
    assert exact({"other.skip": 5}) == [True, False]
    assert exact({"skip": 5, "other.skip": 0}) == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "paeks"}, "Unknown method"),
        ({"methods": []}, "no method"),
        ({"methods": "guess"}, "yardstick"),
        ({"methods": [lambda s: 1, lambda s: 2]}, "Two rows"),
        ({"settings": {"typo": 1}}, "'typo': peaks has min_interval_s"),
        ({"settings": {"vmd.modes": 1}}, "No chosen method"),
        ({"settings": {"min_interval_s": "x"}}, "peaks: min_interval_s cannot be"),
        ({"by": "level"}, "no column 'level'.*recording, reference"),
        ({"by": "coverage"}, "Rename"),
        ({"workers": 0}, "1 or more"),
        ({"out": __file__}, "is a file"),
    ],
)
def test_a_bad_request_is_refused_before_any_recording_is_read(drive_list, arguments, message):
    path = drive_list({"recording": "absent.npz", "coverage": "x"})
    with pytest.raises(InputError, match=message):
        evaluate(path, **{"methods": "peaks"} | arguments)


def test_results_never_replace_the_drive_list(drive_list, spikes, tmp_path):
    path = drive_list({}).rename(tmp_path / "recordings.csv")
    before = sorted(tmp_path.iterdir()), path.read_text()
    with pytest.raises(InputError, match="is an input"):
        evaluate(path, spikes, out=tmp_path)
    assert (sorted(tmp_path.iterdir()), path.read_text()) == before


def test_figures_and_failures_do_not_depend_on_the_number_of_workers(drive_list, spikes):
    path = drive_list({}, {"recording": "absent.npz"}, {})
    one, two = (evaluate(path, [spikes, "n-peak"], workers=n) for n in (1, 2))
    assert one == two
    assert [row["method"] for row in two.rows] == ["spikes", "n-peak", "guess", "even"]
    assert [(f.recording, f.method) for f in two.failures] == [("absent.npz", None)]


def test_the_command_scores_the_rest_when_one_recording_is_unreadable(drive_list, tmp_path):
    path = drive_list({"level": "a"}, {"level": "a"})
    (tmp_path / "own.py").write_text(
        "import bsssense\ndef f(signal):\n    print('chatter')\n    return bsssense.Vitals(1)"
    )
    command = ["evaluate", str(path), "--method", "peaks", "--method", f"{tmp_path}/own.py:f"]
    whole = CliRunner().invoke(app, command)
    assert whole.exit_code == 0
    assert "Inter-beat interval error" in whole.stdout

    (tmp_path / "1.npz").write_text("no archive")
    partly = CliRunner().invoke(app, [*command, "--by", "level", "--json"])
    row = json.loads(partly.stdout)[0]
    assert (partly.exit_code, row["method"], row["level"], row["recordings"]) == (
        3,
        "peaks",
        "a",
        1,
    )
    assert (row["hr_mae_bpm"], row["ibi_within_50ms"]) == pytest.approx((0, 1), abs=0.1)
    assert "Failed: 1.npz (left out)" in partly.stderr

    (tmp_path / "0.csv").unlink()
    assert CliRunner().invoke(app, command).exit_code == 2


def test_a_raw_capture_is_scored_through_the_front_end(tmp_path):
    simulate = "simulate --format dca1000 --duration 10 --level parked --out"
    assert CliRunner().invoke(app, [*simulate.split(), str(tmp_path)]).exit_code == 0
    assert evaluate(tmp_path / "drives.csv", "peaks").rows[0]["ibi_median_ms"] < 20


def test_version_1_results_open_and_newer_ones_are_refused(tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures" / "v1" / "evaluation.json"
    result = read_evaluation(fixture)
    assert [row["hr_mae_bpm"] for row in result.rows if row["method"] == "guess"] == [5]
    assert "Heart rate error" in str(result)
    newer = tmp_path / "newer.json"
    newer.write_text(json.dumps(json.loads(fixture.read_text()) | {"format_version": 2}))
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        read_evaluation(newer)
