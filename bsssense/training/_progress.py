"""Progress on standard error: a line for each epoch and, on a terminal, one bar over all steps."""

import sys
from contextlib import ExitStack
from typing import Any

from lightning import Callback, LightningModule, Trainer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


class StepProgress(Callback):
    def __init__(self, label: str) -> None:
        self.label = label
        self._bar: Progress | None = None
        self._open = ExitStack()

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.is_global_zero and sys.stderr.isatty():
            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
            self._task = bar.add_task(
                self.label, total=trainer.max_steps, completed=trainer.global_step
            )
            self._bar = self._open.enter_context(bar)

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if self._bar:
            self._bar.update(self._task, completed=trainer.global_step)

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.is_global_zero:
            scores = trainer.callback_metrics
            print(
                f"{self.label}, step {trainer.global_step}/{trainer.max_steps}: validation loss "
                f"{scores['val_loss']:.3f}, heartbeat SI-SNR {scores['val_si_snr_db']:.2f} dB",
                file=sys.stderr,
                flush=True,
            )

    def on_train_end(self, *_: Any, **__: Any) -> None:
        self._open.close()

    on_exception = on_train_end
