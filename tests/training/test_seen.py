"""Weights record whom they have seen, and no run validates on those people."""

import numpy as np

from bsssense.beats.calibration import default_calibration
from bsssense.datasets.split import published_split
from bsssense.models import load_model
from bsssense.training import calibrating
from bsssense.training.data.clips import Clip
from bsssense.training.data.splits import FoldedPool


def pool_of(count):
    clips = [Clip(f"p{k}", f"p{k}", np.zeros((1, 9)), np.zeros(5)) for k in range(count)]
    return FoldedPool("pool", clips, {clip.group: k % 5 for k, clip in enumerate(clips)})


def held_out(pool, fold=0):
    return {clip.group for clip in pool.split(fold).held_out}


def test_people_whom_the_weights_were_trained_on_are_never_held_out():
    pool, seen = pool_of(10), {f"P{k}" for k in range(7)}
    for fold in range(5):
        chosen = held_out(pool.holding_out_none_of(seen, fold), fold)
        assert chosen and chosen <= {"p7", "p8", "p9"}


def test_a_fold_of_new_people_stays_as_it_is():
    pool = pool_of(10)
    assert pool.holding_out_none_of({"p1", "p2"}, 0) is pool


def test_each_person_is_scored_by_a_gate_that_was_fitted_without_them(monkeypatch):
    monkeypatch.setattr(calibrating, "fitted", lambda known, _: {each.person for each in known})
    known = [calibrating.Known(None, np.empty(0), 1, person) for person in "abcde"]
    fit = calibrating.cross_fitted(known, default_calibration("network"))
    assert fit.whole == set("abcde")
    assert all(fit.for_scoring(p) and p not in fit.for_scoring(p) for p in "abcde")


def test_the_shipped_weights_record_their_people_and_none_is_a_test_person():
    seen = load_model().seen
    assert len(seen["trained"]) > 100 and not set(seen["trained"]) & set(seen["calibrated"])
    assert {published_split(name) for names in seen.values() for name in names} == {"train"}
