"""Learn the person's own beat from quiet signal. Signals are accelerations at 100 Hz."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from bsssense.beats.matched_filter import FINE, FRAME, LEAD, LENGTH, local_noise
from bsssense.beats.settings import ENROLLING, FS
from bsssense.dsp.filters import running_median
from bsssense.dsp.stft import istft, stft
from bsssense.typedefs import BoolArray, FloatArray, IntArray

BEFORE, AFTER = 20, 55  # samples of a beat that are learned
_TAPER = 10  # samples
_SHIFTS = np.arange(-16, 17)  # fine samples by which a beat may move to fit the others
_SHIFT_SPREAD = 8.0
_ROUNDS = 3


class QuietStretch(NamedTuple):
    x: FloatArray
    beats_s: FloatArray  # from the stretch's start
    confidence: FloatArray  # of each interval


class LearnedBeat(NamedTuple):
    waveform: FloatArray  # as `match_log_ratio` takes it
    interval_s: float
    beats: int
    clarity: float  # the median correlation of one beat with the mean of the others


def second_levels(x: FloatArray) -> FloatArray:
    """The RMS of each whole second."""
    return x[: len(x) // FS * FS].reshape(-1, FS).std(axis=1)


def quiet_stretches(shaking: FloatArray) -> list[slice]:
    """The quietest stretches that are clearly quieter than the rough part of the recording."""
    levels = ndimage.median_filter(second_levels(shaking), 3, mode="nearest")
    if len(levels) < 2 * ENROLLING.shortest_stretch_s:
        return []
    usual = running_median(levels, 9)
    quiet = (levels < ENROLLING.quiet_ratio * np.quantile(usual, 0.9)) & (levels > 0)
    if quiet.sum() > ENROLLING.enough_s:  # then a smooth piece of road would only add noise
        quiet &= usual <= ENROLLING.as_quiet * np.sort(usual[quiet])[ENROLLING.enough_s]
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(quiet)[0])]
    runs = [run for run in runs if run.stop - run.start >= ENROLLING.shortest_stretch_s]
    chosen, left_s = [], ENROLLING.longest_s
    for run in sorted(runs, key=lambda run: np.median(levels[run])):
        if left_s >= ENROLLING.shortest_stretch_s:
            length_s = min(run.stop - run.start, left_s)
            chosen.append(slice(run.start * FS, (run.start + length_s) * FS))
            left_s -= length_s
    return sorted(chosen, key=lambda part: part.start)


def learned_beat(stretches: Sequence[QuietStretch], frame_rate_hz: float) -> LearnedBeat | None:
    """The weighted mean of the beats, aligned at 400 Hz. None if too few beats are clear."""
    stretches = [each for each in stretches if len(each.confidence)]
    if sum(each.confidence.sum() for each in stretches) < ENROLLING.fewest_beats:
        return None
    scale = max(np.abs(each.x).max() for each in stretches)
    x = np.concatenate([each.x for each in stretches]) / scale
    gain = np.sqrt(np.median(local_noise(x, frame_rate_hz).precision, axis=0)).astype(float)
    white = _finer(istft(stft(x, FRAME) * gain, len(x)))
    at, trust = _beats_inside(stretches)
    if trust.sum() < ENROLLING.fewest_beats:
        return None

    around = white[at[:, None, None] + _SHIFTS[:, None] + FINE * np.arange(-BEFORE, AFTER)]
    power = (around[:, len(_SHIFTS) // 2] ** 2).mean(axis=1) + 1e-30
    weights = trust / np.maximum(power, np.median(power))  # a loud beat is mostly noise
    weights /= weights.sum()
    shifts, clarity = _aligned(around, weights)
    intervals_s = np.concatenate([np.diff(each.beats_s) for each in stretches])
    confidence = np.concatenate([each.confidence for each in stretches])
    interval_s = float(np.average(intervals_s, weights=confidence))

    mean = _mean_beat(white, at + shifts, weights, interval_s)
    colour = np.divide(1, gain, out=np.zeros_like(gain), where=gain > 0)
    spectrum = fft.rfft(mean) * np.interp(fft.rfftfreq(LENGTH), fft.rfftfreq(FRAME), colour)
    return LearnedBeat(scale * fft.irfft(spectrum), interval_s, len(at), max(clarity, 0.0))


def beat_train(
    waveform: FloatArray, beats_s: FloatArray, confidence: FloatArray, length: int
) -> FloatArray:
    """A signal that holds a learned waveform at each beat, scaled by the trust in that beat."""
    whole, part = np.divmod(beats_s * FS, 1)
    delayed = fft.irfft(
        fft.rfft(waveform) * np.exp(-2j * np.pi * np.outer(part, fft.rfftfreq(LENGTH)))
    )
    train = np.zeros(length + LENGTH)
    places = whole.astype(int).clip(0, length)[:, None] + np.arange(LENGTH)
    np.add.at(train, places, delayed * _trust(confidence)[:, None])
    return train[LEAD : LEAD + length]


def _trust(confidence: FloatArray) -> FloatArray:
    """For each beat, the higher confidence of its two intervals."""
    return np.maximum(np.r_[0, confidence], np.r_[confidence, 0])


def _finer(x: FloatArray) -> FloatArray:
    size = fft.next_fast_len(len(x) + FS, real=True)
    return FINE * fft.irfft(fft.rfft(x, size), FINE * size)[: FINE * len(x)]


def _beats_inside(stretches: Sequence[QuietStretch]) -> tuple[IntArray, FloatArray]:
    """The fine sample of each usable beat in the joined stretches, and the trust in it."""
    places, trusts, start = [], [], 0
    for x, beats_s, confidence in stretches:
        at = np.round(beats_s * FS * FINE).astype(int)
        trust = _trust(confidence)
        usable: BoolArray = (at > FINE * (BEFORE + 5)) & (at < FINE * (len(x) - AFTER - 5))
        usable &= trust > 0.2
        places.append(FINE * start + at[usable])
        trusts.append(trust[usable])
        start += len(x)
    return np.concatenate(places), np.concatenate(trusts)


def _aligned(around: FloatArray, weights: FloatArray) -> tuple[IntArray, float]:
    """From [beat, shift, sample]: each beat's best shift, and the clarity of the beats then."""
    beats, middle = np.arange(len(around)), len(_SHIFTS) // 2
    # The mean of unaligned beats is blurred, so start from the one beat that fits the others best.
    samples = around[:: max(len(around) // 12, 1), middle]
    fits = around @ (samples / (np.linalg.norm(samples, axis=1, keepdims=True) + 1e-30)).T
    chosen = (fits[:, :, (weights @ fits.max(axis=1)).argmax()] - 0.003 * _SHIFTS**2).argmax(axis=1)
    for _ in range(_ROUNDS):
        own = around[beats, chosen]
        # Each beat is compared with the others only, or noise would confirm itself.
        others = (weights @ own - weights[:, None] * own) / (1 - weights[:, None])
        off_centre = (_SHIFTS - np.median(_SHIFTS[chosen])) / _SHIFT_SPREAD
        chosen = ((around @ others[:, :, None])[:, :, 0] - off_centre**2 / 2).argmax(axis=1)
    own = around[beats, chosen]
    sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(others, axis=1) + 1e-30
    clarity = float(np.median((own * others).sum(axis=1) / sizes))
    return _SHIFTS[chosen] - int(np.median(_SHIFTS[chosen])), clarity


def _mean_beat(
    white: FloatArray, at: IntArray, weights: FloatArray, interval_s: float
) -> FloatArray:
    """In `LENGTH` samples. A Wiener filter takes out the noise that averaging has left."""
    lags = np.arange(-BEFORE - 2 * _TAPER, AFTER + 2 * _TAPER)
    spectra = stft(white.take(at[:, None] + FINE * lags, mode="clip"), 16)
    mean = np.tensordot(weights, spectra, 1)
    noise = np.tensordot(weights**2, np.abs(spectra - mean) ** 2, 1)
    power = np.abs(ndimage.uniform_filter(np.abs(mean) ** 2, 3)) + 1e-30
    beat = istft(mean * np.maximum(1 - ENROLLING.shrinkage * noise / power, 0), len(lags))
    end = min(AFTER, interval_s * FS - BEFORE + _TAPER / 2)  # before the next beat begins
    beat *= (np.minimum(lags + BEFORE, end - lags) / _TAPER + 0.5).clip(0, 1)
    return np.pad(beat, (LEAD + lags[0], LENGTH - LEAD - lags[-1] - 1))
