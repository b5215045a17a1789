"""One run: what it leaves, what it prints, and what it refuses."""

import csv
import json
import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import bsssense
from bsssense.cli import app
from bsssense.datasets.pools import add_records
from bsssense.io.wfdb import Record
from bsssense.models import load_model
from bsssense.training import _checkpoints
from bsssense.training._record import read_record
from bsssense.training.data.clips import FS, simulated_heart, simulated_vibration

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"


def weights(folder):
    return (folder / "model.safetensors").read_bytes()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def make_pool(folder, clip):
    """One record, with no beats."""
    add_records(folder, [(clip.name, Record({"z": clip.samples[0].astype(float)}, FS), {})])
    return folder


def test_a_run_prints_its_margin_and_then_the_path_of_its_weights(finished):
    folder, result = finished
    *_, margin, path = result.stdout.splitlines()
    scores = read_record(folder / "run.json").si_snr_db
    assert margin.endswith(f"a margin of {scores['model'] - scores['mixture']:+.2f} dB")
    assert load_model(path).arguments["filters"] == 8


def test_off_a_terminal_progress_is_one_line_an_epoch_and_the_short_last_one_counts(finished):
    lines = [line.partition(":")[0] for line in finished[1].stderr.splitlines()]
    assert lines[:2] == ["Training, step 3/4", "Training, step 4/4"]
    assert lines[2:] == ["Calibrating and scoring on the held-out fold."]


def test_the_record_holds_config_seed_version_fingerprints_and_scores(finished):
    record = json.loads((finished[0] / "run.json").read_text())
    assert record["bsssense"] == bsssense.__version__
    assert (record["settings"]["seed"], record["settings"]["model.filters"]) == (0, 8)
    assert set(record["fingerprints"]) == {"scg", "vehicle"}
    assert record["drives"]["model"]["driving"]["recordings"] == 3
    assert record["drives"]["even"]["driving"]["hr_mae_bpm"] == 0


@pytest.mark.parametrize("keep", ["best", "last"])
def test_the_weights_are_the_best_or_the_last_as_asked(train, tmp_path, keep):
    unsteady = ("optimizer.lr=3", "optimizer.decay_share=0", "data.steps_per_epoch=1", "seed=1")
    train(tmp_path, *unsteady, "trainer.max_steps=8", f"keep={keep}")
    with (tmp_path / "log/version_0/metrics.csv").open() as file:
        losses = [float(row["val_loss"]) for row in csv.DictReader(file) if row["val_loss"]]
    steps = {"best": np.argmin(losses) + 1, "last": 8}
    assert steps["best"] < 8
    assert read_record(tmp_path / "run.json").kept_step == steps[keep]
    last = torch.load(tmp_path / "checkpoints/last.ckpt", weights_only=True)["state_dict"]
    kept = load_model(tmp_path / "model.safetensors")
    assert torch.equal(kept.masks.bias, last["model.masks.bias"]) == (keep == "last")


def test_training_learns_to_part_two_tones(train, tmp_path):
    t_s = np.arange(1200) / FS
    for pool, f_hz in (("scg", 21.0), ("vehicle", 8.0)):
        tones = [(name, Record({"z": np.sin(2 * np.pi * f_hz * t_s)}, FS), {}) for name in "ab"]
        add_records(tmp_path / pool, tones)
    pools = ("data=recordings", f"data.scg={tmp_path}/scg", f"data.vehicle={tmp_path}/vehicle")
    budget = ("trainer.max_steps=60", "data.steps_per_epoch=60", "optimizer.lr=0.02")
    train(tmp_path / "run", *pools, *budget)
    scores = read_record(tmp_path / "run/run.json").si_snr_db
    assert scores["model"] > scores["mixture"] + 10


def test_the_seed_alone_decides_the_weights(finished, train, tmp_path):
    train(tmp_path / "same", "data.workers=1")
    train(tmp_path / "other", "seed=1")
    assert weights(tmp_path / "same") == weights(finished[0]) != weights(tmp_path / "other")


