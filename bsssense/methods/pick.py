"""Pick, among the front end's candidate signals of a shaking body, the one that shows the heart."""

import numpy as np

from bsssense.beats.tracker import support_a_second
from bsssense.frontend.fmcw.candidates import Choice, repetition_scores
from bsssense.frontend.fmcw.chest import Chest, Survey
from bsssense.methods.method import Method
from bsssense.typedefs import FloatArray

_CLEAR_SUPPORT = 8.0  # nats a second, from which no better candidate is looked for


def pick_chest(survey: Survey, method: Method) -> Chest:
    choices: list[Choice] = []
    for candidates in survey.candidates():
        for batch in candidates.batches(choices[-1] if choices else None):
            scores = heart_scores(batch.accelerations, method) if candidates.count > 1 else [1.0]
            if max(scores) >= 1:
                break
        choices.append(batch.choice(int(np.argmax(scores))))
    return survey.chest(choices)


def heart_scores(accelerations: FloatArray, method: Method) -> FloatArray:
    """How clearly each row, at 100 Hz, shows a heart. From 1 on, there is no doubt."""
    if not (method.has_beat_head and method.find_evidence):
        return repetition_scores(accelerations)
    rows = (method.find_evidence(method, x, None).log_odds for x in accelerations)
    return np.array([support_a_second(row) for row in rows if row is not None]) / _CLEAR_SUPPORT
