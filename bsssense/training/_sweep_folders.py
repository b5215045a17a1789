"""The folder of each cell of a sweep, named by its swept values so that it is found again."""

import hashlib
import re
from collections.abc import Iterable

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

_LONGEST = 120  # characters; file systems allow 255 bytes


def register_cell_resolver(overrides: list[str]) -> None:
    """Define `${cell:}` for a command line. Launchers carry it to their own processes."""
    parsed = OverridesParser.create().parse_overrides(overrides)
    swept = {override.key_or_group for override in parsed if override.is_sweep_override()}

    def cell(*, _root_: DictConfig) -> str:
        hydra = _root_.hydra
        keys = swept | {key.lstrip("+~") for key in hydra.sweeper.get("params") or ()}
        return cell_name(hydra.overrides.task, keys - {"fold"})

    OmegaConf.register_new_resolver("cell", cell, replace=True)


def cell_name(overrides: Iterable[str], keys: set[str]) -> str:
    values = dict(item.lstrip("+~").partition("=")[::2] for item in overrides)
    name = ",".join(f"{key}={values[key]}" for key in sorted(keys & values.keys()))
    safe = re.sub(r"[^A-Za-z0-9_.,=+\[\]-]", "_", name)[:_LONGEST]
    if safe != name:
        safe += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    return safe or "."
