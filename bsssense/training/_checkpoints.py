"""Checkpoints that are written atomically, and from which only the same run can resume."""

import json
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins import TorchCheckpointIO

from bsssense.errors import InputError
from bsssense.io.atomic import atomic_file
from bsssense.training._record import refuse_other_run

FORMAT_VERSION = 1
LAST, BEST = "checkpoints/last.ckpt", "checkpoints/best.ckpt"


def read_checkpoint(path: Path, identity: dict[str, Any] | None) -> dict[str, Any]:
    """Read tensors and plain values only; no code in the file is run."""
    try:
        checkpoint = torch.load(path, "cpu", weights_only=True)
        version = int(checkpoint["bsssense"]["format_version"])
        if version <= FORMAT_VERSION:
            stored = dict(json.loads(checkpoint["bsssense"]["identity"]))
    except (
        pickle.UnpicklingError,
        RuntimeError,
        EOFError,
        OSError,
        LookupError,
        TypeError,
        ValueError,
    ):
        raise InputError(
            f"{path} is not a whole checkpoint of bsssense. Delete its folder to start again."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has checkpoint format {version}; this bsssense reads up to {FORMAT_VERSION}. "
            "Upgrade bsssense."
        )
    refuse_other_run(path, stored, stored if identity is None else identity)
    return checkpoint


class AtomicCheckpointIO(TorchCheckpointIO):
    """Stamps a checkpoint with its format and its run, and writes it whole or not at all."""

    def __init__(self, identity: dict[str, Any]) -> None:
        self.stamp = {"format_version": FORMAT_VERSION, "identity": json.dumps(identity)}

    def save_checkpoint(self, checkpoint: Any, path: Any, storage_options: Any = None) -> None:
        with atomic_file(path) as scratch:
            torch.save(checkpoint | {"bsssense": self.stamp}, scratch)


class Checkpoints(Callback):
    """After each epoch, keeps the last state and the weights with the least validation loss."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.seed = folder, seed
        self.least_loss = float("inf")

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        # Ranks that were started a second apart have different default folders.
        self.folder = trainer.strategy.broadcast(self.folder)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Dropout then draws the same numbers whether or not the run was interrupted.
        place = [self.seed, trainer.current_epoch, trainer.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(place).generate_state(1)[0]))

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if trainer.global_step >= trainer.max_steps:
            trainer.should_stop = True  # or a last, short epoch would not be validated

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        for logger in trainer.loggers:
            logger.save()
        loss = float(trainer.callback_metrics["val_loss"])
        if loss < self.least_loss:
            self.least_loss = loss
            trainer.save_checkpoint(self.folder / BEST, weights_only=True)
        trainer.save_checkpoint(self.folder / LAST, weights_only=False)

    def state_dict(self) -> dict[str, Any]:
        return {"least_loss": self.least_loss}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.least_loss = state_dict["least_loss"]
