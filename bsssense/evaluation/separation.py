"""How well a waveform was separated: SI-SNR, and its table by SIR."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bsssense.errors import InputError
from bsssense.evaluation._bootstrap import draw_subjects, interval
from bsssense.evaluation.summary import SummaryRow
from bsssense.evaluation.tables import Table
from bsssense.typedefs import FloatArray

MIXTURE = "mixture"
_EPS = np.finfo(float).eps


def si_snr(estimate: ArrayLike, reference: ArrayLike) -> FloatArray:
    """Scale-invariant signal-to-noise ratio (Le Roux et al., 2019).

    The mean of each waveform is removed first. A perfect estimate gives about 156 dB, and one
    that holds nothing of the reference, such as silence, about -156 dB.

    Args:
        estimate: Separated waveforms, shape [..., samples].
        reference: True waveforms, of the same shape. The scale and sign of neither matter.

    Returns:
        The ratio in dB, shape [...].

    Examples:
        >>> t = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
        >>> print(si_snr(3 * np.sin(t) + 0.3 * np.cos(t), np.sin(t)).round(1))
        20.0
    """
    found, true = _unit_length(estimate, "estimate"), _unit_length(reference, "reference")
    if found.shape != true.shape:
        raise InputError(
            f"The estimate has shape {found.shape}, and the reference {true.shape}. "
            "Give both as [..., samples]."
        )
    if not true.any(axis=-1).all():
        raise InputError("A reference is constant, so there is no signal to compare with.")
    share = (found * true).sum(axis=-1, keepdims=True)
    noise = np.where(found.any(axis=-1), ((found - share * true) ** 2).sum(axis=-1), 1.0)
    return 10 * np.log10((share[..., 0] ** 2 + _EPS) / (noise + _EPS))


def _unit_length(values: ArrayLike, name: str) -> FloatArray:
    """Each row with a mean of zero and a norm of one; a constant row becomes zeros."""
    try:
        x = np.asarray(values)
        usable = x.dtype.kind in "iuf" and x.ndim > 0 and x.shape[-1] > 1 and np.isfinite(x).all()
    except ValueError:  # rows of different lengths
        usable = False
    if not usable:
        raise InputError(f"The {name} must be finite real numbers, with 2 or more samples a row.")
    x = x.astype(float)
    x /= np.abs(x).max(axis=-1, keepdims=True).clip(min=1e-300)
    x -= x.mean(axis=-1, keepdims=True)
    return x / np.linalg.norm(x, axis=-1, keepdims=True).clip(min=1e-300)


def separation_rows(
    sir_db: float, subjects: Sequence[str], scores_db: Mapping[str, FloatArray]
) -> Iterator[SummaryRow]:
    """A row for each method, from its SI-SNR on each mixture. `subjects` says whose those are."""
    names, subject = np.unique(subjects, return_inverse=True)
    weights = draw_subjects(len(names))[:, subject]
    for method, values_db in scores_db.items():
        gains_db = values_db - scores_db[MIXTURE]
        resamples_db = weights @ gains_db / weights.sum(axis=1)
        low, high = interval(resamples_db) if len(names) > 1 else (None, None)
        yield {
            "method": method,
            "sir_db": sir_db,
            "subjects": len(names),
            "mixtures": len(subjects),
            "si_snr_db": float(values_db.mean()),
            "si_snr_gain_db": float(gains_db.mean()),
            "si_snr_gain_db_low": low,
            "si_snr_gain_db_high": high,
        }


def separation_table(rows: Sequence[SummaryRow]) -> Table:
    """Methods down, and SIRs across."""
    lines: dict[str, dict[str, str]] = {}
    for row in rows:
        gain = "" if row["method"] == MIXTURE else f" ({row['si_snr_gain_db']:+z.1f})"
        line = lines.setdefault(row["method"], {"method": row["method"]})
        line[f"SIR {row['sir_db']:+g} dB"] = f"{row['si_snr_db']:z.1f}{gain}"
    table = Table.of(list(lines.values()))
    counts = f"{rows[0]['mixtures']} mixtures of {rows[0]['subjects']} subjects"
    title = f"The heartbeat's SI-SNR in dB (gain over the mixture), on {counts}"
    return Table(table.header, table.rows, title)
