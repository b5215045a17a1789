"""Open a raw capture of any kind."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.io.arrays import ARRAY_SUFFIXES
from bsssense.io.radar import _checks
from bsssense.io.radar._array import ArrayFrames, mapped, raw_variable
from bsssense.io.radar._dca1000 import Dca1000Frames, WordOrder, WordStream
from bsssense.io.radar._frame_times import with_frame_times
from bsssense.io.radar._infineon import AXES, infineon_array, infineon_axes
from bsssense.io.radar._parts import capture_parts, is_part, numbered_files
from bsssense.io.radar._recording import Header, read_header
from bsssense.io.radar._settings import RadarSettings
from bsssense.io.radar._setup import Setup, read_setup
from bsssense.io.radar._yaml import named
from bsssense.io.radar.find import settings_beside
from bsssense.signals import RadarCapture
from bsssense.signals.capture import check_frame_shape
from bsssense.typedefs import StrPath

Radar = StrPath | Mapping[str, Any] | None
NOT_RAW = (".csv", ".tsv", ".txt", ".hea", ".json", ".cfg", ".xml", ".yaml")


def is_capture(path: StrPath, radar: Radar = None) -> bool:
    """Whether `read_capture` is the reader for this path. The file is not opened.

    Args:
        path: A file or a folder.
        radar: The radar's settings, if the user gave any. They make every path a capture.

    Returns:
        True for a `.bin` file, an Infineon folder, and a `.npy` file with a `.yaml` of its name.

    Examples:
        >>> is_capture("drive.bin"), is_capture("drive.csv")
        (True, False)
    """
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

    Returns:
        The capture, with samples of shape [frames, chirps, antennas, samples]. A file from
        `bsssense stream --record` brings its own settings, board and start time.

    Raises:
        InputError: The file or the settings cannot be read, or they do not fit each other.

    Examples:
        >>> samples = np.random.default_rng(0).normal(size=(200, 64))
        >>> sweep = {"start_hz": 60e9, "slope_hz_per_s": 70e12, "sample_rate_hz": 2e6}
        >>> radar = {"axes": ["frames", "samples"], "frame_rate_hz": 100, **sweep}
        >>> read_capture(samples, radar).duration_s
        2.0
    """
    data = source if isinstance(source, np.ndarray) else _data_file(Path(source))
    if isinstance(data, Path) and data.suffix.lower() not in ARRAY_SUFFIXES:
        return _dca1000_capture(data, radar, board, fs)
    name = data if isinstance(data, Path) else "The array"
    setup = read_setup(_settings_of(data) if radar is None else radar, board, fs, name)
    with named(name):
        frames = _array_frames(data, setup.settings, name, setup.name)
        paths = tuple(path for path in (data, setup.path) if isinstance(path, Path))
        capture = setup.capture(frames, name, paths=paths)
        if isinstance(data, Path):
            capture = with_frame_times(capture, data, keep_rate=fs is not None)
    return replace(capture, reading=_reading(capture, f"array [{', '.join(frames.axes)}]", setup))


def capture_words(path: Path, layout: WordOrder, header: Header | None) -> WordStream:
    """All the data of the DCA1000 capture that `path` belongs to, from the start of a frame."""
    if header is None:
        return WordStream(capture_parts(path, layout))
    # Recorded with the wrong settings, a file may start in the middle of a frame.
    return WordStream((path,), skip_bytes=-header.first_byte % (2 * layout.frame_words))


def _dca1000_capture(
    path: Path, radar: Radar, board: StrPath | None, fs: float | None
) -> RadarCapture:
    with named(path):
        files = tuple(numbered_files(path).values()) if is_part(path) else (path,)
        _checks.check_is_adc(WordStream(files))
    if header := read_header(path):
        board, fs = board or header.board_for(path), header.frame_rate_hz if fs is None else fs
        if radar is None and path.with_name(header.settings).is_file():
            radar = path.with_name(header.settings)
    setup = read_setup(_settings_of(path) if radar is None else radar, board, fs, path)
    with named(path):
        layout = setup.word_order()
        stream = capture_words(path, layout, header)
        layout = _checks.checked_layout(stream, layout, setup.settings, path, setup.name)
        frames, planned = Dca1000Frames(stream, layout), setup.settings.frames
        if planned not in (None, frames.shape[0], frames.shape[0] + 1):
            warn(
                f"{path}: it holds {frames.shape[0]:,} frames, but {setup.name} asks for "
                f"{planned:,}. Check that these are the settings it was recorded with."
            )
        capture = setup.capture(
            frames,
            path,
            start_epoch_s=header.start_epoch_s if header else None,
            paths=(*stream.paths, *filter(None, [setup.path])),
        )
    parts = stream.paths
    order = "real" if layout.iq_order == "real" else f"{layout.iq_order[0].upper()} first"
    joined = f" in {len(parts)} parts ({parts[0].name} to {parts[-1].name})" * (len(parts) > 1)
    form = f"DCA1000{joined}, {_counted(layout.lanes, 'lane')}, {order}"
    return replace(capture, reading=_reading(capture, form, setup))


def _reading(capture: RadarCapture, form: str, setup: Setup) -> str:
    board = setup.board_name
    layout = f"board {Path(board).name}" if board else f"antennas from {setup.name}"
    return (
        f"{form}; by {setup.name}, {_counted(capture.n_frames, 'frame')} of "
        f"{_counted(capture.n_chirps, 'loop')} x {_counted(capture.n_antennas, 'antenna')} x "
        f"{capture.n_samples} samples at {capture.frame_rate_hz:g} Hz"
        f"{' (as given)' * bool(setup.given_rate_hz)}, which is {capture.duration_s:.1f} s; "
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


def _settings_of(data: Path | NDArray[Any]) -> Path:
    if not isinstance(data, Path):
        raise InputError("An array needs its settings and axes: give radar= a dict or a .yaml.")
    if data.name == "radar.npy" and not data.with_suffix(".yaml").is_file():
        return data.with_name("config.json")
    return settings_beside(data)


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
