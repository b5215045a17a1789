import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsssense.datasets.pools import add_records, list_records, read_record
from bsssense.io.wfdb import Record
from bsssense.models import load_model
from bsssense.simulate.heart import heart_acceleration
from bsssense.simulate.rhythm import beat_times_s
from bsssense.training.data.clips import Clip
from bsssense.training.data.labels import model_labelled

RNG = np.random.default_rng(0)
BEATS_S = beat_times_s(RNG, 40, 70)
HEART = Clip("heart", "heart", heart_acceleration(RNG, BEATS_S, 4000, 100)[None], BEATS_S)


def test_model_labels_match_the_planted_beats_and_noise_gets_none():
    noise = replace(HEART, name="noise", samples=np.random.default_rng(0).normal(size=(1, 4000)))
    (found,) = model_labelled(load_model(), [replace(HEART, beats_s=None), noise])
    start_s = int(found.name.rsplit("_", 1)[1]) / 100
    lags_s = found.beats_s[:, None] + start_s - HEART.beats_s
    lags_s = np.take_along_axis(lags_s, np.abs(lags_s).argmin(axis=1)[:, None], 1)
    assert found.model_labelled and len(lags_s) > 40
    assert np.ptp(lags_s) < 0.04


def test_the_script_labels_a_pool_but_not_its_test_split(tmp_path):
    record = Record({"SCG": HEART.samples[0]}, 100.0)
    sides = [(split, record, {"subject": split, "split": split}) for split in ("train", "test")]
    add_records(tmp_path / "pool", sides)
    script = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "label_beats.py"))
    script["label"](tmp_path / "pool", tmp_path / "out", None)
    (entry,) = list_records(tmp_path / "out")
    assert (entry.subject, entry.labels["beats"]) == ("train", "model-labelled")
    assert len(read_record(entry).beats_s) > 40
