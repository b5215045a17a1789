"""Run the network over a signal of any length, by weighted overlap-add."""

import numpy as np
import torch

from bsssense.errors import InputError
from bsssense.models.separator import Separator
from bsssense.typedefs import FloatArray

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


def separate(model: Separator, x: FloatArray) -> FloatArray:
    """The network's [channels, samples] for the differentiator's output at 100 Hz."""
    size = min(WINDOW, len(x))
    starts = [*range(0, len(x) - size, WINDOW - OVERLAP), len(x) - size]
    ramp = np.minimum(np.arange(1, size + 1) / OVERLAP, 1)
    weight = (np.sin(np.pi / 2 * np.minimum(ramp, ramp[::-1])) ** 2).astype(np.float32)
    total = np.zeros((len(model.channel_names), len(x)), np.float32)
    weights = np.zeros(len(x), np.float32)
    scale = max(x.max(), -x.min()) or 1.0  # float32 has a smaller range than the input

    device = next(model.parameters()).device
    for chosen in np.array_split(starts, max(len(starts) // _windows_at_once(model, device), 1)):
        windows = np.stack([x[start : start + size] / scale for start in chosen], dtype=np.float32)
        with torch.inference_mode():
            outputs = model(torch.from_numpy(windows).to(device)).cpu().numpy()
        for start, output in zip(chosen, outputs, strict=True):
            total[:, start : start + size] += weight * output
            weights[start : start + size] += weight
    total /= weights
    return total * np.array([scale, scale, 1])[: len(total), None]


def _windows_at_once(model: Separator, device: torch.device) -> int:
    """At least this many, as memory allows: from 16 on, torch has a faster 1x1 convolution."""
    sizes = model.arguments
    values = WINDOW // sizes["stride"] * max(sizes["filters"], sizes["bottleneck"])
    return min(max(800_000 // values, 1), 16) * (1 if device.type == "cpu" else 4)
