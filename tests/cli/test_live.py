"""`stream` on raw data from a sender on 127.0.0.1, or from a pipe."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense import InputError, InputWarning, analyze, read
from bsssense.cli import _stream, app
from bsssense.io.radar import _receiver
from bsssense.io.radar._packets import Block
from bsssense.io.radar._recording import Recorder
from bsssense.io.radar.live import RING_S, live_setup
from bsssense.io.radar.write import write_dca1000
from bsssense.simulate import Reflector, simulate_capture, simulate_drive

PACKET, FRAME = 1456, 12 * 32 * 4
DURATION_S = int(RING_S) + 14  # so that the ring is overwritten before the search at 33 s
ANY_PORT = "udp://127.0.0.1:0"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes or limits")


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    path = tmp_path_factory.mktemp("sent") / "sent.bin"
    truth = simulate_drive(DURATION_S, heart_rate_bpm=72, seed=1)
    chest = Reflector(0.7, 20, displacement_m=truth.displacement_m)
    write_dca1000(simulate_capture([chest], DURATION_S, samples=32, snr_db=35), path)
    beats = run(path, "--wait", 0).stdout
    assert len(beats.splitlines()) > 35
    cfg = path.with_suffix(".cfg")
    return SimpleNamespace(data=path.read_bytes(), cfg=cfg, beats=beats)


def run(*arguments, input=None):
    return CliRunner().invoke(app, ["stream", *map(str, arguments)], input=input)


def packets(data):
    return [
        (n + 1).to_bytes(4, "little") + at.to_bytes(6, "little") + data[at : at + PACKET]
        for n, at in enumerate(range(0, len(data), PACKET))
    ]


def send(line, datagrams):
    """To the port in the command's first line; slowly enough for a small socket buffer."""
    port = int(re.match(r"Listening on udp://127.0.0.1:(\d+)", line)[1])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for index, datagram in enumerate(datagrams):
            sender.sendto(datagram, ("127.0.0.1", port))
            if index % 10 == 9:
                time.sleep(0.005)


@pytest.fixture
def listen(monkeypatch):
    """Run the command, and send it these datagrams as soon as it listens."""

    def run_with_sender(datagrams, *options):
        say, senders = _stream.say, []

        def start_sender(line):
            say(line)
            if line.startswith("Listening"):
                senders.append(threading.Thread(target=send, args=(line, datagrams)))
                senders[0].start()

        monkeypatch.setattr(_stream, "say", start_sender)
        result = run(ANY_PORT, "--wait", 1, *options)
        senders[0].join()
        return result

    return run_with_sender


def test_disordered_packets_give_the_files_beats_and_a_recording_of_it(drive, listen, tmp_path):
    sent, out = packets(drive.data), tmp_path / "out" / "drive.bin"
    order = np.argsort(np.arange(len(sent)) + np.random.default_rng(0).uniform(0, 9, len(sent)))
    datagrams = [sent[n] for n in order]
    datagrams[500:500] = [b"noise", sent[490], bytes(2000)]
    before_s = time.time()
    result = listen(datagrams, "--radar", drive.cfg, "--board", "6843aop", "--record", out)
    assert (result.exit_code, result.stdout) == (0, drive.beats)
    assert result.stderr.count("malformed packet") == 1
    assert "0 lost, 1 late or repeated, 2 malformed" in result.stderr
    assert f"Recorded {DURATION_S}.0 s" in result.stderr and out.read_bytes() == drive.data
    capture = read(out)
    assert before_s - 0.1 < capture.start_epoch_s < time.time() - 1
    assert "board 6843aop" in capture.reading
    assert analyze(capture).heart_rate_bpm == pytest.approx(72, abs=3)


def test_a_lost_packet_is_a_missing_sample_as_in_a_file(drive, listen, tmp_path):
    sent, out = packets(drive.data[: 1200 * FRAME]), tmp_path / "drive.bin"
    del sent[633]  # the start of frame 600
    result = listen(sent, "--radar", drive.cfg, "--record", out)
    assert "A gap starts at 6.00 s" in result.stderr and ", 1 lost." in result.stderr
    assert result.stdout == run(out, "--wait", 0).stdout != ""
    assert np.flatnonzero(np.isnan(read(out).read()[:, 0, 0, 0])).tolist() == [600]


