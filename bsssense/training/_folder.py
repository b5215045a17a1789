"""A run's folder: which run it belongs to, and the files written before the first step."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from bsssense.errors import InputError
from bsssense.io.atomic import atomic_dir
from bsssense.training._checkpoints import LAST, read_checkpoint
from bsssense.training._record import FOLDS_FILE, RECORD, RunRecord, read_record, refuse_other_run
from bsssense.training.config import Config
from bsssense.training.data.splits import FoldedPool, write_folds

WEIGHTS = "model.safetensors"
LABELLING = "labelling"


def finished_run(folder: Path, this_run: dict[str, Any]) -> RunRecord | None:
    """Refuse a folder that holds another run, before anything in it changes."""
    if (folder / RECORD).exists():
        record = read_record(folder / RECORD)
        refuse_other_run(folder / RECORD, record.identity, this_run)
        return record if (folder / WEIGHTS).exists() else None
    if (folder / WEIGHTS).exists() and not (folder / LAST).exists():
        raise InputError(f"{folder / WEIGHTS} would be overwritten. Choose another hydra.run.dir.")
    for path in (folder / LAST, folder / LABELLING / LAST):
        if path.exists():
            read_checkpoint(path, this_run)
    return None


def folds_in_use(folder: Path, sweep: Path | None) -> str:
    """The `data.folds` of the run in this folder, or of its sweep's other cells; else `stable`."""
    names = (RECORD, LAST, f"{LABELLING}/{LAST}")
    others = (path for name in names for path in sorted(sweep.glob(f"*/{name}"))) if sweep else ()
    cells = (path for name in names for path in sorted(sweep.glob(f"*/*/{name}"))) if sweep else ()
    for path in chain((folder / name for name in names), others, cells):
        with suppress(InputError):  # its own run will say what is wrong with it
            if path.name == RECORD and path.exists():
                return read_record(path).settings.get("data.folds", "dealt")
            if path.exists():
                stamp = read_checkpoint(path, None)["bsssense"]
                return json.loads(stamp["identity"]).get("data.folds", "dealt")
    return "stable"


def write_plan(folder: Path, config: Config, pools: Mapping[str, FoldedPool]) -> None:
    def is_ours(path: Path) -> bool:
        """Version 0.1 stored no checksums. Its files are recognised, so that its runs resume."""
        folds = path.with_name(FOLDS_FILE)
        begun = folds.is_file() and folds.read_bytes().startswith(b"pool,record,group,fold")
        return begun and (path == folds or b"\noptimizer:" in path.read_bytes())

    with atomic_dir(folder, earlier=is_ours) as scratch:
        OmegaConf.save(asdict(config), scratch / "config.yaml")
        write_folds(scratch / FOLDS_FILE, pools)
