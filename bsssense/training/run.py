"""One training run, from its config to `model.safetensors` and `run.json`."""

import hashlib
import platform
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.loggers import Logger
from omegaconf import OmegaConf

from bsssense.errors import InputError
from bsssense.io.atomic import atomic_file
from bsssense.models import Separator, load_model, save_model
from bsssense.models.weights import weights_path
from bsssense.training._checkpoints import LAST, read_checkpoint
from bsssense.training._fit import fit, say
from bsssense.training._record import (
    FOLDS_FILE,
    RECORD,
    RunRecord,
    identity,
    read_record,
    refuse_other_run,
    write_record,
)
from bsssense.training._scores import drive_figures, separation_db
from bsssense.training._wandb import tracking
from bsssense.training.config import Config
from bsssense.training.data.cabin import load_legs
from bsssense.training.data.clips import Clip
from bsssense.training.data.labels import model_labelled
from bsssense.training.data.module import MixtureData
from bsssense.training.data.splits import FoldedPool, Split, load_sources, write_folds
from bsssense.training.hardware import is_first_rank, precision

WEIGHTS = "model.safetensors"
_LABELLING = "labelling"


def train(config: Config, folder: Path, sweep: Path | None = None) -> RunRecord | None:
    """Start the run in `folder`, go on with it, or find it done. Ranks but the first get None."""
    init = _init_path(config.init, folder)
    torch.manual_seed(config.seed)
    model = load_model(init) if init else Separator(**config.model)
    if config.model.get("reference"):
        model = model.with_reference()
    config.model = dict(model.arguments)
    data = config.data
    hearts, vehicles = load_sources(
        data.scg, data.vehicle, data.people, data.cars, data.split_in_time
    )
    splits = hearts.split(config.fold), vehicles.split(config.fold)
    _check_labelling(config, model, splits[0])

    fingerprints = {"scg": hearts.fingerprint(), "vehicle": vehicles.fingerprint()}
    if data.legs is not None:
        legs = load_legs(data.legs, 0)
        clips = legs.train + legs.held_out
        groups = dict.fromkeys(clip.group for clip in clips)
        fingerprints["legs"] = FoldedPool(data.legs, clips, groups).fingerprint()
    if init:
        fingerprints["init"] = hashlib.sha256(init.read_bytes()).hexdigest()[:16]
    this_run = identity(config.settings(), fingerprints)
    if record := _finished_run(folder, this_run):
        say("This run is already finished.")
        return record

    if is_first_rank():
        _write_plan(folder, config, hearts, vehicles)
    with tracking(config, folder, this_run, sweep) as loggers:
        kept_step = _stages(model, *splits, config, folder, this_run, loggers)
        if not is_first_rank():
            return None
        save_model(model, folder / WEIGHTS)
        say("Scoring on the held-out fold.")
        weights = {"model": folder / WEIGHTS} | ({"init": init} if init else {})
        held_out = (weights, splits[0].held_out, splits[1].held_out)
        device = "cpu" if config.trainer.get("accelerator") == "cpu" else "auto"
        record = RunRecord(
            config.settings(),
            fingerprints,
            _environment(config),
            kept_step,
            separation_db(*held_out, config.scoring.mixtures, device),
            *drive_figures(*held_out, config.scoring.seconds_per_subject, device),
        )
        write_record(folder, record)
    return record


def _init_path(init: str | None, folder: Path) -> Path | None:
    if init is None:
        return None
    path = weights_path(None if init == "shipped" else Path(init).expanduser())
    if path.exists() and (folder / WEIGHTS).exists() and path.samefile(folder / WEIGHTS):
        raise InputError(
            f"{path} is `init` and would be overwritten. Choose another hydra.run.dir."
        )
    return path


