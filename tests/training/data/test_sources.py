"""Pools on disk, their folds, and the examples that the data module draws."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from bsssense.datasets.pools import add_records
from bsssense.errors import InputError, InputWarning
from bsssense.io.wfdb import Record
from bsssense.training.data._folds import assign_folds, stable_folds
from bsssense.training.data.module import MixtureData
from bsssense.training.data.recipe import Augmentation, Recipe
from bsssense.training.data.splits import load_sources


def tone(f_hz, fs=100.0, seconds=20, beats_s=None):
    t_s = np.arange(round(seconds * fs)) / fs
    return Record({"z": np.sin(2 * np.pi * f_hz * t_s)}, fs, beats_s)


def pool(folder, *records):
    """Each is (name, record, labels)."""
    add_records(folder, records)
    return str(folder)


def hearts(folder, **options):
    return load_sources(folder, None, 5, 5, **options)[0]


def peak_hz(x):
    return round(np.abs(np.fft.rfft(x)).argmax() * 100 / len(x))


def simulated(**options):
    splits = [source.split(0) for source in load_sources(None, None, 5, 5)]
    recipe = Recipe(2.0, augment=Augmentation(reshape=0.5))
    sizes = {"batch_size": 2, "steps_per_epoch": 4, "validation_examples": 4}
    return MixtureData(*splits, recipe, **sizes | options)


def drawn(loader):
    return torch.cat([batch.mixture for batch in loader])


def test_nothing_leaks_across_folds(tmp_path):
    """Each subject and each drive is a tone of its own, so an example shows where it came from."""
    folders = [
        pool(
            tmp_path / unit,
            *(
                (
                    f"{unit}{f_hz}-{ord(part)}",
                    tone(f_hz),
                    {unit: f"{part}{f_hz}"},
                )  # a5 and A5 are one
                for f_hz in tones_hz
                for part in "aA"[: 1 + f_hz % 2]
            ),
        )
        for unit, tones_hz in (("subject", range(5, 12)), ("drive", range(12, 17)))
    ]
    sources = load_sources(*folders, 5, 5)
    held_out = []
    for fold in range(5):
        data = MixtureData(*(source.split(fold) for source in sources), Recipe(2.0))
        train, validation = (
            {peak_hz(x) for i in range(50) for x in examples[i].sources}
            for examples in (data.train_set, data.validation_set)
        )
        assert sorted([*train, *validation]) == list(range(5, 17))
        held_out += validation
    assert sorted(held_out) == list(range(5, 17))


@given(st.dictionaries(st.text("abc123", min_size=1), st.sampled_from("xyz"), min_size=1))
def test_folds_are_even_in_each_stratum_and_ignore_the_order(strata):
    folds = assign_folds(strata)
    assert folds == assign_folds(dict(reversed(strata.items())))
    for stratum in ("x", "y", "z", "xyz"):
        counts = np.bincount([folds[n] for n in strata if strata[n] in stratum], minlength=5)
        assert np.ptp(counts) <= 1


@given(st.dictionaries(st.text("abc123", min_size=1), st.sampled_from("xy"), min_size=1))
def test_a_further_subject_moves_no_other_and_five_fill_every_stable_fold(strata):
    folds = stable_folds(strata)
    assert stable_folds(dict(list(strata.items())[:-1])).items() <= folds.items()
    for stratum in ("x", "y", "xy"):
        own = [folds[name] for name in strata if strata[name] in stratum]
        assert len(set(own)) == min(len(own), 5)


def test_the_test_split_is_never_opened(tmp_path):
    records = [(name, tone(9), {"split": "test" if name == "c" else "train"}) for name in "abc"]
    folder = pool(tmp_path, *records)
    (tmp_path / "c.dat").unlink()
    (tmp_path / "c.hea").write_text("not a header")
    assert [clip.name for clip in hearts(folder).clips] == ["a", "b"]


def test_a_val_split_is_what_is_held_out(tmp_path):
    records = [(name, tone(9), {"split": "val" if name == "b" else "train"}) for name in "abc"]
    source = hearts(pool(tmp_path, *records))
    assert [[clip.name for clip in side] for side in source.split(0)] == [["a", "c"], ["b"]]
    with pytest.raises(InputError, match="only the folds 0"):
        source.split(1)


def test_a_folder_with_no_index_is_read_at_any_sampling_rate(tmp_path):
    folder = pool(tmp_path, *((f"r{fs:.0f}", tone(9, fs), {}) for fs in (50.0, 128.5, 5000.0)))
    (tmp_path / "index.csv").unlink()
    clips = hearts(folder).clips
    assert [peak_hz(clip.samples[0]) for clip in clips] == [9, 9, 9]
    assert all(abs(clip.samples.shape[1] - 2000) <= 2 for clip in clips)


def test_a_pool_that_is_empty_or_flat_is_refused(tmp_path):
    with pytest.raises(InputError, match="no WFDB records"):
        hearts(str(tmp_path))
    with pytest.raises(InputError, match="of 0 subject"):
        hearts(pool(tmp_path, ("a", tone(0), {}), ("b", tone(9, seconds=2), {})))


def test_one_subject_is_split_in_time_only_when_asked(tmp_path):
    folder = pool(tmp_path, ("a", tone(9, seconds=50, beats_s=np.arange(0.5, 50)), {}))
    with pytest.raises(InputError, match="split_in_time"):
        hearts(folder)
    with pytest.warns(InputWarning, match="one subject"):
        (early,), (late,) = hearts(folder, split_in_time=True).split(0)
    assert (early.samples.shape[1], late.samples.shape[1]) == (4000, 1000)
    np.testing.assert_allclose(late.beats_s, np.arange(0.5, 10), atol=0.01)


def test_the_fingerprint_follows_the_data_and_not_the_folder(tmp_path):
    first, moved, changed = (
        hearts(pool(tmp_path / name, ("a", tone(9), {}), ("b", tone(f_hz), {}))).fingerprint()
        for name, f_hz in (("first", 7), ("moved", 7), ("changed", 8))
    )
    assert first == moved != changed


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
def test_a_seed_fixes_every_example_whatever_the_workers():
    alone = drawn(simulated().train_dataloader())
    assert torch.equal(alone, drawn(simulated(workers=2).train_dataloader()))
    assert not torch.equal(alone, drawn(simulated(seed=1).train_dataloader()))


def test_each_epoch_and_rank_trains_on_new_examples_and_validates_on_the_same():
    data, trained, validated = simulated(), [], []
    for epoch, rank in np.ndindex(2, 2):
        data.trainer = SimpleNamespace(current_epoch=epoch, global_rank=rank, world_size=2)
        trained.append(drawn(data.train_dataloader()))
        validated.append(drawn(data.val_dataloader()))
    assert len(torch.cat(trained).unique(dim=0)) == 32
    assert torch.equal(torch.cat(validated[:2]), torch.cat(validated[2:]))
    assert len(torch.cat(validated).unique(dim=0)) == 4


def test_a_fixed_set_of_pairs_repeats():
    assert len(drawn(simulated(pairs=3).train_dataloader()).unique(dim=0)) == 3
