"""Folds that keep each subject and each drive on one side. No seed or machine changes them."""

import hashlib
from collections.abc import Mapping

FOLDS = 5


def stable_folds(strata: Mapping[str, str]) -> dict[str, int]:
    """Folds that stay as they are when a group is added to the end of the list.

    The first five groups of each stratum take a fold each, so that every fold gets some of it.
    The others go by their names alone.
    """
    folds: dict[str, int] = {}
    sizes, lacking = [0] * FOLDS, {stratum: list(range(FOLDS)) for stratum in strata.values()}
    for name, stratum in strata.items():
        if free := lacking[stratum]:
            folds[name] = min(free, key=sizes.__getitem__)
            free.remove(folds[name])
            sizes[folds[name]] += 1
        else:
            folds[name] = int.from_bytes(_digest(name)) % FOLDS
    return folds


def assign_folds(strata: Mapping[str, str]) -> dict[str, int]:
    """Deal groups round the folds, a stratum at a time: even, but one more group moves the rest."""
    order = sorted(strata, key=lambda name: (strata[name], _digest(name)))
    return {name: place % FOLDS for place, name in enumerate(order)}


def _digest(name: str) -> bytes:
    return hashlib.sha256(name.encode()).digest()
