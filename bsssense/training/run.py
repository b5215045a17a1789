"""One training run, from its config to `model.safetensors` and `run.json`."""

import hashlib
import inspect
import platform
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import lightning
import torch
from lightning.pytorch.loggers import Logger

from bsssense.datasets.split import name_key
from bsssense.errors import InputError, warn
from bsssense.io.locks import locked
from bsssense.models import Separator, load_model, save_model
from bsssense.models.contract import Network, OwnNetwork
from bsssense.models.inference import checked_device
from bsssense.models.weights import build_network, load_into, weights_path
from bsssense.own_code import imported
from bsssense.training._fit import fit, say
from bsssense.training._folder import LABELLING, WEIGHTS, finished_run, folds_in_use, write_plan
from bsssense.training._own_parts import TARGET
from bsssense.training._record import RunRecord, identity, source_commit, write_record
from bsssense.training._scores import drive_figures, separation_db
from bsssense.training._wandb import tracking
from bsssense.training.calibrating import Fit, calibrate
from bsssense.training.config import Config
from bsssense.training.data.cabin import ACCELEROMETER_ROWS, load_legs
from bsssense.training.data.clips import Clip, load_rhythms
from bsssense.training.data.drives import aligned, load_drives
from bsssense.training.data.labels import model_labelled
from bsssense.training.data.module import MixtureData
from bsssense.training.data.splits import SIMULATOR, FoldedPool, Split, load_sources
from bsssense.training.data.validation import Material
from bsssense.training.hardware import is_first_rank, precision, scoring_device, with_ranks


class Splits(NamedTuple):
    hearts: Split
    vehicles: Split
    drives: Split = Split([], [])


def train(
    config: Config, folder: Path, sweep: Path | None = None, model: Network | None = None
) -> RunRecord | None:
    """Start the run in `folder`, go on with it, or find it done. Ranks but the first get None."""
    with locked(folder, "training") if is_first_rank() else nullcontext():
        return _run(config, folder, sweep, model)


def _run(
    config: Config, folder: Path, sweep: Path | None, given: Network | None
) -> RunRecord | None:
    init = _init_path(config.init, folder)
    torch.manual_seed(config.seed)
    model = _network(config, init, given)
    config.trainer = with_ranks(config.trainer)
    config.data.folds = config.data.folds or folds_in_use(folder, sweep)
    trained_on = model.seen.get("trained", [])
    pools = {k: v.holding_out_none_of(trained_on, config.fold) for k, v in _pools(config).items()}
    fingerprints = {name: pool.fingerprint() for name, pool in pools.items()}
    if "drives" in pools:
        pools["drives"] = aligned(pools["drives"], load_model())
    splits = Splits(*(pool.split(config.fold) for pool in pools.values()))
    _check_labelling(config, model, splits)

    if config.data.legs is not None:
        clips = [clip for side in load_legs(config.data.legs, 0) for clip in side]
        # Without the gyroscopes, which older runs did not read.
        clips = [replace(clip, samples=clip.samples[:ACCELEROMETER_ROWS]) for clip in clips]
        groups = dict.fromkeys(clip.group for clip in clips)
        fingerprints["legs"] = FoldedPool(config.data.legs, clips, groups).fingerprint()
    if rhythms := load_rhythms(config.data.rhythms):
        fingerprints["rhythms"] = hashlib.sha256(b"".join(map(bytes, rhythms))).hexdigest()[:16]
    if init:
        fingerprints["init"] = hashlib.sha256(init.read_bytes()).hexdigest()[:16]
    this_run = identity(config.settings(), fingerprints)
    if record := finished_run(folder, this_run):
        say("This run is already finished.")
        if given is not None:
            load_into(given, folder / WEIGHTS)
        return record

    if is_first_rank():
        write_plan(folder, config, pools)
    with tracking(config, folder, this_run, sweep) as loggers:
        kept_step = _stages(model, splits, config, folder, this_run, loggers)
        if not is_first_rank():
            return None
        say("Calibrating and scoring on the held-out fold.")
        models = {"model": model} | ({"init": load_model(init, _class(model))} if init else {})
        device = checked_device(scoring_device(config.trainer))
        models = {name: each.to(device) for name, each in models.items()}
        hearts, vehicles, drives = (split.held_out for split in splits)
        seconds = config.scoring.seconds_per_subject
        gate = _calibrated(model, config, list(pools.values()))
        save_model(model, folder / WEIGHTS)
        record = RunRecord(
            config.settings(),
            fingerprints,
            _environment(config),
            kept_step,
            separation_db(models, hearts, vehicles, config.scoring.mixtures),
            *drive_figures(models, hearts, vehicles, drives, seconds, gate),
        )
        write_record(folder, record)
    return record


