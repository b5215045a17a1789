"""One training run, from its config to `model.safetensors`."""

from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from omegaconf import DictConfig, OmegaConf

from bsssense._types import StrPath
from bsssense.data._labels import model_labelled
from bsssense.data._module import MixtureData
from bsssense.data._pools import Clip
from bsssense.data._recipe import Augmentation, Recipe
from bsssense.data._sources import Source, recorded_sources, simulated_sources
from bsssense.models import Separator, load_model, save_model
from bsssense.training._module import SeparatorTask

Split = tuple[list[Clip], list[Clip]]


def train(given: DictConfig, folder: StrPath) -> Path:
    config: Any = OmegaConf.to_container(given, resolve=True, throw_on_missing=True)
    folder = Path(folder)
    lightning.seed_everything(config["seed"], verbose=False)
    model = load_model(config["init"]).train() if config["init"] else Separator(**config["model"])
    hearts, vehicles = (source.split(config["fold"]) for source in _sources(config["data"]))

    seed = 2 * config["seed"]
    if config["labelling_steps"]:
        known = [[clip for clip in side if clip.beats_s is not None] for side in hearts]
        data = _data(config["data"], (known[0], known[1]), vehicles, seed + 1)
        _fit(model, data, config, config["labelling_steps"], folder / "labelling")
        # Only people with reference beats can validate a beat head, so all the others train.
        unknown = [clip for side in hearts for clip in side if clip.beats_s is None]
        hearts = (known[0] + model_labelled(model, unknown), known[1])
    data = _data(config["data"], hearts, vehicles, seed)
    scores = _fit(model, data, config, config["trainer"]["max_steps"], folder)

    path = folder / "model.safetensors"
    save_model(model, path)
    separated_db, mixed_db = scores["val_si_snr_db"], scores["val_mixture_si_snr_db"]
    print(
        f"Heartbeat SI-SNR on held-out mixtures: {separated_db:.2f} dB, against the mixture's "
        f"{mixed_db:.2f} dB: a margin of {separated_db - mixed_db:+.2f} dB"
    )
    print(path)
    return path


def _sources(data: dict[str, Any]) -> tuple[Source, Source]:
    if data["source"] == "simulated":
        return simulated_sources(data["people"], data["cars"])
    return recorded_sources(data["scg"], data["vehicle"])


def _data(data: dict[str, Any], hearts: Split, vehicles: Split, seed: int) -> MixtureData:
    augment = Augmentation(**data["augment"])
    recipe = Recipe(data["seconds"], tuple(data["sir_db"]), data["mixing"], augment)
    sizes = ("batch_size", "steps_per_epoch", "validation_examples", "pairs", "workers")
    options = {key: data[key] for key in (*sizes, "reference_weight")}
    return MixtureData(hearts, vehicles, recipe, seed=seed, **options)


def _fit(
    model: Separator, data: MixtureData, config: dict[str, Any], steps: int, folder: Path
) -> dict[str, float]:
    """Leave the best weights in `model`, and return their validation scores."""
    task = SeparatorTask(model.train(), config["loss"], config["optimizer"])
    data.steps_per_epoch = min(data.steps_per_epoch, steps)
    checkpoints = folder / "checkpoints"
    best = ModelCheckpoint(checkpoints, "best", monitor="val_loss", enable_version_counter=False)
    last = ModelCheckpoint(checkpoints, "last", enable_version_counter=False)
    trainer = lightning.Trainer(
        **config["trainer"] | {"max_steps": steps},
        callbacks=[best, last],
        logger=CSVLogger(folder, name="log"),
        use_distributed_sampler=False,
        num_sanity_val_steps=0,
        enable_model_summary=False,
    )
    resume = checkpoints / "last.ckpt"
    trainer.fit(task, data, ckpt_path=resume if resume.exists() else None, weights_only=True)
    task.load_state_dict(
        torch.load(checkpoints / "best.ckpt", "cpu", weights_only=True)["state_dict"]
    )
    return dict(trainer.validate(task, data, verbose=False)[0])
