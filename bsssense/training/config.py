"""A run's config, checked before any work. `conf/` explains each key and holds its default."""

import inspect
import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, cast

from lightning import Trainer
from omegaconf import DictConfig, OmegaConf

from bsssense.errors import InputError
from bsssense.models import Separator
from bsssense.training._own_parts import TARGET, step
from bsssense.training.data.recipe import Augmentation, Recipe, check_share
from bsssense.training.losses import LOSSES

# These change where a run reads and what it shows, but not the network that it trains.
_INCIDENTAL = (
    "logger.",
    "init",
    "data.scg",
    "data.vehicle",
    "data.legs",
    "data.rhythms",
    "fused_kernels",
    "compile",
    "scoring.gate_rounds",
    "data.workers",
    "trainer.enable_progress_bar",
    "trainer.log_every_n_steps",
)
# Keys that older runs lack. At these values they change nothing, and are left out of `settings`.
_ADDED = {
    "data.augment.cabin": 0.0,
    "data.augment.cancelled": 0.0,
    "data.augment.fibrillation": 0.0,
    "data.augment.noise": 0.0,
    "data.augment.slow_radar": 0.0,
    "data.augment.changing_beat": 0.0,
    "data.augment.wheel_knocks": 0.0,
    "data.augment.real_rhythms": 0.0,
    "data.augment.drives_in_cabin": 0.0,
    "loss.free_lag_after": 0.0,
    "data.cabin_sir_db": [-20.0, 0.0],
    "data.drives_share": 0.5,
    "data.folds": "dealt",
}
# The run sets these itself, or needs them as they are to count steps and to resume.
_RESERVED = {
    *("callbacks", "logger", "plugins", "default_root_dir", "enable_checkpointing", "barebones"),
    *("max_epochs", "min_epochs", "min_steps", "max_time", "fast_dev_run", "overfit_batches"),
    *("limit_train_batches", "limit_val_batches", "val_check_interval", "check_val_every_n_epoch"),
    *("use_distributed_sampler", "num_sanity_val_steps", "enable_model_summary"),
}
_RANGES = {
    "seed": (0, 2**31 - 1),
    "labelling_steps": (0, 1e9),
    "trainer.max_steps": (1, 1e9),
    "trainer.log_every_n_steps": (1, 1e9),
    "trainer.gradient_clip_val": (0, 1e9),
    "data.batch_size": (1, 65_536),
    "data.steps_per_epoch": (1, 1e9),
    "data.validation_examples": (1, 1e6),
    "data.pairs": (1, 1e12),
    "data.workers": (0, 256),
    "data.reference_weight": (1e-6, 1e6),
    "loss.beat_weight": (0, 1e9),
    "loss.free_lag_after": (0, 1),
    "optimizer.lr": (0, 1e30),
    "optimizer.weight_decay": (0, 1e3),
    "optimizer.warm_up_steps": (0, 1e9),
    "optimizer.decay_share": (0, 1),
    "scoring.gate_rounds": (1, 1e4),
    "scoring.mixtures": (1, 1e6),
    "scoring.seconds_per_subject": (10, 1e6),
}
_CHOICES: dict[str, Collection[str | None]] = {
    "data.folds": (None, "stable", "dealt"),
    "keep": ("best", "last"),
    "data.source": ("simulated", "recordings"),
    "loss.name": LOSSES,
    "optimizer.name": ("adamw", "muon"),
    "logger.name": ("csv", "wandb"),
}


@dataclass
class DataConfig:
    source: str
    seconds: float
    sir_db: list[float]
    mixing: str
    pairs: int | None
    batch_size: int
    steps_per_epoch: int
    validation_examples: int
    workers: int
    reference_weight: float
    split_in_time: bool
    augment: dict[str, float]
    cracks_after: int
    people: int = 200
    cars: int = 200
    scg: str | None = None
    vehicle: str | None = None
    legs: str | None = None
    rhythms: str | None = None
    cabin_sir_db: list[float] = field(default_factory=lambda: [-20.0, 0.0])
    drives: str | None = None
    drives_share: float = 0.5
    folds: str | None = None


@dataclass
class LossConfig:
    name: str = "si_snr"
    beat_weight: float = 200.0
    free_lag: bool = True
    free_lag_after: float = 0.0


@dataclass
class OptimizerConfig:
    name: str = "adamw"
    lr: float = 4e-3
    weight_decay: float = 0.0
    warm_up_steps: int = 50
    decay_share: float = 0.8


@dataclass
class LoggerConfig:
    name: str
    project: str | None = None
    entity: str | None = None
    group: str | None = None
    offline: bool = False


@dataclass
class ScoringConfig:
    mixtures: int
    seconds_per_subject: float
    gate_rounds: int | None = None


