"""Open a raw capture of any kind."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, InputWarning
from bsssense.io.arrays import ARRAY_SUFFIXES
from bsssense.io.radar import _checks
from bsssense.io.radar._array import ArrayFrames, mapped, raw_variable
from bsssense.io.radar._dca1000 import Dca1000Frames, WordOrder, WordStream
from bsssense.io.radar._infineon import AXES, infineon_array, infineon_axes
from bsssense.io.radar._parts import capture_parts, is_part, numbered_files
from bsssense.io.radar._settings import RadarSettings, mapping_settings, number
from bsssense.io.radar._yaml import named
from bsssense.io.radar.boards import Board, find_board
from bsssense.io.radar.find import read_settings, settings_beside
from bsssense.signals import RadarCapture
from bsssense.signals.capture import check_frame_shape
from bsssense.typedefs import ComplexArray, FloatArray, StrPath

Radar = StrPath | Mapping[str, Any] | None
NOT_RAW = (".csv", ".tsv", ".txt", ".hea", ".json", ".cfg", ".xml", ".yaml")


def is_capture(path: StrPath, radar: Radar = None) -> bool:
    """Whether `read_capture` is the reader for this path."""
    path = Path(path)
    if radar is not None or path.suffix.lower() == ".bin" or infineon_array(path):
        return True
    return path.suffix.lower() == ".npy" and path.with_suffix(".yaml").is_file()


def read_capture(
    source: StrPath | NDArray[Any],
    radar: Radar = None,
    board: StrPath | None = None,
    *,
    fs: float | None = None,
) -> RadarCapture:
    """Open a raw capture. Its samples stay in the file until they are needed.

    Args:
        source: A DCA1000 `.bin` (any of its parts), an Infineon folder, an array, or an array's
            file (NPY, NPZ, MAT).
        radar: TI's `.cfg`, mmWave Studio's log, XML or `.mmwave.json`, our YAML, or a dict with
            that YAML's keys. By default it is looked for beside the capture.
        board: A name such as `6843aop`, or a YAML file with an antenna layout.
        fs: Frames a second, in place of the settings'. Needed if an outside trigger started them.
    """
    data = source if isinstance(source, np.ndarray) else _data_file(Path(source))
    name = data if isinstance(data, Path) else "The array"
    is_words = isinstance(data, Path) and data.suffix.lower() not in ARRAY_SUFFIXES
    if isinstance(data, Path) and is_words:
        with named(name):
            files = tuple(numbered_files(data).values()) if is_part(data) else (data,)
            _checks.check_is_adc(WordStream(files))
    settings, settings_paths = _settings(data, radar)
    settings_name = settings_paths[0].name if settings_paths else "the settings"
    board = board or settings.board
    layout = find_board(board) if board else None
    with named(name):
        rate_hz = _frame_rate_hz(settings, fs, name, settings_name)
        settings = replace(settings, frame_rate_hz=rate_hz)
        frames: Dca1000Frames | ArrayFrames
        if isinstance(data, Path) and is_words:
            frames = _dca1000_frames(data, settings, layout, settings_name)
            paths, tx_count = frames.stream.paths, frames.layout.tx
        else:
            frames = _array_frames(data, settings, name, settings_name)
            paths, tx_count = (data,) if isinstance(data, Path) else (), frames.sizes["tx"]
        positions, calibration = _antennas(settings, layout, frames.shape[2], tx_count)
        capture = RadarCapture(
            frames,
            rate_hz,
            settings.start_hz,
            settings.slope_hz_per_s,
            settings.sample_rate_hz,
            settings.chirp_period_s,
            positions,
            calibration,
            paths=(*paths, *settings_paths),
        )
        if settings.check_data:
            _checks.warn_of_repeats(frames, rate_hz, name)
    return replace(capture, reading=_reading(capture, frames, settings_name, board, fs is not None))


def _frame_rate_hz(
    settings: RadarSettings, fs: float | None, name: object, settings_name: str
) -> float:
    said = settings.frame_rate_hz
    if fs is None:
        if said is None:
            raise InputError(
                f"{settings_name} has triggerSelect 2: an outside trigger started each frame, so "
                "the frame period in it means nothing. Give the trigger's rate in Hz with --fs "
                "(fs= in Python)."
            )
        return said
    fs = number(fs, "The frame rate")
    if said is not None and not math.isclose(fs, said, rel_tol=1e-3):
        message = f"{name}: {fs:g} frames a second are used, though {settings_name} says {said:g}."
        warnings.warn(message, InputWarning, stacklevel=3)
    return fs


def _reading(
    capture: RadarCapture,
    frames: Dca1000Frames | ArrayFrames,
    settings_name: str,
    board: StrPath | None,
    rate_given: bool,
) -> str:
    if isinstance(frames, Dca1000Frames):
        parts, words = frames.stream.paths, frames.layout
        order = "real" if words.iq_order == "real" else f"{words.iq_order[0].upper()} first"
        joined = f" in {len(parts)} parts ({parts[0].name} to {parts[-1].name})" * (len(parts) > 1)
        form = f"DCA1000{joined}, {_counted(words.lanes, 'lane')}, {order}"
    else:
        form = f"array [{', '.join(frames.axes)}]"
    layout = f"board {Path(board).name}" if board else f"antennas from {settings_name}"
    return (
        f"{form}; by {settings_name}, {_counted(capture.n_frames, 'frame')} of "
        f"{_counted(capture.n_chirps, 'loop')} x {_counted(capture.n_antennas, 'antenna')} x "
        f"{capture.n_samples} samples at {capture.frame_rate_hz:g} Hz"
        f"{' (as given)' * rate_given}, which is {capture.duration_s:.1f} s; "
        f"{capture.carrier_hz / 1e9:.1f} GHz; "
        f"{'no antenna layout' if capture.positions is None else layout}"
    )


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _data_file(path: Path) -> Path:
    path = infineon_array(path) or path
    if not path.is_file():
        cause = "is a folder with no radar.npy" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Give the capture's file.")
    if path.suffix.lower() in NOT_RAW:
        raise InputError(
            f"{path}: radar settings go with a raw capture (.bin, .npy, .npz or .mat). "
            "For a chest signal, leave --radar out."
        )
    return path


def _settings(data: Path | NDArray[Any], radar: Radar) -> tuple[RadarSettings, tuple[Path, ...]]:
    if isinstance(radar, Mapping):
        return mapping_settings(radar), ()
    if radar is not None:
        path = Path(radar)
    elif not isinstance(data, Path):
        raise InputError("An array needs its settings and axes: give radar= a dict or a .yaml.")
    elif data.name == "radar.npy" and not data.with_suffix(".yaml").is_file():
        path = data.with_name("config.json")
    else:
        path = settings_beside(data)
    return read_settings(path), (path,)


def _dca1000_frames(
    path: Path, settings: RadarSettings, board: Board | None, settings_name: str
) -> Dca1000Frames:
    if not (settings.samples and settings.chirps and settings.tx and settings.rx):
        raise InputError(f"A DCA1000 file needs samples, chirps, tx and rx in {settings_name}.")
    lanes = settings.lanes or (board and board.lanes) or 2
    if lanes == len(settings.rx) == 1 and board and board.lanes:
        lanes = board.lanes  # its other lanes hold zeros
    if lanes not in _checks.LANES or len(settings.rx) > 4:
        raise InputError(f"A DCA1000 has 1, 2 or 4 lanes and up to 4 RX. Check {settings_name}.")
    counts = settings.chirps, len(settings.tx), len(settings.rx), settings.samples
    layout = WordOrder(*counts, lanes, settings.iq_order, settings.bits)
    check_frame_shape((1, layout.chirps, layout.tx * layout.rx, layout.samples))
    stream = WordStream(capture_parts(path, layout))
    layout = _checks.checked_layout(stream, layout, settings, path, settings_name)
    frames = Dca1000Frames(stream, layout)
    if settings.frames not in (None, frames.shape[0], frames.shape[0] + 1):
        warnings.warn(
            f"{path}: it holds {frames.shape[0]:,} frames, but {settings_name} asks for "
            f"{settings.frames:,}. Check that these are the settings it was recorded with.",
            InputWarning,
            stacklevel=3,
        )
    return frames


def _array_frames(
    data: Path | NDArray[Any], settings: RadarSettings, name: object, settings_name: str
) -> ArrayFrames:
    if not settings.axes:
        raise InputError(
            "An array needs the names of its axes. Give a .yaml with the settings and a line "
            "such as `axes: [frames, chirps, rx, samples]`."
        )
    if isinstance(data, Path) and data.suffix.lower() != ".npy":
        data = raw_variable(data, len(settings.axes))
    axes = settings.axes
    if axes is AXES:  # Infineon's settings do not name them
        axes = infineon_axes((mapped(data) if isinstance(data, Path) else data).shape, settings)
    frames = ArrayFrames(data, axes, swapped=settings.iq_order == "qi")
    for axis, said in (("chirps", settings.chirps), ("samples", settings.samples)):
        if said not in (None, frames.sizes[axis]):
            raise InputError(
                f"The array has {frames.sizes[axis]} {axis}, but {settings_name} says {said}. "
                "Check the order of the axes, and that the two belong together."
            )
    check_frame_shape(frames.shape)
    if settings.check_data and _checks.near_side_db(frames.first_chirps()) < -_checks.CLEAR_DB:
        frames.swapped = not frames.swapped
        _checks.warn_of_iq_order(name, "qi" if frames.swapped else "iq", settings_name)
    return frames


def _antennas(
    settings: RadarSettings, board: Board | None, total: int, tx_count: int
) -> tuple[FloatArray | None, ComplexArray | None]:
    """Positions and calibration. The board's signs count once, wherever they are written."""
    if board and tx_count == 1 and total > len(board.rx):  # one axis for all virtual antennas
        tx_count = total // len(settings.rx or board.rx)
    tx = settings.tx or range(1, tx_count + 1)
    rx = settings.rx or range(1, total // len(tx) + 1)
    if len(tx) * len(rx) != total:
        raise InputError(
            f"The data has {total} antennas, which is not {len(tx)} TX x {len(rx)} RX. "
            "Check tx and rx in the settings, and the order of the axes."
        )
    if 0 in tx:  # transmitters that send at once have no single place
        return None, None
    positions, signs = (
        board.virtual_array(tx, rx) if board else (settings.positions, settings.signs)
    )
    if signs is None or settings.compensation is None:
        return positions, settings.compensation if signs is None else signs.astype(complex)
    options = settings.compensation * signs, settings.compensation
    # Of the two, take the one that looks like the signs: a compensation may hold them already.
    return positions, max(
        options, key=lambda o: np.abs((o * signs).reshape(len(tx), -1).sum(1)).sum()
    )
