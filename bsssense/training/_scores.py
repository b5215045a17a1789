"""A run's scores on its held-out fold.

The mixtures and drives are linear and not augmented, and depend on neither the run's seed nor
its recipe, so all runs of a fold meet the same ones.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import torch

from bsssense.evaluation.protocol import Score, pool, score, yardsticks
from bsssense.methods import analyze
from bsssense.models import load_model
from bsssense.models.inference import checked_device
from bsssense.signals import ChestSignal
from bsssense.training._record import Figures
from bsssense.training.data.clips import FS, Clip, Pool
from bsssense.training.data.held_out import mixed_drive, radar_at_rest
from bsssense.training.data.mixer import Mixer
from bsssense.training.data.module import Mixtures
from bsssense.training.data.recipe import Recipe
from bsssense.training.losses import si_snr
from bsssense.typedefs import FloatArray

_DRIVING_SIR_DB = {"+6dB": 6.0, "0dB": 0.0, "-6dB": -6.0}
_RADAR_HZ = 36.0
_SHORTEST_S = 10  # of a heart-rate window
_FEWEST_BEATS = 5
_SEED = (0, 2)  # beside those of the training and the validation examples


def separation_db(
    weights: Mapping[str, Path], hearts: list[Clip], vehicles: list[Clip], count: int, device: str
) -> dict[str, float]:
    """The heartbeat's mean SI-SNR from each file of weights, and in the mixture itself."""
    mixtures = Mixtures(Mixer(Pool(hearts), Pool(vehicles), Recipe()), _SEED)
    place = checked_device(device)
    models = {name: load_model(path).to(place) for name, path in weights.items()}
    found: dict[str, list[float]] = defaultdict(list)
    for first in range(0, count, 8):
        examples = [mixtures[i] for i in range(first, min(first + 8, count))]
        mixture = torch.tensor(np.array([e.mixture for e in examples]), device=place)
        heart = torch.tensor(np.array([e.sources[1] for e in examples]), device=place)
        with torch.inference_mode():
            estimates = {name: model(mixture)[:, 1] for name, model in models.items()}
        for name, estimate in (estimates | {"mixture": mixture}).items():
            found[name] += si_snr(estimate, heart).tolist()
    return {name: float(np.mean(values)) for name, values in found.items()}


def drive_figures(
    weights: Mapping[str, Path],
    hearts: list[Clip],
    vehicles: list[Clip],
    seconds_per_subject: float,
    device: str,
) -> tuple[dict[str, Figures], Figures]:
    """The protocol's figures by method and condition, and those of `model` by subject."""
    by_method: dict[str, dict[str, list[Score]]] = defaultdict(lambda: defaultdict(list))
    by_subject = defaultdict(list)
    for subject, condition, signal, beats_s in _drives(hearts, vehicles, seconds_per_subject):
        found = {n: analyze(signal, "deep-bss", path, device=device) for n, path in weights.items()}
        found["peaks"] = analyze(signal, "peaks")
        scores = {name: score(vitals, beats_s) for name, vitals in found.items()}
        for name, result in (scores | yardsticks(signal.duration_s, beats_s)).items():
            by_method[name][condition].append(result)
            if condition in _DRIVING_SIR_DB:
                by_method[name]["driving"].append(result)
        if condition in _DRIVING_SIR_DB:
            by_subject[subject].append(scores["model"])

    def pooled(groups: Mapping[str, list[Score]]) -> Figures:
        return {name: pool(scores) for name, scores in groups.items()}

    return {name: pooled(groups) for name, groups in by_method.items()}, pooled(by_subject)


def _drives(
    hearts: list[Clip], vehicles: list[Clip], seconds_per_subject: float
) -> Iterator[tuple[str, str, ChestSignal, FloatArray]]:
    """(subject, condition, signal, true beats) for each heart whose beats are known."""
    cars = Pool(vehicles)
    left: dict[str, int] = defaultdict(lambda: round(seconds_per_subject * FS))
    for number, clip in enumerate(hearts):
        heart = clip.samples[0, : left[clip.group]].astype(float)
        if clip.beats_s is None or len(heart) < _SHORTEST_S * FS:
            continue
        if np.count_nonzero(clip.beats_s < len(heart) / FS) < _FEWEST_BEATS:
            continue
        left[clip.group] -= len(heart)
        rng = np.random.default_rng([*_SEED, number, 1])
        for condition, sir_db in {"parked": None, **_DRIVING_SIR_DB}.items():
            yield (
                clip.group,
                condition,
                mixed_drive(rng, heart, cars.draw(rng), sir_db),
                clip.beats_s,
            )
        yield clip.group, "radar", radar_at_rest(rng, heart, _RADAR_HZ), clip.beats_s
