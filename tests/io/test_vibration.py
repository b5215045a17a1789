"""Accelerometer logs with a gyroscope, and the exports of phone apps."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bsssense import InputError, InputWarning
from bsssense.io import read_vibration

TIME_S = np.arange(2000) / 100
START_S = 1_760_000_000


def shake(time_s):
    return np.sin(np.outer([31, 47, 59], time_s) + 1) + np.c_[[0, 0, 9.81]]


def turning(time_s):
    return 0.02 * np.sin(np.outer([37, 53, 71], time_s) + 2)


def table(path, header, *columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack(columns), "%.18g", ",", header=header, comments="")
    return path


def axes(form):
    return ",".join(form.format(axis) for axis in "xyz")


def phyphox(folder, time_s, gyro_s, clock=lambda time_s: time_s):
    header = "Time (s)," + axes("Acceleration {} (m/s^2)")
    table(folder / "Accelerometer.csv", header, clock(time_s), *shake(time_s))
    header = "Time (s)," + axes("Gyroscope {} (rad/s)")
    table(folder / "Gyroscope.csv", header, clock(gyro_s), *turning(gyro_s))
    return folder / "Accelerometer.csv"


@pytest.mark.parametrize(
    ("accelerometer", "gyroscope"),
    [
        ("{}", "gyro_{}"),
        ("a{}", "g{}"),
        ("a{}", "w{} (rad/s)"),
        ("Accel {} (m/s^2)", "Gyroscope {} (°/s)"),
        ("linear_acceleration.{}", "angular_velocity.{}"),
        ("accelerometerAcceleration{}", "motionRotationRate{}(rad/s)"),
    ],
)
def test_a_gyroscope_in_the_same_file_follows_the_accelerometer(tmp_path, accelerometer, gyroscope):
    others = ("orientation.{}", "mag_{}", "gravity_{}")
    header = ",".join(["time_s", *map(axes, (*others, gyroscope, accelerometer))])
    columns = [*np.cos(np.outer(range(1, 10), TIME_S)), *turning(TIME_S), *shake(TIME_S)]
    log = read_vibration(table(tmp_path / "a.csv", header, TIME_S, *columns))
    assert_array_equal(log.samples, np.r_[shake(TIME_S), turning(TIME_S)])
    assert "gyroscope" in log.reading


def test_named_columns_are_the_only_ones_read_and_a_gyroscope_is_never_scaled(tmp_path):
    header = f"time_s,{axes('a{}_g')},{axes('gyro_{}')}"
    path = table(tmp_path / "a.csv", header, TIME_S, *shake(TIME_S) / 9.80665, *turning(TIME_S))
    assert_allclose(read_vibration(path, column="2,3,4").samples, shake(TIME_S))
    assert_allclose(read_vibration(path, column="2,3,4,5,6,7").samples[3:], turning(TIME_S))


def test_gx_is_no_gyroscope_if_it_holds_gravity(tmp_path):
    gravity = 9.81 * np.array([np.sin(TIME_S / 50), 0 * TIME_S, np.cos(TIME_S / 50)])
    header = f"time_s,{axes('a{}')},{axes('g{}')}"
    log = read_vibration(table(tmp_path / "a.csv", header, TIME_S, *shake(TIME_S), *gravity))
    assert len(log.samples) == 3


@pytest.mark.parametrize("gyro_fs", [60, 100, 417])
@pytest.mark.parametrize("form", ["file", "folder", "zip"])
def test_a_gyroscope_file_at_its_own_rate_is_put_on_the_same_grid(tmp_path, gyro_fs, form):
    path = phyphox(tmp_path / "run", TIME_S + 3, np.arange(3.123, 23.2, 1 / gyro_fs))
    archive = shutil.make_archive(tmp_path / "export", "zip", tmp_path, "run")
    log = read_vibration({"file": path, "folder": path.parent, "zip": archive}[form])
    assert_array_equal(log.samples[:3], shake(TIME_S + 3))
    assert_allclose(log.samples[3:, 30:-5], turning(TIME_S + 3)[:, 30:-5], atol=3e-4)
    assert "Gyroscope.csv" in log.reading


def test_a_faster_gyroscope_does_not_alias(tmp_path):
    path, fast_s = phyphox(tmp_path, TIME_S, TIME_S), np.arange(8000) / 400
    engine = 0.02 * np.sin(2 * np.pi * 87.3 * fast_s)
    table(tmp_path / "Gyroscope.csv", "Time (s),x,y,z", fast_s, *turning(fast_s) + engine)
    assert_allclose(read_vibration(path).samples[3:, 20:-20], turning(TIME_S)[:, 20:-20], atol=3e-4)


def test_sensor_loggers_files_are_joined_by_their_stamps(tmp_path):
    for name, time_s, motion in [
        ("Accelerometer", TIME_S, shake),
        ("Gyroscope", TIME_S - 0.0437, turning),
        ("GyroscopeUncalibrated", TIME_S, shake),
        ("WatchGyroscope", TIME_S, shake),
        ("Magnetometer", TIME_S, shake),
    ]:
        columns = (START_S + time_s) * 1e9, time_s + 0.1, *motion(time_s)[::-1]
        table(tmp_path / f"{name}.csv", "time,seconds_elapsed,z,y,x", *columns)
    assert_allclose(read_vibration(tmp_path).samples[3:, :-6], turning(TIME_S)[:, :-6], atol=1e-4)
    with pytest.raises(InputError, match="not an accelerometer"):
        read_vibration(tmp_path / "Magnetometer.csv")


@pytest.mark.parametrize("fault", ["short", "zeros", "empty"])
def test_a_faulty_gyroscope_costs_the_accelerometer_nothing(tmp_path, fault):
    path = phyphox(tmp_path, TIME_S, TIME_S[:500])
    if fault == "zeros":
        table(tmp_path / "Gyroscope.csv", "Time (s),x,y,z", TIME_S, *np.zeros((3, 2000)))
    elif fault == "empty":
        (tmp_path / "Gyroscope.csv").write_text("")
    with pytest.warns(InputWarning, match="gyroscope was left out"):
        assert_array_equal(read_vibration(path).samples, shake(TIME_S))


@pytest.mark.parametrize("zipped", [False, True])
def test_each_pause_of_phyphox_becomes_a_gap(tmp_path, zipped):
    recorded = ((TIME_S < 5) | (TIME_S >= 8)) & ((TIME_S < 12) | (TIME_S >= 13.5))
    time_s, folder = TIME_S[recorded], tmp_path / "run"
    phyphox(folder, time_s, time_s, lambda t: t - 3 * (t >= 8) - 1.5 * (t >= 13.5))
    events = [
        ("START", 0, 0),
        ("PAUSE", 5, 5),
        ("START", 5, 8),
        ("PAUSE", 9, 12),
        ("START", 9, 13.5),
    ]
    lines = [f'"{event}",{app_s},{START_S + phone_s}\n' for event, app_s, phone_s in events]
    (folder / "meta").mkdir()
    (folder / "meta/time.csv").write_text(
        '"event","experiment time","system time"\n' + "".join(lines)
    )
    path = shutil.make_archive(tmp_path / "run", "zip", folder) if zipped else folder
    with pytest.warns(InputWarning, match=r"run(\.zip)?.Accelerometer.csv.* jumps"):
        log = read_vibration(path)
    expected = np.where(recorded, np.r_[shake(TIME_S), turning(TIME_S)], np.nan)
    assert_allclose(log.samples[:3], expected[:3])
    assert np.nanmedian(np.abs(log.samples - expected)[3:]) < 1e-6
    assert log.start_epoch_s == START_S


def test_an_export_with_no_accelerometer_is_refused_by_its_own_name(tmp_path):
    table(tmp_path / "run/Gyroscope.csv", "Time (s),x,y,z", TIME_S, *turning(TIME_S))
    with pytest.raises(InputError, match=r"run\.zip holds no tables"):
        read_vibration(shutil.make_archive(tmp_path / "run", "zip", tmp_path / "run"))
