"""The LightningModule: losses, logging and the optimiser."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor, nn

from bsssense.errors import InputError
from bsssense.models.contract import Network
from bsssense.training._muon import Muon
from bsssense.training._own_parts import Part, built
from bsssense.training.config import LossConfig, OptimizerConfig
from bsssense.training.losses import LOSSES, beat_loss, si_snr

Batch = Any  # an `Example` whose fields are stacked into tensors


class SeparatorTask(LightningModule):
    def __init__(
        self,
        model: Network,
        loss: LossConfig,
        optimizer: OptimizerConfig,
        own: Mapping[str, Part],
        compiled: bool = False,
    ) -> None:
        super().__init__()
        self.model, self.loss, self.optimizer, self.own = model, loss, optimizer, dict(own)
        self.own_loss = built("loss", own["loss"], nn.Module) if "loss" in own else None
        self.compiled = compiled

    @cached_property
    def _training_pass(self) -> Callable[..., tuple[Tensor, Tensor | None]]:
        """Made at the first step, because a compiled function cannot be sent to another process."""
        return torch.compile(self.model.unscaled) if self.compiled else self.model.unscaled

    def training_step(self, batch: Batch, _index: int) -> Tensor:
        loss, _ = self._losses(batch)
        self.log("train_loss", loss, batch_size=len(batch.mixture))
        return loss

    def validation_step(self, batch: Batch, _index: int) -> None:
        loss, parts = self._losses(batch)
        estimate, heart, mixture = parts.pop("heart"), batch.sources[:, 1], batch.mixture
        present = heart.abs().amax(1) > 0
        size = len(mixture)
        for name, value in {"loss": loss, **parts}.items():
            self.log(f"val_{name}", value, batch_size=size, sync_dist=True)
        for name, x in (("val_si_snr_db", estimate), ("val_mixture_si_snr_db", mixture)):
            count = max(int(present.sum()), 1)
            mean_db = (si_snr(x, heart) * present).sum() / count
            self.log(name, mean_db, batch_size=count, sync_dist=True)

    def _losses(self, batch: Batch) -> tuple[Tensor, dict[str, Tensor]]:
        forward = self._training_pass if self.training else self.model.unscaled
        sources, logits = forward(batch.mixture, batch.reference)
        loss = self._separation_loss(sources, batch.sources)
        parts = {"heart": sources[:, 1]}
        if logits is not None:
            begun = self.global_step >= self.loss.free_lag_after * self.trainer.max_steps
            each = beat_loss(logits, batch.beats, self.loss.free_lag and begun)
            parts["beat_loss"] = (each * batch.labelled).sum() / batch.labelled.sum().clamp_min(1)
            loss = loss + self.loss.beat_weight * parts["beat_loss"]
        if not loss.isfinite():
            raise InputError(
                f"The loss became {loss.item()} at step {self.global_step}. Lower optimizer.lr "
                f"(now {self.optimizer.lr:g}), or set trainer.precision=32-true."
            )
        return loss, parts

    def _separation_loss(self, estimates: Tensor, sources: Tensor) -> Tensor:
        """A source that is all zeros is left out of the loss."""
        present = sources.abs().amax(2) > 0
        if self.own_loss is None:
            each = LOSSES[self.loss.name](estimates, sources)
            return (each * present).sum() / present.sum().clamp_min(1)
        if not (both := present.all(1)).any():
            return 0 * estimates.sum()
        loss = self.own_loss(estimates[both], sources[both])
        if not isinstance(loss, Tensor):
            raise InputError(f"The loss returned a {type(loss).__name__}; it must return a tensor.")
        return loss.mean()

    def _optimizer(self) -> torch.optim.Optimizer:
        lr, weight_decay = self.optimizer.lr, self.optimizer.weight_decay
        if "optimizer" in self.own:
            return built(
                "optimizer", self.own["optimizer"], torch.optim.Optimizer, self.parameters()
            )
        if self.optimizer.name == "muon":
            return Muon(self, lr, weight_decay)
        # Lightning cannot clip the gradients of a fused optimiser in mixed precision.
        fused = self.trainer.precision == "32-true" and self.device.type in ("cpu", "cuda")
        return torch.optim.AdamW(self.parameters(), lr, weight_decay=weight_decay, fused=fused)

    def configure_optimizers(self) -> Any:
        optimizer = self._optimizer()
        steps = self.trainer.max_steps
        warm_up = max(min(self.optimizer.warm_up_steps, steps // 10), 1)
        fall = max(self.optimizer.decay_share * steps, 1)
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / warm_up, 1, (steps - step) / fall)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}
