"""Check a capture's first data against its settings."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, InputWarning
from bsssense.io.radar import _rhythm
from bsssense.io.radar._dca1000 import WordOrder, Words
from bsssense.io.radar._settings import RadarSettings

PROBE_WORDS = 2**17
LANES = (2, 4, 1)
CLEAR_DB = 6.0
OTHER_FORMATS = {
    b"\x93NUMPY": "a NumPy",
    b"PK\3\4": "a ZIP",
    b"MATLAB": "a MAT",
    b"\x89HDF": "an HDF5",
}
DEMO_MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])


def checked_layout(
    stream: Words,
    given: WordOrder,
    settings: RadarSettings,
    path: object,
    settings_name: str,
    is_live: bool = False,
) -> WordOrder:
    """The layout that the data has. Tells the user where that is not the one given."""
    start = _first_data(stream)
    layout, near_db = _with_lanes(stream, start, given, given.lanes), 0.0
    if settings.check_data:
        near_db = _near_side_db_of(stream, start, layout)
        for other in (_with_lanes(stream, start, given, n) for n in LANES if n != given.lanes):
            if abs(other_db := _near_side_db_of(stream, start, other)) > abs(near_db) + CLEAR_DB:
                layout, near_db = other, other_db
    if layout.lanes == 2 and layout.parts == 2 and layout.samples % 2:
        raise InputError(
            f"Two lanes carry samples in pairs, so a chirp cannot have {layout.samples}. "
            f"Check {settings_name}."
        )
    if layout.lanes == 1 and layout.parts == 2 and settings.check_data and abs(near_db) < CLEAR_DB:
        raise InputError(
            f"{settings_name} says one lane, for which TI describes no file layout, and the data "
            "does not show I and Q in turn. Record with two lanes, or describe the file in a .yaml."
        )
    mismatch = (
        _rhythm.layout_mismatch(stream, start, layout, settings.duty)
        if settings.check_data
        else None
    )
    if mismatch and is_live:  # no file size can confirm the settings here
        raise InputError(
            f"The data does not fit {settings_name} ({layout.tx} TX x {layout.rx} RX x "
            f"{layout.chirps} loops x {layout.samples} samples): {mismatch}. Give the settings "
            "that the radar runs."
        )
    if settings.check_data and not mismatch and _rhythm.has_slipped(stream, start, layout):
        raise InputError(
            "Its last chirps do not lie where its first ones say, so bytes are missing in between: "
            "lost packets were left out, or a part. Record with zero fill, or run TI's "
            "Packet_Reorder_Zerofill."
        )
    _check_size(stream, layout, mismatch, path, settings_name)
    if layout.lanes != given.lanes:
        lanes = "1 lane" if layout.lanes == 1 else f"{layout.lanes} lanes"
        _warn(path, f"the data has {lanes}, not {given.lanes}; it is read that way.")
    if near_db < -CLEAR_DB:
        layout = replace(layout, iq_order=layout.iq_order[::-1])
        warn_of_iq_order(path, layout.iq_order, settings_name)
    return layout


def near_side_db(chirps: NDArray[Any]) -> float:
    """How much stronger the near ranges are than their mirror image; negative if I and Q swapped.

    Every scene has echoes near the radar, and the receiver's filter empties the farthest fifth.
    """
    samples = chirps.shape[-1]
    chirps = chirps.reshape(-1, samples)
    chirps = chirps[np.isfinite(chirps).all(axis=1)]
    if chirps.dtype.kind != "c" or not chirps.any():
        return 0.0
    centred = chirps - chirps.mean(axis=1, keepdims=True)
    power = np.mean(np.abs(np.fft.fft(centred * np.hanning(samples))) ** 2, axis=0)
    power += 1e-4 * power.max() + np.finfo(float).tiny
    for last in (max(samples // 5, 2), 2 * samples // 5):
        near_db = 10 * float(np.log10(power[1:last].max() / power[:-last:-1].max()))
        if abs(near_db) > CLEAR_DB:
            break
    return near_db


def warn_of_iq_order(path: object, order: str, settings_name: str) -> None:
    """Say that the data's order is used in place of the settings'."""
    first, second = order[0].upper(), order[1].upper()
    _warn(
        path,
        f"the I/Q order differs from {settings_name}: the data has {first} first, not {second}. "
        f"It is read with {first} first.",
    )


def warn_of_repeats(frames: _rhythm.Frames, frame_rate_hz: float, path: object) -> None:
    """A logger that falls behind writes its last buffer again, and one that runs ahead twice."""
    repeats, looked_at = _rhythm.repeated_frames(frames)
    if len(repeats):
        _warn(
            path,
            f"{len(repeats):,} of the {looked_at:,} frames that were compared repeat an earlier "
            f"frame exactly, the first at {repeats[0] / frame_rate_hz:.2f} s. No radar gives that. "
            "If the copies were added, the capture seems longer than it is and its rates come out "
            "too low. Check the program that saved it.",
        )


def _warn(path: object, text: str) -> None:
    warnings.warn(f"{path}: {text}", InputWarning, stacklevel=3)


def _first_data(stream: Words) -> int:
    """Skip packets lost at the start."""
    for start in range(0, stream.n_bytes // 2, PROBE_WORDS):
        if (present := stream.read(start, start + PROBE_WORDS) != 0).any():
            return start + int(present.argmax()) // 8 * 8
    cause = "holds only zeros" if stream.n_bytes > 1 else "is empty"
    raise InputError(f"The capture {cause}. Check that the card received data, and record again.")


def check_is_adc(stream: Words) -> None:
    """Refuse the other things that get named `.bin`, whatever the settings."""
    start = _first_data(stream)
    words = stream.read(start, start + PROBE_WORDS)
    head = words.tobytes()
    for magic, name in OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"This is {name} file, not a DCA1000 capture. Restore its suffix.")
    if DEMO_MAGIC in head:
        raise InputError(
            "This is the serial output of TI's demo, not ADC samples. Record with a DCA1000."
        )
    for stride in (1466, 1470):
        counters = [int.from_bytes(head[k * stride :][:4], "little") for k in range(4)]
        if all(0 < step < 5 for step in np.diff(counters)):
            raise InputError(
                "The file still holds the card's packet headers, as from mmWave Studio of 2018. "
                "Run TI's Packet_Reorder_Zerofill on it first."
            )
    text = np.frombuffer(head, np.uint8)
    if np.all(((text >= 32) & (text < 127)) | np.isin(text, (9, 10, 13))):
        raise InputError("This is text, not ADC samples. Give the capture's .bin file.")
    if np.median(np.abs(words.astype(int))) > 24_000:
        raise InputError(
            "The samples lie around 32768, so they are unsigned offset binary. A DCA1000 writes "
            "signed samples: this file is from another capture card (such as a TSW1400). "
            "Subtract 32768, save the array as .npy and name its axes in a .yaml."
        )


def _with_lanes(stream: Words, start: int, layout: WordOrder, lanes: int) -> WordOrder:
    words = stream.read(start, start + PROBE_WORDS)
    used = np.flatnonzero(words[: len(words) // 4 * 4].reshape(-1, 4).any(axis=0))
    rx_lanes = tuple(used.tolist()) if len(used) == layout.rx else layout.rx_lanes
    return replace(layout, lanes=lanes, rx_lanes=rx_lanes)


def _near_side_db_of(stream: Words, start: int, layout: WordOrder) -> float:
    if layout.lanes == 2 and layout.samples % 2:
        return 0.0
    return near_side_db(layout.decode(_rhythm.loops_from(stream, start, layout, PROBE_WORDS)))


def _check_size(
    stream: Words, layout: WordOrder, mismatch: str | None, path: object, settings_name: str
) -> None:
    """A last frame cut short and the wrong settings both leave bytes over; the data tells which."""
    frame_bytes = 2 * layout.frame_words
    frames, spare = divmod(stream.n_bytes, frame_bytes)
    size = (
        f"{stream.n_bytes:,} bytes is {stream.n_bytes / frame_bytes:,.2f} frames of "
        f"{frame_bytes:,} ({layout.tx} TX x {layout.rx} RX x {layout.chirps} loops x "
        f"{layout.samples} samples)"
    )
    advice = f"Check {settings_name} against the profile it was recorded with."
    if spare and frames < 2:
        raise InputError(f"{size}. {advice}")
    if mismatch and spare:
        raise InputError(f"{size}, and {mismatch}. {advice}")
    if mismatch:
        _warn(path, f"its size fits the settings, but {mismatch}. {advice}")
    elif spare:
        _warn(
            path,
            f"{size}. The last frame is cut short and is left out. "
            f"If the capture ended normally, check {settings_name}.",
        )
