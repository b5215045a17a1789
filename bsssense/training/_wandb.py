"""Weights & Biases, only when `logger=wandb` asks for it."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger, WandbLogger

from bsssense.errors import InputError
from bsssense.training._record import RECORD, read_record
from bsssense.training.config import Config
from bsssense.training.hardware import is_first_rank


@contextmanager
def tracking(
    config: Config, folder: Path, identity: dict[str, Any], sweep: Path | None
) -> Iterator[list[Logger]]:
    """Yield the loggers to add to the CSV log. The run's final scores become its summary."""
    options = config.logger
    if options.name != "wandb" or not is_first_rank():
        yield []
        return
    import wandb

    offline = options.offline or os.environ.get("WANDB_MODE") in ("offline", "disabled")
    if offline:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")  # it would use the network
    try:
        run = wandb.init(
            project=options.project,
            entity=options.entity,
            group=options.group or (sweep.name if sweep else None),
            name=folder.relative_to(sweep).as_posix() if sweep else folder.name,
            # An interrupted run resumes under the same id.
            id=hashlib.sha256(json.dumps([str(folder), identity]).encode()).hexdigest()[:16],
            resume=None if offline else "allow",
            mode="offline" if options.offline else None,
            dir=str(folder),
            config=asdict(config),
            settings=wandb.Settings(console="off", quiet=True),
        )
    except wandb.Error as error:
        raise InputError(
            f"Weights & Biases did not start: {str(error).rstrip('.')}. "
            "Run `wandb login`, or add logger.offline=true."
        ) from None
    with run:
        yield [WandbLogger(experiment=run, save_dir=folder)]
        record = read_record(folder / RECORD)
        run.summary["si_snr_db"] = record.si_snr_db["model"]
        run.summary.update(record.drives.get("model", {}).get("driving", {}))
