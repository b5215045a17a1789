import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bsssense.streaming._log import MAX_LAG_S, Log

HOP_S, ORIGIN_S = 1.5, 400  # the stream starts this far into the ride


@pytest.fixture(scope="module")
def ride():
    """What the radar sees and two axes of the log, at 100 Hz."""
    rng = np.random.default_rng(0)
    axes = rng.standard_normal((2, 52000))
    return axes[0] - 0.5 * axes[1] + rng.normal(0, 0.2, 52000), axes


def run(ride, offset_s, duration_s, ahead_s=lambda: np.inf, guess_s=None, axes=None):
    """The log and each hop's result. The log is pushed `ahead_s()` past the stream's time."""
    axes = ride[1][:, round(100 * (ORIGIN_S + offset_s)) :] if axes is None else axes
    log, pushed, results = Log(100, guess_s), 0, []
    for end_s in np.arange(3, duration_s, HOP_S):
        due = int(np.clip(np.ceil(100 * (end_s - offset_s + ahead_s())), pushed, axes.shape[1]))
        for chunk in np.array_split(axes[:, pushed:due], 3, axis=1):
            log.add(chunk)
        pushed, start_s = due, max(end_s - 30, 0)
        x = ride[0][round(100 * (ORIGIN_S + start_s)) : round(100 * (ORIGIN_S + end_s))]
        results.append(log.cancelled(x, start_s)[0])
    return log, results


@settings(max_examples=8)
@given(st.integers(-6000, 900), st.integers(0, 99), st.sampled_from([0, 0.3, 5]))
def test_how_much_more_of_the_log_has_arrived_changes_nothing(ride, offset, seed, spread_s):
    rng = np.random.default_rng(seed)
    whole, expected = run(ride, offset / 100, 26)
    live, results = run(ride, offset / 100, 26, lambda: rng.exponential(spread_s) - MAX_LAG_S)
    assert all(map(np.array_equal, results, expected))
    assert live.report.offset_s == whole.report.offset_s == pytest.approx(offset / 100, abs=0.01)
    assert live.report.removed_db > 8


def test_a_log_that_lags_is_used_as_far_as_it_has_come(ride):
    log, results = run(ride, -2, 32, lambda: -4)
    assert log.report.offset_s == pytest.approx(-2, abs=0.01)
    assert results[-1][:-500].std() < 0.5 < 1 < results[-1][-350:].std()


@pytest.mark.parametrize(
    ("offset_s", "guess_s", "within_s"), [(-390, -388, 5), (-390, None, 8), (-3, -7203, 8)]
)
def test_stamps_say_where_to_look_first_and_wrong_ones_do_no_harm(
    ride, offset_s, guess_s, within_s
):
    log, _ = run(ride, offset_s, within_s, lambda: 0, guess_s)
    assert log.report.offset_s == pytest.approx(offset_s, abs=0.01)


def test_stamps_reach_further_than_the_search(ride):
    axes = np.hstack([np.random.default_rng(1).standard_normal((2, 40000)), ride[1]])
    assert not run(ride, -800, 10, axes=axes)[0].report.used
    assert run(ride, -800, 10, guess_s=-795, axes=axes)[0].report.used


@pytest.mark.parametrize("pause_s", [4, 45])
def test_the_clock_is_found_again_after_a_pause(ride, pause_s):
    axes = np.delete(ride[1][:, 100 * ORIGIN_S :], slice(1500, 1500 + 100 * pause_s), axis=1)
    log, results = run(ride, 0, 45 + pause_s, axes=axes)
    assert log.report.offset_s == pytest.approx(pause_s, abs=0.01)
    assert results[-1][-2500:-100].std() < 0.5


def test_a_wrong_log_changes_nothing(ride):
    log, results = run(ride, 0, 20, axes=ride[1][:, :9000])
    assert not log.report.used
    assert all(np.shares_memory(result, ride[0]) for result in results)
