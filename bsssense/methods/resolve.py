"""From a method's name and settings, as a user gives them, to something to call."""

import dataclasses
import importlib
import importlib.util
import inspect
import math
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, get_args, get_origin, get_type_hints

from bsssense.errors import InputError
from bsssense.methods.registry import METHODS
from bsssense.signals import Vitals

Method = str | Callable[..., Vitals]


def built_in(method: Method) -> ModuleType | None:
    """The module of one of our methods; None for a user's own."""
    if isinstance(method, str) and method.lower() in METHODS:
        return importlib.import_module(METHODS[method.lower()])
    return None


def own_function(method: Method) -> Callable[..., Vitals]:
    """A user's method: a function, or its address as `module:function` or `file.py:function`."""
    if callable(method):
        return method
    home, colon, name = str(method).rpartition(":")
    if not colon:
        raise InputError(
            f"Unknown method {method!r}. Use one of {', '.join(METHODS)}, "
            "or your own as file.py:function."
        )
    try:
        module = _file_module(Path(home).resolve()) if home.endswith(".py") else _module(home)
    except (ImportError, OSError, SyntaxError) as error:
        raise InputError(f"Cannot load the method {method!r}: {error}") from None
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{home} has no function {name!r}. Write the method as {home}:function.")
    return function


def _module(name: str) -> ModuleType:
    if not name or name.startswith("."):
        raise ImportError("give a module's full name before the colon")
    return importlib.import_module(name)


@cache
def _file_module(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_bsssense_method_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def own_settings(function: Callable[..., Vitals], given: Mapping[str, Any]) -> dict[str, Any]:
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


def built_in_settings(module: ModuleType, given: Mapping[str, Any]) -> Any:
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
