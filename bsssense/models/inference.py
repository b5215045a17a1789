"""Run a network over a signal of any length, by weighted overlap-add."""

import os
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import nn

from bsssense.dsp.overlap import OverlapAdd, covering_windows, trapezoid
from bsssense.errors import InputError
from bsssense.models.contract import Network, as_network, device_of, evaluating
from bsssense.models.separator import Separator
from bsssense.models.weights import load_model, weights_path
from bsssense.typedefs import Classes, FloatArray, Model

WINDOW = 3008  # 30 s, and a whole number of frames
OVERLAP = 400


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
    """The network's [channels, samples] for the differentiator's output at 100 Hz.

    `reference` is an accelerometer's [axes, samples] on the same clock, zero where it has no
    samples. A network that takes none ignores it.
    """
    model = as_network(model)
    if reference is not None and np.shape(reference)[1:] != np.shape(x):
        raise InputError(f"The reference has shape {np.shape(reference)}; give [axes, {len(x)}].")
    inputs = [x] if reference is None else [x, reference]
    scales = [max(a.max(), -a.min()) or 1.0 for a in inputs]  # float32 has a smaller range
    parts, device = covering_windows(len(x), WINDOW, OVERLAP), device_of(model)
    weight = (np.sin(np.pi / 2 * trapezoid(parts[0].stop, OVERLAP)) ** 2).astype(np.float32)
    joined = OverlapAdd((len(model.channel_names), len(x)), np.float32)

    batches = max(len(parts) // _windows_at_once(model, device), 1)
    with evaluating(model), torch.inference_mode():
        for chosen in np.array_split(np.array(parts), batches):
            windows = (
                np.stack([values[..., part] / scale for part in chosen], dtype=np.float32)
                for values, scale in zip(inputs, scales, strict=True)
            )
            outputs = model(*(torch.from_numpy(w).to(device) for w in windows)).cpu().numpy()
            spoilt = np.isfinite(scales).all() and not np.isfinite(outputs).all()
            if spoilt or outputs.shape[2] != len(weight):
                raise InputError(
                    f"The network must return {len(weight)} finite samples for as many, and for "
                    "silence too. Check its padding and its divisions."
                )
            for part, output in zip(chosen, outputs, strict=True):
                joined.add(part, output, weight)
    return joined.mean() * np.array([scales[0], scales[0], 1])[: len(joined.total), None]


def _windows_at_once(model: Network, device: torch.device) -> int:
    """At least this many, as memory allows: from 16 on, torch has a faster 1x1 convolution."""
    count = 1
    if isinstance(model, Separator):
        sizes = model.arguments
        values = WINDOW // sizes["stride"] * max(sizes["filters"], sizes["bottleneck"])
        count = min(max(800_000 // values, 1), 16)
    return count * (1 if device.type == "cpu" else 4)
