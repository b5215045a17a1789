"""`run.json`: what a finished run was given, and how it scored."""

import subprocess
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.io.atomic import atomic_file
from bsssense.io.results import read_result, result_json

RECORD = "run.json"
FOLDS_FILE = "folds.csv"
ERROR_FILE = "error.txt"
PICKED = "model, by peak picking"
_FORMAT = "bsssense-run"

Figures = dict[str, dict[str, Any]]  # by condition, then by the figure's name


@dataclass(frozen=True)
class RunRecord:
    settings: dict[str, Any]  # the config by dotted key, without paths and logging
    fingerprints: dict[str, str]  # of the two pools, and of the weights that the run began from
    environment: dict[str, Any]
    kept_step: int
    # `model`, and beside it: `init`, `mixture`, PICKED, `template`, `peaks`, `guess`, `even`.
    si_snr_db: dict[str, float]
    drives: dict[str, Figures]
    subjects: Figures  # the model's figures while driving, for each held-out subject

    def __post_init__(self) -> None:
        needed = [self.settings[key] for key in ("fold", "seed", "trainer.max_steps")]
        needed.append(self.settings["scoring.seconds_per_subject"])
        needed += [self.si_snr_db["model"], self.si_snr_db["mixture"]]
        if not all(isinstance(value, int | float) for value in needed):
            raise ValueError("a number is missing")
        if not {"scg", "vehicle"} <= set(self.fingerprints):
            raise ValueError("a fingerprint is missing")

    @property
    def identity(self) -> dict[str, Any]:
        return identity(self.settings, self.fingerprints)


def identity(settings: dict[str, Any], fingerprints: dict[str, str]) -> dict[str, Any]:
    """Two runs with the same identity compute the same thing."""
    return settings | {f"the {name} fingerprint": value for name, value in fingerprints.items()}


def refuse_other_run(path: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    changes = [
        f"{key} was {stored.get(key)} and is now {wanted.get(key)}"
        for key in stored | wanted
        if stored.get(key) != wanted.get(key)
    ]
    if changes:
        more = f", and {len(changes) - 3} more" if len(changes) > 3 else ""
        raise InputError(
            f"{path} belongs to another run: {'; '.join(changes[:3])}{more}. Choose another "
            "hydra.run.dir (for a sweep, hydra.sweep.dir), or delete the old run's folder."
        )


def source_commit(root: Path = Path(__file__).parents[2]) -> str | None:
    """The checkout's commit, with `-dirty` after it if files were changed. None in a wheel."""
    if not (root / ".git").exists():  # a wheel may be installed inside another project's checkout
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() or None


def write_record(folder: Path, record: RunRecord) -> None:
    with atomic_file(folder / RECORD) as scratch:
        scratch.write_text(result_json(_FORMAT, asdict(record), indent=1), encoding="utf-8")


def read_record(path: Path) -> RunRecord:
    def build(content: dict[str, Any]) -> RunRecord:
        return RunRecord(**{name: content[name] for name in RunRecord.__annotations__})

    return read_result(path, _FORMAT, build)
