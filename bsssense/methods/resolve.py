"""From a method's name and settings, as a user gives them, to something to call."""

import dataclasses
import importlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, get_args, get_origin, get_type_hints

from bsssense.errors import InputError
from bsssense.methods.registry import METHODS
from bsssense.own_code import imported
from bsssense.signals import Vitals
from bsssense.typedefs import Classes, Judge, Model

Method = str | Callable[..., Vitals]


@dataclass(frozen=True)
class Resolved:
    """`run` takes a chest signal and `arguments`. `run_capture` is a paper's own radar stages."""

    run: Callable[..., Vitals]
    arguments: dict[str, Any]
    run_capture: Callable[..., Vitals | None] | None = None
    narrowed: Callable[..., Any] | None = None
    takes_reference: bool = False
    needs_vetting: bool = False  # one of ours that has no calibrated gate
    judge: Judge | None = None  # of where a shaking body's heart is


def resolve(
    method: Method,
    settings: Mapping[str, Any] | None = None,
    model: Model = None,
    network: Classes = None,
    device: str | None = None,
) -> Resolved:
    """Check the method and its settings, and load its network, before any recording is read."""
    module = built_in(method)
    if module is None:
        function = own_function(method)
        return Resolved(function, _own_settings(function, settings or {}))
    arguments = {"settings": _built_in_settings(module, settings or {})}
    if uses_network(method):
        from bsssense.models.shipped import ready

        arguments["model"] = ready(model, network, device)
    return Resolved(
        module.run,
        arguments,
        getattr(module, "run_capture", None),
        getattr(module, "narrowed", None),
        takes_reference="reference" in inspect.signature(module.run).parameters,
        needs_vetting=not hasattr(arguments["settings"], "min_confidence"),
        judge=module.judge(**arguments) if hasattr(module, "judge") else None,
    )


def built_in(method: Method) -> ModuleType | None:
    """The module of one of our methods; None for a user's own."""
    if isinstance(method, str) and method.lower() in METHODS:
        return importlib.import_module(METHODS[method.lower()])
    return None


def uses_network(method: Method) -> bool:
    module = built_in(method)
    return module is not None and "model" in inspect.signature(module.run).parameters


def own_function(method: Method) -> Callable[..., Vitals]:
    """A user's method: a function, or its address as `module:function` or `file.py:function`."""
    if callable(method):
        return method
    if ":" not in str(method):
        raise InputError(
            f"Unknown method {method!r}. Use one of {', '.join(METHODS)}, "
            "or your own as file.py:function."
        )
    if not callable(function := imported(str(method))):
        raise InputError(f"{method} is not a function. Write the method as file.py:function.")
    return function


def _own_settings(function: Callable[..., Vitals], given: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments for a user's method; text that reads as a number or a flag becomes one."""
    try:
        inspect.signature(function).bind(None, **given)
    except TypeError as error:
        raise InputError(f"The method does not take a signal and these settings: {error}") from None
    return {name: _guess(value) for name, value in given.items()}


def _guess(value: Any) -> Any:
    for kind in (int, float, bool) if isinstance(value, str) else ():
        try:
            return _convert(value, kind)
        except ValueError:
            continue
    return value


def _built_in_settings(module: ModuleType, given: Mapping[str, Any]) -> Any:
    """The method's `Settings`, with the given values in place of the defaults."""
    kinds = get_type_hints(module.Settings)
    names = [field.name for field in dataclasses.fields(module.Settings)]
    values = {}
    for name, value in given.items():
        if name not in names:
            raise InputError(f"Unknown setting {name!r}. This method has: {', '.join(names)}.")
        try:
            values[name] = _convert(value, kinds[name])
        except (TypeError, ValueError):
            example = getattr(module.Settings(), name)
            raise InputError(f"{name} cannot be {value!r}. Give a value like {example}.") from None
    return module.Settings(**values)


def _convert(value: Any, kind: Any) -> Any:
    options = get_args(kind)
    if type(None) in options:
        return None if str(value).lower() == "none" else _convert(value, options[0])
    if get_origin(kind) is tuple:
        parts = value.strip("()[] ").split(",") if isinstance(value, str) else list(value)
        if ... not in options and len(parts) != len(options):
            raise ValueError(value)
        return tuple(_convert(part, options[0]) for part in parts)
    if kind is bool:
        if str(value).lower() not in ("true", "false"):
            raise ValueError(value)
        return str(value).lower() == "true"
    if kind is str:
        return str(value)
    number = float(value)
    if not math.isfinite(number) or kind(number) != number:
        raise ValueError(value)
    return kind(number)