def _check_labelling(config: Config, model: Separator, hearts: Split) -> None:
    if config.label_with_init and (config.init is None or config.labelling_steps):
        raise InputError("label_with_init=true needs weights as `init`, and labelling_steps=0.")
    if config.labelling_steps and not model.finds_beats:
        raise InputError("Labelling needs model.beat_head=true. Set that, or labelling_steps=0.")
    known = hearts.with_beats()
    if config.labelling_steps and not (known.train and known.held_out):
        raise InputError(
            f"Labelling needs records with known beats both in fold {config.fold} and outside it. "
            "Add records with .atr files, or use experiment=finetune."
        )
    taught = known.train or config.label_with_init or config.data.recipe().augment.synthetic_hearts
    if model.finds_beats and not taught:
        raise InputError(
            "No training record has known beats, so the beat head cannot learn. Add records "
            "with .atr files, set model.beat_head=false, or use experiment=finetune."
        )


def _finished_run(folder: Path, this_run: dict[str, Any]) -> RunRecord | None:
    """Refuse a folder that holds another run, before anything in it changes."""
    if (folder / RECORD).exists():
        record = read_record(folder / RECORD)
        refuse_other_run(folder / RECORD, record.identity, this_run)
        return record if (folder / WEIGHTS).exists() else None
    if (folder / WEIGHTS).exists() and not (folder / LAST).exists():
        raise InputError(f"{folder / WEIGHTS} would be overwritten. Choose another hydra.run.dir.")
    for path in (folder / LAST, folder / _LABELLING / LAST):
        if path.exists():
            read_checkpoint(path, this_run)
    return None


def _write_plan(folder: Path, config: Config, hearts: FoldedPool, vehicles: FoldedPool) -> None:
    with atomic_file(folder / "config.yaml") as scratch:
        OmegaConf.save(asdict(config), scratch)
    write_folds(folder / FOLDS_FILE, {"scg": hearts, "vehicle": vehicles})


def _stages(
    model: Separator,
    hearts: Split,
    vehicles: Split,
    config: Config,
    folder: Path,
    this_run: dict[str, Any],
    loggers: Sequence[Logger],
) -> int:
    """Label if asked to, then train. Returns the step of the weights that are left in `model`."""
    seed = 2 * config.seed
    known = hearts.with_beats()
    if config.labelling_steps:
        data = mixture_data(config, known, vehicles, seed + 1)
        stage = (model, data, config, folder / _LABELLING, this_run)
        fit(*stage, steps=config.labelling_steps, label="Training to label")
        # Only people with reference beats can validate a beat head, so all the others train.
        unknown = [clip for side in hearts for clip in side if clip.beats_s is None]
        hearts = Split(known.train + model_labelled(model, unknown), known.held_out)
    elif config.label_with_init and model.finds_beats:
        hearts = Split(*(_labelled(model, side) for side in hearts))
    data = mixture_data(config, hearts, vehicles, seed)
    steps = config.trainer["max_steps"]
    return fit(
        model, data, config, folder, this_run, steps=steps, label="Training", loggers=loggers
    )


def _labelled(model: Separator, clips: list[Clip]) -> list[Clip]:
    """A record that the model cannot label stays as it is, and still teaches separation."""
    result = []
    for clip in clips:
        stretches = model_labelled(model, [clip]) if clip.beats_s is None else []
        result += stretches or [clip]
    return result


def mixture_data(config: Config, hearts: Split, vehicles: Split, seed: int) -> MixtureData:
    data = config.data
    return MixtureData(
        hearts,
        vehicles,
        data.recipe(),
        seed=seed,
        batch_size=data.batch_size,
        steps_per_epoch=data.steps_per_epoch,
        validation_examples=data.validation_examples,
        pairs=data.pairs,
        workers=data.workers,
        reference_weight=data.reference_weight,
        legs=load_legs(data.legs, config.fold),
    )


def _environment(config: Config) -> dict[str, Any]:
    trainer = config.trainer
    return {
        "python": platform.python_version(),
        "torch": str(torch.__version__),
        "lightning": lightning.__version__,
        "threads": torch.get_num_threads(),
        "precision": precision(
            trainer.get("precision", "auto"), trainer.get("accelerator", "auto")
        ),
    }
