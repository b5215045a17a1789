"""A capture in a file that another program is still writing."""

import time
import warnings
from dataclasses import replace
from pathlib import Path

from bsssense.errors import InputError, InputWarning
from bsssense.io.live.follow import Patience
from bsssense.io.radar._dca1000 import Dca1000Frames
from bsssense.io.radar._recording import read_header
from bsssense.io.radar.read import capture_words, read_capture
from bsssense.signals import RadarCapture
from bsssense.typedefs import StrPath

CHECKED_S = 1.0  # of frames are enough to check the settings against


class GrowingCapture:
    """Waits for the first second of frames, and opens the file as `read_capture` does.

    Args:
        path, radar, board, fs: As for `read_capture`.
        patience: Ends the input when the file stops growing, or on Ctrl-C.

    Attributes:
        capture: All frames so far. It is replaced by `wait_for`.
    """

    def __init__(
        self,
        path: Path,
        radar: StrPath | None,
        board: StrPath | None,
        fs: float | None,
        patience: Patience,
    ) -> None:
        self._patience = patience
        self.capture = _opened(path, radar, board, fs, patience)

    def wait_for(self, n_frames: int) -> bool:
        """Wait until there are `n_frames`. False if the input ends before that."""
        while self.capture.n_frames < n_frames:
            if not self._patience.until(self._grow):
                return False
        return not self._patience.interrupted

    def _grow(self) -> bool:
        """Take in the frames and parts that the files hold now. True if there are more."""
        frames = self.capture.samples
        if not isinstance(frames, Dca1000Frames):
            return False
        path = self.capture.paths[0]
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # given at the start
            stream = capture_words(path, frames.layout, read_header(path))
        if stream.n_bytes < frames.stream.n_bytes:
            raise InputError(f"{path} has shrunk. Start again on the new recording.")
        self.capture = replace(self.capture, samples=Dca1000Frames(stream, frames.layout))
        return stream.n_bytes > frames.stream.n_bytes


def _opened(
    path: Path, radar: StrPath | None, board: StrPath | None, fs: float | None, patience: Patience
) -> RadarCapture:
    def attempt() -> RadarCapture:
        # Until the recording ends, its size says nothing about its settings.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(is cut short|but .* asks for)", InputWarning)
            return read_capture(path, radar, board, fs=fs)

    if path.is_file() and patience.until(lambda: path.stat().st_size):
        deadline, size = time.monotonic() + 3 * CHECKED_S, 0
        while time.monotonic() < deadline:
            size = path.stat().st_size
            try:
                with warnings.catch_warnings(action="ignore", category=InputWarning):
                    if attempt().duration_s >= CHECKED_S:
                        break
            except InputError:
                pass  # too few bytes, perhaps; if not, the last attempt says so again
            time.sleep(min(CHECKED_S / 2, patience.wait_s))
            if path.stat().st_size == size and size > 2**20:
                break
    return attempt()
