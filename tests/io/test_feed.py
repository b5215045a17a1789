import io
import warnings

import numpy as np
import pytest

from bsssense import InputError, InputWarning, read
from bsssense.io.live.feed import table_feed
from bsssense.io.live.tally import Tally

T_S = np.arange(800) / 100
X = np.round(np.sin(3 * T_S), 5)


def fed(text, **options):
    feed = table_feed(io.StringIO(text), "stdin", **options)
    return feed, np.concatenate(list(feed.chunks))


def table(header, *columns, form="{},{}"):
    return "\n".join([header, *(form.format(*row) for row in zip(*columns, strict=True))]) + "\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("time_s,phase_rad", T_S, X), {}),
        (table("Run 7\n\nTime (ms);Displacement (mm)", 1000 * T_S, X, form="{:.0f};{}"), {}),
        (table("t;phase", T_S, X, form="{};{}").replace(".", ","), {}),
        (table("phase_rad", np.where(T_S == 4, "", X), form="{}") + "\n\n", {"fs": 100}),
        (table("phase_rad", X, form="\n{}"), {"fs": 100}),
        (table("time_s,phase_rad", np.where(T_S % 4 == 0, "", T_S), X), {}),
        (table("i,q", X, X**2), {"fs": 100}),
        (table("a,b", X, X**2), {"fs": 50, "column": "b", "kind": "acceleration"}),
        (table("", T_S, X, form="{} {}"), {"kind": "phase"}),
        (table("time,phase_deg", T_S, X, form="2025-03-01 10:00:{:06.3f},{}"), {}),
        (table("time_s,phase_rad", *np.delete([T_S, X], range(400, 530), axis=1)), {}),
        (table("time_s,phase_rad", *np.delete([T_S, X], [400, 500, 501], axis=1)), {}),
        (table("time_s,phase_rad", T_S // 0.0999999 / 10, X), {"fs": 100}),
    ],
    ids=range(13),
)
def test_a_feed_gives_what_read_gives(tmp_path, text, options):
    (tmp_path / "a.csv").write_text(text)
    whole = read(tmp_path / "a.csv", **options)
    feed, samples = fed(text, **options)
    assert (feed.fs, feed.kind) == (whole.fs, whole.kind)
    np.testing.assert_allclose(samples, whole.samples, atol=1e-4)


def test_late_and_corrupt_stamps_are_no_gap():
    stamps_s = T_S + np.random.default_rng(0).exponential(0.002, len(T_S))
    stamps_s[400:410] = stamps_s[410]  # the logger stalls, and catches up
    stamps_s[500], stamps_s[600] = 5000, 0.6
    np.testing.assert_array_equal(fed(table("time_s,phase_rad", stamps_s, X), fs=100)[1], X)


def test_a_clock_that_is_set_forward_by_years_costs_one_sample():
    samples = fed(table("time_s,phase_rad", T_S + 1.7e9 * (T_S >= 5), X))[1]
    np.testing.assert_array_equal(samples, np.insert(X, 500, np.nan))


@pytest.mark.parametrize("bad", ["oops", "1,2,3", "x" * 200_000, "\0\x01"], ids=range(4))
@pytest.mark.parametrize("stamped", [False, True])
def test_a_bad_line_is_reported_and_keeps_its_place(bad, stamped):
    text = table("time_s,phase_rad", T_S, X) if stamped else table("phase_rad", X, form="{}")
    lines = text.split("\n")
    lines[501] = bad
    with pytest.warns(InputWarning, match="stdin, line 502 was left out"):
        samples = fed("\n".join(lines), fs=100)[1]
    np.testing.assert_allclose(np.delete(samples, 500), np.delete(X, 500))
    assert samples[500] == pytest.approx(X[500], abs=1e-3) if stamped else np.isnan(samples[500])


def test_a_bad_line_among_the_first_is_survived():
    lines = table("phase_rad", X, form="{}").split("\n")
    lines[11] = "oops"
    with pytest.warns(InputWarning, match="line 12"):
        assert len(fed("\n".join(lines), fs=100)[1]) == len(X)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "is empty"), ("a\nb\n", "no rows of numbers"), ("phase\n1\n2\n3\n", "--fs")],
)
def test_a_feed_that_cannot_start_says_why(text, message):
    with pytest.raises(InputError, match=message):
        fed(text)


def test_endless_faults_give_few_warnings():
    tally = Tally()
    with warnings.catch_warnings(record=True, action="always") as told:
        for number in range(100_000):
            tally.warn(f"Fault {number}.")
    assert len(told) == 32 and "65,536" in str(told[-1].message)


@pytest.mark.parametrize("filler", [0, -1, 9999, 1234.5])
@pytest.mark.parametrize("rows", [[2], [300], [300, 301, 302], [100, 500]])
def test_a_feed_and_a_file_lose_the_same_fillers(tmp_path, filler, rows):
    values = X + 5
    values[rows] = filler
    text = table("time_s,phase_rad", T_S, values)
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(InputWarning, match="missing"):
        whole = read(tmp_path / "a.csv").samples
    with pytest.warns(InputWarning, match="missing"):
        samples = fed(text)[1]
    assert np.flatnonzero(np.isnan(samples)).tolist() == rows
    np.testing.assert_array_equal(np.delete(samples, rows), np.delete(whole, rows))


def test_a_feed_that_sticks_is_missing_after_two_seconds_and_a_true_step_is_kept():
    values = np.where((T_S >= 2) & (T_S < 6), 0.123, X) + 500 * (T_S >= 7)
    with pytest.warns(InputWarning, match="sticks"):
        samples = fed(table("time_s,phase_rad", T_S, values))[1]
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(399, 600))


def test_a_feed_warns_of_a_breath_of_metres_and_knows_its_start():
    time_s = np.arange(500) / 20
    with pytest.warns(InputWarning, match="swings"):
        feed, _ = fed(table("time_s,displacement_m", 1.7e9 + time_s, 3 * np.sin(time_s)))
    assert feed.start_epoch_s == 1.7e9
