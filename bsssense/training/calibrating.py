"""Run a source of evidence over validation cases, and fit a calibration to it."""

from collections.abc import Iterable, Sequence
from itertools import chain

from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import decode
from bsssense.beats.fitting import Known, fitted
from bsssense.beats.reliability import Origin
from bsssense.frontend.motion import acceleration
from bsssense.methods.resolve import resolve
from bsssense.models.contract import Network
from bsssense.signals import ChestSignal
from bsssense.training.data.clips import FS, Clip, simulated_heart
from bsssense.training.data.validation import Case, cases

_ROUND_S = 25.0  # of `scoring.seconds_per_subject`


def calibrate(
    model: Network,
    hearts: Sequence[Clip],
    cars: Sequence[Clip],
    own: Sequence[Clip],
    seconds: float,
) -> None:
    """Fit the gate and the ranges to this network, on held-out clips, starting from what it has."""
    if not model.finds_beats:
        return
    if all(clip.beats_s is None for clip in hearts):
        hearts = [simulated_heart(person, seed=2) for person in range(12)]
    mixed = cases(hearts, cars, [], min(max(round(seconds / _ROUND_S), 1), 60), seconds)
    real = (
        Case("own", clip.group, ChestSignal(clip.samples[0], FS, "acceleration"), clip.beats_s)
        for clip in own
        if clip.beats_s is not None
    )
    known = observed(model, chain(mixed, real))
    model.calibration = fitted(known, Calibration.of(model.calibration)).stored()


def observed(model: Network | None, cases: Iterable[Case]) -> list[Known]:
    """With no model, the evidence is that of the method `template`."""
    known, method = [], resolve("template" if model is None else "deep-bss", model=model)
    assert method.find_evidence is not None
    for case in cases:
        x = acceleration(case.signal)
        found = decode(x, method.find_evidence(method, x, case.reference), Origin.of(case.signal))
        known.append(Known(found, case.beats_s, case.signal.duration_s, case.weight))
    return known
