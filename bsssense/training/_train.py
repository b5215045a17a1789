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
    """Train as `bsssense train` does, in the folder `out`, and return the path of the weights.

    `overrides` are the command's, such as `"trainer.max_steps=200"`. The same call resumes.
    `model` is a module to train in place of the config's; it is left with the trained weights and
    their `calibration`. `arguments` are the keywords that its class was called with, which the
    weights file needs to build it again. `config_dir` holds groups and experiments of your own.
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
        vars(network.module)["calibration"] = network.calibration
    return Path(out) / run.WEIGHTS
