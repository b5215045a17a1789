"""Weight files: safetensors, with a header that says how to build the network again."""

import json
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file, save
from torch import Tensor, nn
from torch.nn.modules.module import register_module_parameter_registration_hook

from bsssense.errors import InputError, is_out_of_memory
from bsssense.io.atomic import atomic_file
from bsssense.models.contract import Network, OwnNetwork, as_network
from bsssense.models.header import (
    ADVICE,
    FORMAT_VERSION,
    METADATA_KEY,
    merged,
    read_header,
    weights_path,
)
from bsssense.models.separator import Separator
from bsssense.own_code import imported
from bsssense.typedefs import Classes, StrPath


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
    """Write a network to a safetensors file, with its `calibration` and its record `seen`.

    Args:
        model: A `Separator`, or a torch module of your own.
        path: The file to write. An old file is replaced only when the new one is whole.
        notes: Text to store in the header, beside our own entries.
        arguments: For a module of your own, the keywords that its class was called with.

    Examples:
        >>> from bsssense.models import Separator
        >>> save_model(Separator(filters=16, hidden=16, stacks=1), "small.safetensors")
        >>> load_model("small.safetensors").arguments["filters"]
        16
    """
    model = as_network(model)
    header = {
        **(notes or {}),
        "format_version": FORMAT_VERSION,
        "arguments": model.arguments if arguments is None else dict(arguments),
        "network": model.name if isinstance(model, OwnNetwork) else None,
        "calibration": model.calibration,
        "seen": merged(model.seen),
    }
    try:
        text = json.dumps(header, sort_keys=True, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"Arguments and calibration must be plain JSON: {error}.") from None
    # Copies, since safetensors refuses tied weights.
    tensors = {k: v.cpu().contiguous().clone() for k, v in _stored(model).state_dict().items()}
    with atomic_file(path) as scratch:
        # One key, since safetensors writes several in a random order.
        scratch.write_bytes(save(tensors, {METADATA_KEY: text}))


def load_model(path: StrPath | None = None, network: Classes = None) -> Network:
    """Read a network from a weights file. A file never causes an import by itself.

    Args:
        path: A `model.safetensors`. None or "shipped" gives the shipped weights.
        network: Needed for weights of a class outside bsssense: that class, its name as
            `package.Class`, or a list of such.

    Returns:
        A torch module on the CPU, in evaluation mode. Its `calibration` holds what was fitted to
            its output, and `seen` lists the subjects and drives that it was fitted on, by use.

    Examples:
        >>> load_model().channel_names
        ['interference', 'heartbeat', 'beat_probability']
    """
    path = weights_path(path)
    name, arguments, calibration, seen = read_header(path)
    tensors = load_file(path)
    kind = None if name is None else _allowed_class(path, name, network)
    try:
        with torch.random.fork_rng(devices=[]), _no_larger_than(tensors):
            model = build_network(kind, arguments)
        _stored(model).load_state_dict(tensors)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        if is_out_of_memory(error):
            raise
        cause = str(error).partition("\n")[0].rstrip(":. ")
        raise InputError(
            f"{path}: the weights do not fit their header ({cause}). {ADVICE}"
        ) from None
    if not all(weight.isfinite().all() for weight in model.state_dict().values()):
        raise InputError(
            f"{path}: some weights are NaN or infinite. Train again with a lower optimizer.lr."
        )
    if name and isinstance(model, OwnNetwork):
        model.name = name
    model.calibration, model.seen = calibration, seen
    return model.eval()


def load_into(model: Network, path: Path) -> None:
    """Give an existing network all that a file written from it holds."""
    _, _, model.calibration, model.seen = read_header(path)
    _stored(model).load_state_dict(load_file(path))


def _stored(model: Network) -> nn.Module:
    """A user's tensors keep their own names, so that the file opens without bsssense too."""
    return model.module if isinstance(model, OwnNetwork) else model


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
    """Stop a constructor once it has more parameters than the file, before their memory is used."""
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
