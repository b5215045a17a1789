import json
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense import Beat, Stream, analyze
from bsssense.cli import app
from bsssense.cli._mounting import MountingCheck
from bsssense.cli._stream import _JsonLines
from bsssense.frontend.fmcw.place import Place
from bsssense.io.chest import write_chest_signal
from bsssense.io.radar._packets import PacketCounts
from bsssense.io.radar.live import Status
from bsssense.io.radar.write import write_dca1000
from bsssense.simulate import Reflector, simulate_capture, simulate_drive

DRIVE = simulate_drive(20, heart_rate_bpm=72, seed=1)
TEXT = "".join(f"{value!r}\n" for value in DRIVE.signal().samples.tolist())
COMMAND = [sys.executable, "-m", "bsssense", "stream", "--fs", "100", "--kind", "phase"]


@pytest.fixture(scope="module")
def expected_s():
    stream = Stream(100)
    return [round(b.time_s, 4) for b in stream.push(DRIVE.signal().samples) + stream.finish()]


def run(*arguments, input=None):
    return CliRunner().invoke(app, ["stream", *map(str, arguments)], input=input)


def times_s(output):
    return [json.loads(line)["time_s"] for line in output.splitlines()]


def recorded(path, data, pieces=7):
    """Write `data` in the background, in pieces that end anywhere."""
    path.write_bytes(b"")

    def write():
        for piece in np.array_split(np.frombuffer(data, np.uint8), pieces):
            time.sleep(0.1)
            with path.open("ab") as file:
                file.write(piece.tobytes())

    threading.Thread(target=write).start()
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_standard_input_gives_the_beats_of_the_stream(expected_s, encoding):
    result = run("--fs", 100, input=TEXT.replace("\n", "\r\n").encode(encoding))
    assert result.exit_code == 0 and "read as phase" in result.stderr
    assert times_s(result.stdout) == expected_s


def test_a_growing_table_and_a_finished_file_give_the_same(tmp_path, expected_s):
    path = recorded(tmp_path / "a.csv", f"phase_rad\n{TEXT}".encode())
    assert times_s(run(path, "--fs", 100, "--wait", 1).stdout) == expected_s
    write_chest_signal(tmp_path / "a.npz", DRIVE.signal())
    assert times_s(run(tmp_path / "a.npz").stdout) == expected_s


