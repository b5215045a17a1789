"""Run a source of evidence over validation cases, so that a calibration can be fitted to it."""

from collections.abc import Iterable

from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import decode
from bsssense.beats.fitting import Known
from bsssense.beats.reliability import Origin
from bsssense.beats.tracker import log_odds_of
from bsssense.frontend.motion import acceleration
from bsssense.methods import template
from bsssense.models import separate
from bsssense.models.contract import Network
from bsssense.training.data.validation import Case


def observed(model: Network | None, cases: Iterable[Case]) -> list[Known]:
    """With no model, the evidence is that of the method `template`."""
    known = []
    for case in cases:
        x, origin = acceleration(case.signal), Origin.of(case.signal)
        if model is None:
            found = template.decoded(x, origin)[0]
        else:
            found = decode(
                x, log_odds_of(separate(model, x, case.reference)[2]), origin, Calibration()
            )
        known.append(Known(found, case.beats_s, case.signal.duration_s, case.weight))
    return known
