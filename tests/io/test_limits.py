import pytest

from bsssense import InputError, InputWarning
from bsssense.io.drives import read_drives


def drive(tmp_path, header, cells, mark=";"):
    path = tmp_path / "drives.csv"
    path.write_text(
        f"recording{mark}reference{mark}{header}\na.bin{mark}a.csv{mark}{cells}\n", "utf-8"
    )
    return read_drives(path)[0]


@pytest.mark.parametrize(
    "cell",
    ["-45 -10", "-45 to -10", "-45..-10", "-45--10", "(-45, -10)", "-45,-10", "[-45:-10]",
     "-45° - -10°", "\N{MINUS SIGN}45 \N{EN DASH} \N{MINUS SIGN}10 deg"],
)  # fmt: skip
def test_two_limits_are_read_however_they_are_written(tmp_path, cell):
    assert drive(tmp_path, "Azimuth (deg)", cell).search_limits() == {"azimuth_deg": (-45, -10)}


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("range_m", "0,3-1,2", {"range_m": (0.3, 1.2)}),
        ("range_m", "0.3,1.2", {"range_m": (0.3, 1.2)}),
        ("range", "0,7 m", {"range_m": (0.4, 1.0)}),
        ("azimuth;elevation_deg", "80;-5", {"azimuth_deg": (60, 90), "elevation_deg": (-25, 15)}),
        ("range_min_m;max_range_m", "0.3;1.2", {"range_m": (0.3, 1.2)}),
        ("azimuth_low;azimuth_high", "0;", {"azimuth_deg": (0, 90)}),
        ("range_m;azimuth_deg", "3E-01 12E-01;NA", {"range_m": (0.3, 1.2)}),
    ],
)
def test_a_place_or_one_limit_for_each_column_is_read_too(tmp_path, header, cells, expected):
    found = drive(tmp_path, header, cells).search_limits()
    assert found == {name: pytest.approx(pair) for name, pair in expected.items()}


@pytest.mark.parametrize("cell", ["0,45", "1 2 3", "left 20", "20 rad", "(7.5)"])
def test_an_unclear_cell_is_refused_only_when_it_is_needed(tmp_path, cell):
    listed = drive(tmp_path, "azimuth_deg", cell)
    assert listed.labels["azimuth_deg"] == cell
    with pytest.raises(InputError, match=r"line 2: azimuth_deg is .*'0 to 45'"):
        listed.search_limits()


def test_words_limit_nothing_and_that_is_told(tmp_path):
    with pytest.warns(InputWarning, match="line 2: azimuth holds no number"):
        assert drive(tmp_path, "azimuth", "left").search_limits() == {}


def test_an_enrollment_is_a_file_and_anything_else_there_is_a_label(tmp_path):
    for header in ("enrollment", "Enrolment file"):
        assert drive(tmp_path, header, "parked.npz").enrollment == tmp_path / "parked.npz"
    for label in ("yes", "2021", "", "NA"):
        assert drive(tmp_path, "enrollment", label).enrollment is None
