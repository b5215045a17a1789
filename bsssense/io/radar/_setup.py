"""A radar's settings and board, and the capture that they make of raw samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bsssense.errors import InputError, warn
from bsssense.io.radar import _checks
from bsssense.io.radar._array import ArrayFrames
from bsssense.io.radar._dca1000 import Dca1000Frames, WordOrder
from bsssense.io.radar._settings import RadarSettings, mapping_settings, number
from bsssense.io.radar._yaml import named
from bsssense.io.radar.boards import Board, find_board
from bsssense.io.radar.find import read_settings
from bsssense.signals import RadarCapture
from bsssense.signals.capture import check_frame_shape
from bsssense.typedefs import ComplexArray, FloatArray, StrPath


@dataclass(frozen=True)
class Setup:
    """`path` is the settings' file. `given_rate_hz` is a frame rate that the user gave."""

    settings: RadarSettings
    path: Path | None
    board_name: StrPath | None
    board: Board | None
    given_rate_hz: float | None

    @property
    def name(self) -> str:
        """What to call the settings in a message."""
        return self.path.name if self.path else "the settings"

    @property
    def frame_rate_hz(self) -> float:
        assert self.settings.frame_rate_hz is not None
        return self.settings.frame_rate_hz

    def word_order(self) -> WordOrder:
        return word_order(self.settings, self.board, self.name)

    def capture(
        self, frames: Dca1000Frames | ArrayFrames, name: object, **more: Any
    ) -> RadarCapture:
        """`more` are further fields of the capture."""
        settings = self.settings
        tx_count = frames.layout.tx if isinstance(frames, Dca1000Frames) else frames.sizes["tx"]
        capture = RadarCapture(
            frames,
            self.frame_rate_hz,
            settings.start_hz,
            settings.slope_hz_per_s,
            settings.sample_rate_hz,
            settings.chirp_period_s,
            *antennas(settings, self.board, frames.shape[2], tx_count),
            **more,
        )
        if settings.check_data:
            _checks.warn_of_repeats(frames, self.frame_rate_hz, name)
        return capture


def read_setup(
    radar: StrPath | Mapping[str, Any], board: StrPath | None, fs: float | None, name: object
) -> Setup:
    """`board` and `fs` take the place of the settings' own. `name` is that of the samples."""
    if isinstance(radar, Mapping):
        settings, path = mapping_settings(radar), None
    else:
        settings = read_settings(path := Path(radar))
    board = board or settings.board
    setup = Setup(settings, path, board, find_board(board) if board else None, None)
    said = settings.frame_rate_hz
    with named(name):
        if fs is None and said is None:
            raise InputError(
                f"{setup.name} has triggerSelect 2: an outside trigger started each frame, so "
                "the frame period in it means nothing. Give the trigger's rate in Hz with --fs "
                "(fs= in Python)."
            )
        if fs is None:
            return setup
        fs = number(fs, "The frame rate")
    if said is not None and not math.isclose(fs, said, rel_tol=1e-3):
        warn(f"{name}: {fs:g} frames a second are used, though {setup.name} says {said:g}.")
    return replace(setup, settings=replace(settings, frame_rate_hz=fs), given_rate_hz=fs)


def word_order(settings: RadarSettings, board: Board | None, settings_name: str) -> WordOrder:
    """How the settings say that a DCA1000 lays out a frame."""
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
    return layout


def antennas(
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
