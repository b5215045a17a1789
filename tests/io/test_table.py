import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bsssense import InputError, InputWarning, read
from bsssense.io.text import table as _table
from bsssense.io.text.decoding import text_stream
from bsssense.io.text.fields import column_key, parse_number
from bsssense.io.text.table import NumberTable

TIME_S = np.arange(300) / 50
PHASE = np.round(5 * np.sin(TIME_S) + 0.1 * np.sin(7 * TIME_S), 5)
ROWS = [f"{t:.2f},{x:.5f}" for t, x in zip(TIME_S, PHASE, strict=True)]


@pytest.fixture
def saved(tmp_path):
    def save(*lines, end="\n"):
        (tmp_path / "a.csv").write_text("\n".join(lines) + end, encoding="utf-8")
        return tmp_path / "a.csv"

    return save


@settings(max_examples=150)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|.", ",,"]),
    names=st.sampled_from(
        [("time_s", "phase_rad"), ("Time (s)", "Phase (rad)"), ("TIME [S]", "PHASE [RAD]")]
    ),
    above=st.lists(
        st.sampled_from(["", "# Jörg, 60 GHz", "Fahrt 3 (München)", "2024-05-01", "Rate: 50"]),
        max_size=3,
        unique=True,
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    declared=st.booleans(),
    blank_at=st.sets(st.integers(1, 300), max_size=3),
)
def test_a_table_gives_the_same_signal_however_it_was_saved(
    tmp_path_factory, encoding, style, names, above, newline, declared, blank_at
):
    delimiter, mark = style
    text = io.StringIO()
    rows = [[cell.replace(".", mark) for cell in row.split(",")] for row in ROWS]
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows([names, *rows])
    lines = text.getvalue().split("\n")
    for at in blank_at:
        lines.insert(at, "")
    lines = [f"sep={delimiter}"] * declared + above + lines
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(newline.join(lines).encode(encoding))

    signal = read(path)

    assert (signal.fs, signal.kind) == (50, "phase")
    assert_array_equal(signal.samples, PHASE)


@pytest.mark.filterwarnings("ignore::bsssense.InputWarning")
@settings(max_examples=200)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 200),
            st.integers(0, 12),
            st.text('0123456789,;.:-e"#\n\t \0nai', max_size=6),
        ),
        max_size=5,
    ),
    length=st.integers(1, 400),
)
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path_factory, edits, length):
    text = "\n".join(["time_s,phase_rad", *ROWS])[:length]
    for at, removed, added in edits:
        text = text[:at] + added + text[at + removed :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text)
    try:
        assert read(path, kind="phase").fs >= 15
    except InputError as error:
        assert "damaged.csv" in str(error)


@given(st.floats(-1e12, 1e12), st.sampled_from(["{!r}", "{:,.4f}", "{:.6E}"]), st.booleans())
def test_numbers_are_read_in_either_locale(value, form, comma):
    text = form.format(value)
    expected = float(text.replace(",", ""))
    text = text.translate(str.maketrans(".,", ",.")) if comma else text
    assert parse_number(text, "," if comma else ".") == expected


@given(st.text())
def test_a_key_has_no_spaces_or_brackets_and_ignores_padding(name):
    assert column_key(f" ({name}) ") == column_key(name)
    assert not set(column_key(name)) & set(" ()[]")


def test_a_comma_that_may_group_thousands_is_refused(saved):
    with pytest.raises(InputError, match=r"line 2: '2,948' may be 2\.948 or 2948"):
        read(saved("i,q", *['"2,948",980'] * 9), fs=50)


def test_points_group_thousands_among_semicolons_and_small_integers(saved):
    assert read(saved("i;q", *["2.948;980"] * 9), fs=50).samples[0] == 2948 + 980j


@pytest.mark.parametrize("header", [[], ["phase_rad"], ["Phase, rad"]])
def test_one_column_of_decimal_commas_is_not_two_columns(saved, header):
    path = saved(*header, *(f"{x:.5f}".replace(".", ",") for x in PHASE))
    assert_array_equal(read(path, fs=50, kind="phase").samples, PHASE)


