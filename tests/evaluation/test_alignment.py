import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from bsssense import InputWarning, Vitals
from bsssense.cli import app
from bsssense.evaluation import evaluate, read_evaluation, score_beats
from bsssense.evaluation.alignment import align
from bsssense.frontend.clocks.model import Clock, Line, Stretch
from bsssense.io.chest import write_chest_signal
from bsssense.io.text.rows import write_csv
from bsssense.simulate import simulate_drive


def heart(seed, start_s=-700, end_s=900, spread_s=0.02):
    """Every seed has the same mean rate and the same rhythm of breathing: the hardest to tell."""
    rng, count = np.random.default_rng(seed), round((end_s - start_s) / 0.8)
    breathing_s = 0.03 * np.sin(2 * np.pi * np.arange(count) / 5)
    return start_s + np.cumsum(0.8 + breathing_s + rng.normal(0, spread_s, count))


def seen(beats_s, duration_s=120, jitter_s=0.004):
    beats_s = beats_s[(beats_s > 0.1) & (beats_s < duration_s - 0.1)]
    beats_s = beats_s + np.random.default_rng(0).normal(0, jitter_s, len(beats_s))
    return Vitals(duration_s, beats_s, np.ones(len(beats_s) - 1, bool))


@settings(max_examples=20)
@given(st.integers(0, 999), st.floats(0.6, 600), st.sampled_from([-1, 1]), st.floats(-4e-3, 4e-3))
def test_offset_and_drift_are_found(seed, late_s, sign, drift):
    true_s = heart(seed)
    moved_s, alignment = align(true_s * (1 + drift) + sign * late_s, seen(true_s))
    assert (alignment.state, alignment.clock.jumps) == ("fitted", ())
    assert alignment.offset_s == pytest.approx(-sign * late_s, abs=0.01)
    assert alignment.clock.drift_ppm == pytest.approx(1e6 * drift, abs=60)
    inside = (true_s > 0) & (true_s < 120)
    assert moved_s[inside] == pytest.approx(true_s[inside], abs=0.01)


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(-0.3, 0.3), st.floats(-3e-4, 3e-4))
def test_times_that_the_protocols_lag_takes_care_of_stay(seed, late_s, drift):
    given_s = heart(seed) * (1 + drift) + late_s
    kept_s, alignment = align(given_s, seen(heart(seed)))
    assert alignment.state == "confirmed"
    assert kept_s is given_s


@pytest.mark.parametrize(("p_chance", "state"), [(1e-5, "unmatched"), (1e-12, "fitted")])
def test_times_whose_beats_coincide_already_yield_only_to_a_very_sure_match(
    monkeypatch, p_chance, state
):
    one_beat_off = Clock((Stretch(Line(0.8)),), p_chance)
    monkeypatch.setattr("bsssense.evaluation.alignment.fit_clock", lambda *_: one_beat_off)
    steady_s = np.arange(-8, 130, 0.8)
    assert align(steady_s, seen(steady_s))[1].state == state


def test_a_drift_alone_is_fitted():
    found = seen(heart(1), 300)
    assert score_beats(found, heart(1) * 1.001)["beat_f1"] < 0.6
    assert score_beats(found, align(heart(1) * 1.001, found)[0])["beat_f1"] > 0.995


@pytest.mark.parametrize("spread_s", [0, 0.002, 0.01, 0.1])
def test_another_persons_beats_match_nowhere(spread_s):
    for seed in range(6):
        found, other_s = seen(heart(seed, spread_s=spread_s)), heart(seed + 9, spread_s=spread_s)
        kept_s, alignment = align(other_s, found)
        assert (alignment.state, alignment.offset_s) == ("unmatched", None)
        assert kept_s is other_s


def test_a_paced_heart_matches_at_every_beat_and_so_at_none():
    paced_s = np.arange(-100, 700, 0.857)
    assert align(paced_s + 20, seen(paced_s, 600))[1].state == "unmatched"


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(40, 150), st.sampled_from([1, 2, 40]))
@example(98, 81, 40)  # the first line fits one piece after the jump by chance
def test_lost_intervals_are_a_jump_and_no_interval_is_made_up(seed, first, count):
    true_s = heart(seed, 0, 190)
    intervals_s, lost = np.diff(true_s), slice(first, first + count)
    found = seen(true_s, 190)
    moved_s, alignment = align(np.cumsum(np.delete(intervals_s, lost)), found)
    ((at_s, by_s),) = alignment.clock.jumps
    assert at_s == pytest.approx(true_s[first], abs=4)
    assert by_s == pytest.approx(intervals_s[lost].sum(), abs=0.02)
    figures = score_beats(found, moved_s)
    assert figures["ibi_within_50ms"] > 0.98
    assert figures["intervals"] >= len(intervals_s) - count - 10


