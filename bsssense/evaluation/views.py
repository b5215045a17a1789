"""The rows as the tables that people read, in the terminal and in the report."""

from collections.abc import Callable, Collection, Sequence

from bsssense.evaluation.summary import YARDSTICKS, SummaryRow
from bsssense.evaluation.tables import Table

Column = Callable[[SummaryRow], str | None]
Columns = Collection[tuple[str, Column]]

_DIFFERENCES = {
    "HR MAE\n(bpm)": "hr_mae_bpm",
    "beat F1\n(points)": "beat_f1",
    "IBI MAE\n(ms)": "ibi_mae_ms",
    "within 50 ms\n(points)": "ibi_within_50ms",
}


def tables(
    rows: Sequence[SummaryRow], differences: Sequence[SummaryRow], by: Sequence[str]
) -> list[Table]:
    """Ungated figures come first; gated ones follow their coverage."""
    coverage = {"coverage\n(%)": _gated(_figure("coverage"))}
    overview = {
        "subjects": _figure("subjects"),
        "HR MAE\n(bpm)": _figure("hr_mae_bpm"),
        "beat F1\n(%)": _figure("beat_f1"),
        "95%\ninterval": _interval("beat_f1"),
        "worst subject's\nbeat F1": _worst("beat_f1", "beat"),
        "HR MAPE\n(%)": _figure("hr_mape_percent"),
        "HR\nPearson r": _figure("hr_pearson_r"),
        **coverage,
    }
    heart_rate = {
        "subjects": _figure("subjects"),
        "MAE": _figure("hr_mae_bpm"),
        "95%\ninterval": _interval("hr_mae_bpm"),
        "RMSE": _figure("hr_rmse_bpm"),
        "median": _figure("hr_median_bpm"),
        "worst subject's\nMAE": _worst("hr_mae_bpm", "hr"),
        **coverage,
        "gated\nMAE": _figure("gated_hr_mae_bpm"),
        "doubled\nor halved": _gated(_figure("doubled_or_halved")),
    }
    intervals = {
        "within\n50 ms (%)": _figure("ibi_within_50ms"),
        "95%\ninterval": _interval("ibi_within_50ms"),
        "MAE": _figure("ibi_mae_ms"),
        "RMSE": _figure("ibi_rmse_ms"),
        "median": _figure("ibi_median_ms"),
        "window\nMAE": _figure("window_ibi_mae_ms"),
        "worst subject's\nwithin 50 ms": _worst("ibi_within_50ms", "ibi"),
        **coverage,
        "gated\nwithin": _figure("gated_ibi_within_50ms"),
        "gated\nMAE": _figure("gated_ibi_mae_ms"),
    }
    answers = {
        "rate given\n(%)": _figure("answered"),
        "its MAE\n(bpm)": _figure("answer_mae_bpm"),
        "within\n5 bpm (%)": _figure("answer_within_5bpm"),
        "in its\nrange (%)": _figure("rate_in_range"),
        "worst subject's\nMAE": _worst("answer_mae_bpm", "answer"),
        "HRV given\n(%)": _figure("hrv_given"),
        "RMSSD\nMAE (ms)": _figure("rmssd_mae_ms"),
        "SDNN\nMAE (ms)": _figure("sdnn_mae_ms"),
        "RMSSD in\nrange (%)": _figure("rmssd_in_range"),
        "worst subject's\nRMSSD MAE": _worst("rmssd_mae_ms", "rmssd"),
    }
    paired = [
        column
        for heading, name in _DIFFERENCES.items()
        for column in ((heading, _figure(name, "+")), ("95%\ninterval", _interval(name, "+")))
    ]

    def table(title: str, records: Sequence[SummaryRow], key: str, columns: Columns) -> Table:
        cells = [[*(r[c] for c in by), r[key], *(cell(r) for _, cell in columns)] for r in records]
        return Table([*by, key, *(heading for heading, _ in columns)], cells, title)

    timed = [row for row in rows if row["intervals"]]
    # Results that an earlier release stored have no beat F1, and may have no answers.
    recent = [row for row in rows if "beat_f1" in row]
    answered = [row for row in rows if "answered" in row and row["method"] not in YARDSTICKS]
    views = [
        table(
            "Heart rate and beats (guess is the chance level)", recent, "method", overview.items()
        ),
        table("Heart rate error (bpm)", rows, "method", heart_rate.items()),
        table("Inter-beat interval error (ms)", timed, "method", intervals.items()),
        table("What the user is told of each recording", answered, "method", answers.items()),
        table(f"Paired differences: {rows[0]['method']} minus ...", differences, "minus", paired),
    ]
    return [view for view in views if view.rows]


def number_format(name: str) -> tuple[int, int]:
    """The factor and the decimals to show a figure with. A name with no unit is a share."""
    units = {"bpm": (1, 2), "ms": (1, 1), "percent": (1, 2), "r": (1, 3)}
    return units.get(name.rpartition("_")[2], (100, 1))


def shown(name: str, value: float, sign: str = "") -> str:
    """A figure to the digits that its unit deserves; shares as percentages."""
    if isinstance(value, int):
        return str(value)
    scale, digits = number_format(name)
    return f"{scale * value:{sign}z.{digits}f}"


def _figure(name: str, sign: str = "") -> Column:
    return lambda row: None if row.get(name) is None else shown(name, row[name], sign)


def _interval(name: str, sign: str = "") -> Column:
    def cell(row: SummaryRow) -> str | None:
        low, high = row.get(f"{name}_low"), row.get(f"{name}_high")
        if low is None or high is None:
            return None
        return f"{shown(name, low, sign)} to {shown(name, high, sign)}"

    return cell


def _worst(name: str, kind: str) -> Column:
    def cell(row: SummaryRow) -> str | None:
        value, subject = row[f"worst_{name}"], row[f"worst_{kind}_subject"]
        return None if value is None else f"{shown(name, value)} ({subject})"

    return cell


def _gated(column: Column) -> Column:
    """The yardsticks have no gate."""
    return lambda row: None if row["method"] in YARDSTICKS else column(row)
