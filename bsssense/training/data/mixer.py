"""One training example, from the pools by a list of steps."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from bsssense.errors import InputError
from bsssense.training.data import augment, in_cabin
from bsssense.training.data.augment import Draft, Step
from bsssense.training.data.cabin import Cabins
from bsssense.training.data.clips import FS, Clip, Pool
from bsssense.training.data.recipe import Recipe
from bsssense.typedefs import FloatArray

BEAT_WIDTH_S = 0.03
_MARGIN = 50  # samples at each end that filters spoil, cut off at the last step


class Example(NamedTuple):
    mixture: FloatArray  # [samples]
    sources: FloatArray  # [2, samples]: interference, heartbeat; zeros for a real recording
    beats: FloatArray  # [samples]: a Gaussian of height 1 at each beat
    labelled: bool  # False where the record's beats are not known
    reference: FloatArray  # [3, samples]: an accelerometer's log, or zeros


def mix(interference: FloatArray, heart: FloatArray, rule: str) -> FloatArray:
    """The paper's two rules: the sum, or at each sample whichever source is larger."""
    if rule == "linear":
        return interference + heart
    return np.where(np.abs(heart) > np.abs(interference), heart, interference)


class Mixer:
    """An example is on a road, in a cabin, or a stretch of a real radar recording."""

    def __init__(
        self,
        hearts: Pool,
        vehicles: Pool,
        recipe: Recipe,
        legs: Sequence[Clip] = (),
        recordings: Sequence[Clip] = (),
        rhythms: Sequence[FloatArray] = (),
    ) -> None:
        self.recipe, self.length = recipe, round(recipe.seconds * FS)
        self.padded = fft.next_fast_len(self.length + 2 * _MARGIN, real=True)
        heart: list[Step] = [
            partial(augment.take_heart, hearts, rhythms=rhythms),
            augment.reshape_heart,
        ]
        cabins = Cabins(vehicles, list(legs))
        self.road: list[Step] = [
            augment.choose_reshaping,
            augment.choose_radar,
            *heart,
            augment.choose_level,
            partial(augment.take_vehicle, vehicles),
            augment.add_cracks,
            augment.set_level,
            augment.add_tremor,
            augment.add_noise_floor,
            augment.remove_heart,
            augment.add_breathing,
            augment.pass_front_end,
        ]
        self.cabin: list[Step] = [
            augment.choose_reshaping,
            *heart,
            in_cabin.change_with_breath,
            partial(in_cabin.take_cabin, cabins),
            in_cabin.add_true_breathing,
            augment.add_noise_floor,
            partial(augment.remove_heart, decoys=False),
            in_cabin.pass_radar,
        ]
        take = partial(in_cabin.take_recording, Pool(recordings), cabins, rhythms)
        self.recorded: list[Step] = [augment.choose_reshaping, take] if recordings else []

    def __call__(self, rng: np.random.Generator, examples_before: int = 0) -> Example:
        return self._finished(self.draft(rng, examples_before))

    def draft(self, rng: np.random.Generator, examples_before: int = 0) -> Draft:
        recipe, draft = self.recipe, Draft(self.recipe, self.padded)
        if self.recorded and rng.random() < recipe.drives_share:
            steps = self.recorded
        elif augment.by_chance(rng, recipe.augment.cabin):
            steps = self.cabin
        else:
            steps = [augment.choose_cracks] * (examples_before >= recipe.cracks_after) + self.road
        for step in steps:
            step(rng, draft)
        for name, share, step in recipe.own_steps:
            shape = draft.heart.shape
            if rng.random() < share and (step(rng, draft) is not None or _spoilt(draft, shape)):
                raise InputError(
                    f"data.augment.{name} must change the draft in place and return nothing, "
                    "and leave heart and interference finite and as long as they were."
                )
        return draft

    def _finished(self, draft: Draft) -> Example:
        kept, beats_s = slice(_MARGIN, _MARGIN + self.length), draft.beats_s
        sources = np.array([draft.interference[kept], draft.heart[kept]])
        sources = (sources / (sources.std() or 1.0)).astype(np.float32)
        beats = np.zeros(self.length, np.float32)
        if beats_s is not None and len(beats_s):
            t_s = np.arange(kept.start, kept.stop) / FS
            nearest_s = beats_s[np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, t_s)]
            beats[:] = np.exp(-0.5 * np.minimum(((t_s - nearest_s) / BEAT_WIDTH_S) ** 2, 60))
        mixture = mix(sources[0], sources[1], self.recipe.mixing)
        log = np.zeros((3, self.length)) if draft.reference is None else draft.reference[:, kept]
        labelled = beats_s is not None
        return Example(mixture, sources * draft.separable, beats, labelled, log.astype(np.float32))


def _spoilt(draft: Draft, shape: tuple[int, ...]) -> bool:
    sources = draft.heart, draft.interference
    return not all(np.shape(x) == shape and np.isfinite(x).all() for x in sources)
