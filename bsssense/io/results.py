"""Results as JSON, and their waveforms. Each file holds the version of its format."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bsssense import __version__
from bsssense.errors import InputError
from bsssense.signals.enrollment import Enrollment
from bsssense.signals.hrv import HRV
from bsssense.signals.trend import TREND_WINDOW_S, Trend
from bsssense.signals.vibration import Cancellation
from bsssense.signals.vitals import Vitals, trend_of
from bsssense.signals.windows import HeartRate, RateWindows
from bsssense.typedefs import StrPath

VITALS_FORMAT = "bsssense-vitals"
FORMAT_VERSION = 1
WAVEFORMS_VERSION = 1
MAX_BYTES = 500_000_000  # a week of beats is 40 MB
_CANCELLATION = ("offset_s", "drift_ppm", "removed_db", "covered")

T = TypeVar("T")


def result_json(format_name: str, content: dict[str, Any], indent: int | None = None) -> str:
    head = {"format": format_name, "format_version": FORMAT_VERSION, "bsssense": __version__}
    return json.dumps(head | content, allow_nan=False, indent=indent) + "\n"


def read_result(path: StrPath, format_name: str, build: Callable[[dict[str, Any]], T]) -> T:
    """Check a file's format and version, and hand its content to `build`."""
    foreign = f"{path} is not a {format_name} file. Give the JSON file that --out wrote."
    try:
        if Path(path).stat().st_size > MAX_BYTES:
            raise InputError(foreign)
        # `int` refuses NaN and Infinity, which we never write.
        content = json.loads(Path(path).read_bytes(), parse_constant=int)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise InputError(foreign) from None
    if not isinstance(content, dict) or content.get("format") != format_name:
        raise InputError(foreign)
    if (version := content.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this bsssense reads version "
            f"{FORMAT_VERSION}. Upgrade bsssense."
        )
    try:
        return build(content)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Write it again.") from None


def vitals_json(vitals: Vitals, **origin: Any) -> str:
    """`origin` (the method and the like), then the attributes of `vitals` but the waveforms."""
    hrv, cancellation = vitals.hrv, vitals.cancellation
    windows_s = sorted({TREND_WINDOW_S, *vitals.stored_trends})
    breathing_bpm = vitals.breathing_rate_bpm
    content = {
        "reading": vitals.reading,
        "cancellation": cancellation and _stored_cancellation(cancellation),
        "enrollment": vitals.enrollment and _stored_enrollment(vitals.enrollment),
        "start_s": float(vitals.start_s),
        "duration_s": float(vitals.duration_s),
        "heart_rate_bpm": vitals.heart_rate_bpm,
        "breathing_rate_bpm": None if breathing_bpm is None else _listed([breathing_bpm])[0],
        "coverage": vitals.coverage,
        "rate": vitals.rate and asdict(vitals.rate),
        "why_no_rate": vitals.why_no_rate,
        "hrv": hrv and asdict(hrv),
        "why_no_hrv": vitals.why_no_hrv,
        "beats_s": vitals.beats_s.tolist(),
        "ibi_ms": vitals.ibi_ms.round(6).tolist(),
        "reliable": vitals.reliable.tolist(),
        "confidence": None if vitals.confidence is None else _listed(vitals.confidence),
        "windows": _columns(vitals.windows),
        "rates": _columns(vitals.rates),
        "trends": [_stored_trend(vitals, window_s) for window_s in windows_s],
    }
    return result_json(VITALS_FORMAT, origin | content)


def write_waveforms(path: Path, vitals: Vitals) -> None:
    """Save the heartbeat, and the interference if the method gives it, as NPZ."""
    waves = {"heartbeat": vitals.heartbeat, "interference": vitals.interference}
    arrays: dict[str, Any] = {name: np.asarray(x) for name, x in waves.items() if x is not None}
    arrays |= {"fs": vitals.heartbeat_fs, "start_s": vitals.start_s}
    with path.open("wb") as file:
        np.savez(file, format_version=WAVEFORMS_VERSION, **arrays)


def read_vitals(path: StrPath) -> Vitals:
    """Open a stored result.

    Args:
        path: The `result.json` of `bsssense analyze --out`, or the saved output of `--json`.

    Returns:
        The result, without its waveforms.

    Examples:
        >>> _ = Path("result.json").write_text(vitals_json(Vitals(5, [1, 2, 3, 4], [1, 1, 1])))
        >>> read_vitals("result.json").heart_rate_bpm
        60.0
    """

    def build(content: dict[str, Any]) -> Vitals:
        names = ("duration_s", "beats_s", "reliable", "breathing_rate_bpm", "confidence")
        windows = content["windows"] and RateWindows(**content["windows"])
        cancelled, enrollment = content.get("cancellation"), content.get("enrollment")
        rate, rates = content.get("rate"), content.get("rates")
        hrv = content["hrv"] if rate else None  # or else the reliable intervals give it
        ranges = {key: tuple(x) for key, x in (hrv or {}).items() if isinstance(x, list)}
        return Vitals(
            **{name: content[name] for name in names},
            windows=windows,
            cancellation=cancelled and _read_cancellation(cancelled),
            reading=content.get("reading"),
            rate=rate and HeartRate(**rate),
            rates=rates and RateWindows(**rates),
            variability=hrv and HRV(**hrv | ranges),
            why_no_rate=content.get("why_no_rate"),
            why_no_hrv=content.get("why_no_hrv"),
            enrollment=enrollment and Enrollment(**enrollment),
            start_s=float(content.get("start_s", 0)),
            stored_trends={t["window_s"]: _read_trend(t) for t in content.get("trends", ())},
        )

    return read_result(path, VITALS_FORMAT, build)


def _stored_trend(vitals: Vitals, window_s: float) -> dict[str, Any]:
    columns = trend_of(vitals, window_s)._asdict()
    return {"window_s": window_s} | {name: _listed(values) for name, values in columns.items()}


def _read_trend(stored: dict[str, Any]) -> Trend:
    return Trend(*np.array([stored[name] for name in Trend._fields], float))


def _stored_enrollment(enrollment: Enrollment) -> dict[str, Any]:
    return asdict(enrollment) | {"waveform": enrollment.waveform.tolist()}


def _stored_cancellation(report: Cancellation) -> dict[str, Any]:
    logs = [_stored_cancellation(log) for log in report.logs]
    return {key: getattr(report, key) for key in (*_CANCELLATION, "jumps")} | {"logs": logs}


def _read_cancellation(stored: dict[str, Any]) -> Cancellation:
    return Cancellation(
        **{key: stored[key] for key in _CANCELLATION},
        jumps=tuple((at_s, by_s) for at_s, by_s in stored.get("jumps", ())),
        logs=tuple(map(_read_cancellation, stored.get("logs", ()))),
    )


def _columns(windows: RateWindows | None) -> dict[str, list[Any]] | None:
    if windows is None:
        return None
    return {name: _listed(row) for name, row in asdict(windows).items() if row is not None}


def _listed(values: Any) -> list[Any]:
    """JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in np.asarray(values).tolist()]