def test_runs_of_a_fold_are_scored_on_the_same_linear_mixtures_and_drives(
    finished, train, tmp_path
):
    train(tmp_path, "seed=3", "data.mixing=masking", "data.augment.parked=1", "loss=cosine")
    first, second = (read_record(folder / "run.json") for folder in (finished[0], tmp_path))
    assert first.si_snr_db["mixture"] == second.si_snr_db["mixture"]
    assert first.drives["peaks"] == second.drives["peaks"]


def test_the_papers_network_takes_a_training_step(tmp_path):
    overrides = "model=paper trainer.max_steps=1 data.batch_size=1 data.seconds=2 data.people=5"
    overrides += " data.cars=5 data.validation_examples=1 scoring.mixtures=1"
    arguments = ["train", *overrides.split(), "scoring.seconds_per_subject=10"]
    result = CliRunner().invoke(app, [*arguments, f"hydra.run.dir={tmp_path}"])
    assert result.exit_code == 0, result.output
    model = load_model(tmp_path / "model.safetensors")
    assert sum(weight.numel() for weight in model.parameters()) == 4_510_897
    assert model.encoder.norm.bias.abs().max() > 0  # it starts at zero


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("trainer.max_step=5", "Could not override 'trainer.max_step'"),
        ("model=huge", "Could not find 'model/huge'"),
        ("+data.colour=1", "data.colour"),
        ("+model.depth=1", "model.depth cannot be set"),
        ("+trainer.max_epochs=1", "trainer.max_epochs cannot be set"),
        ("seed=abc", "seed"),
        ("seed=1,2", "Ambiguous"),
        ("seed=[1", "no viable alternative"),
        ("seed=${nowhere}", "nowhere"),
        ("data.sir_db=3", "sir_db"),
        ("trainer.max_steps=0", "trainer.max_steps is 0"),
        ("optimizer.lr=nan", "optimizer.lr is nan"),
        ("trainer.precision=17", "Precision"),
        ("fold=5", "only the folds 0, 1, 2, 3, 4"),
        ("data.scg=somewhere", "need data=recordings"),
        ("data=recordings data.scg=nowhere", "nowhere is not a folder"),
        ("init=nowhere.safetensors", "no such weights file"),
        ("labelling_steps=2", "needs model.beat_head=true"),
        ("optimizer.lr=1e30", "The loss became nan"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_weights(train, tmp_path, overrides, cause):
    result = train(tmp_path / "run", *overrides.split(), code=2)
    assert re.fullmatch(r"Error: .*\n", result.stderr)
    assert cause in result.stderr
    assert not (tmp_path / "run/model.safetensors").exists()


def test_help_lists_the_groups_and_the_keys():
    result = CliRunner().invoke(app, ["train", "--help"])
    assert result.exit_code == 0
    assert "model: asteroid, compact, paper" in result.stdout
    assert "labelling_steps: 0" in result.stdout


def own_config(folder, text, encoding):
    (folder / "experiment").mkdir()
    (folder / "experiment/mine.yaml").write_bytes(text.encode(encoding))
    return "--config-dir", str(folder), "experiment=mine"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_users_own_config_is_found(train, tmp_path, encoding):
    text = "# @package _global_\r\nseed: 7 #\xe9\r\ntrainer:\r\n  accumulate_grad_batches: 2\r\n"
    result = train(tmp_path / "run", *own_config(tmp_path, text, encoding))
    assert read_record(tmp_path / "run/run.json").settings["seed"] == 7
    assert "step 4/4" in result.stderr


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ("# @package _global_\nseed: [7\n", "utf-8", "mine.yaml"),
        ("# @package _global_\nsede: 7\n", "utf-8", "sede"),
        ("seed: 7\n", "utf-8", "# @package _global_"),
    ],
)
def test_a_faulty_config_of_a_user_is_named(train, tmp_path, text, encoding, cause):
    assert cause in train(tmp_path / "run", *own_config(tmp_path, text, encoding), code=2).stderr


def test_a_finished_run_is_not_run_again(finished, train):
    before = contents(finished[0])
    again = train(finished[0], "data.workers=2")
    assert again.stderr == "This run is already finished.\n"
    assert again.stdout == finished[1].stdout
    assert contents(finished[0]) == before


