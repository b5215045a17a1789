"""Recordings of Acconeer's Exploration Tool: the A121, and the A111's IQ service."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, damaged_as_input_error, warn
from bsssense.io.arrays import Arrays
from bsssense.io.channels import array_channels
from bsssense.io.grid import even_grid
from bsssense.io.physics import check_gaps
from bsssense.io.timebase import sampled
from bsssense.signals import UwbCapture

_FRAMES = re.compile(r"(sessions?\.(?:session_\d+\.)?)group_(\d+)\.entry_(\d+)\.result\.frame")
_STEP_M = 2.5e-3


def is_acconeer(arrays: Arrays) -> bool:
    return "sensor_config_dump" in arrays or any(map(_FRAMES.fullmatch, arrays))


def acconeer_capture(arrays: Arrays, path: Path, fs: float | None = None) -> UwbCapture:
    """One pulse for each frame or, in continuous sweep mode, for each sweep."""
    sensor, unpack = ("A111", _a111) if "sensor_config_dump" in arrays else ("A121", _a121)
    with damaged_as_input_error(path):
        echoes, timing, gate_m, first_gate_m = unpack(arrays, path)
        start_s, start_text = None, ""
        # The tool writes local time with no zone. Like every such stamp, it is stored as if UTC.
        if "timestamp" in arrays:
            start = datetime.fromisoformat(str(arrays["timestamp"]))
            start_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
            start_text = f"; starts {start:%Y-%m-%d %H:%M:%S} {start.tzname() or 'local time'}"
    rows = {"rows": np.arange(1.0, len(echoes) + 1)}
    read = sampled(array_channels(path, rows | timing), ["rows"], fs)
    check_gaps(read.grid, str(path))
    echoes = np.stack([read.grid.place(gate) for gate in echoes.T], axis=1)
    reading = f"Acconeer {sensor}, I/Q at {echoes.shape[1]} distances; {read.rate_text}"
    reading += start_text * (read.start_epoch_s is None)
    try:
        return UwbCapture(
            echoes, read.grid.fs, gate_m, first_gate_m, read.start_epoch_s or start_s, reading
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _a121(arrays: Arrays, path: Path) -> tuple[NDArray[Any], Arrays, float | None, float]:
    found = [match for name in arrays if (match := _FRAMES.fullmatch(name))]
    all_ticks = {m: np.atleast_1d(arrays[m[0].removesuffix("frame") + "tick"]) for m in found}
    longest, ticks = max(all_ticks.items(), key=lambda pair: np.ptp(pair[1]))
    if len(found) > 1:
        warn(f"{path} holds several sessions or sensors; only the longest, {longest[0]}, was read.")
    session = json.loads(str(arrays[f"{longest[1]}session_config"]))
    config = list(session["groups"][int(longest[2])].values())[int(longest[3])]
    subsweeps = config["subsweeps"]
    points = sum(subsweep["num_points"] for subsweep in subsweeps)
    sweeps = arrays[longest[0]].reshape(len(ticks), -1, points)
    time_s = ticks / json.loads(str(arrays["server_info"]))["ticks_per_second"]
    if config.get("continuous_sweep_mode"):  # evenly spaced, also from one frame to the next
        echoes = sweeps.reshape(-1, points)
        time_s = _sweep_times_s(time_s, sweeps.shape[1], config["sweep_rate"])
    else:  # a frame's sweeps come in one short burst
        echoes = sweeps.mean(axis=1)
    timing = {"time_s": time_s}
    if len(subsweeps) > 1:  # their points need not be evenly spaced
        return echoes, timing, None, 0.0
    (only,) = subsweeps
    return echoes, timing, only["step_length"] * _STEP_M, only["start_point"] * _STEP_M


def _sweep_times_s(frames_s: NDArray[Any], sweeps: int, sweep_hz: float) -> NDArray[Any]:
    """The sensor's clock paces the sweeps. The frames' stamps show only which frames were lost."""
    frames: NDArray[Any] = np.zeros(1)
    if len(frames_s) > 1:
        grid = even_grid(frames_s, "The column of ticks")
        frames = grid.position if grid.is_fixed else np.arange(len(frames_s))
    return (sweeps * frames[:, None] + np.arange(sweeps)).ravel() / sweep_hz


def _a111(arrays: Arrays, path: Path) -> tuple[NDArray[Any], Arrays, float | None, float]:
    if not np.iscomplexobj(arrays["data"]):
        raise InputError(
            f"{path} is of the {arrays['mode']} service, which has no phase. Record with IQ."
        )
    if arrays["data"].ndim == 3:
        warn(f"{path} holds several sensors; only the first was read.")
    echoes = arrays["data"][:, 0] if arrays["data"].ndim == 3 else arrays["data"]
    timing = {"time_s": arrays["sample_times"]} if "sample_times" in arrays else {}
    if fs := json.loads(str(arrays["sensor_config_dump"])).get("update_rate"):
        timing = timing or {"fs": np.array(fs)}
    session = json.loads(str(arrays["session_info"]))
    return echoes, timing, session.get("step_length_m"), session.get("range_start_m", 0.0)
