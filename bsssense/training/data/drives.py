"""A user's radar drives with an ECG, as clips of the network's input with their beats."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage
from torch import nn

from bsssense.datasets.pools import refuse_misnamed_split, split_named
from bsssense.errors import InputError, InputWarning, warn
from bsssense.evaluation.alignment import messages
from bsssense.evaluation.run import aligned_truth, open_drive
from bsssense.frontend.motion import acceleration
from bsssense.io.drives import ListedDrive, read_drives
from bsssense.io.text.rows import read_rows
from bsssense.methods import template
from bsssense.methods.pipeline import Inputs, pick
from bsssense.models import separate
from bsssense.training.data.clips import FS, MIN_RECORD_S, Clip
from bsssense.training.data.splits import FoldedPool, Listed, folded, piece
from bsssense.typedefs import FloatArray

_INTERVALS_S = (0.25, 2.2)  # outside these, the ECG was off or misread
_LONGEST_S = 300  # each clip gets a lag of its own, which takes up a slight drift
_REACH_S = 1.5
_CLEAR = 4.0  # deviations by which the best lag must stand out from the others


def load_drives(path: str, split_in_time: bool = False) -> FoldedPool:
    """A clip's first row is the chest's acceleration, and any others are the log's axes."""
    listed, unused, alignments = [], [], []
    drives = read_drives(Path(path).expanduser())
    refuse_misnamed_split(read_rows(Path(path).expanduser(), "recording"))
    for drive in drives:
        split = split_named(drive.labels.get("split", ""))
        if split is None:
            raise InputError(
                f"{path}: a split is {drive.labels['split']!r}. Use train, val or test."
            )
        if split == "test":
            continue
        name, clips = drive.labels["recording"], []
        if drive.reference is not None:
            inputs = open_drive(drive)
            beats_s, _, alignment = aligned_truth(drive, inputs)
            if beats_s is not None and alignment is not None:
                alignments.append((name, alignment))
                clips = list(_clips(drive, inputs, beats_s))
        listed += [Listed(clip, split) for clip in clips]
        unused += [] if clips else [name]
    for message in messages(alignments, most_fitted=len(alignments)):
        warn(f"{path}: {message}")
    if unused:
        warnings.warn(
            f"{path}: left out {len(unused)} recording(s), such as {unused[0]}, with no "
            f"{MIN_RECORD_S:g} s of both signal and reference beats.",
            InputWarning,
            stacklevel=2,
        )
    return folded(path, listed, "subject", split_in_time, dealt=False)


def _clips(drive: ListedDrive, inputs: Inputs, beats_s: FloatArray) -> Iterator[Clip]:
    """The stretches in which the radar lost no sample and the ECG no beat."""
    signal, log, *_ = pick(inputs, template.METHOD)
    if signal.duration_s < MIN_RECORD_S:
        return
    x = acceleration(signal)
    rows = x[None] / (np.abs(x).max() or 1.0)
    if log is not None:
        rows = np.vstack([rows, log[:3] / np.abs(log).max(), np.zeros((3, len(x)))])[:4]
    name, rows = drive.labels["recording"], rows.astype(np.float32)
    whole = Clip(name, drive.subject, rows, beats_s, recorded=signal)

    t_s = np.arange(len(x)) / FS
    interval_s = np.diff(np.r_[-np.inf, beats_s, np.inf])[np.searchsorted(beats_s, t_s)]
    good = (interval_s > _INTERVALS_S[0]) & (interval_s < _INTERVALS_S[1])
    # A line across a few lost frames does no harm.
    lost = ndimage.binary_opening(np.isnan(signal.samples), np.ones(round(0.1 * signal.fs) + 1))
    good &= ~lost.take(np.round(t_s * signal.fs).astype(int), mode="clip")
    for (run,) in ndimage.find_objects(ndimage.label(good)[0]):
        count = int(np.ceil((run.stop - run.start) / FS / _LONGEST_S))
        edges = np.linspace(run.start, run.stop, count + 1).astype(int)
        for start, stop in pairwise(edges):
            clip = piece(whole, whole.group, start, stop)
            if (
                stop - start >= MIN_RECORD_S * FS
                and clip.beats_s is not None
                and x[start:stop].any()
            ):
                yield replace(clip, name=f"{clip.name} from {start / FS:.0f} s")


def aligned(pool: FoldedPool, model: nn.Module) -> FoldedPool:
    """Move each clip's beats by one lag, to where `model` finds them.

    The clock fitter leaves a reference where it is if scoring would not gain. Training needs each
    beat to a few hundredths of a second, with the heart's mechanical delay.
    """
    lags_s = np.array([_lag_s(clip, model) for clip in pool.clips])
    if (unclear := np.isnan(lags_s)).any():
        warnings.warn(
            f"{pool.name}: in {unclear.sum()} of {len(unclear)} stretches, such as "
            f"{pool.clips[unclear.argmax()].name}, no heart lines up with the reference within "
            f"{_REACH_S:g} s. Their beats are taken as listed: check offset_s.",
            InputWarning,
            stacklevel=2,
        )
    clips = [
        replace(clip, beats_s=clip.beats_s + lag_s)
        for clip, lag_s in zip(pool.clips, np.nan_to_num(lags_s), strict=True)
    ]
    return replace(pool, clips=clips)


def _lag_s(clip: Clip, model: nn.Module) -> float:
    """NaN if no lag is better than luck."""
    assert clip.beats_s is not None
    x, *log = clip.samples.astype(float)
    probability = separate(model, x, np.array(log) if log else None)[2]
    lags = np.arange(-round(_REACH_S * FS), round(_REACH_S * FS) + 1)
    at = np.round(clip.beats_s * FS).astype(int)
    fit = probability.take(at + lags[:, None], mode="wrap").mean(axis=1)
    luck = probability.std() / np.sqrt(len(at))
    if fit.max() - probability.mean() <= _CLEAR * luck:
        return np.nan
    # A steady heart fits nearly as well one beat off, so the smaller lag wins a near tie.
    return float(lags[(fit * (1 - 0.05 * np.abs(lags) / FS)).argmax()] / FS)
