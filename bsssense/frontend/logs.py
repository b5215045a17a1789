"""Put an accelerometer log on the clock of a chest signal, where the two match."""

import numpy as np
from scipy import ndimage

from bsssense.dsp.filters import bandpass, bridge_gaps, resample, smoothed
from bsssense.frontend.clocks.model import PIECE_S, Clock
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.frontend.predict import explained
from bsssense.signals import Vibration
from bsssense.typedefs import BoolArray, FloatArray

SLOWEST_HZ = 0.5  # under this lie gravity in the log, and breathing in the chest
_SHORTEST_MISMATCH_S = 1.5 * PIECE_S  # one piece alone may fail to match because the person moved
_STANDING_LOG, _STANDING_CHEST = 0.3, 0.7  # of their levels where they match
_HELPFUL_DB = 2.5  # a fit of six unrelated axes to 15 s removes about 1.5 dB


def at_network_rate(vibration: Vibration) -> FloatArray:
    """The log at 100 Hz by its own clock, without gravity, and zero in its gaps."""
    axes = np.array([bridge_gaps(axis) for axis in vibration.samples])
    log = bandpass(resample(axes - axes[:, :1], vibration.fs, FS), FS, SLOWEST_HZ, FS)
    missing = np.isnan(vibration.samples[0])
    if missing.any():  # a straight line serves for a few lost samples
        missing = ndimage.binary_opening(missing, np.ones(round(0.05 * vibration.fs) + 1))
        log[:, flags_at_network_rate(missing, vibration.fs, log.shape[1])] = 0
    return log


def on_clock(log: FloatArray, clock: Clock, length: int) -> FloatArray:
    """The log at each of the recording's samples. Zero where it has none, as in a pause."""
    time_s, at = np.arange(length) / FS, np.full(length, -1.0)
    for line, *span_s in clock.stretches:
        part = slice(*np.searchsorted(time_s, span_s))
        at[part] = FS * line.other_s(time_s[part])
    inside = np.flatnonzero((at >= 0) & (at <= log.shape[1] - 1))
    inside = inside[log[:, at[inside].astype(int)].any(axis=0)]
    reference = np.zeros((len(log), length))
    for axis, placed in zip(log, reference, strict=True):
        placed[inside] = ndimage.map_coordinates(axis, at[None, inside], order=5, mode="mirror")
    return reference


def mismatched(chest: FloatArray, reference: FloatArray, clock: Clock) -> BoolArray:
    """The samples at which a log that is on the chest's clock does not tell of the chest.

    A span without a match still counts if the car stands, or if the log helps all the same: the
    clock fitter gives little weight to a single tone, such as that of an idling engine.
    """
    present, wrong = reference.any(axis=0), np.zeros(len(chest), bool)
    for start_s, end_s in clock.unmatched_s:
        wrong[max(round(start_s * FS), 0) : max(round(end_s * FS), 0)] = True
    matched = present & ~wrong
    wrong &= present
    if not wrong.any():
        return wrong
    sizes = np.abs(np.diff([chest, *reference[:3]], prepend=0))
    usual = np.median(sizes[:, matched][:, ::7], axis=1) if matched.any() else np.zeros(len(sizes))
    size = round(PIECE_S * FS)
    for start in np.unique(np.flatnonzero(wrong) // size) * size:
        level = np.median(sizes[:, start : start + size], axis=1)
        standing = level[0] < _STANDING_CHEST * usual[0]
        if standing and level[1:].sum() < _STANDING_LOG * usual[1:].sum():
            wrong[start : start + size] = False
    for (span,) in ndimage.find_objects(ndimage.label(wrong)[0]):
        brief = span.stop - span.start < _SHORTEST_MISMATCH_S * FS and matched.any()
        wrong[span] = not (brief or _helps(chest[span], reference[:, span]))
    return wrong


def _helps(chest: FloatArray, reference: FloatArray) -> bool:
    if len(chest) < _SHORTEST_MISMATCH_S * FS:
        return False
    return removed_db(chest, chest - explained(chest, reference), reference) > _HELPFUL_DB


def removed_db(before: FloatArray, after: FloatArray, reference: FloatArray) -> float:
    """The fall in power from 5 to 30 Hz, where the reference is not zero."""
    both = bandpass(smoothed(np.array([before, after])), FS, 5, 30)
    powers = both**2 @ reference.any(axis=0) + 1e-300
    return float(10 * np.log10(powers[0] / powers[1]))


def flags_at_network_rate(flags: BoolArray, fs: float, length: int) -> BoolArray:
    """Flags of samples at `fs`, for `length` samples at 100 Hz."""
    return flags.take(np.round(np.arange(length) * fs / FS).astype(int), mode="clip")
