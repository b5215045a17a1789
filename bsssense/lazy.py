"""Public names that load on first use, so that importing a package and `--help` stay quick."""

from collections.abc import Callable, Mapping
from importlib import import_module
from sys import modules
from typing import Any


def load(home: str, name: str) -> Any:
    """A name from the module `home` in bsssense. A value's `plot` method reaches up this way."""
    return getattr(import_module(f"bsssense.{home}"), name)


def lazy_names(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. `homes` gives each name's module in bsssense."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return load(homes[name], name)

    return find, lambda: sorted({*vars(modules[package]), *homes})
