from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bsssense import InputError, InputWarning, read
from bsssense.io import grid as _grid
from bsssense.io.grid import even_grid
from bsssense.io.text.stamps import StampColumn

pytestmark = pytest.mark.filterwarnings("error::bsssense.InputWarning", "ignore:.*has no unit")
EPOCH_S = 1_700_000_000
TIME_S = np.arange(2000) / 100


def motion(time_s):
    return 5 * np.sin(1.5 * time_s) + 0.1 * np.sin(9 * time_s)


@pytest.fixture
def saved(tmp_path):
    def save(stamps, values=None, name="time"):
        values = motion(TIME_S) if values is None else values
        rows = (f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))
        (tmp_path / "a.csv").write_text(f"{name},phase_rad\n{''.join(rows)}")
        return tmp_path / "a.csv"

    return save


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("start_s", [0, EPOCH_S])
@pytest.mark.parametrize(("unit", "per_s"), [("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)])
def test_every_unit_and_origin_gives_the_same_signal(saved, unit, per_s, start_s, named):
    signal = read(saved((start_s + TIME_S) * per_s, name=f"Time ({unit})" if named else "time"))
    assert signal.fs == 100
    assert signal.start_epoch_s == (pytest.approx(start_s, abs=1e-5) if start_s else None)
    assert_array_equal(signal.samples, motion(TIME_S))


@pytest.mark.parametrize(
    ("form", "dated"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", True),
        ("%Y/%m/%d %H:%M:%S.%f", True),
        ("%d.%m.%Y %H:%M:%S.%f", True),
        ("%d/%m/%Y %H:%M:%S.%f", True),
        ("%m/%d/%y %I:%M:%S.%f %p", True),
        ("%d-%b-%Y %H:%M:%S.%f", True),
        ("%H:%M:%S.%f", False),
        ("%H:%M:%S:%f", False),
    ],
)
def test_date_times_and_clock_times_run_across_midnight(saved, form, dated):
    start = datetime(2024, 3, 4, 23, 59, 50, tzinfo=UTC)
    signal = read(saved([(start + timedelta(seconds=t)).strftime(form) for t in TIME_S]))
    assert signal.fs == 100
    assert signal.start_epoch_s == (start.timestamp() if dated else 86_390)
    assert_array_equal(signal.samples, motion(TIME_S))


def seconds(*cells):
    column = StampColumn()
    return column.seconds(np.array([column.parse(cell) for cell in cells]))


@given(st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1)), st.integers(-48, 56))
def test_a_stamp_with_a_zone_agrees_with_the_standard_library(moment, quarters):
    zoned = moment.replace(tzinfo=type(UTC)(timedelta(minutes=15 * quarters)))
    assert seconds(zoned.isoformat())[0] == pytest.approx(zoned.timestamp(), abs=1e-5)


def test_a_date_that_reads_both_ways_leaves_only_the_time_of_day():
    assert seconds("01/02/2024 00:10:00")[0] == 600


@pytest.mark.parametrize("fractions", [("0420", "4270"), ("0042", "0427"), ("42", "427")])
def test_milliseconds_after_a_colon_are_read_in_each_loggers_way(fractions):
    assert_allclose(seconds(*(f"00:00:08:{each}" for each in fractions)), [8.042, 8.427])


@pytest.mark.parametrize("step", [1, 0.1, 100])
def test_an_unclear_unit_is_settled_by_a_flag(saved, step):
    path = saved(np.arange(2000) * step)
    with pytest.raises(InputError, match="--time-unit"):
        read(path)
    assert read(path, time_unit="ms" if step < 100 else "us").fs in (1000, 10_000)
    assert read(path, fs=50).fs == 50


def test_a_given_rate_overrules_the_stamps_with_a_warning(saved):
    with pytest.warns(InputWarning, match="does not fit"):
        assert read(saved(TIME_S, name="time_s"), fs=20).fs == 20


@given(st.integers(0, 1000), st.floats(0.01, 1.5), st.sampled_from([20, 36, 100, 130]))
def test_jitter_leaves_every_sample_in_its_place(seed, jitter, fs):
    late = np.random.default_rng(seed).uniform(0, jitter, 3000)
    grid = even_grid((np.arange(3000) + late) / fs, "stamps")
    assert_array_equal(grid.position, np.arange(3000))
    assert grid.fs == pytest.approx(fs, rel=1e-3)


@given(st.integers(0, 1000), st.floats(0, 0.9), st.integers(100, 2800), st.integers(6, 5000))
def test_a_gap_keeps_its_length_under_jitter(seed, jitter, at, missing):
    index = np.arange(3000) + missing * (np.arange(3000) >= at)
    grid = even_grid((index + np.random.default_rng(seed).uniform(0, jitter, 3000)) / 100, "stamps")
    placed = grid.place(np.ones(3000))
    assert np.isnan(placed).sum() / grid.fs == pytest.approx(missing / 100, abs=0.011)
    assert np.isnan(placed[at]) and not np.isnan(placed[:at]).any()


@pytest.mark.parametrize("tick_s", [0.008, 0.0156, 0.1, 1.0])
def test_a_coarse_clock_still_gives_the_rate(saved, tick_s):
    signal = read(saved(np.floor((TIME_S + 0.374) / tick_s) * tick_s))
    assert signal.fs == pytest.approx(100, rel=1e-3)
    assert_array_equal(signal.samples, motion(TIME_S))


@given(st.integers(2, 20), st.integers(0, 1000))
def test_samples_that_arrive_in_packets_keep_their_rate(size, seed):
    packet, within = np.divmod(np.arange(3000), size)
    late = np.random.default_rng(seed).random(3000)[packet]
    grid = even_grid((packet * size + late) / 100 + within * 1e-5, "stamps")
    assert_array_equal(grid.position, np.arange(3000))
    assert grid.fs == pytest.approx(100, rel=1e-3)


def test_a_logger_that_stalls_and_catches_up_leaves_no_gap(saved):
    stamps = TIME_S.copy()
    stamps[500:530] = 5.3 - 1e-4 * np.arange(30, 0, -1)
    assert_array_equal(read(saved(stamps)).samples, motion(TIME_S))


@pytest.mark.parametrize(
    "steps_s",
    [
        np.random.default_rng(0).uniform(0.005, 0.015, 2000),
        0.01 + 0.002 * np.sin(np.arange(2000) / 100),
        np.r_[np.full(1000, 0.01), np.full(1000, 0.016)],
    ],
    ids=["random", "drifting", "changed"],
)
def test_uneven_stamps_are_resampled(saved, steps_s, monkeypatch):
    monkeypatch.setattr(_grid, "_BLOCK_ROWS", 333)
    time_s = np.cumsum(steps_s) - steps_s[0]
    with pytest.warns(InputWarning, match="uneven"):
        signal = read(saved(time_s, motion(time_s)))
    assert_allclose(signal.samples, motion(np.arange(len(signal.samples)) / signal.fs), atol=1e-4)


def test_single_lost_rows_of_wrapped_phase_are_filled_without_a_jolt(saved, monkeypatch):
    monkeypatch.setattr(_grid, "_BLOCK_ROWS", 333)
    kept = (np.arange(2000) % 7 != 3) | (np.random.default_rng(0).random(2000) < 0.5)
    signal = read(saved(TIME_S[kept], np.angle(np.exp(1j * motion(TIME_S[kept])))))
    assert_allclose(signal.samples, motion(TIME_S), atol=1e-4)


def test_stamps_that_go_back_are_refused_with_their_row(saved):
    with pytest.raises(InputError, match=r"goes back .* row 1,501"):
        read(saved(TIME_S % 15))


def test_rows_in_reverse_are_refused_even_with_a_rate(saved):
    with pytest.raises(InputError, match="Sort the rows"):
        read(saved(TIME_S[::-1], name="time_s"), fs=100)


def test_a_column_of_durations_is_not_the_time(saved):
    path = saved(np.random.default_rng(0).random(2000), name="processing_time_ms")
    assert_array_equal(read(path, fs=100).samples, motion(TIME_S))


def test_one_wild_stamp_is_refused_before_its_gap_is_allocated(saved):
    with pytest.raises(InputError, match="row 2,000"):
        read(saved(np.r_[TIME_S[:-1], 1e9]))
