"""Make a network ready, and run it on a signal of any length."""

import os
from functools import lru_cache
from pathlib import Path

import torch
from torch import nn

from bsssense.errors import InputError
from bsssense.models.contract import Network, as_network, device_of, evaluating
from bsssense.models.header import weights_path
from bsssense.models.separator import Separator
from bsssense.models.weights import load_model
from bsssense.models.windows import WINDOW, over_windows
from bsssense.typedefs import Classes, FloatArray, Model


def checked_device(name: str | None) -> torch.device:
    """`cpu`, `cuda`, `cuda:1` or `mps`; None or `auto` is a CUDA GPU where there is one."""
    if name in (None, "auto"):
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.zeros(1, device=name).cpu().new_zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError):
        raise InputError(f"There is no device {name!r} here. Use cpu, or auto.") from None


def ready_network(model: Model, network: Classes = None, device: str | None = None) -> Network:
    """A module, or the network of a weights file, which is read again only when it has changed."""
    if not isinstance(model, str | os.PathLike | None):
        ready = as_network(model)
        return ready if device is None else ready.to(checked_device(device))
    path = weights_path(model)
    status = path.stat() if path.is_file() else None
    version = status and (status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size)
    return _loaded(path, version, tuple(network) if isinstance(network, list) else network, device)


@lru_cache(maxsize=2)
def _loaded(path: Path, _version: object, network: Classes, device: str | None) -> Network:
    return load_model(path, network).to(checked_device(device))


def separate(model: nn.Module, x: FloatArray, reference: FloatArray | None = None) -> FloatArray:
    """Run a network on a signal of any length, in overlapping windows of 30 s.

    Args:
        model: A network from `load_model`, or a torch module of your own.
        x: The chest's acceleration at 100 Hz, shape [samples], of any scale and sign.
            `bsssense.frontend.acceleration` gives it.
        reference: An accelerometer's samples on the same clock, shape [axes, samples], and zero
            where it has none. A network without that input ignores it.

    Returns:
        Shape [channels, samples]: interference and heartbeat in the unit of `x`, then the
            probability of a beat if the network has a beat head.

    Examples:
        >>> from bsssense.frontend import acceleration
        >>> from bsssense.simulate import simulate_drive
        >>> separate(load_model(), acceleration(simulate_drive(10).signal())).shape
        (3, 1000)
    """
    model = as_network(model)
    device = device_of(model)

    def forward(*windows: FloatArray) -> FloatArray:
        return model(*(torch.from_numpy(w).to(device) for w in windows)).cpu().numpy()

    with evaluating(model), torch.inference_mode():
        channels = len(model.channel_names)
        return over_windows(forward, x, reference, channels, _windows_at_once(model, device))


def _windows_at_once(model: Network, device: torch.device) -> int:
    """At least this many, as memory allows: from 16 on, torch has a faster 1x1 convolution."""
    count = 1
    if isinstance(model, Separator):
        sizes = model.arguments
        values = WINDOW // sizes["stride"] * max(sizes["filters"], sizes["bottleneck"])
        count = min(max(800_000 // values, 1), 16)
    return count * (1 if device.type == "cpu" else 4)
