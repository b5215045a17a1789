"""Which methods an evaluation runs, and with what. All is checked before the first recording."""

import dataclasses
import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bsssense.errors import InputError, InputWarning
from bsssense.evaluation.summary import YARDSTICKS
from bsssense.methods.resolve import (
    Method,
    built_in,
    built_in_settings,
    own_function,
    own_settings,
)
from bsssense.typedefs import StrPath


@dataclass(frozen=True)
class Entry:
    """One method, with the keywords that `analyze` gets for it."""

    name: str
    method: Method
    options: dict[str, Any]
    # The network spreads over the cores by itself, `peaks` is done before a worker has started,
    # and a user's function may hold state, or a GPU.
    in_workers: bool


def plan(
    methods: Sequence[Method],
    model: StrPath | None,
    device: str | None,
    settings: Mapping[str, Any],
) -> list[Entry]:
    """A setting goes to each method that has it; `METHOD.NAME` goes to that method alone."""
    named = _named(methods)
    entries, unused, uses_model = [], set(settings), False
    for name, method in named.items():
        keys = {key: key for key in settings if "." not in key and _takes(method, key)}
        keys |= {k.rpartition(".")[2]: k for k in settings if k.rpartition(".")[0] == name}
        unused -= {*keys, *keys.values()}
        own = {setting: settings[key] for setting, key in keys.items()}
        module = built_in(method)
        try:
            if module is None:
                own_settings(own_function(method), own)
            else:
                built_in_settings(module, own)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        options: dict[str, Any] = {"settings": own}
        if network := getattr(module, "network", None):
            network(model, device)
            options |= {"model": model, "device": device}
            uses_model = True
        entries.append(
            Entry(name, method, options, not (module is None or network or name == "peaks"))
        )
    if unused:
        known = "; ".join(
            f"{name} has {', '.join(_settings(m)) or 'none'}" for name, m in named.items()
        )
        raise InputError(f"No chosen method has the setting {min(unused)!r}: {known}.")
    if model is not None and not uses_model:
        message = f"{model} is not used: weights matter to deep-bss alone."
        warnings.warn(message, InputWarning, stacklevel=3)
    return entries


def _named(methods: Sequence[Method]) -> dict[str, Method]:
    named: dict[str, Method] = {}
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


def _settings(method: Method) -> list[str]:
    if module := built_in(method):
        return [field.name for field in dataclasses.fields(module.Settings)]
    return list(inspect.signature(own_function(method)).parameters)[1:]


def _takes(method: Method, setting: str) -> bool:
    if built_in(method):
        return setting in _settings(method)
    signature = inspect.signature(own_function(method))
    try:
        signature.bind_partial(None, **{setting: None})
    except TypeError:
        return False
    return True
