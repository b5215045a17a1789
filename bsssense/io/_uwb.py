"""The matrix of an impulse-UWB radar, from the variables of a MAT or NPZ file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.io.arrays import Arrays
from bsssense.io.channels import RATE_KEYS, array_channels, key_of
from bsssense.signals import UwbCapture

_MATRIX_KEYS = ("uwb", "data_matrix")
_RANGE_KEYS = ("range_m", "range_vector")


def is_uwb(variables: Arrays) -> bool:
    return _find(variables, _MATRIX_KEYS, 2) is not None


def uwb_capture(variables: Arrays, path: Path, fs: float | None = None) -> UwbCapture:
    """The second of each pair of names is that of recordings from a XeThru X4."""
    matrix = _find(variables, _MATRIX_KEYS, 2)
    ranges_m = _find(variables, _RANGE_KEYS, 1)
    assert matrix is not None
    number = array_channels(path, {n: v for n, v in variables.items() if v.ndim == 0}).number
    stated = number(*RATE_KEYS, "actual_fps")
    if fs is not None and stated is not None and abs(stated / fs - 1) > 1e-3:
        warn(f"{path} gives its rate as {stated:g} Hz; --fs {fs:g} is used in its place.")
    fs, source = (stated, "from the file") if fs is None else (fs, "as given")
    if fs is None:
        raise InputError(f"{path} does not give the rate of its pulses. Give it with --fs.")
    if number("baseband") and not np.iscomplexobj(matrix):
        raise InputError(f"{path} is marked as baseband, but is real. Save it as I + 1j * Q.")

    matrix = _pulses_first(matrix, ranges_m, path)
    if ranges_m is None:
        gate_m = number("gate_m", "bin_length")
        first_gate_m = number("first_gate_m", "frame_start") or 0.0
    else:
        gate_m, first_gate_m = float(np.diff(ranges_m).mean()), float(ranges_m[0])
    form = "I/Q" if np.iscomplexobj(matrix) else "radio-frequency samples"
    reading = (
        f"UWB, {form} of {len(matrix):,} pulses at {matrix.shape[1]:,} gates; {fs:.6g} Hz {source}"
    )
    try:
        return UwbCapture(matrix, fs, gate_m, first_gate_m, number("start_epoch_s"), reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _find(variables: Arrays, keys: tuple[str, ...], axes: int) -> NDArray[Any] | None:
    found = (v for name, v in variables.items() if key_of(name) in keys and v.ndim == axes)
    return next((array for array in found if array.dtype.kind in "iufc"), None)


def _pulses_first(matrix: NDArray[Any], ranges_m: NDArray[Any] | None, path: Path) -> NDArray[Any]:
    if ranges_m is not None and len(ranges_m) not in matrix.shape:
        raise InputError(
            f"{path} lists {len(ranges_m)} ranges, but its matrix has shape {matrix.shape}. "
            "Give one range for each gate."
        )
    if ranges_m is not None and matrix.shape[0] != matrix.shape[1]:
        return matrix if matrix.shape[1] == len(ranges_m) else matrix.T
    # Still clutter is the same in every pulse, so it survives a mean along the pulses alone.
    finite = np.nan_to_num(matrix, posinf=0, neginf=0)
    down, across = (finite.mean(axis=axis).var() for axis in (0, 1))
    if across <= max(down, 10 * finite.var() / matrix.shape[1]):
        return matrix
    warn(f"{path}: the matrix looks like [gates, pulses], and was read that way.")
    return matrix.T
