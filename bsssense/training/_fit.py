"""One stage of training with Lightning, which resumes from its last checkpoint if it has one."""

import logging
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import CSVLogger, Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from torch._dynamo.exc import TorchDynamoException
from torch.multiprocessing.spawn import ProcessRaisedException

from bsssense.errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from bsssense.models.contract import Network
from bsssense.training._checkpoints import (
    BEST,
    LAST,
    AtomicCheckpointIO,
    Checkpoints,
    read_checkpoint,
)
from bsssense.training._own_parts import built
from bsssense.training._progress import StepProgress
from bsssense.training.config import Config
from bsssense.training.data.module import MixtureData
from bsssense.training.hardware import KeepFreedMemory, is_first_rank, trainer_arguments
from bsssense.training.module import SeparatorTask

# Lightning's warnings about the training loop, which a user cannot change.
_NOT_FOR_USERS = (
    ".*does not have many workers",
    ".*is smaller than the logging interval",
    ".*LeafSpec",
    ".*The `srun` command is available",
    ".*a wandb run already in progress",
)


def say(text: str) -> None:
    """Print a line of progress on standard error, from the first rank only."""
    if is_first_rank():
        print(text, file=sys.stderr, flush=True)


class _Quiet(Callback):
    """Turns off Lightning's tips: here, and in each rank's process as it unpickles this."""

    def __init__(self) -> None:
        for name in ("lightning.pytorch", "lightning.fabric"):
            logging.getLogger(name).setLevel(logging.WARNING)
        for message in _NOT_FOR_USERS:
            warnings.filterwarnings("ignore", message)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Quiet, ()


def fit(
    model: Network,
    data: MixtureData,
    config: Config,
    folder: Path,
    identity: dict[str, Any],
    *,
    steps: int,
    label: str,
    loggers: Sequence[Logger] = (),
) -> int:
    """Leave the weights that `keep` names in `model`, and return their step."""
    done = (
        read_checkpoint(folder / LAST, identity)["global_step"] if (folder / LAST).exists() else 0
    )
    checkpoints = Checkpoints(folder, config.seed)
    task = SeparatorTask(model.train(), config.loss, config.optimizer, config.own, config.compile)
    if done < steps:
        if done:
            say(f"{label} goes on from step {done}.")
        data.steps_per_epoch = min(data.steps_per_epoch, steps)
        callbacks = [_Quiet(), KeepFreedMemory(), checkpoints]
        callbacks += [
            built(f"callbacks.{k}", part, Callback) for k, part in config.callbacks.items()
        ]
        if config.trainer.get("enable_progress_bar", True):
            callbacks.append(StepProgress(label))
        loggers = [CSVLogger(folder, name="log"), *loggers]
        trainer = _trainer(config, folder, steps, callbacks, loggers, AtomicCheckpointIO(identity))
        _fit_or_explain(trainer, task, data, folder / LAST if done else None)
    kept = read_checkpoint(checkpoints.folder / (BEST if config.keep == "best" else LAST), identity)
    task.load_state_dict(kept["state_dict"])
    model.eval()
    return kept["global_step"]


def _trainer(
    config: Config,
    folder: Path,
    steps: int,
    callbacks: list[Callback],
    loggers: list[Logger],
    io: AtomicCheckpointIO,
) -> Trainer:
    try:
        arguments = trainer_arguments(config.trainer, [io])
        arguments.update(max_steps=steps, enable_progress_bar=False)
        return Trainer(
            **arguments,
            # Under Slurm, Lightning resumes any hpc_ckpt_*.ckpt that it finds in this folder.
            default_root_dir=folder / "log",
            callbacks=callbacks,
            logger=loggers,
            enable_checkpointing=any(isinstance(each, Checkpoint) for each in callbacks),
            enable_model_summary=False,
            num_sanity_val_steps=0,
            use_distributed_sampler=False,
        )
    except (MisconfigurationException, ValueError, TypeError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{cause}. Change the `trainer` settings.") from None


def _fit_or_explain(
    trainer: Trainer, task: SeparatorTask, data: MixtureData, checkpoint: Path | None
) -> None:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        trainer.fit(task, data, ckpt_path=checkpoint, weights_only=True)
    except torch.OutOfMemoryError:
        raise InputError(
            "The GPU is out of memory. Lower data.batch_size or data.seconds."
        ) from None
    except TorchDynamoException as error:
        cause = str(getattr(error, "inner_exception", error)).strip().partition("\n")[0]
        raise InputError(f"torch.compile failed ({cause}). Set compile=false.") from None
    except SIGTERMException:  # it would end the program with code 0, as if all were done
        raise SystemExit(128 + signal.SIGTERM) from None
    except SystemExit as stop:
        if stop.code != 1 or not trainer.interrupted:  # Lightning turns Ctrl-C into code 1
            raise
        signal.signal(signal.SIGINT, on_interrupt)  # Lightning ignores it from here on
        raise KeyboardInterrupt from None
    except ProcessRaisedException as error:  # another process's error comes as text
        if found := re.search(r"^bsssense\.[\w.]*InputError: (.*)", str(error), re.MULTILINE):
            raise InputError(found[1]) from None
        if "MemoryError" in str(error) or is_out_of_memory(RuntimeError(error)):
            raise InputError(OUT_OF_MEMORY) from None
        raise
