"""What a network must do, and the adapter that lets any torch module replace ours.

A module takes [batch, samples] at 100 Hz and returns [batch, 2 or 3, samples]: interference,
heartbeat and, optionally, the logit of a beat. It needs no base class.
"""

import inspect
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsssense.errors import InputError, is_out_of_memory
from bsssense.models.header import Seen, merged

CHANNELS = ["interference", "heartbeat", "beat_probability"]
_CONTRACT = (
    "A network takes [batch, samples] of any length, and returns [batch, 2 or 3, samples]: "
    "interference, heartbeat and, optionally, a beat logit."
)


class Network(nn.Module):
    """A network as training, analysis and exports see it.

    Calling it gives the channels of `channel_names`, with the sources at the input's scale.
    `arguments` build it again, and `calibration` holds what was fitted to its output. `seen` lists
    the subjects and drives that it was fitted on, by use: "trained" or "calibrated".
    """

    def __init__(self, arguments: dict[str, Any], finds_beats: bool, multiple: int) -> None:
        super().__init__()
        self.arguments, self.finds_beats, self.multiple = arguments, finds_beats, multiple
        self.channel_names = CHANNELS[: 2 + finds_beats]
        self.calibration: dict[str, Any] = {}
        self.seen: Seen = {}

    def add_seen(self, use: str, names: Iterable[str]) -> None:
        """Add subjects or drives to `seen[use]`. Those of earlier runs stay."""
        self.seen = merged(self.seen, {use: list(names)})

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        sources, logits = self.unscaled(x, reference)
        # SI-SNR ignores scale and sign, so each source gets its least-squares fit to the input.
        peak = _peak(x)[:, None]
        fit = (sources * (x[:, None] / peak)).mean(2, True)
        sources = sources * (fit / (sources.square().mean(2, True) + 1e-12)) * peak
        if logits is None:
            return sources
        return torch.cat([sources, logits.sigmoid()[:, None]], dim=1)

    def unscaled(self, x: Tensor, reference: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """Sources [batch, 2, samples] of no particular scale, and the logits of a beat."""
        raise NotImplementedError


class OwnNetwork(Network):
    """A user's `module`. `name` is its class as `package.Class`.

    The module gets its input at a mean magnitude of one, and padded to a multiple of its
    attribute `multiple`, if it has one. A parameter `reference` gets an accelerometer log.
    """

    def __init__(
        self, module: nn.Module, arguments: dict[str, Any] | None = None, name: str | None = None
    ) -> None:
        name = name or f"{type(module).__module__}.{type(module).__qualname__}"
        multiple = int(getattr(module, "multiple", 1))
        super().__init__(arguments or {}, _count_channels(module, name, multiple) == 3, multiple)
        self.module, self.name = module, name
        self.calibration = dict(getattr(module, "calibration", {}))
        self.seen = merged(getattr(module, "seen", {})) if hasattr(module, "calibration") else {}
        self.takes_reference = not isinstance(module, torch.jit.ScriptModule) and (
            "reference" in inspect.signature(module.forward).parameters
        )
        # One of ours that was scripted or compiled has applied the sigmoid already.
        self.gives_probability = getattr(module, "channel_names", None) == CHANNELS

    def unscaled(self, x: Tensor, reference: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        length = x.shape[1]
        padding = [0, (length + self.multiple - 1) // self.multiple * self.multiple - length]
        x = F.pad(normalised(x), padding)
        if reference is not None and self.takes_reference:
            outputs = self._with_reference(x, F.pad(reference, padding))
        else:
            outputs = self.module(x)
        outputs = outputs[:, :, :length].float()
        if not self.finds_beats:
            return outputs, None
        logits = outputs[:, 2]
        return outputs[:, :2], logits.logit(1e-7) if self.gives_probability else logits

    @torch.jit.unused
    def _with_reference(self, x: Tensor, reference: Tensor) -> Tensor:
        peak = reference.abs().amax((1, 2), True).clamp_min(1e-30)
        return self.module(x, reference=reference / peak)


def as_network(module: nn.Module) -> Network:
    """The module itself if it is one of ours, or else in the adapter."""
    if not isinstance(module, nn.Module):
        raise InputError(f"The model is a {type(module).__name__}. Give a torch module or a path.")
    return module if isinstance(module, Network) else OwnNetwork(module)


def normalised(x: Tensor) -> Tensor:
    """Each row at a mean magnitude of one."""
    x = x / _peak(x)
    return x / (x.abs().mean(1, True) + 1e-8)


def device_of(module: nn.Module) -> torch.device:
    return next(chain(module.parameters(), module.buffers()), torch.empty(0)).device


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """No gradients and no dropout. A module that was being trained is left as it was."""
    training = [part for part in module.modules() if part.training]
    try:
        for part in training:
            part.training = False
        with torch.no_grad():
            yield
    finally:
        for part in training:
            part.training = True


def _peak(x: Tensor) -> Tensor:
    return x.abs().amax(1, True).clamp_min(1e-30)


def _count_channels(module: nn.Module, name: str, multiple: int) -> int:
    """Run the module once. The length starts from a prime, so that missing padding shows."""
    length = -(-1009 // multiple) * multiple
    x = torch.arange(2.0 * length, device=device_of(module)).sin().view(2, length)
    try:
        with evaluating(module):
            outputs = module(x)
    except Exception as error:
        if is_out_of_memory(error):
            raise
        cause = f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')}"
        raise InputError(f"{name} fails on [2, {length}] ({cause}). {_CONTRACT}") from error
    found = list(outputs.shape) if isinstance(outputs, Tensor) else f"a {type(outputs).__name__}"
    if found not in ([2, 2, length], [2, 3, length]):
        raise InputError(f"{name} returns {found} for [2, {length}]. {_CONTRACT}")
    return outputs.shape[1]
