"""Which methods an evaluation runs, and with what. All is checked before the first recording."""

import dataclasses
import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bsssense.errors import InputError, InputWarning
from bsssense.evaluation.summary import YARDSTICKS
from bsssense.methods.method import Method, MethodName
from bsssense.methods.resolve import built_in, own_function, resolve, uses_network
from bsssense.typedefs import Classes, Model


@dataclass(frozen=True)
class Entry:
    """One row of the tables."""

    name: str
    method: Method
    weights: str | None  # the file or class of a network that is not the default
    # The network spreads over the cores by itself, the quick two are done before a worker has
    # started, and a user's function may hold state, or a GPU.
    in_workers: bool


def plan(
    methods: Sequence[MethodName],
    model: "Model | Sequence[Model] | Mapping[str, Model]",
    device: str | None,
    settings: Mapping[str, Any],
    network: Classes = None,
) -> list[Entry]:
    """A setting goes to each method that has it; `METHOD.NAME` goes to that method alone."""
    named, models = _named(methods), labelled_models(model)
    entries, unused = [], set(settings)
    for name, method in named.items():
        keys = {key: key for key in settings if "." not in key and _takes(method, key)}
        keys |= {k.rpartition(".")[2]: k for k in settings if k.rpartition(".")[0] == name}
        unused -= {*keys, *keys.values()}
        own = {setting: settings[key] for setting, key in keys.items()}
        deep = uses_network(method)
        for label, one in (models if deep else {"": None}).items():
            try:
                resolved = resolve(method, own, one, network, device)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            row = f"{name}:{label}" if label else name
            entries.append(Entry(row, resolved, _described(one), resolved.is_slow))
    if unused:
        known = "; ".join(
            f"{name} has {', '.join(_settings(m)) or 'none'}" for name, m in named.items()
        )
        raise InputError(f"No chosen method has the setting {min(unused)!r}: {known}.")
    if not any(map(uses_network, named.values())):
        for weights in filter(None, map(_described, models.values())):
            message = f"{weights} is not used: weights matter to deep-bss alone."
            warnings.warn(message, InputWarning, stacklevel=3)
    return entries


def _described(model: Model) -> str | None:
    if model is None:
        return None
    return str(model) if isinstance(model, str | os.PathLike) else type(model).__name__


def labelled_models(given: "Model | Sequence[Model] | Mapping[str, Model]") -> dict[str, Model]:
    """One model needs no label. Several go by those parts of their paths that differ."""
    if isinstance(given, str) or not isinstance(given, Sequence | Mapping):
        return {"": given}
    if not given:
        raise InputError("The list of models is empty. Name one, or give None for the shipped.")
    if isinstance(given, Mapping):
        return dict(given)
    if len(given) == 1:
        return {"": given[0]}
    paths = [Path(_described(model) or "shipped") for model in given]
    parts = [
        (p.parent if p.stem == "model" and p.parent.name else p.with_suffix("")).parts
        for p in paths
    ]
    for count in range(1, max(map(len, parts)) + 1):
        labels = ["/".join(own[-count:]) for own in parts]
        if len(set(labels)) == len(labels):
            break
    else:
        labels = [f"{label}#{number}" for number, label in enumerate(labels, 1)]
    return dict(zip(labels, given, strict=True))


def _named(methods: Sequence[MethodName]) -> dict[str, MethodName]:
    named: dict[str, MethodName] = {}
    for method in methods:
        if isinstance(method, str) and method in YARDSTICKS:
            raise InputError(f"{method} is a yardstick, and in every table. Choose a method.")
        if isinstance(method, str):
            name = method = method.lower() if built_in(method) else method
        else:
            name = getattr(method, "__name__", type(method).__name__)
        if name in YARDSTICKS or named.setdefault(name, method) != method:
            raise InputError(f"Two rows would be called {name!r}. Give the function another name.")
    if not named:
        raise InputError("There is no method to evaluate. Name at least one.")
    return named


def _settings(method: MethodName) -> list[str]:
    if declared := built_in(method):
        return [field.name for field in dataclasses.fields(declared.settings)]
    return list(inspect.signature(own_function(method)).parameters)[1:]


def _takes(method: MethodName, setting: str) -> bool:
    if built_in(method):
        return setting in _settings(method)
    signature = inspect.signature(own_function(method))
    try:
        signature.bind_partial(None, **{setting: None})
    except TypeError:
        return False
    return True
