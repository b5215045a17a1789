import csv
import json
from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from bsssense.datasets.pools import add_records, list_records
from bsssense.errors import InputError, InputWarning
from bsssense.io.chest import write_chest_signal
from bsssense.io.locks import locked
from bsssense.io.wfdb import Record
from bsssense.models import load_model
from bsssense.resources import packaged_dir
from bsssense.simulate import simulate_drive
from bsssense.training import hardware, run
from bsssense.training._record import read_record
from bsssense.training.data._folds import stable_folds
from bsssense.training.data.clips import FS, simulated_heart
from bsssense.training.data.drives import aligned, load_drives


def folds(folder, pool="scg"):
    with (folder / "folds.csv").open(encoding="utf-8-sig") as file:
        return {row["group"]: row["fold"] for row in csv.DictReader(file) if row["pool"] == pool}


def hearts(folder, people):
    def record(person):
        clip = simulated_heart(person)
        beats_s = clip.beats_s if person % 2 else None
        return (
            f"p{person}",
            Record({"SCG": clip.samples[0]}, FS, beats_s),
            {"subject": f"p{person}"},
        )

    add_records(folder, map(record, people))
    return "data=recordings", f"data.scg={folder}", "data.vehicle=null"


@given(st.lists(st.tuples(st.uuids().map(str), st.sampled_from("ab")), min_size=2, unique=True))
def test_one_more_subject_moves_nobody(people):
    assert stable_folds(dict(people[:-1])).items() <= stable_folds(dict(people)).items()


def test_new_runs_have_stable_folds_and_a_run_that_exists_keeps_its_own(train, tmp_path):
    pool = hearts(tmp_path / "pool", range(7))
    train(tmp_path / "old", *pool, "data.folds=dealt")
    assert "data.folds" not in read_record(tmp_path / "old/run.json").settings
    assert "already finished" in train(tmp_path / "old", *pool).stderr
    train(tmp_path / "a", *pool)
    train(tmp_path / "b", *hearts(tmp_path / "pool", [7]))
    assert folds(tmp_path / "a").items() < folds(tmp_path / "b").items()


def test_labelling_never_brings_held_out_people_back(train, tmp_path, monkeypatch):
    trained, mixture_data = set(), run.mixture_data

    def watched(config, splits, seed):
        trained.update(clip.group for clip in splits.hearts.train)
        return mixture_data(config, splits, seed)

    monkeypatch.setattr(run, "mixture_data", watched)
    monkeypatch.setattr(run, "model_labelled", lambda _, clips: clips)
    pool = hearts(tmp_path / "pool", range(10))
    train(tmp_path / "run", *pool, "labelling_steps=1", "model.beat_head=true")
    assert trained == {name for name, fold in folds(tmp_path / "run").items() if fold != "0"}


@pytest.mark.parametrize("name", ["set", "Splt", "part"])
def test_a_pools_split_under_another_name_is_refused(tmp_path, name):
    hearts(tmp_path, range(2))
    (tmp_path / "index.csv").write_text(f"record,{name}\np0,train\np1,test\n")
    with pytest.raises(InputError, match=name.lower()):
        list_records(tmp_path)


def test_a_users_config_yaml_is_kept_and_a_second_training_is_kept_out(train, tmp_path):
    (tmp_path / "config.yaml").write_text("mine: 1\n")
    assert "config.yaml" in train(tmp_path, code=2).stderr
    assert (tmp_path / "config.yaml").read_text() == "mine: 1\n"
    with locked(tmp_path / "run", "training"):
        assert "Another training" in train(tmp_path / "run", code=2).stderr


def test_a_config_path_lies_in_the_working_directory_and_keeps_our_groups(
    train, tmp_path, monkeypatch
):
    (tmp_path / "mine").mkdir()
    text = (packaged_dir("conf") / "train.yaml").read_text().replace("seed: 0", "seed: 9")
    (tmp_path / "mine/train.yaml").write_text(text)
    monkeypatch.chdir(tmp_path)
    train(tmp_path / "run", "--config-path", "mine")
    assert read_record(tmp_path / "run/run.json").settings["seed"] == 9


