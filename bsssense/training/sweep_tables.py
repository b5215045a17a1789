"""Gather the runs below a folder into tables, with the mean and the spread over folds."""

import statistics
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bsssense.errors import InputError, InputWarning
from bsssense.evaluation.tables import Cell, Table
from bsssense.evaluation.views import number_format
from bsssense.io.atomic import atomic_dir
from bsssense.training._record import ERROR_FILE, FOLDS_FILE, PICKED, RECORD, RunRecord, read_record

_REPEATS = ("fold", "seed")  # runs that differ only in these make one row
_MATRIX = ["model.encoder", "loss.name", "data.mixing"]
_PREFERRED_KEYS = [
    "without",
    "model._target_",
    *_MATRIX,
    "data.pairs",
]  # the first choice for naming a row
_PAPER_ORDER = ["nothing", "attention", "mmformer", "convtasnet", "si_snr", "cosine"]
_YARDSTICKS = ("template", "peaks", "guess", "even")
_CONDITIONS = ("parked", "+6dB", "0dB", "-6dB", "radar", "own")
_FIGURES = {
    "HR RMSE\n(bpm)": "hr_rmse_bpm",
    "HR MAE\n(bpm)": "hr_mae_bpm",
    "HR median\n(bpm)": "hr_median_bpm",
    "beat F1\n(%)": "beat_f1",
    "IBI RMSE\n(ms)": "ibi_rmse_ms",
    "IBI MAE\n(ms)": "ibi_mae_ms",
    "IBI median\n(ms)": "ibi_median_ms",
    "window IBI\nmedian (ms)": "window_ibi_median_ms",
    "within\n50 ms (%)": "ibi_within_50ms",
}


@dataclass(frozen=True)
class _Row:
    labels: list[str]
    runs: list[RunRecord]
    method: str = "model"

    def figure(self, name: str, condition: str = "driving") -> str | None:
        scale, digits = number_format(name)
        values = [r.drives.get(self.method, {}).get(condition, {}).get(name) for r in self.runs]
        return _spread([scale * value for value in values if value is not None], digits)

    def gain_db(self) -> str | None:
        return _spread([_gain_db(run) for run in self.runs if self.method == "model"], 2)


def report(folder: Path, out: Path, folds: Sequence[int] = ()) -> list[Table]:
    """Write each table to `out` as CSV, Markdown and LaTeX, and every run's figures as CSV."""
    runs = _read_runs(folder, folds)
    keys, rows = _rows(list(runs.values()))
    tables = _tables(keys, rows)

    def is_ours(path: Path) -> bool:
        """Version 0.1 stored no checksums, so its files are recognised by their content."""
        every = path.with_name("runs.csv")
        return every.is_file() and b",kept_step,si_snr_db," in every.read_bytes()[:4096]

    with atomic_dir(out, earlier=is_ours) as scratch:
        for name, table in tables.items():
            table.write_csv(scratch / f"{name}.csv")
            (scratch / f"{name}.md").write_text(table.markdown(), encoding="utf-8")
            (scratch / f"{name}.tex").write_text(table.latex(), encoding="utf-8")
        Table.of([_unrounded_row(name, run, keys) for name, run in runs.items()]).write_csv(
            scratch / "runs.csv"
        )
    return list(tables.values())


def _read_runs(folder: Path, folds: Sequence[int]) -> dict[str, RunRecord]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a sweep's folder, such as runs/ablation.")
    begun = {path.parent for name in (FOLDS_FILE, ERROR_FILE) for path in folder.rglob(name)}
    runs = {}
    for place in sorted(begun | {path.parent for path in folder.rglob(RECORD)}):
        if not (place / RECORD).exists():
            state = (
                f"failed (see its {ERROR_FILE})" if (place / ERROR_FILE).exists() else "unfinished"
            )
            _warn(f"{place} is left out: {state}.")
            continue
        run = read_record(place / RECORD)
        if not folds or run.settings["fold"] in folds:
            runs[place.relative_to(folder).as_posix()] = run
    if not runs:
        which = f" of fold {' or '.join(map(str, folds))}" if folds else ""
        raise InputError(
            f"{folder} holds no finished run{which}. Train first: each writes {RECORD}."
        )
    return runs


def _rows(runs: list[RunRecord]) -> tuple[list[str], list[_Row]]:
    """The keys that tell the configs apart; a row for each config, then for each yardstick."""
    keys = _distinguishing_keys([run.identity for run in runs])
    cells: dict[tuple[Any, ...], dict[tuple[int, ...], RunRecord]] = defaultdict(dict)
    for run in sorted(runs, key=lambda run: [_order(run.identity.get(key)) for key in keys]):
        labels = tuple(_label(key, run.identity.get(key)) for key in keys)
        cells[labels][tuple(run.settings[key] for key in _REPEATS)] = run  # a copy counts once
    if len({frozenset(fold for fold, _ in cell) for cell in cells.values()}) > 1:
        _warn("The rows were not all run on the same folds. To compare them, choose with --fold.")
    rows = [_Row(list(labels) or ["model"], list(cell.values())) for labels, cell in cells.items()]
    keys = keys or ["method"]

    drives = {
        (
            run.fingerprints["scg"],
            run.fingerprints["vehicle"],
            run.settings["scoring.seconds_per_subject"],
        )
        for run in runs
    }
    if len({PICKED in run.drives for run in runs if run.drives}) > 1:
        _warn("Some runs were scored by an earlier tracker, so the rows cannot be ranked.")
    if len(drives) > 1:
        _warn("The runs were scored on different data, so the rows cannot be ranked.")
    elif any(run.drives for run in runs):
        each_fold = list({run.settings["fold"]: run for run in runs}.values())
        scored = [name for name in _YARDSTICKS if any(name in run.drives for run in each_fold)]
        rows += [_Row([name, *[""] * (len(keys) - 1)], each_fold, name) for name in scored]
    return keys, rows