@pytest.mark.parametrize(
    ("removed", "override", "cause"),
    [
        ([], "seed=1", "seed was 0 and is now 1"),
        (["run.json", "model.safetensors"], "optimizer.lr=0.1", "optimizer.lr was 0.004"),
        (["run.json", "checkpoints/last.ckpt"], "seed=0", "would be overwritten"),
        ([], "init={}/model.safetensors", "is `init` and would be overwritten"),
    ],
)
def test_another_runs_folder_is_left_alone(finished, train, tmp_path, removed, override, cause):
    folder = shutil.copytree(finished[0], tmp_path / "run")
    for name in removed:
        (folder / name).unlink()
    before = contents(folder)
    assert cause in train(folder, override.format(folder), code=2).stderr
    assert contents(folder) == before


def test_fine_tuning_copes_with_one_short_record_each_and_no_ecg(train, tmp_path):
    scg = make_pool(tmp_path / "scg", simulated_heart(0))
    vehicle = make_pool(tmp_path / "vehicle", simulated_vibration(0))
    overrides = ("experiment=finetune", f"data.scg={scg}", f"data.vehicle={vehicle}")
    result = train(tmp_path / "run", *overrides)
    assert "holds one drive, so the end of each record is held out" in result.stderr
    assert "before training" in result.stdout
    tuned, shipped = load_model(tmp_path / "run/model.safetensors"), load_model()
    assert tuned.arguments == shipped.arguments
    assert set(tuned.seen["trained"]) > set(shipped.seen["trained"])
    assert 0 < (tuned.masks.weight - shipped.masks.weight).abs().max() < 0.01

    make_pool(vehicle, simulated_vibration(1))
    assert "the vehicle fingerprint was" in train(tmp_path / "run", *overrides, code=2).stderr


def test_a_killed_run_ends_with_the_weights_of_an_unbroken_one(train, start, tmp_path):
    overrides = ("model.encoder=mmformer", "trainer.max_steps=40", "data.steps_per_epoch=7")
    with start(tmp_path / "killed", *overrides) as process:
        next(line for line in process.stderr if "step 14/40" in line)
        process.kill()
    assert not (tmp_path / "killed/model.safetensors").exists()
    assert re.search(r"goes on from step \d+", train(tmp_path / "killed", *overrides).stderr)
    train(tmp_path / "whole", *overrides)
    assert weights(tmp_path / "killed") == weights(tmp_path / "whole")


@pytest.mark.parametrize(("stage", "stop"), [("labelling", signal.SIGINT), ("run", signal.SIGTERM)])
def test_a_signal_in_either_stage_loses_nothing(train, tmp_path, monkeypatch, stage, stop):
    overrides = (
        "model.beat_head=true",
        "labelling_steps=5",
        "optimizer=muon",
        "trainer.max_steps=5",
    )
    overrides += ("model.bottleneck=32", "model.hidden=32")  # wide enough for Muon

    def interrupt(self, trainer, *_):
        if self.folder.name == stage and trainer.global_step == 3:
            signal.raise_signal(stop)

    with monkeypatch.context() as patch:
        patch.setattr(_checkpoints.Checkpoints, "on_train_batch_start", interrupt)
        train(tmp_path / "run", *overrides, code=128 + stop)
    assert "goes on from step 3" in train(tmp_path / "run", *overrides).stderr
    train(tmp_path / "whole", *overrides)
    assert weights(tmp_path / "run") == weights(tmp_path / "whole")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"bsssense": {"format_version": 2}}, "Upgrade bsssense"),
        ({"state_dict": {}}, "not a whole checkpoint"),
        ({"bsssense": {"format_version": 1, "identity": "{}"}, "a": Path()}, "not a whole"),
    ],
)
def test_a_newer_or_foreign_checkpoint_is_refused(tmp_path, content, cause):
    torch.save(content, tmp_path / "last.ckpt")
    with pytest.raises(bsssense.InputError, match=cause):
        _checkpoints.read_checkpoint(tmp_path / "last.ckpt", {})


def test_the_record_and_the_checkpoint_of_format_1_still_open():
    record = read_record(FIXTURES / "run.json")
    checkpoint = _checkpoints.read_checkpoint(FIXTURES / "best.ckpt", record.identity)
    assert checkpoint["global_step"] == record.kept_step
