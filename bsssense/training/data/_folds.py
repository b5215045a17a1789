"""Folds that keep each subject and each drive on one side."""

import hashlib
from collections.abc import Mapping

FOLDS = 5


def assign_folds(strata: Mapping[str, str]) -> dict[str, int]:
    """Deal groups into folds, one stratum after another, so that each fold gets some of each.

    The order comes from the names alone: every seed and every machine makes the same folds.
    """
    order = sorted(strata, key=lambda name: (strata[name], hashlib.sha256(name.encode()).digest()))
    return {name: place % FOLDS for place, name in enumerate(order)}
