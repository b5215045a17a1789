"""A run's scores on its held-out fold.

The mixtures and drives are linear and not augmented, and depend on neither the run's seed nor
its recipe, so all runs of a fold are scored on the same ones.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np
import torch

from bsssense.beats.answers import Answers
from bsssense.evaluation.protocol import Score, pool, score, yardsticks
from bsssense.methods import analyze
from bsssense.models.contract import Network, device_of
from bsssense.signals import ChestSignal
from bsssense.training._record import PICKED, Figures
from bsssense.training.calibrating import Fit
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
_SEED = (0, 2)  # differs from the seeds of the training and the validation examples


def separation_db(
    models: Mapping[str, Network], hearts: list[Clip], vehicles: list[Clip], count: int
) -> dict[str, float]:
    """The heartbeat's mean SI-SNR from each model, and in the mixture itself."""
    mixtures = Mixtures(Mixer(Pool(hearts), Pool(vehicles), Recipe()), _SEED)
    place = device_of(models["model"])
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
    models: Mapping[str, Network],
    hearts: list[Clip],
    vehicles: list[Clip],
    own: list[Clip],
    seconds_per_subject: float,
    gate: Fit | None = None,
) -> tuple[dict[str, Figures], Figures]:
    """The protocol's figures by method and condition, and those of `model` by subject.

    Every model is decoded by the same tracker; `PICKED` is the paper's peak picking beside it.
    Each person is judged by a gate that was fitted without them.
    """
    by_method: dict[str, dict[str, list[Score]]] = defaultdict(lambda: defaultdict(list))
    by_subject = defaultdict(list)
    real = ((c.group, "own", ChestSignal(c.samples[0], FS, "acceleration"), c.beats_s) for c in own)
    for subject, condition, signal, beats_s in chain(
        _drives(hearts, vehicles, seconds_per_subject), real
    ):
        found = {n: analyze(signal, model=m, settings={"track": True}) for n, m in models.items()}
        if gate and isinstance(answers := found["model"].intervals, Answers):
            answers = replace(answers, calibration=gate.for_scoring(subject))
            found["model"] = answers.between(0, signal.duration_s)
        found[PICKED] = analyze(signal, model=models["model"], settings={"beat_head": False})
        found |= {name: analyze(signal, name) for name in ("template", "peaks")}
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