def test_the_radars_own_errors_are_neither_followed_nor_dropped():
    true_s = heart(2, 0, 300)
    beats_s = true_s + 0.3 * ((true_s > 100) & (true_s < 160))  # the second heart sound
    beats_s = np.r_[beats_s[beats_s < 220], heart(3, 220.5, 300)]  # no heart at all
    moved_s, alignment = align(true_s + 77, seen(beats_s, 300))
    assert not alignment.clock.jumps
    assert moved_s == pytest.approx(true_s, abs=0.02)


def test_the_drift_is_exact_though_only_the_first_minute_is_clear():
    true_s = heart(4, 0, 400)
    errors_s = np.random.default_rng(0).normal(0, 0.04, len(true_s))
    beats_s = true_s + np.where(true_s < 60, 0.01 - 0.01 * true_s / 30, errors_s)
    alignment = align(true_s * 1.002 + 50, seen(beats_s, 400))[1]
    assert alignment.clock.drift_ppm == pytest.approx(2000, abs=80)


def test_too_few_beats_match_nowhere():
    for found in (Vitals(60), seen(heart(0), 3), seen(heart(0), 5)):
        assert align(heart(0) + 9, found)[1].state == "unmatched"
    assert align(np.arange(5.0), seen(heart(0)))[1].state == "unmatched"


INTERVALS_S = st.lists(
    st.sampled_from([0.001, 0.3, 0.8, 0.81, 1.7, 3, 45]), min_size=2, max_size=60
)


@settings(max_examples=40)
@given(INTERVALS_S, INTERVALS_S, st.booleans())
def test_any_beats_give_increasing_times(radar, other, shared):
    radar_s, reference_s = np.cumsum(radar), np.cumsum(other + radar * shared)
    found = Vitals(radar_s[-1] + 1, radar_s, np.ones(len(radar) - 1, bool))
    assert (np.diff(align(reference_s, found)[0]) > 0).all()


@pytest.fixture(scope="module")
def drives(tmp_path_factory):
    """One recording with its reference as it is, on another clock, and of four other people."""
    folder, drive = tmp_path_factory.mktemp("clocks"), simulate_drive(40, seed=1)
    write_chest_signal(folder / "radar.npz", drive.signal())
    references = [drive.beats_s, drive.beats_s * 1.002 + 20, *(heart(n, 0, 40) for n in range(4))]
    for n, beats_s in enumerate(references):
        write_csv(folder / f"{n}.csv", ["beat_s"], beats_s[:, None])
    rows = [("radar.npz", f"{n}.csv") for n in range(len(references))]
    write_csv(folder / "drives.csv", ["recording", "reference"], rows)
    write_csv(folder / "late.csv", ["recording", "reference", "offset_s"], [(*rows[1], -19)])
    return folder


def test_evaluate_aligns_reports_and_warns_once_for_a_list(drives, tmp_path):
    with pytest.warns(InputWarning) as caught:
        evaluate(drives / "drives.csv", "template", out=tmp_path / "out")
    fitted, unmatched = (str(warning.message) for warning in caught)
    assert fitted.startswith("1 of 6") and "offset -20.0" in fitted
    assert unmatched.startswith("4 of 6") and "and 1 more" in unmatched
    assert "offset -20.0" in (tmp_path / "out/report.html").read_text("utf-8")
    aligned, late, *others = read_evaluation(tmp_path / "out").recordings[::3]
    assert (aligned["reference_clock"], late["reference_clock"]) == ("confirmed", "fitted")
    assert {row["reference_clock"] for row in others} == {"unmatched"}
    assert late["reference_drift_ppm"] == pytest.approx(2000, abs=200)
    assert late["reference_p_chance"] < 1e-9
    assert late["beat_f1"] == pytest.approx(aligned["beat_f1"], abs=0.01)


@pytest.mark.filterwarnings("ignore:.*on another clock")
def test_the_clock_is_the_same_whichever_methods_are_compared(drives):
    def wrong(signal):
        return seen(heart(5), 40)

    rows = [evaluate(drives / "late.csv", method).recordings[0] for method in (wrong, "template")]
    assert rows[0]["reference_offset_s"] == rows[1]["reference_offset_s"]
    assert rows[0]["reference_offset_s"] == pytest.approx(-20, abs=0.1)
    assert rows[0]["beat_f1"] < 0.5


def test_fitting_can_be_switched_off(drives):
    def error_ms(*flags):
        arguments = ["evaluate", str(drives / "late.csv"), "--json"]
        return json.loads(CliRunner().invoke(app, [*arguments, *flags]).stdout)[0]["ibi_median_ms"]

    (row, *_) = evaluate(drives / "late.csv", align=False).recordings
    assert (row["reference_clock"], row["reference_offset_s"]) == ("given", None)
    assert row["ibi_median_ms"] == error_ms("--no-align") > 3 * error_ms()