def test_wrong_settings_get_one_message_and_the_recording_opens_with_the_right_ones(
    drive, listen, tmp_path
):
    wrong, out = tmp_path / "wrong.cfg", tmp_path / "drive.bin"
    wrong.write_text(drive.cfg.read_text().replace(" 1 32 ", " 1 26 "))
    result = listen(packets(drive.data)[200:700], "--radar", wrong, "--record", out)
    assert (result.exit_code, result.stdout) == (2, "") and result.stderr.count("Error") == 1
    assert "does not fit wrong.cfg" in result.stderr
    with warnings.catch_warnings(action="ignore"):  # the last frame may be cut short
        capture = read(out, radar=drive.cfg)
    # It starts at byte 292,032: a whole number of wrong frames, and 190.1 true ones.
    whole = read(drive.cfg.with_suffix(".bin"))
    np.testing.assert_array_equal(capture.read(slice(50)), whole.read(slice(191, 241)))


def test_silence_and_a_busy_port_get_one_message_and_leave_no_file(drive, tmp_path):
    options = "--radar", drive.cfg, "--record", tmp_path / "a.bin", "--wait", 0.1
    result = run(ANY_PORT, *options)
    assert result.exit_code == 2 and "No data from a DCA1000 came" in result.stderr
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        result = run(f"udp://127.0.0.1:{other.getsockname()[1]}", *options)
    assert result.exit_code == 2 and result.stderr.count("\n") == 1
    assert "another program uses this port" in result.stderr and not list(tmp_path.iterdir())


@posix_only
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 0), ("SIGKILL", -9)])
def test_the_recording_is_whole_however_the_command_ends(drive, tmp_path, name, code):
    out, data = tmp_path / "a.bin", drive.data[: 8 * 91 * FRAME]  # a whole number of packets
    options = ["--radar", drive.cfg, "--record", out, "--wait", "inf"]
    command = [sys.executable, "-m", "bsssense", "stream", ANY_PORT, *options]
    pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            line = process.stderr.readline()
            process.send_signal(signal.SIGSTOP)  # as if the beats took for ever
            send(line, packets(data))
            deadline = time.monotonic() + 30
            while out.stat().st_size < len(data) and time.monotonic() < deadline:
                time.sleep(0.05)
            assert out.read_bytes() == data
        finally:
            process.send_signal(signal.SIGCONT)
            # Ctrl-C reaches the receiver too; a kill reaches only the command.
            (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
        beats, errors = process.communicate(timeout=120)  # until the receiver has ended too
    assert process.returncode == code and "Traceback" not in errors
    assert read(out).n_frames == 8 * 91
    assert name == "SIGKILL" or json.loads(beats.splitlines()[-1])["time_s"] > 6


def test_raw_data_on_standard_input_gives_the_files_beats(drive, tmp_path):
    result = run("--radar", drive.cfg, "--record", tmp_path / "a.bin", input=drive.data + b"cut")
    assert (result.exit_code, result.stdout) == (0, drive.beats)
    assert (tmp_path / "a.bin").read_bytes() == drive.data


@posix_only
def test_a_named_pipe_and_a_file_that_appears_later_are_waited_for(drive, tmp_path):
    data = drive.data[: 800 * FRAME]
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=(data,), daemon=True).start()
    piped = run(tmp_path / "pipe", "--radar", drive.cfg)
    threading.Timer(0.7, (tmp_path / "later.bin").write_bytes, [data]).start()
    later = run(tmp_path / "later.bin", "--radar", drive.cfg, "--wait", 1.5)
    assert "Waiting for" in later.stderr and piped.stdout == later.stdout != ""


@posix_only
def test_a_full_disk_ends_the_recording_but_not_the_beats(drive, tmp_path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, limits[1]))
    try:
        options = "--radar", drive.cfg, "--record", tmp_path / "a.bin"
        result = run(*options, input=drive.data[: 1000 * FRAME])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.exit_code == 3 and result.stderr.count("cannot be written any further") == 1
    assert json.loads(result.stdout.splitlines()[-1])["time_s"] > 8.5
    size = read(tmp_path / "a.bin").n_frames * FRAME
    assert size > 900_000 and (tmp_path / "a.bin").read_bytes() == drive.data[:size]


