"""From the scores of single recordings to rows with intervals, and to paired differences."""

from collections.abc import Sequence
from typing import Any

from bsssense.evaluation._bootstrap import draw_subjects, interval, resampled
from bsssense.evaluation._metrics import FIGURES, Score, pool
from bsssense.evaluation._outcome import Outcome

Row = dict[str, Any]
YARDSTICKS = ("guess", "even")
COMPARED = [name for name in FIGURES if not name.startswith("gated")]


def summarize(recordings: Sequence[Outcome], by: Sequence[str]) -> tuple[list[Row], list[Row]]:
    """A row for each group and method, and the first method's differences from the others."""
    groups: dict[tuple[str, ...], dict[str, list[Outcome]]] = {}
    for recording in recordings:
        labels = tuple(recording.drive.labels[column] for column in by)
        groups.setdefault(labels, {}).setdefault(recording.drive.subject, []).append(recording)

    rows, differences = [], []
    for labels, members in groups.items():
        group = dict(zip(by, labels, strict=True))
        names = sorted(members)  # so that the order of the list does not move the intervals
        draws = draw_subjects(len(names))
        first = None
        for method in recordings[0].scores:
            subjects = {name: [r.scores[method] for r in members[name]] for name in names}
            row = {"method": method, **group, "subjects": len(names)}
            row |= pool([score for scores in subjects.values() for score in scores])
            row |= _worst_subjects(subjects)
            spread = {k: resampled(f, list(subjects.values()), draws) for k, f in FIGURES.items()}
            for name in FIGURES:
                row |= _bounds(name, spread[name] if row[name] is not None else None)
            rows.append(row)
            if first is None:
                first = row, spread
                continue
            difference = {"method": first[0]["method"], "minus": method, **group}
            for name in COMPARED:
                both = first[0][name] is not None and row[name] is not None
                difference[name] = first[0][name] - row[name] if both else None
                difference |= _bounds(name, first[1][name] - spread[name] if both else None)
            differences.append(difference)
    return rows, differences


def _bounds(name: str, resamples: Any) -> Row:
    low, high = (None, None) if resamples is None else interval(resamples)
    return {f"{name}_low": low, f"{name}_high": high}


def _worst_subjects(subjects: dict[str, list[Score]]) -> Row:
    row: Row = {}
    for kind, name, worst in (("hr", "hr_mae_bpm", max), ("ibi", "ibi_within_50ms", min)):
        values = ((FIGURES[name].value(scores), subject) for subject, scores in subjects.items())
        known = [(value, subject) for value, subject in values if value is not None]
        if FIGURES[name].value([s for scores in subjects.values() for s in scores]) is None:
            known = []
        row[f"worst_{name}"], row[f"worst_{kind}_subject"] = worst(known, default=(None, None))
    return row
