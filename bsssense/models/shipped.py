"""The network behind `analyze`. The shipped one runs in onnxruntime, without torch."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bsssense.errors import warn
from bsssense.models._onnx import OnnxNetwork, usable_threads
from bsssense.models.header import read_header, tensors_sha256, weights_path
from bsssense.models.windows import over_windows
from bsssense.typedefs import Classes, FloatArray, Model

if TYPE_CHECKING:
    from bsssense.models.contract import Network

_WINDOWS_FOR_EACH_THREAD = 16


class Shipped:
    """The shipped weights: the graph of model.onnx, and the header of model.safetensors."""

    finds_beats = True

    def __init__(self, weights: Path) -> None:
        self.weights = weights
        _, self.arguments, self.calibration, self.seen = read_header(weights)


Ready: TypeAlias = "Network | Shipped"


def ready(model: Model, network: Classes = None, device: str | None = None) -> Ready:
    """The network for `separated`. Other weights than the shipped, or a device, load torch."""
    if model is None and device is None and _exported(weights_path(None)):
        return _shipped(weights_path(None))
    return _in_torch(model, network, device)


def separated(model: Ready, x: FloatArray, reference: FloatArray | None = None) -> FloatArray:
    """As `bsssense.models.separate`, for what `ready` returns."""
    if isinstance(model, Shipped):
        # An export has no input for an accelerometer.
        uses_reference = reference is not None and model.arguments.get("reference")
        if not uses_reference and (forward := _exported(model.weights)):
            at_once = _WINDOWS_FOR_EACH_THREAD * usable_threads()
            return over_windows(forward, x, None, channels=3, at_once=at_once)
        model = _in_torch(model.weights, None, "cpu")
    from bsssense.models.inference import separate

    return separate(model, x, reference)


_shipped = cache(Shipped)


@cache
def _exported(weights: Path) -> OnnxNetwork | None:
    """The export beside the weights, if it was made from them."""
    path = weights.with_suffix(".onnx")
    if path.is_file():
        exported = OnnxNetwork(path)
        if exported.metadata.get("tensors_sha256") == tensors_sha256(weights):
            return exported
    warn(
        f"{path} is not an export of {weights.name}, so the network runs in torch, which starts "
        f"more slowly. Run: bsssense export --out {path}"
    )
    return None


def _in_torch(model: Model, network: Classes, device: str | None) -> "Network":
    from bsssense.models.inference import ready_network

    return ready_network(model, network, device)
