"""Score any weights on mixtures of held-out hearts and vehicles, with no training."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from bsssense.datasets.split import published_split, warn_if_seen
from bsssense.dsp.filters import bandpass, smooth_second_derivative
from bsssense.errors import InputError, warn
from bsssense.evaluation.separation import MIXTURE, separation_rows, si_snr
from bsssense.evaluation.summary import SummaryRow
from bsssense.models.shipped import Ready, separated
from bsssense.simulate.spectral import level, scaled_to_sir, smooth
from bsssense.training.data.cabin import HEART_M_S2
from bsssense.training.data.clips import FS, Clip, Pool, simulated_heart, simulated_vibration
from bsssense.training.data.splits import test_clips
from bsssense.typedefs import FloatArray

SIRS_DB = (6.0, 0.0, -6.0, -12.0, -18.0)
BAND_PASS = "band-pass 5-30 Hz"
MAX_MIXTURES = 10_000
_NOISE_M = 4e-6  # RMS; a real radar has 2 to 9 micrometres
_SAMPLES, _MARGIN = 1000, 50  # the margins hold the filters' edge effects
_SIMULATED, _SEED = 20, 9  # training takes its simulated people from other seeds


def held_out_clips(scg: Path, vehicle: Path) -> tuple[list[Clip], list[Clip]]:
    """The pools' test people and drives, except any in the published training split.

    A pool that holds people of the published test split gives only those.
    """

    def chosen(folder: Path, clips: list[Clip]) -> list[Clip]:
        published = [clip for clip in clips if published_split(clip.group) == "test"]
        others = [clip for clip in clips if published_split(clip.group) is None]
        if wrong := [clip.group for clip in clips if published_split(clip.group) == "train"]:
            cause = f"{folder} holds out {wrong[0]}, which is in the published training split"
            if not (published or others):
                raise InputError(f"{cause}. Import the data set again.")
            warn(f"{cause}. All such people and drives are left out. Import the data set again.")
        return published or others

    hearts, cars = test_clips(scg, vehicle)
    return chosen(scg, hearts), chosen(vehicle, cars)


def simulated_clips() -> tuple[list[Clip], list[Clip]]:
    numbers = range(_SIMULATED)
    hearts = [simulated_heart(number, _SEED) for number in numbers]
    return hearts, [simulated_vibration(number, _SEED) for number in numbers]


def mixtures(
    hearts: Sequence[Clip], cars: Sequence[Clip], sir_db: float, count: int
) -> Iterator[tuple[str, FloatArray, FloatArray]]:
    """The subject, the mixture and its heartbeat, as the differentiator gives them.

    Each SIR gets the same stretches. A radar's noise is added, so that no band is empty.
    """
    vehicles, length = Pool(cars), _SAMPLES + 2 * _MARGIN

    def stretch(rng: np.random.Generator, clip: Clip) -> FloatArray:
        start = rng.integers(max(clip.samples.shape[1] - length, 0) + 1)
        return np.resize(clip.samples[0, start : start + length].astype(float), length)

    for number in range(count):
        rng, clip = np.random.default_rng([_SEED, number]), hearts[number % len(hearts)]
        heart = stretch(rng, clip)
        heart *= HEART_M_S2 / (level(heart, FS) or 1.0)
        shaking = scaled_to_sir(stretch(rng, vehicles.draw(rng)), heart, FS, sir_db)
        noise = smooth_second_derivative(rng.normal(0, _NOISE_M, length), FS)
        heart, shaking = smooth(np.array([heart, shaking]), FS)
        yield clip.group, (heart + shaking + noise)[_MARGIN:-_MARGIN], heart[_MARGIN:-_MARGIN]


def score_separation(
    networks: Mapping[str, Ready],
    hearts: Sequence[Clip],
    cars: Sequence[Clip],
    sirs_db: Sequence[float],
    count: int,
) -> list[SummaryRow]:
    """A row for each SIR and network, beside the mixture itself and a band-pass filter."""
    if not 1 <= count <= MAX_MIXTURES:
        raise InputError(f"--mixtures is {count}. Give 1 to {MAX_MIXTURES:,}.")
    if not all(-60 <= sir_db <= 60 for sir_db in sirs_db):
        raise InputError("Give each --sir from -60 to 60 dB.")
    if taken := {MIXTURE, BAND_PASS} & set(networks):
        raise InputError(f"Two rows would be called {min(taken)!r}. Rename the weights.")
    rows: list[SummaryRow] = []
    for sir_db in dict.fromkeys(sirs_db):
        subjects, scores_db = [], defaultdict(list)
        for subject, mixture, heart in mixtures(hearts, cars, sir_db, count):
            estimates = {name: separated(each, mixture)[1] for name, each in networks.items()}
            estimates |= {BAND_PASS: bandpass(mixture, FS, 5, 30), MIXTURE: mixture}
            subjects.append(subject)
            for name, estimate in estimates.items():
                scores_db[name].append(si_snr(estimate, heart))
        rows += separation_rows(sir_db, subjects, {k: np.array(v) for k, v in scores_db.items()})
    return rows


def warn_of_overlap(networks: Mapping[str, Ready], clips: Sequence[Clip]) -> None:
    for name, network in networks.items():
        warn_if_seen(name, network.seen, (clip.group for clip in clips))
