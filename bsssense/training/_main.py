"""The entry of `bsssense train`: Hydra reads the command line and calls `train`."""

import os

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from bsssense._resources import packaged_dir


@hydra.main(str(packaged_dir("conf")), "train", version_base="1.3")
def _job(config: DictConfig) -> None:
    from bsssense.training._run import train

    train(config, HydraConfig.get().runtime.output_dir)


def main() -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # let errors through, for the command to print
    _job()