def test_a_capture_is_followed_as_it_grows_and_through_a_lost_packet(tmp_path):
    people = [
        Reflector(0.7, 20, displacement_m=DRIVE.displacement_m),
        Reflector(1.4, -30, amplitude=2, displacement_m=simulate_drive(20, seed=2).displacement_m),
    ]
    write_dca1000(simulate_capture(people, 20, samples=64, snr_db=30), tmp_path / "whole.bin")
    data = bytearray((tmp_path / "whole.bin").read_bytes())
    data[len(data) // 2 + 100 : len(data) // 2 + 1556] = bytes(1456)
    (tmp_path / "whole.bin").write_bytes(data)
    options = ["--radar", tmp_path / "whole.cfg", "--range", 0.3, 1.0, "--wait"]

    live = run(recorded(tmp_path / "live.bin", data), *options, 1)
    assert live.stdout == run(tmp_path / "whole.bin", *options, 0).stdout
    assert live.stderr.startswith("Warning: A gap starts at 10.00 s")
    apart_s = np.array(times_s(live.stdout))[:, None] - analyze(DRIVE.signal()).beats_s
    assert np.mean(np.abs(apart_s).min(axis=0) < 0.02) > 0.85


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_ends_it_cleanly_with_the_last_beats(expected_s):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(COMMAND, text=True, **pipes) as process:
        process.stdin.write(TEXT + "oops\n")
        process.stdin.flush()
        assert "line 2,001" in process.stderr.readline()  # so all has been read
        process.send_signal(signal.SIGINT)
        found_s = times_s(process.stdout.read())
        assert process.wait() == 0 and "Traceback" not in process.stderr.read()
    # The bad line is one more sample, which may move the last beat a little.
    np.testing.assert_allclose(found_s, expected_s, atol=0.02)


def test_a_reader_that_leaves_ends_it_quietly():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(COMMAND, text=True, **pipes) as process:
        process.stdout.close()
        process.stdin.write(TEXT)
        process.stdin.flush()
        assert (process.wait(), process.stderr.read()) == (0, "")


def screen(capsys, stream, last_beats, place=None, status=None):
    check = MountingCheck(
        stream, SimpleNamespace(chest=SimpleNamespace(place=place)), status or Status()
    )
    check.update(last_beats)
    check.close()
    return " ".join(capsys.readouterr().out.split())


def test_a_terminal_shows_the_mounting_and_the_rate_until_it_is_stale(capsys):
    stream = Stream(100)
    beats = stream.push(DRIVE.signal().samples)
    status = Status(packets=PacketCounts(4000, lost=1), recorded_s=20)
    shown = screen(capsys, stream, beats, Place(1.4, 20.2, None, 31.0), status)
    assert shown.startswith(f"Time 0:20 Heart rate {beats[-1].heart_rate_bpm:.0f} bpm Beat clear")
    assert "1.40 m, azimuth 20 deg; 0.3 to 1 m is best Echo 31 dB over the noise" in shown
    assert "Vibration 0.0" in shown and "4,000 received, 1 lost Recording 20 s saved" in shown
    assert "bpm" not in screen(capsys, stream, beats[:8])


def test_a_terminal_gives_the_cause_when_there_is_no_rate(capsys):
    stream = Stream(100)
    beats = stream.push(simulate_drive(20, sir_db=-30).signal().samples)
    shown = screen(capsys, stream, beats)
    assert "none; too much vibration" in shown and "Beat not found" in shown


def test_the_enrollment_start_time_and_carrier_reach_the_stream(tmp_path, monkeypatch):
    given = {}

    def spy(*arguments, **options):
        given.update(options)
        return Stream(*arguments, **options)

    monkeypatch.setattr("bsssense.streaming.stream.Stream", spy)
    signal = replace(DRIVE.signal(), start_epoch_s=1.8e9, carrier_hz=77e9)
    write_chest_signal(tmp_path / "a.npz", signal)
    assert run(tmp_path / "a.npz", "--enrollment", tmp_path / "a.npz").exit_code == 0
    assert (given["start_epoch_s"], given["carrier_hz"]) == (1.8e9, 77e9)
    np.testing.assert_allclose(given["enrollment"].samples, signal.samples, atol=1e-6)

    rows = (f"{1.7e9 + n / 100:.2f},{line}\n" for n, line in enumerate(TEXT.split()[:500]))
    assert run(input="time_s,phase_rad\n" + "".join(rows)).exit_code == 0
    assert given["start_epoch_s"] == pytest.approx(1.7e9, abs=0.01)

    # An enrollment capture is searched within the drive's limits, so the passenger is not learned.
    other = Reflector(
        1.4, -30, amplitude=2, displacement_m=simulate_drive(20, seed=2).displacement_m
    )
    people = [Reflector(0.7, 20, displacement_m=DRIVE.displacement_m), other]
    write_dca1000(simulate_capture(people, 20, samples=64, snr_db=30), path := tmp_path / "b.bin")
    assert run(path, "--wait", 0, "--range", 0.3, 1, "--enrollment", path).exit_code == 0
    assert abs(np.corrcoef(given["enrollment"].samples, DRIVE.displacement_m)[0, 1]) > 0.99


def test_lines_are_still_those_of_format_1(capsys):
    _JsonLines().update([Beat(0.51234, None, False, None, None), Beat(1.3, 787.66, True, 1, 76)])
    fixture = Path(__file__).parents[1] / "fixtures" / "v1" / "stream.jsonl"
    assert capsys.readouterr().out == fixture.read_text()


@pytest.mark.parametrize(
    ("arguments", "input", "message"),
    [
        ("", TEXT, "--fs"),
        ("--fs 5 --kind phase", TEXT, "must be from 15"),
        ("--fs 100", "", "stdin is empty"),
        ("--fs 100 --wait -1", TEXT, "--wait is -1"),
        ("--board 1843", TEXT, "go with a raw capture"),
        ("--fs 100 --enrollment none.npz", TEXT, "The enrollment: none.npz does not exist"),
        ("none.csv", "", "none.csv"),
        ("none.bin", "", "does not exist"),
        ("none.bin --kind phase", "", "Leave out --kind"),
    ],
    ids=range(9),
)
def test_bad_input_gets_one_message(arguments, input, message):
    result = run(*arguments.split(), input=input)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr
