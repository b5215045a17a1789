"""Sweeps, launchers, DDP, Weights & Biases and the report."""

import copy
import csv
import json
import shutil
import socket
import statistics
import sys
from pathlib import Path

import pytest
import torch
from hydra import compose, initialize_config_dir
from typer.testing import CliRunner

from bsssense.cli import app
from bsssense.models import Separator, load_model
from bsssense.resources import packaged_dir
from bsssense.training._record import read_record, write_record
from bsssense.training._sweep_folders import cell_name
from bsssense.training.config import checked_config
from bsssense.training.hardware import precision

FIXTURE = Path(__file__).parents[1] / "fixtures" / "v1" / "run.json"


def composed(*overrides, **options):
    with initialize_config_dir(str(packaged_dir("conf")), version_base="1.3"):
        return compose("train", list(overrides), **options)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def report(*arguments, code=0):
    result = CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.fixture(scope="module")
def folds(train, tmp_path_factory):
    folder = tmp_path_factory.mktemp("folds")
    train(folder, "experiment=folds", "data.people=10")
    return folder


def test_five_folds_score_each_subject_once_and_as_the_plain_file_says(folds):
    listed = rows(folds / "fold-0/folds.csv")
    assert len({row["group"] for row in listed if row["pool"] == "scg"}) == 10
    for fold in range(5):
        held_out = {r["group"] for r in listed if (r["pool"], r["fold"]) == ("scg", str(fold))}
        assert set(read_record(folds / f"fold-{fold}/run.json").subjects) == held_out
        assert len(held_out) == 2


def test_the_report_gives_the_mean_and_the_spread_over_folds(folds, tmp_path):
    report(folds, "--out", tmp_path)
    records = [read_record(path) for path in folds.rglob("run.json")]
    errors = [record.drives["model"]["driving"]["hr_mae_bpm"] for record in records]
    expected = f"{statistics.mean(errors):.2f} ± {statistics.stdev(errors):.2f}"
    table = rows(tmp_path / "scores.csv")
    assert [row["method"] for row in table] == ["model", "template", "peaks", "guess", "even"]
    assert table[0]["HR MAE (bpm)"] == expected
    assert expected in (tmp_path / "scores.md").read_text("utf-8")
    assert expected.replace("±", r"$\pm$") in (tmp_path / "scores.tex").read_text("utf-8")


def test_the_report_lays_the_twelve_cells_out_as_the_paper_does(tmp_path):
    encoders = ["attention", "mmformer", "convtasnet"]
    columns = [(loss, mixing) for loss in ("si_snr", "cosine") for mixing in ("linear", "masking")]
    for i, encoder in enumerate(encoders):
        for j, (loss, mixing) in enumerate(columns):
            record = copy.deepcopy(read_record(FIXTURE))
            record.settings.update({"model.encoder": encoder, "loss.name": loss})
            record.settings.update({"data.mixing": mixing, "loss.beat_weight": len(loss)})
            record.drives["model"]["driving"]["hr_mae_bpm"] = 10 * i + j
            write_record(tmp_path / f"{3 - j}{2 - i}", record)
    report(tmp_path)
    table = rows(tmp_path / "report/matrix_hr.csv")
    assert list(table[0]) == ["encoder", *map(", ".join, columns)]
    assert list(table[1].values()) == ["mmformer", "10.00", "11.00", "12.00", "13.00"]


def test_the_report_says_when_rows_cannot_be_compared(folds, tmp_path):
    shutil.copytree(folds, tmp_path / "first")
    record = read_record(folds / "fold-0/run.json")
    record.settings["optimizer.lr"] = 1.0
    write_record(tmp_path / "second", record)
    assert "not all run on the same folds" in report(tmp_path).stderr
    assert "Warning" not in report(tmp_path, "--fold", 0).stderr
    record.fingerprints["scg"] = "other"
    write_record(tmp_path / "second", record)
    assert "different data" in report(tmp_path, "--fold", 0).stderr


def test_the_report_refuses_an_empty_folder_and_a_newer_record(tmp_path):
    assert "no finished run" in report(tmp_path, code=2).stderr
    newer = json.loads(FIXTURE.read_text()) | {"format_version": 2}
    (tmp_path / "run.json").write_text(json.dumps(newer))
    assert "Upgrade bsssense" in report(tmp_path, code=2).stderr


def test_a_failed_cell_loses_no_other_and_finished_cells_are_skipped(train, tmp_path):
    first = train(tmp_path, "-m", "optimizer.lr=1e30,0.01", code=2)
    assert "The loss became nan" in first.stderr.splitlines()[-1]
    assert (tmp_path / "optimizer.lr=0.01/fold-0/model.safetensors").exists()
    assert "left out: failed" in report(tmp_path).stderr
    second = train(tmp_path, "-m", "optimizer.lr=0.02,0.01")
    assert second.stderr.count("step 4/4") == second.stderr.count("already finished") == 1


def test_a_cells_folder_is_safe_and_its_own():
    names = {cell_name([f"init={path}", "seed=1"], {"init"}) for path in ("../a/b", "../a_b")}
    assert len(names) == 2
    assert not any("/" in name for name in names)


@pytest.mark.parametrize(("name", "cells"), [("ablation", 12), ("pairs", 5), ("additions", 15)])
def test_each_sweep_has_its_cells_in_five_folds(name, cells):
    params = composed(f"experiment={name}", return_hydra_config=True).hydra.sweeper.params
    assert torch.tensor([len(text.split(",")) for text in params.values()]).prod() == 5 * cells


def test_each_addition_is_switched_off_by_its_option():
    params = composed("experiment=additions", return_hydra_config=True).hydra.sweeper.params
    whole = checked_config(composed("experiment=additions")).settings()
    for name in params.without.split(",")[1:]:
        config = checked_config(composed("experiment=additions", f"without={name}"))
        changed = {key for key, value in config.settings().items() if value != whole[key]}
        assert any(name in key or name == whole[key] for key in changed - {"without"}), name
        Separator(**config.model)


def test_the_papers_recipe_is_the_papers():
    config = checked_config(composed("experiment=paper"))
    assert (config.data.pairs, config.data.batch_size, config.data.seconds) == (50_000, 8, 30)
    assert (config.optimizer.lr, config.optimizer.weight_decay) == (1e-3, 0)
    assert (config.model["filters"], config.model["beat_head"]) == (512, False)
    assert not any(config.data.augment.values())


@pytest.mark.parametrize(
    ("gpu", "bf16", "accelerator", "expected"),
    [
        (False, True, "auto", "32-true"),
        (True, True, "cpu", "32-true"),
        (True, True, "auto", "bf16-mixed"),
        (True, False, "gpu", "16-mixed"),
    ],
)
def test_precision_is_mixed_on_a_gpu_only(monkeypatch, gpu, bf16, accelerator, expected):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpu)
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda **_: bf16)
    assert precision("auto", accelerator) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
def test_two_ranks_train_what_one_would_with_both_their_batches(train, tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")
    train(tmp_path / "two", "trainer.devices=2", "data.batch_size=1", "model.encoder=convtasnet")
    train(tmp_path / "one", "model.encoder=convtasnet")
    (written,) = (tmp_path / "two").rglob("*.safetensors")
    two, one = load_model(written), load_model(tmp_path / "one/model.safetensors")
    torch.testing.assert_close(two.state_dict(), one.state_dict(), atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    "launcher",
    [
        "hydra/launcher=joblib hydra.launcher.n_jobs=2 seed=0,1",
        "hydra/launcher=submitit_local seed=range(1)",
    ],
)
def test_a_launcher_gives_the_same_weights(finished, train, tmp_path, launcher):
    plugin = "joblib" if "joblib" in launcher else "submitit"
    pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    train(tmp_path, "-m", *launcher.split())
    launched = load_model(tmp_path / "seed=0/fold-0/model.safetensors").state_dict()
    local = load_model(finished[0] / "model.safetensors").state_dict()
    torch.testing.assert_close(launched, local, atol=1e-3, rtol=0)  # the threads may differ


def test_wandb_gets_one_run_for_each_cell_grouped_by_sweep(train, tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "home"))
    train(tmp_path / "my-sweep", "-m", "logger=wandb", "logger.offline=true", "seed=0,1")
    sys.modules["wandb"].teardown()
    for seed in (0, 1):
        (file,) = tmp_path.glob(f"my-sweep/seed={seed}/fold-0/wandb/offline-run-*/*.wandb")
        logged = file.read_bytes()
        assert all(word in logged for word in (b"val_loss", b"hr_mae_bpm", b"\x08my-sweep"))


def test_the_default_run_opens_no_connection_and_starts_no_wandb(train, tmp_path, monkeypatch):
    def refuse(*_):
        pytest.fail("a connection was opened")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setitem(sys.modules, "wandb", None)  # importing it now fails
    train(tmp_path)