def test_decimal_commas_among_commas_are_refused(saved):
    with pytest.raises(InputError):
        read(saved("time_s,phase_rad", *(row.replace(".", ",") for row in ROWS)))


def test_a_rising_first_column_with_no_header_is_the_time(saved):
    signal = read(saved(*ROWS), kind="phase")
    assert signal.fs == 50
    assert_array_equal(signal.samples, PHASE)


def test_the_header_that_numpy_writes_as_a_comment_counts(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[TIME_S, PHASE], header="time_s phase_rad")
    assert_allclose(read(tmp_path / "a.txt").samples, PHASE)


def test_a_row_of_units_counts(saved):
    assert_allclose(read(saved("time,displacement", "s,mm", *ROWS)).samples, PHASE / 1000)


def test_a_header_that_comes_again_is_passed_over(saved):
    path = saved("time_s,phase_rad", *ROWS[:100], "time_s,phase_rad", *ROWS[100:])
    assert_array_equal(read(path).samples, PHASE)


@pytest.mark.parametrize("last", ["6.0", "6.00,", "6.00,-", "6.00,1.2e", "End of log"])
def test_a_last_line_that_is_cut_short_is_left_out(saved, last):
    with pytest.warns(InputWarning, match="last line"):
        signal = read(saved("time_s,phase_rad", *ROWS, last, end=""))
    assert_array_equal(signal.samples, PHASE)


def test_a_last_number_that_lost_its_exponent_is_left_out(saved):
    path = saved("displacement_m", *(f"{x:.6e}" for x in PHASE / 1e3), "-1.39", end="")
    with pytest.warns(InputWarning, match="last line"):
        assert_allclose(read(path, fs=50).samples, PHASE / 1e3)


def test_a_whole_last_line_needs_no_line_break(saved):
    assert len(read(saved("time_s,phase_rad", *ROWS, "6.00,-1.5", end="")).samples) == 301


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf"])
@pytest.mark.parametrize("time", [True, False])
def test_a_missing_value_keeps_its_place(saved, cell, time):
    rows = ["time_s,phase_rad", *ROWS[:99], f"1.98,{cell}", *ROWS[100:]]
    signal = read(saved(*(row if time else row.split(",")[1] for row in rows)), fs=50)
    assert_array_equal(signal.samples, np.where(np.arange(300) == 99, np.nan, PHASE))


@pytest.mark.parametrize(("row", "cause"), [("1.98,abc", "not a number"), ("1.98,1,2", "3 cells")])
def test_a_bad_line_is_named(saved, row, cause):
    with pytest.raises(InputError, match=f"line 101: .*{cause}"):
        read(saved("time_s,phase_rad", *ROWS[:99], row, *ROWS[100:]))


def test_blocks_join_without_losing_a_row(saved, monkeypatch):
    monkeypatch.setattr(_table, "_BLOCK_CHARS", 997)
    table = NumberTable(saved("n", *map(str, range(5003))))
    assert_array_equal(table.read(["n"])[0], np.arange(5003))
    assert_array_equal(table.read(["n"], mean_of=10)[0], np.arange(500) * 10 + 4.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"phase_rad\n", "no rows of numbers"),
        (b"PK\x03\x04rest", "Excel workbook"),
        (bytes(range(256)), "not a text file"),
        (b"0.5," * 20_000, "one sample in each row"),
        (b"phase_rad\n1.5\n2.5\n", "--fs"),
        (b"time_s,a\n0,1\n0.01,2\n", "--kind"),
        (b"time_s,a,b,c\n0,1,2,3\n0.01,2,3,4\n", "--column"),
        (b"time_s,phase_rad\n0,nan\n0.01,nan\n", "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.csv")


def test_a_table_past_the_limit_is_refused_unread(saved, monkeypatch):
    monkeypatch.setattr(_table, "MAX_TABLE_BYTES", 1000)
    with pytest.raises(InputError, match="the limit"):
        read(saved("time_s,phase_rad", *ROWS))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "cp1252"])
def test_a_stream_is_decoded_like_a_file(encoding):
    stream = io.BufferedReader(io.BytesIO("Weg (µm)\r\n1\r\n".encode(encoding)))
    assert list(text_stream(stream, "input")) == ["Weg (µm)\n", "1\n"]
