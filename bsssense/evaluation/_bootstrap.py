"""95% intervals from drawing subjects with replacement."""

from collections.abc import Sequence

import numpy as np

from bsssense.evaluation.protocol import Correlation, Figure, Score
from bsssense.typedefs import FloatArray, IntArray

RESAMPLES = 2000


def draw_subjects(subjects: int) -> IntArray:
    """How often each subject is drawn, [resamples, subjects]. Equal each time: methods pair up."""
    return np.random.default_rng(0).multinomial(subjects, [1 / subjects] * subjects, RESAMPLES)


def resampled(
    figure: Figure | Correlation, subjects: Sequence[Sequence[Score]], draws: IntArray
) -> FloatArray:
    """The figure in each resample; NaN where it has none, or rests on a single subject."""
    if isinstance(figure, Correlation):
        sums = np.array([figure.sums(scores) for scores in subjects])
        several = np.count_nonzero(sums[:, 0]) > 1
        return figure.of_sums(draws @ sums) if several else np.full(len(draws), np.nan)
    terms = [figure.terms(scores) for scores in subjects]
    sizes = np.array([len(values) for values in terms])
    if np.count_nonzero(sizes) < 2:
        return np.full(len(draws), np.nan)
    count = draws @ sizes
    if figure.statistic == "median":
        middle = _nth(terms, draws, (count - 1) // 2) + _nth(terms, draws, count // 2)
        return np.where(count > 0, middle / 2, np.nan)
    mean = (draws * [values.sum() for values in terms]).sum(axis=1) / np.where(count, count, np.nan)
    return np.sqrt(mean) if figure.statistic == "rms" else mean


def interval(values: FloatArray) -> tuple[float, float] | tuple[None, None]:
    """The central 95% of the resamples that have a value."""
    if np.isnan(values).all():
        return None, None
    low, high = np.nanpercentile(values, [2.5, 97.5])
    return float(low), float(high)


def _nth(terms: list[FloatArray], draws: IntArray, rank: IntArray) -> FloatArray:
    """The value of that rank in each resample, by bisection, so that no resample is built."""
    ordered = [np.sort(values) for values in terms]
    levels = np.unique(np.concatenate(ordered))
    low, high = np.zeros(len(draws), int), np.full(len(draws), len(levels) - 1)
    for _ in range(len(levels).bit_length()):
        middle = (low + high) // 2
        tried, which = np.unique(middle, return_inverse=True)
        at_most = np.array([np.searchsorted(values, levels[tried], "right") for values in ordered])
        enough = (draws * at_most.T[which]).sum(axis=1) > rank
        low, high = (
            np.where(enough, low, np.minimum(middle + 1, high)),
            np.where(enough, middle, high),
        )
    return levels[low]