def _distinguishing_keys(configs: list[dict[str, Any]]) -> list[str]:
    """Skip a key that earlier keys determine, as `loss.name` determines `loss.beat_weight`."""

    def distinct(keys: list[str]) -> int:
        return len({repr([config.get(key) for key in keys]) for config in configs})

    chosen: list[str] = []
    for key in dict.fromkeys([*_PREFERRED_KEYS, *(key for config in configs for key in config)]):
        if key not in _REPEATS and distinct([*chosen, key]) > distinct(chosen):
            chosen.append(key)
    return chosen


def _tables(keys: list[str], rows: list[_Row]) -> dict[str, Table]:
    def table(title: str, columns: dict[str, Callable[[_Row], Cell]]) -> Table:
        cells = [[*row.labels, *(column(row) for column in columns.values())] for row in rows]
        return Table([*keys, *columns], cells, title)

    def figure(name: str, condition: str = "driving") -> Callable[[_Row], Cell]:
        return lambda row: row.figure(name, condition)

    def picked(name: str) -> Callable[[_Row], Cell]:
        return lambda row: (
            replace(row, method=PICKED).figure(name) if row.method == "model" else None
        )

    conditions = [c for c in _CONDITIONS if any(row.figure("hr_mae_bpm", c) for row in rows)]

    def steps(row: _Row) -> Cell:
        settings = row.runs[0].settings
        total = settings["trainer.max_steps"] + settings.get("labelling_steps", 0)
        return total if row.method == "model" else None

    tables = {
        "scores": table(
            "Held-out mixed drives at +6, 0 and -6 dB: mean ± standard deviation over runs",
            {
                "runs": lambda row: len(row.runs),
                "steps": steps,
                "SI-SNR\ngain (dB)": _Row.gain_db,
                **{heading: figure(name) for heading, name in _FIGURES.items()},
                "peak picking:\nHR MAE": picked("hr_mae_bpm"),
                "peak picking:\nwithin 50 ms": picked("ibi_within_50ms"),
            },
        ),
        "levels_hr": table(
            "HR MAE (bpm) by condition", {c: figure("hr_mae_bpm", c) for c in conditions}
        ),
        "levels_ibi": table(
            "Intervals within 50 ms (%) by condition",
            {c: figure("ibi_within_50ms", c) for c in conditions},
        ),
    }
    if keys == _MATRIX:
        tables["matrix_hr"] = _matrix(rows, "HR MAE (bpm)", figure("hr_mae_bpm"))
        tables["matrix_si_snr"] = _matrix(rows, "SI-SNR gain (dB)", _Row.gain_db)
    return tables


def _matrix(rows: list[_Row], title: str, value: Callable[[_Row], Cell]) -> Table:
    """The paper's layout: encoders down, losses and mixing rules across."""
    lines: dict[str, dict[str, Cell]] = defaultdict(dict)
    for row in rows:
        if row.method == "model":
            encoder, loss, mixing = row.labels
            lines[encoder] |= {"encoder": encoder, f"{loss}, {mixing}": value(row)}
    table = Table.of(list(lines.values()))
    return Table(table.header, table.rows, title)


def _unrounded_row(name: str, run: RunRecord, keys: list[str]) -> dict[str, Cell]:
    return {
        "run": name,
        **{key: _label(key, run.identity[key]) for key in keys if key in run.identity},
        **{key: run.settings[key] for key in _REPEATS},
        "kept_step": run.kept_step,
        "si_snr_db": run.si_snr_db["model"],
        "si_snr_gain_db": _gain_db(run),
        **run.drives.get("model", {}).get("driving", {}),
    }


def _gain_db(run: RunRecord) -> float:
    return run.si_snr_db["model"] - run.si_snr_db["mixture"]


def _spread(values: list[float], digits: int) -> str | None:
    if not values:
        return None
    mean = f"{statistics.fmean(values):.{digits}f}"
    return f"{mean} ± {statistics.stdev(values):.{digits}f}" if len(values) > 1 else mean


def _label(key: str, value: Any) -> str:
    if value is None:
        return "endless" if key == "data.pairs" else "null"
    return str(value)


def _order(value: Any) -> tuple[int, float, str]:
    if value in _PAPER_ORDER:
        return 0, _PAPER_ORDER.index(value), ""
    return (1, value, "") if isinstance(value, int | float) else (2, 0, str(value))


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
