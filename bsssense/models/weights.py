"""Weight files: safetensors, with the format's version and the constructor's arguments."""

import json
from collections.abc import Mapping
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from bsssense.errors import InputError
from bsssense.io.atomic import atomic_file
from bsssense.models.separator import Separator
from bsssense.resources import packaged_dir
from bsssense.typedefs import StrPath

FORMAT_VERSION = 1
_WAY_OUT = "Give the model.safetensors that `bsssense train` wrote."


def weights_path(path: StrPath | None) -> Path:
    """`path`, or that of the shipped weights."""
    return packaged_dir("checkpoints") / "model.safetensors" if path is None else Path(path)


def save_model(model: Separator, path: StrPath, notes: Mapping[str, str] | None = None) -> None:
    """Write the weights, with `notes` beside our own metadata."""
    tensors = {name: value.cpu().contiguous() for name, value in model.state_dict().items()}
    header = {
        **(notes or {}),
        "format_version": FORMAT_VERSION,
        "arguments": model.arguments,
    }
    with atomic_file(path) as scratch:
        # One key, since safetensors writes several in a random order.
        scratch.write_bytes(save(tensors, {"bsssense": json.dumps(header, sort_keys=True)}))


def load_model(path: StrPath | None = None) -> Separator:
    """Read a network, ready for inference on the CPU. With no path, the shipped one."""
    path = weights_path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such weights file. {_WAY_OUT}")
    try:
        with safe_open(path, "pt") as file:
            arguments = _arguments(path, file.metadata() or {})
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except SafetensorError:
        raise InputError(
            f"{path} is not a whole safetensors file; pickles (.ckpt, .pt) are never loaded. "
            + _WAY_OUT
        ) from None
    try:
        # No layer is built before the file is known to hold about as many values as it claims.
        claimed = arguments["blocks"] * arguments["stacks"] * arguments["hidden"]
        claimed = claimed * arguments["bottleneck"] + arguments["filters"] * arguments["kernel"]
        if claimed > 8 * sum(tensor.numel() for tensor in tensors.values()):
            raise ValueError("the header claims a larger network than the file holds")
        with torch.random.fork_rng(devices=[]):
            model = Separator(**arguments)
        model.load_state_dict(tensors)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = str(error).splitlines()[0].rstrip(":. ")
        raise InputError(
            f"{path}: the weights do not fit their header ({cause}). {_WAY_OUT}"
        ) from None
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{path}: some weights are NaN or infinite. Train again, more slowly.")
    return model.eval()


def _arguments(path: Path, metadata: dict[str, str]) -> dict:
    try:
        header = json.loads(metadata["bsssense"])
        version, arguments = int(header["format_version"]), dict(header["arguments"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} holds no bsssense weights. {_WAY_OUT}") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has weights format {version}; this bsssense reads up to {FORMAT_VERSION}. "
            "Upgrade bsssense."
        )
    return arguments
