"""The shipped network. NumPy is done with a short recording before torch would have loaded."""

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from safetensors import safe_open

from bsssense.models._in_numpy import NumpySeparator
from bsssense.models.windows import over_windows
from bsssense.resources import packaged_dir
from bsssense.typedefs import Classes, FloatArray, Model

if TYPE_CHECKING:
    from bsssense.models.contract import Network

_LONGEST = 30_000  # samples; beyond it, torch's batches, threads or GPU begin to pay


def shipped_path() -> Path:
    return packaged_dir("checkpoints") / "model.safetensors"


class Shipped:
    finds_beats = True

    def __init__(self) -> None:
        with safe_open(shipped_path(), "np") as file:
            header = json.loads(file.metadata()["bsssense"])
            tensors = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
        self.calibration = header["calibration"]
        self._forward = NumpySeparator(tensors, header["arguments"])

    def separate(self, x: FloatArray, reference: FloatArray | None = None) -> FloatArray:
        if len(x) <= _LONGEST:
            return over_windows(self._forward, x, reference, channels=3)
        from bsssense.models.inference import ready_network

        return separated(ready_network(None), x, reference)


shipped = cache(Shipped)
Ready: TypeAlias = "Network | Shipped"


def ready(model: Model, network: Classes = None, device: str | None = None) -> Ready:
    """As `ready_network`, which is left alone where the user has chosen nothing."""
    if model is None and device is None:
        return shipped()
    from bsssense.models.inference import ready_network

    return ready_network(model, network, device)


def separated(model: Ready, x: FloatArray, reference: FloatArray | None = None) -> FloatArray:
    if isinstance(model, Shipped):
        return model.separate(x, reference)
    from bsssense.models.inference import separate

    return separate(model, x, reference)
