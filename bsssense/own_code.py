"""Import what a user names: a class or function, as `package.name` or `file.py:name`."""

import importlib.util
import pkgutil
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from bsssense.errors import InputError


def imported(address: str) -> Any:
    """Modules in the working directory are found too, after all that is installed."""
    home, _, name = address.rpartition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    try:
        if home.endswith(".py"):
            return getattr(_file_module(Path(home).resolve()), name)
        if not home and "." in address.strip("."):
            _import_parent(address)
        return pkgutil.resolve_name(address)
    except (ImportError, OSError, SyntaxError, AttributeError, ValueError) as error:
        raise InputError(
            f"Cannot load {address!r}: {str(error).rstrip('.')}. Its module must be installed, "
            "or lie in the working directory."
        ) from None


def _import_parent(address: str) -> None:
    """`resolve_name` hides a failed import inside a submodule behind a missing attribute."""
    parent = address.rpartition(".")[0]
    try:
        importlib.import_module(parent)
    except ModuleNotFoundError as error:
        if error.name != parent:  # or else the parent may be a class
            raise


@cache
def _file_module(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_bsssense_own_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
