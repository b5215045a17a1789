"""`inspect` on settings. The expected figures are worked out by hand from the .cfg."""

from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense import read
from bsssense.cli import app
from bsssense.frontend import locate_chest
from bsssense.io.radar.review import review_settings, shipped_settings
from bsssense.io.radar.write import write_dca1000
from bsssense.simulate import Reflector, simulate_capture

SHIPPED = shipped_settings("6843aop")


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


def test_the_shipped_settings_are_found_by_the_board_and_have_no_problem():
    shown = inspect("--board", "AWR6843AOPEVM").stdout
    assert shown == inspect(SHIPPED).stdout and str(SHIPPED) in shown
    # c / (2 x 98 MHz/us x 32 us); and 3 x 4 x 16 x 64 samples of 4 bytes, 100 times a second.
    for text in ("100 frames a second", "4.8 cm", "3.06 m", "4.92 MB a second", "none found"):
        assert text in shown
    assert "UNTESTED ON HARDWARE" in SHIPPED.read_text("ascii")


def test_a_capture_with_the_shipped_settings_shows_the_chest_where_it_was_planted(tmp_path):
    chest = Reflector(0.8, 25, -10, displacement_m=2e-3 * np.sin(np.arange(200) / 50))
    sweep = {"start_hz": 60.706e9, "slope_hz_per_s": 98e12, "sample_rate_hz": 2e6}
    sent = simulate_capture([chest], 2, chirps=16, samples=64, **sweep)
    q_first = replace(sent, samples=1j * sent.read().conj())
    write_dca1000(q_first, tmp_path / "a.bin")
    with np.testing.assert_no_warnings():
        capture = read(tmp_path / "a.bin", radar=SHIPPED, board="6843aop")
    cell = locate_chest(capture).cell
    assert cell.range_m == pytest.approx(0.8, abs=0.03)
    assert (cell.azimuth_deg, cell.elevation_deg) == pytest.approx((25, -10), abs=3)


@pytest.mark.parametrize(
    ("old", "new", "problems"),
    [
        ("16 0 10 1 0", "16 0 100 1 0", ["no heartbeat can be analysed"]),
        ("16 0 10 1 0", "16 0 50 1 0", ["even at rest"]),
        ("16 0 10 1 0", "100 0 20 1 0", ["vibration aliases", "take 18 ms"]),
        ("16 0 10 1 0", "16 6000 10 1 0", ["60.0 s"]),
        ("16 0 10 1 0", "16 0 10 2 0", ["trigger's rate"]),
        ("lvdsStreamCfg -1 0 1 0", "lvdsStreamCfg -1 0 0 0", ["No samples"]),
        ("lvdsStreamCfg -1 0 1 0", "", ["No samples"]),
        ("0 60.02 20", "0 60.25 20", ["60.25 to 64.17 GHz"]),
        ("0 60.02 20", "0 58 20", ["58 to 61.92 GHz"]),
        (" 98 1 64 ", " 30 1 64 ", ["16 cm"]),
        (" 98 1 64 2000", " 98 1 24 750", ["before the chest"]),
        (" 98 1 64 2000", " 98 1 512 16000", ["data would be lost"]),
        ("2 2 0 0 0 0 0 4", "2 2 0 0 0 0 0 5", ["no angles"]),
    ],
)
def test_each_fault_is_named_and_no_other(tmp_path, old, new, problems):
    (tmp_path / "a.cfg").write_text(SHIPPED.read_text().replace(old, new))
    found = review_settings(tmp_path / "a.cfg")[1]
    assert all(part in text for part, text in zip(problems, found, strict=True))


@pytest.mark.parametrize(
    "name",
    [
        "iwr1843boost.cfg",
        "studio_LogFile.txt",
        "studio_config.xml",
        "infineon/RadarIfxAvian_00/config.json",
    ],
)
def test_real_settings_of_each_kind_are_described(real_data, name):
    shown = inspect(real_data / "formats" / name).stdout
    assert "frames a second" in shown and "cm in range" in shown and "MB a second" in shown


def test_a_yaml_that_leaves_the_counts_open_says_what_is_unknown(tmp_path):
    path, sweep = tmp_path / "a.yaml", "start_hz: 60e9\nsample_rate_hz: 2e6\nframe_rate_hz: 100\n"
    path.write_text(f"{sweep}slope_hz_per_s: 60e12")
    assert inspect(path).stdout.count("unknown") == 2
    path.write_text(f"{sweep}slope_hz_per_s: 0")
    assert "must be above zero" in inspect(path).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give a file"),
        (["--board", "1843"], "only for 6843aop"),
        ([SHIPPED, "--board", "1642"], "the board has 2 TX"),
        ([SHIPPED, "--kind", "phase"], "Leave out --kind"),
        (["none.cfg"], "does not exist"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    result = inspect(*arguments)
    assert result.exit_code == 2 and message in result.stderr