@dataclass
class Config:
    seed: int
    fold: int
    init: str | None
    keep: str
    labelling_steps: int
    label_with_init: bool
    scoring: ScoringConfig
    data: DataConfig
    model: dict[str, Any]
    loss: LossConfig
    optimizer: OptimizerConfig
    trainer: dict[str, Any]
    logger: LoggerConfig
    without: str = "nothing"
    fused_kernels: bool = True
    compile: bool = False
    callbacks: dict[str, Any] = field(default_factory=dict)
    own: dict[str, Any] = field(default_factory=dict)  # `loss`, `optimizer` and `augment` by target

    def recipe(self) -> Recipe:
        data, steps = self.data, []
        sir_db, cabin_sir_db = (  # Recipe checks their lengths
            cast(tuple[float, float], tuple(span)) for span in (data.sir_db, data.cabin_sir_db)
        )
        for name, part in self.own.get("augment", {}).items():
            check_share(f"data.augment.{name}.share", share := part.get("share", 1.0))
            rest = {key: value for key, value in part.items() if key != "share"}
            steps.append((name, share, step(f"data.augment.{name}", rest)))
        return Recipe(
            data.seconds,
            sir_db,
            data.mixing,
            Augmentation(**data.augment),
            data.cracks_after,
            cabin_sir_db,
            data.drives_share,
            tuple(steps),
        )

    def settings(self) -> dict[str, Any]:
        """The settings that affect the result, by dotted key."""
        values = _flat(asdict(self))
        del values["data.drives"]  # a path, as those in _INCIDENTAL are
        return {
            key: value
            for key, value in values.items()
            if not key.startswith(_INCIDENTAL) and (key, value) not in _ADDED.items()
        }


def checked_config(given: DictConfig) -> Config:
    """Raises `InputError`, or OmegaConf's own error for an unknown key or a wrong type."""
    resolved: Any = OmegaConf.to_container(given, resolve=True, throw_on_missing=True)
    if "experiment" in resolved:
        raise InputError(
            "An experiment's file must begin with the line `# @package _global_`. Add it."
        )
    _move_own_parts(resolved)
    try:
        config: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Config), resolved))
    except TypeError as error:  # a list where a group belongs, or the other way round
        raise InputError(f"The config is not in the shape of conf/train.yaml: {error}.") from None
    if TARGET not in config.model:
        _check_keys("model", config.model, inspect.signature(Separator).parameters)
    _check_keys("data.augment", config.data.augment, [f.name for f in fields(Augmentation)])
    _check_keys("trainer", config.trainer, inspect.signature(Trainer).parameters.keys() - _RESERVED)
    if type(config.trainer.get("max_steps")) is not int:
        raise InputError("trainer.max_steps sets the length of a run. Give a whole number.")

    values = _flat(asdict(config))
    for key, (low, high) in _RANGES.items():
        value = values.get(key)
        if value is not None and not (isinstance(value, int | float) and low <= value <= high):
            raise InputError(f"{key} is {value!r}. Give a number from {low:g} to {high:g}.")
    for key, names in _CHOICES.items():
        if values[key] not in names:
            raise InputError(
                f"{key} is {values[key]!r}. Use one of: {', '.join(filter(None, names))}."
            )
    for key, value in values.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{key} is {value}. Give a finite number.")
    if config.data.source == "simulated" and (config.data.scg or config.data.vehicle):
        raise InputError("data.scg and data.vehicle need data=recordings. Add that.")
    config.recipe()
    return config


def _move_own_parts(config: dict[str, Any]) -> None:
    """Move each entry with a `_target_` to `own`, because the groups accept only fixed keys."""

    def is_part(value: Any) -> bool:
        return isinstance(value, dict) and TARGET in value

    own = config.setdefault("own", {})
    ours = {
        "loss": ("name", "beat_weight", "free_lag", "free_lag_after"),
        "optimizer": ("name", "warm_up_steps", "decay_share"),
    }
    for group, keys in ours.items():
        if is_part(part := config.get(group, {})):
            own[group] = {key: part.pop(key) for key in list(part) if key not in keys}
    augment = config["data"].get("augment") if isinstance(config.get("data"), dict) else None
    for name in (
        [name for name in augment if is_part(augment[name])] if isinstance(augment, dict) else ()
    ):
        own.setdefault("augment", {})[name] = cast(dict, augment).pop(name)
    callbacks = config.get("callbacks") or {}
    if isinstance(callbacks, list):
        callbacks = {str(number): part for number, part in enumerate(callbacks, 1)}
    config["callbacks"] = callbacks = {"own": callbacks} if is_part(callbacks) else callbacks
    if not isinstance(callbacks, dict) or not all(map(is_part, callbacks.values())):
        raise InputError("Each of `callbacks` needs a _target_, as callbacks.NAME._target_=CLASS.")


def _check_keys(group: str, given: Mapping[str, Any], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{group}.{key} cannot be set. Use: {', '.join(sorted(known))}.")


def _flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        flat.update(_flat(value, f"{name}.") if isinstance(value, dict) else {name: value})
    return flat