def _calibrated(model: Network, config: Config, pools: list[FoldedPool]) -> Fit | None:
    """Fit the gate on the held-out people, and record whom the weights have seen."""
    hearts, vehicles, drives = Splits(*(pool.split(config.fold) for pool in pools))
    real = {clip for pool in pools if pool.name != SIMULATOR for clip in pool.clips}

    def names(*sides: list[Clip]) -> set[str]:
        return {clip.group for side in sides for clip in side if clip in real}

    people = names(hearts.held_out, drives.held_out)
    familiar = set(map(name_key, people)) & set(map(name_key, model.seen.get("trained", [])))
    model.add_seen("trained", names(hearts.train, vehicles.train, drives.train))
    if familiar:
        warn(
            "The `init` weights were trained on every person of a pool. So the scores are too "
            "good, and the gate is not fitted again. Add people who are new to those weights."
        )
    if familiar or not model.finds_beats:
        return None
    # The held-out vehicles are left for the scores.
    legs, rhythms = load_legs(config.data.legs, config.fold), load_rhythms(config.data.rhythms)
    material = Material(hearts.held_out, vehicles.train, legs.train, rhythms, drives.held_out)
    seconds = config.scoring.seconds_per_subject
    rounds = config.scoring.gate_rounds or min(max(round(seconds / 25), 1), 60)
    gate = calibrate(model, material, rounds, min(seconds, 100))
    model.calibration = gate.whole.stored()
    model.add_seen("calibrated", people)
    return gate


def _init_path(init: str | None, folder: Path) -> Path | None:
    if init is None:
        return None
    path = weights_path(None if init == "shipped" else Path(init).expanduser())
    if path.exists() and (folder / WEIGHTS).exists() and path.samefile(folder / WEIGHTS):
        raise InputError(
            f"{path} is `init` and would be overwritten. Choose another hydra.run.dir."
        )
    return path


def _network(config: Config, init: Path | None, model: Network | None) -> Network:
    """The network to train. `config.model` is left describing it."""
    arguments = dict(config.model)
    target = arguments.pop(TARGET, None)
    if model is not None and init is not None:
        raise InputError(f"There is both a module and init={config.init}. Set init=null.")
    if init is not None:
        model = load_model(init, target)
        if target and not isinstance(model, OwnNetwork) and imported(target) is not Separator:
            raise InputError(f"{init} holds no weights of {target}. Set init=null.")
        if arguments.get("reference") and isinstance(model, Separator):
            model = model.with_reference()
    elif model is None:
        for key in ("reference", "beat_head") if target else ():  # a recipe sets these for ours
            if key not in inspect.signature(imported(target)).parameters:
                arguments.pop(key, None)
        try:
            model = build_network(target, arguments)
        except TypeError as error:
            raise InputError(f"model: {target} cannot be built from its keys: {error}.") from None
    own = {TARGET: model.name} if isinstance(model, OwnNetwork) else {}
    config.model = own | dict(model.arguments)
    for part in model.modules():
        if hasattr(part, "fused_kernels"):
            vars(part)["fused_kernels"] = config.fused_kernels and not config.compile
    return model


