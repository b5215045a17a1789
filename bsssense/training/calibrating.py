"""Run a method over validation cases, and fit the gate to its evidence."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bsssense.beats.answers import Answers
from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import Decoded
from bsssense.beats.fitting import Known, fitted
from bsssense.errors import InputWarning
from bsssense.methods.method import Method
from bsssense.methods.pipeline import Inputs, run
from bsssense.methods.resolve import resolve
from bsssense.models.contract import Network
from bsssense.training.data.clips import simulated_heart
from bsssense.training.data.labels import model_labelled
from bsssense.training.data.validation import Case, Material, cases

_FOLDS = 2


class Fit(NamedTuple):
    whole: Calibration
    without: dict[str, Calibration]  # for each person, one that was fitted on others only

    def for_scoring(self, person: str) -> Calibration:
        return self.without.get(person, self.whole)


def calibrate(model: Network, material: Material, rounds: int, longest_s: float) -> Fit:
    """Fit the gate to this network on held-out people, starting from the calibration it has."""
    material = with_labels(model, material)
    method = resolve("deep-bss", model=model)
    known = [each for _, each in observed(method, cases(material, rounds, longest_s))]
    return cross_fitted(known, Calibration.of(model.calibration))


def with_labels(model: Network, material: Material) -> Material:
    """Hearts without an ECG are model-labelled. With no heart at all, simulated ones are used."""
    known = [clip for clip in material.hearts if clip.beats_s is not None]
    known += model_labelled(model, [clip for clip in material.hearts if clip.beats_s is None])
    return material._replace(hearts=known or [simulated_heart(k, seed=2) for k in range(12)])


def observed(method: Method, cases: Iterable[Case]) -> Iterator[tuple[Case, Known]]:
    """What the pipeline decodes in each case."""
    for case in cases:
        with warnings.catch_warnings(category=InputWarning, action="ignore"):
            inputs = Inputs(case.signal, vibration=case.log, enrollment=case.enrollment)
            vitals = run(inputs, method).vitals
        answers = vitals.intervals
        found = answers.decoded if isinstance(answers, Answers) else Decoded(vitals.beats_s)
        yield case, Known(found, case.beats_s, vitals.duration_s, case.person, case.weight)


def cross_fitted(known: Sequence[Known], prior: Calibration) -> Fit:
    people = sorted({each.person for each in known})
    without: dict[str, Calibration] = {}
    for fold in range(_FOLDS):
        left_out = people[fold::_FOLDS]
        others = fitted([each for each in known if each.person not in left_out], prior)
        without |= dict.fromkeys(left_out, others)
    return Fit(fitted(known, prior), without)
