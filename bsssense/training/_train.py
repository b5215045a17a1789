"""`bsssense.train`: one run, from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf
from torch import nn

from bsssense.errors import InputError
from bsssense.models.contract import OwnNetwork, as_network
from bsssense.resources import packaged_dir
from bsssense.training import run
from bsssense.training.config import checked_config
from bsssense.training.main import plain_config_errors, quoted
from bsssense.typedefs import StrPath


def train(
    out: StrPath,
    *overrides: str,
    model: nn.Module | None = None,
    arguments: Mapping[str, Any] | None = None,
    config_dir: StrPath | None = None,
) -> Path:
    """Train a network, as `bsssense train` does. The same call resumes a run that was stopped.

    Args:
        out: The run's folder.
        *overrides: Hydra overrides, as on the command line, such as "trainer.max_steps=200".
        model: A torch module to train in place of the config's. It is left with the trained
            weights, their `calibration`, and the record `seen`.
        arguments: The keywords that the class of `model` was called with. The weights file needs
            them to build it again.
        config_dir: A folder with config groups and experiments of your own.

    Returns:
        The path of the weights, `model.safetensors` in `out`.

    Examples:
        >>> brief = "trainer.max_steps=2 data.people=5 data.cars=5 scoring.seconds_per_subject=10"
        >>> train("run", "model=compact", *brief.split()).name
        'model.safetensors'
    """
    given = [quoted(text) for text in overrides]
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"{config_dir} is not a folder of configs. Check the path.")
        given.append(f"hydra.searchpath=['file://{Path(config_dir).resolve().as_posix()}']")
    hydra = GlobalHydra.instance()
    callers, hydra.hydra = hydra.hydra, None  # the caller may be a Hydra program itself
    try:
        with (
            plain_config_errors(),
            initialize_config_dir(str(packaged_dir("conf")), "train", "1.3"),
        ):
            config = checked_config(OmegaConf.create(compose("train", given)))
    finally:
        GlobalHydra.instance().hydra = callers
    network = None if model is None else as_network(model)
    if isinstance(network, OwnNetwork) and arguments is not None:
        network.arguments = dict(arguments)
    run.train(config, Path(out).absolute(), model=network)
    if isinstance(network, OwnNetwork):
        vars(network.module).update(calibration=network.calibration, seen=network.seen)
    return Path(out) / run.WEIGHTS
