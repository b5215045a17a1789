"""A DCA1000 capture that is still being recorded."""

import time
import warnings
from dataclasses import replace
from pathlib import Path

from bsssense.errors import InputError, InputWarning
from bsssense.io.live.follow import Patience
from bsssense.io.radar._dca1000 import Dca1000Frames, WordStream
from bsssense.io.radar._parts import capture_parts
from bsssense.io.radar.read import read_capture
from bsssense.signals import RadarCapture
from bsssense.typedefs import StrPath

_ENOUGH_S = 1.0  # to check the settings against


def open_growing(
    path: Path,
    radar: StrPath | None,
    board: StrPath | None,
    patience: Patience,
    fs: float | None = None,
) -> RadarCapture:
    """Wait for enough frames, and open the capture as `read` does."""

    def attempt() -> RadarCapture:
        # Until the recording ends, its size says nothing about its settings.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(is cut short|but .* asks for)", InputWarning)
            return read_capture(path, radar, board, fs=fs)

    if path.is_file() and patience.until(lambda: path.stat().st_size):
        deadline, size = time.monotonic() + 3 * _ENOUGH_S, 0
        while time.monotonic() < deadline:
            size = path.stat().st_size
            try:
                with warnings.catch_warnings(action="ignore", category=InputWarning):
                    if attempt().duration_s >= _ENOUGH_S:
                        break
            except InputError:
                pass  # too few bytes, perhaps; if not, the last attempt says so again
            time.sleep(min(_ENOUGH_S / 2, patience.wait_s))
            if path.stat().st_size == size and size > 2**20:
                break
    return attempt()


def grown(capture: RadarCapture) -> RadarCapture:
    """The capture with the frames and parts that its files hold now."""
    frames = capture.samples
    if not isinstance(frames, Dca1000Frames):
        return capture
    path = frames.stream.paths[0]
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # said when it was opened
        stream = WordStream(capture_parts(path, frames.layout))
    if stream.n_bytes < frames.stream.n_bytes:
        raise InputError(f"{path} has shrunk. Start again on the new recording.")
    return replace(capture, samples=Dca1000Frames(stream, frames.layout))