def _class(model: Network) -> type | None:
    return type(model.module) if isinstance(model, OwnNetwork) else None


def _pools(config: Config) -> dict[str, FoldedPool]:
    data = config.data
    sources = (data.scg, data.vehicle, data.people, data.cars, data.split_in_time)
    pools = dict(
        zip(("scg", "vehicle"), load_sources(*sources, data.folds == "dealt"), strict=True)
    )
    if data.drives is not None:
        pools["drives"] = load_drives(data.drives, data.split_in_time)
    return pools


def _check_labelling(config: Config, model: Network, splits: Splits) -> None:
    if config.label_with_init and (config.init is None or config.labelling_steps):
        raise InputError("label_with_init=true needs weights as `init`, and labelling_steps=0.")
    if config.labelling_steps and not model.finds_beats:
        raise InputError("Labelling needs model.beat_head=true. Set that, or labelling_steps=0.")
    if splits.drives.train and not model.finds_beats:
        raise InputError("Radar drives teach only where beats are, so set model.beat_head=true.")
    known = splits.hearts.with_beats()
    if config.labelling_steps and not (known.train and known.held_out):
        raise InputError(
            f"Labelling needs records with known beats both in fold {config.fold} and outside it. "
            "Add records with .atr files, or use experiment=finetune."
        )
    taught = known.train or splits.drives.train or config.label_with_init
    if model.finds_beats and not (taught or config.recipe().augment.synthetic_hearts):
        raise InputError(
            "No training record has known beats, so the beat head cannot learn. Add records "
            "with .atr files, set model.beat_head=false, or use experiment=finetune."
        )


def _stages(
    model: Network,
    splits: Splits,
    config: Config,
    folder: Path,
    this_run: dict[str, Any],
    loggers: Sequence[Logger],
) -> int:
    """Label if asked to, then train. Returns the step of the weights that are left in `model`."""
    seed, hearts = 2 * config.seed, splits.hearts
    known = hearts.with_beats()
    if config.labelling_steps:
        data = mixture_data(config, splits._replace(hearts=known), seed + 1)
        stage = (model, data, config, folder / LABELLING, this_run)
        fit(*stage, steps=config.labelling_steps, label="Training to label")
        unknown = [clip for clip in hearts.train if clip.beats_s is None]
        hearts = Split(known.train + model_labelled(model, unknown), known.held_out)
    elif config.label_with_init and model.finds_beats:
        hearts = Split(*(_labelled(model, side) for side in hearts))
    data = mixture_data(config, splits._replace(hearts=hearts), seed)
    steps = config.trainer["max_steps"]
    return fit(
        model, data, config, folder, this_run, steps=steps, label="Training", loggers=loggers
    )


def _labelled(model: Network, clips: list[Clip]) -> list[Clip]:
    """A record that the model cannot label stays as it is, and still teaches separation."""
    result = []
    for clip in clips:
        stretches = model_labelled(model, [clip]) if clip.beats_s is None else []
        result += stretches or [clip]
    return result


def mixture_data(config: Config, splits: Splits, seed: int) -> MixtureData:
    data = config.data
    return MixtureData(
        splits.hearts,
        splits.vehicles,
        config.recipe(),
        seed=seed,
        batch_size=data.batch_size,
        steps_per_epoch=data.steps_per_epoch,
        validation_examples=data.validation_examples,
        pairs=data.pairs,
        workers=data.workers,
        reference_weight=data.reference_weight,
        legs=load_legs(data.legs, config.fold),
        recordings=splits.drives,
        rhythms=load_rhythms(data.rhythms),
    )


def _environment(config: Config) -> dict[str, Any]:
    trainer = config.trainer
    return {
        "commit": source_commit(),
        "python": platform.python_version(),
        "torch": str(torch.__version__),
        "lightning": lightning.__version__,
        "threads": torch.get_num_threads(),
        "precision": precision(
            trainer.get("precision", "auto"), trainer.get("accelerator", "auto")
        ),
    }
