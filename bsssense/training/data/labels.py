"""Model-labelled beats, for records that have no ECG."""

import numpy as np
from scipy import ndimage

from bsssense.beats.tracker import log_odds_of, track
from bsssense.dsp.filters import running_median
from bsssense.errors import InputError
from bsssense.models import separate
from bsssense.models.contract import Network
from bsssense.simulate.spectral import smooth
from bsssense.training.data.clips import FS, Clip

_MIN_PROBABILITY = 0.45
_MAX_CHANGE = 0.25  # an odd interval in a stranger's record is more often our mistake than theirs
_MIN_STRETCH_S = 10.0


def model_labelled(model: Network, clips: list[Clip]) -> list[Clip]:
    """The stretches of the clips in which the model is sure of every beat, with those beats."""
    if not model.finds_beats:
        raise InputError("Labelling needs a model with a beat head. Use the shipped weights.")
    model.eval()
    return [stretch for clip in clips for stretch in _sure_stretches(model, clip)]


def _sure_stretches(model: Network, clip: Clip) -> list[Clip]:
    probability = separate(model, smooth(clip.samples[0].astype(float), FS))[2]
    beats_s, p_within_50_ms, _ = track(log_odds_of(probability))
    if len(beats_s) < 3:
        return []
    heights = probability[np.round(beats_s * FS).astype(int)]
    intervals_s = np.diff(beats_s)
    usual_s = running_median(intervals_s, 15)
    sure = (p_within_50_ms > 0.8) & (np.minimum(heights[1:], heights[:-1]) > _MIN_PROBABILITY)
    sure &= np.abs(intervals_s / usual_s - 1) < _MAX_CHANGE

    stretches = []
    for (run,) in ndimage.find_objects(ndimage.label(sure)[0]):
        kept_s = beats_s[run.start : run.stop + 1]
        first, end = max(int((kept_s[0] - 0.15) * FS), 0), int((kept_s[-1] + 0.15) * FS)
        if kept_s[-1] - kept_s[0] >= _MIN_STRETCH_S:
            samples = clip.samples[:, first:end]
            name = f"{clip.name}_{first}"
            stretches.append(Clip(name, clip.group, samples, kept_s - first / FS, True))
    return stretches
