"""From the scores of single recordings to rows with intervals, and to paired differences."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bsssense.evaluation._bootstrap import draw_subjects, interval, resampled
from bsssense.evaluation._outcome import Outcome
from bsssense.evaluation.protocol import FIGURES, STATISTICS, Score, pool
from bsssense.typedefs import FloatArray

SummaryRow = dict[str, Any]
Estimates = dict[str, tuple[float, FloatArray]]  # each figure that applies, and its resamples
YARDSTICKS = ("guess", "even")
# These figures rest on what each method chose to answer, so they make no pair.
_CHOSEN = ("gated", "answer_", "rate_", "rmssd", "sdnn")
COMPARED = [name for name in STATISTICS if not name.startswith(_CHOSEN)]


def summarize(
    recordings: Sequence[Outcome], by: Sequence[str]
) -> tuple[list[SummaryRow], list[SummaryRow]]:
    """A row for each group and method, and the first method's differences from the others."""
    groups: dict[tuple[str, ...], dict[str, list[Outcome]]] = {}
    for recording in recordings:
        labels = tuple(recording.drive.labels[column] for column in by)
        groups.setdefault(labels, {}).setdefault(recording.drive.subject, []).append(recording)

    rows: list[SummaryRow] = []
    differences: list[SummaryRow] = []
    for labels, members in groups.items():
        group = dict(zip(by, labels, strict=True))
        draws = draw_subjects(len(members))
        estimates = {}
        for method in recordings[0].scores:
            # Sorted, so that the order of the list does not move the intervals.
            subjects = {name: [r.scores[method] for r in members[name]] for name in sorted(members)}
            figures = pool([score for scores in subjects.values() for score in scores])
            estimates[method] = own = {
                name: (figures[name], resampled(figure, list(subjects.values()), draws))
                for name, figure in STATISTICS.items()
                if figures[name] is not None
            }
            row = {"method": method, **group, "subjects": len(members), **figures}
            rows.append(row | _with_bounds(STATISTICS, own) | _worst_subjects(subjects, own))
        (first, ours), *others = estimates.items()
        for method, theirs in others:
            paired: Estimates = {
                name: (ours[name][0] - theirs[name][0], ours[name][1] - theirs[name][1])
                for name in ours.keys() & theirs.keys()
            }
            row = {"method": first, "minus": method, **group}
            differences.append(row | _with_bounds(COMPARED, paired))
    return rows, differences


def _with_bounds(names: Iterable[str], estimates: Estimates) -> SummaryRow:
    row: SummaryRow = {}
    for name in names:
        value, resamples = estimates.get(name, (None, np.empty(0)))
        row[name] = value
        row[f"{name}_low"], row[f"{name}_high"] = interval(resamples)
    return row


def _worst_subjects(subjects: dict[str, list[Score]], estimates: Estimates) -> SummaryRow:
    row: SummaryRow = {}
    for kind, name, worst in (
        ("hr", "hr_mae_bpm", max),
        ("beat", "beat_f1", min),
        ("ibi", "ibi_within_50ms", min),
        ("answer", "answer_mae_bpm", max),
        ("rmssd", "rmssd_mae_ms", max),
    ):
        values = ((FIGURES[name].value(scores), subject) for subject, scores in subjects.items())
        known = [pair for pair in values if pair[0] is not None and name in estimates]
        row[f"worst_{name}"], row[f"worst_{kind}_subject"] = worst(known, default=(None, None))
    return row