def test_slurm_resumes_no_strangers_checkpoint(finished, train, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("another program's")
    monkeypatch.setenv("SLURM_NTASKS", "1")
    train(tmp_path / "run")
    ours, plain = (load_model(f / "model.safetensors") for f in (tmp_path / "run", finished[0]))
    assert torch.equal(ours.masks.weight, plain.masks.weight)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_NTASKS": "8", "SLURM_NNODES": "2"}, {"devices": 4, "num_nodes": 2}),
        ({"SLURM_NTASKS": "8", "ENVIRONMENT": "BATCH"}, {"devices": 1}),
        ({"TORCHELASTIC_RUN_ID": "x", "WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2"}, {"devices": 2}),
    ],
)
def test_processes_that_are_started_for_us_train_as_one(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert hardware.with_ranks({"devices": 1}) == expected


def test_scoring_runs_on_a_device_that_the_run_was_given(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    asked = [{"devices": [2, 3]}, {"devices": "1,"}, {"devices": 2}, {"accelerator": "cpu"}]
    assert list(map(hardware.scoring_device, asked)) == ["cuda:2", "cuda:1", "cuda:0", "cpu"]


def test_torchs_own_layers_train_to_the_same_weights(finished, train, tmp_path):
    train(tmp_path, "fused_kernels=false")
    plain, fused = (load_model(f / "model.safetensors") for f in (tmp_path, finished[0]))
    assert not torch.equal(plain.masks.weight, fused.masks.weight)
    torch.testing.assert_close(plain.masks.weight, fused.masks.weight, atol=1e-3, rtol=0)


def test_own_drives_are_lined_up_with_their_ecg_and_one_person_is_left_out(train, tmp_path):
    rows, truth = ["recording,reference,subject"], {}
    for person in range(3):
        drive = simulate_drive(20, seed=person)
        write_chest_signal(tmp_path / f"{person}.npz", drive.signal())
        np.savetxt(tmp_path / f"{person}.csv", drive.beats_s + 0.2, header="beat_s", comments="")
        rows.append(f"{person}.npz,{person}.csv,s{person}")
        truth[f"s{person}"] = drive.beats_s
    (tmp_path / "drives.csv").write_text("\n".join(rows))
    early = load_drives(str(tmp_path / "drives.csv"))
    moved = aligned(early, load_model())
    shifts_s = [a.beats_s[0] - b.beats_s[0] for a, b in zip(moved.clips, early.clips, strict=True)]
    assert shifts_s == pytest.approx([-0.2] * 3, abs=0.06)

    own = "data=drives", f"data.drives={tmp_path / 'drives.csv'}", "model.beat_head=true"
    assert "held-out radar drives" in train(tmp_path / "run", *own, "fold=1").stdout
    assert sorted(folds(tmp_path / "run", "drives").values()) == ["0", "1", "2"]
    figures = json.loads((tmp_path / "run/run.json").read_text())["drives"]["model"]["own"]
    assert figures["intervals"] == pytest.approx(len(truth["s1"]) - 1, abs=2)


def test_an_ecg_on_its_own_clock_is_aligned_and_one_that_agrees_is_left_as_it_is(tmp_path):
    drive = simulate_drive(40, seed=1)
    write_chest_signal(tmp_path / "radar.npz", drive.signal())
    for name, beats_s in {"a": drive.beats_s, "b": 1.002 * drive.beats_s + 200}.items():
        np.savetxt(tmp_path / f"{name}.csv", beats_s, header="beat_s", comments="")
    rows = ["recording,reference,subject", "radar.npz,a.csv,a", "radar.npz,b.csv,b"]
    (tmp_path / "drives.csv").write_text("\n".join(rows))
    with pytest.warns(
        InputWarning, match=r"1 of 2 .*offset -(200\.0|199\.9)\d s, drift \+\d{4} ppm"
    ):
        agreeing, late = load_drives(str(tmp_path / "drives.csv")).clips
    assert late.beats_s[:30] == pytest.approx(agreeing.beats_s[:30], abs=0.02)
    samples_moved = (agreeing.beats_s[0] - drive.beats_s) * FS  # a clip starts on a sample
    assert np.abs(samples_moved - samples_moved.round()).min() < 1e-6


def test_a_compiled_run_trains_to_the_same_weights(finished, train, tmp_path, monkeypatch):
    graphs = []

    def backend(graph, _inputs):  # the default one takes a minute, and needs a C++ compiler
        graphs.append(graph)
        return graph

    monkeypatch.setattr(torch, "compile", partial(torch.compile, backend=backend))
    train(tmp_path, "compile=true")
    compiled, plain = (load_model(f / "model.safetensors") for f in (tmp_path, finished[0]))
    assert graphs
    torch.testing.assert_close(compiled.masks.weight, plain.masks.weight, atol=1e-3, rtol=0)


def test_a_compiler_that_fails_gives_one_message(train, tmp_path, monkeypatch):
    def backend(*_):
        raise RuntimeError("No working C++ compiler found")

    monkeypatch.setattr(torch, "compile", partial(torch.compile, backend=backend))
    message = train(tmp_path, "compile=true", code=2).output
    assert "compile=false" in message and "C++" in message
