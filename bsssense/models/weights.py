"""Weight files: safetensors, with a header that says how to build the network again."""

import json
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn
from torch.nn.modules.module import register_module_parameter_registration_hook

from bsssense.beats.calibration import Calibration
from bsssense.errors import InputError
from bsssense.io.atomic import atomic_file
from bsssense.models.contract import Network, OwnNetwork, as_network
from bsssense.models.separator import Separator
from bsssense.models.shipped import shipped_path
from bsssense.own_code import imported
from bsssense.typedefs import Classes, StrPath

FORMAT_VERSION = 2
_WAY_OUT = "Give the model.safetensors that `bsssense train` wrote."


def weights_path(path: StrPath | None) -> Path:
    """`path`, or for None and the word `shipped`, that of the shipped weights."""
    if path is None or (str(path) == "shipped" and not Path(path).is_file()):
        return shipped_path()
    return Path(path)


def build_network(network: str | type | None, arguments: Mapping[str, Any]) -> Network:
    """An untrained network of this class. None is `Separator`."""
    kind = Separator if network is None else _network_class(network)
    if kind is Separator:
        return Separator(**arguments)
    return OwnNetwork(
        kind(**arguments), dict(arguments), network if isinstance(network, str) else None
    )


def save_model(
    model: nn.Module,
    path: StrPath,
    notes: Mapping[str, str] | None = None,
    *,
    arguments: Mapping[str, Any] | None = None,
) -> None:
    """Write a network with its calibration, and `notes` beside our own metadata.

    For a module of your own, `arguments` are the keywords that its class was called with.
    """
    model = as_network(model)
    header = {
        **(notes or {}),
        "format_version": FORMAT_VERSION,
        "arguments": model.arguments if arguments is None else dict(arguments),
        "network": model.name if isinstance(model, OwnNetwork) else None,
        "calibration": model.calibration,
    }
    try:
        text = json.dumps(header, sort_keys=True, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"Arguments and calibration must be plain JSON: {error}.") from None
    # Copies, since safetensors refuses tied weights.
    tensors = {k: v.cpu().contiguous().clone() for k, v in _stored(model).state_dict().items()}
    with atomic_file(path) as scratch:
        # One key, since safetensors writes several in a random order.
        scratch.write_bytes(save(tensors, {"bsssense": text}))


def load_model(path: StrPath | None = None, network: Classes = None) -> Network:
    """Read a network, ready for inference on the CPU. With no path, the shipped one.

    Weights of a class outside bsssense load only if `network` names it: as `package.Class`, as
    the class itself, or in a list of such. A file never causes an import by itself.
    """
    path = weights_path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such weights file. {_WAY_OUT}")
    try:
        with safe_open(path, "pt") as file:
            name, arguments, calibration = _header(path, file.metadata() or {})
            tensors = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    except SafetensorError:
        raise InputError(
            f"{path} is not a whole safetensors file; pickles (.ckpt, .pt) are never loaded. "
            + _WAY_OUT
        ) from None
    kind = None if name is None else _allowed_class(path, name, network)
    try:
        with torch.random.fork_rng(devices=[]), _no_larger_than(tensors):
            model = build_network(kind, arguments)
        _stored(model).load_state_dict(tensors)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = str(error).partition("\n")[0].rstrip(":. ")
        raise InputError(
            f"{path}: the weights do not fit their header ({cause}). {_WAY_OUT}"
        ) from None
    if not all(weight.isfinite().all() for weight in model.state_dict().values()):
        raise InputError(f"{path}: some weights are NaN or infinite. Train again, more slowly.")
    if name and isinstance(model, OwnNetwork):
        model.name = name
    model.calibration = calibration
    return model.eval()


def load_into(model: Network, path: Path) -> None:
    """Give a network that exists the weights and the calibration of a file that it wrote."""
    with safe_open(path, "pt") as file:
        model.calibration = _header(path, file.metadata() or {})[2]
        _stored(model).load_state_dict({key: file.get_tensor(key) for key in file.keys()})  # noqa: SIM118


def _stored(model: Network) -> nn.Module:
    """A user's tensors keep their own names, so that the file opens without bsssense too."""
    return model.module if isinstance(model, OwnNetwork) else model


def _header(path: Path, metadata: dict[str, str]) -> tuple[str | None, dict, dict]:
    """The class if it is not ours, its arguments, and the calibration."""
    try:
        header = json.loads(metadata["bsssense"])
        version = int(header["format_version"])
        if version == 1:
            return None, dict(header["arguments"]), Calibration().stored()
        if version <= FORMAT_VERSION:
            name, calibration = header["network"], dict(header["calibration"])
            plain = name is None or all(
                part.isidentifier() or part == "<locals>" for part in name.split(".")
            )
            if not plain:
                raise ValueError(header)
            Calibration.of(calibration)
            return name, dict(header["arguments"]), calibration
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path} holds no bsssense weights. {_WAY_OUT}") from None
    raise InputError(
        f"{path} has weights format {version}; this bsssense reads up to {FORMAT_VERSION}. "
        "Upgrade bsssense."
    )


def _allowed_class(path: Path, name: str, given: Classes) -> type:
    """The class that the user named, if it is the one that the file names."""
    named = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if name in named:
        return _network_class(name)
    home, _, short = name.rpartition(".")
    known = getattr(sys.modules.get(home), "__dict__", {})
    for kind in map(_network_class, filter(None, named)):
        homes = (kind.__module__, "__main__")  # a script's classes have no other module
        if name in (f"{h}.{kind.__qualname__}" for h in homes) or known.get(short) is kind:
            return kind
    raise InputError(
        f"{path} holds weights of {name}, a class outside bsssense. If you trust that code, "
        f"pass --network {name} (in Python, network={name!r})."
    )


def _network_class(network: str | type) -> type:
    kind = imported(network) if isinstance(network, str) else network
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"{network} is not a network. Name a subclass of torch.nn.Module.")
    return kind


@contextmanager
def _no_larger_than(tensors: Mapping[str, Tensor]) -> Iterator[None]:
    """Stop a constructor at the first layer too many, before that layer's memory is touched."""
    # Twice, since a layer may register a weight and then replace it.
    left, thread = 2 * sum(map(torch.numel, tensors.values())), threading.get_ident()

    def count(_module: nn.Module, _name: str, weight: Tensor) -> None:
        nonlocal left
        if threading.get_ident() == thread and not nn.parameter.is_lazy(weight):
            left -= weight.numel()
            if left < 0:
                raise ValueError("the header claims a larger network than the file holds")

    with register_module_parameter_registration_hook(count):
        yield