@pytest.mark.parametrize(("speed", "warned"), [(1.0005, False), (0.5, True), (1.1, True)])
def test_frames_that_do_not_keep_pace_with_the_clock_get_one_warning(drive, speed, warned):
    job = _receiver.Job("127.0.0.1", 0, live_setup(drive.cfg, None, None, "card"), None, 1)
    told = []
    receiver = _receiver._Receiver(job, SimpleNamespace(put=told.append))
    for number, datagram in enumerate(packets(drive.data)):
        now_s = number * PACKET / (100 * FRAME) / speed
        receiver._assembler.add(datagram, now_s)
        receiver._check_clock(now_s)
    assert ["other settings" in text for text in told] == [True] * warned


def test_a_backlog_drops_what_does_not_fit_and_never_waits(monkeypatch):
    monkeypatch.setattr(_receiver, "_MAX_BACKLOG_BYTES", 10)
    go, done = threading.Event(), []
    backlog = _receiver._Backlog(lambda item: go.wait() and done.append(item))
    taken = [backlog.put(item, size) for item, size in enumerate([6, 4, 1, 0])]
    go.set()
    backlog.close()
    assert taken == [True, True, False, True] and done == [0, 1, 3]


def record(path, drive, board=None):
    recorder = Recorder(path, live_setup(drive.cfg, board, None, "card"), pytest.fail)
    recorder.start_epoch_s = 1.8e9
    recorder.write(Block(0, drive.data[: 200 * FRAME]))
    recorder.close()


def test_a_recording_replaces_neither_a_capture_nor_other_settings(drive, tmp_path):
    record(tmp_path / "a.bin", drive)
    (tmp_path / "b.cfg").write_text("mine")
    for name, message in [("a.bin", "replaces nothing"), ("b.bin", "other settings")]:
        with pytest.raises(InputError, match=message):
            record(tmp_path / name, drive)
    assert read(tmp_path / "a.bin").n_frames == 200 and (tmp_path / "b.cfg").read_text() == "mine"


def test_a_recording_keeps_its_own_board_and_drops_anothers_start_time(drive, tmp_path):
    layout = tmp_path / "mine.yaml"
    layout.write_text("tx: [[0, 0], [4, 0], [8, 0]]\nrx: [[0, 0], [1, 0], [2, 0], [3, 0]]")
    record(tmp_path / "a.bin", drive, layout)
    layout.unlink()
    capture = read(tmp_path / "a.bin")
    assert capture.start_epoch_s == 1.8e9 and capture.positions[:, 0].tolist() == list(range(12))
    (tmp_path / "a.bin").write_bytes(drive.data[FRAME : 200 * FRAME])
    with pytest.warns(InputWarning, match="another recording"):
        assert read(tmp_path / "a.bin").start_epoch_s is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"start_epoch_s": "noon"}, "not a recording's header"),
        ({"start_epoch_s": 1.8e12}, "not a recording's header"),
        ({"settings": "../other.cfg"}, "not a recording's header"),
    ],
)
def test_a_newer_or_damaged_header_is_refused(drive, tmp_path, change, message):
    record(tmp_path / "a.bin", drive)
    header = tmp_path / "a.recording.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.bin")


def test_a_recording_of_format_1_opens():
    capture = read(Path(__file__).parents[1] / "fixtures" / "v1" / "recording" / "drive.bin")
    assert (capture.start_epoch_s, capture.n_frames) == (1.8e9, 4) and "6843aop" in capture.reading


@pytest.mark.parametrize(
    ("arguments", "input", "message"),
    [
        (ANY_PORT, b"", "Give --radar"),
        ("udp://127.0.0.1 --radar CFG", b"", "udp://ADDRESS:PORT"),
        ("udp://:4098 --radar CFG", b"", "udp://ADDRESS:PORT"),
        ("udp://127.0.0.1:70000 --radar CFG", b"", "udp://ADDRESS:PORT"),
        (f"{ANY_PORT} --radar CFG --kind phase", b"", "Leave out --kind"),
        (f"{ANY_PORT} --radar CFG --board 1642", b"", "the board has 2 TX"),
        (f"{ANY_PORT} --radar CFG --fs 10", b"", "must be from 15"),
        ("--radar CFG --record a.csv", b"", "ends in .bin"),
        ("--radar CFG", b"", "ended before two frames"),
        ("--radar CFG", b"0.123\n" * 9999, "This is text"),
        ("--fs 100 --record a.bin", b"1\n", "--record saves raw data"),
    ],
    ids=range(11),
)
def test_bad_input_gets_one_message(drive, arguments, input, message):
    result = run(*(drive.cfg if word == "CFG" else word for word in arguments.split()), input=input)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr
