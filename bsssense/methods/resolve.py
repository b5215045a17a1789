"""From a method's name and settings, as a user gives them, to a `Method`."""

import importlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any, get_args, get_origin, get_type_hints

from bsssense.errors import InputError
from bsssense.methods.method import Method, MethodName
from bsssense.methods.registry import METHODS
from bsssense.own_code import imported
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import Classes, Model


def resolve(
    method: MethodName,
    settings: Mapping[str, Any] | None = None,
    model: Model = None,
    network: Classes = None,
    device: str | None = None,
) -> Method:
    """Check the method and its settings, and load its network, before any recording is read."""
    declared = built_in(method)
    if declared is None:
        function = own_function(method)
        arguments = _own_settings(function, settings or {})
        return Method(str(method), arguments, find_vitals=partial(_called, function))
    declared = replace(declared, settings=_with_values(declared.settings, settings or {}))
    if not declared.takes_network:
        return declared
    from bsssense.models.shipped import ready

    return replace(declared, network=ready(model, network, device))


def built_in(method: MethodName) -> Method | None:
    """One of our methods with its default settings; None for a user's own."""
    if isinstance(method, str) and method.lower() in METHODS:
        return importlib.import_module(METHODS[method.lower()]).METHOD
    return None


def uses_network(method: MethodName) -> bool:
    declared = built_in(method)
    return declared is not None and declared.takes_network


def _called(
    function: Callable[..., Vitals], signal: ChestSignal, arguments: dict[str, Any]
) -> Vitals:
    return function(signal, **arguments)


def own_function(method: MethodName) -> Callable[..., Vitals]:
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
    """Keyword arguments for a user's method; text is converted to a number or bool if it can be."""
    try:
        inspect.signature(function).bind(None, **given)
    except TypeError as error:
        raise InputError(f"The method does not take a signal and these settings: {error}") from None
    return {name: _parsed(value) for name, value in given.items()}


def _parsed(value: Any) -> Any:
    for kind in (int, float, bool) if isinstance(value, str) else ():
        try:
            return _convert(value, kind)
        except ValueError:
            continue
    return value


def _with_values(defaults: Any, given: Mapping[str, Any]) -> Any:
    """A method's settings, with the given values in place of the defaults."""
    kinds = get_type_hints(type(defaults))
    names = [field.name for field in fields(defaults)]
    values = {}
    for name, value in given.items():
        if name not in names:
            raise InputError(f"Unknown setting {name!r}. This method has: {', '.join(names)}.")
        try:
            values[name] = _convert(value, kinds[name])
        except (TypeError, ValueError):
            example = getattr(defaults, name)
            raise InputError(f"{name} cannot be {value!r}. Give a value like {example}.") from None
    return replace(defaults, **values)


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
