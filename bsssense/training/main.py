"""The entry of `bsssense train`: Hydra reads the command line and calls `_job` for each run."""

import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from bsssense.errors import InputError, cause_of, is_users_to_mend
from bsssense.resources import packaged_dir
from bsssense.training._hydra import lazy_help_allowed
from bsssense.training._record import ERROR_FILE, RunRecord
from bsssense.training._sweep_folders import register_cell_resolver

_PATH_KEYS = (
    "data.scg",
    "data.vehicle",
    "data.drives",
    "data.legs",
    "init",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
_FLAGS_WITH_A_PATH = ("--config-dir", "-cd", "--config-path", "-cp", "--config-name", "-cn")


class _PastHydra(BaseException):
    """Passes an error to the command without the lines that Hydra adds to an Exception."""


def main(arguments: list[str]) -> None:
    flags: list[str] = []
    overrides: list[str] = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        is_override = re.match(r"~|[^-].*=", argument) and before not in _FLAGS_WITH_A_PATH
        (overrides if is_override else flags).append(quoted(argument))
    given = sys.argv
    sys.argv = [
        given[0],
        *_with_our_groups(flags),
        *overrides,
    ]  # Hydra takes no flag between two overrides
    os.environ["HYDRA_FULL_ERROR"] = "1"  # let errors through, for the command to print
    try:
        with plain_config_errors(), lazy_help_allowed():
            register_cell_resolver(overrides)
            hydra.main(str(packaged_dir("conf")), "train", version_base="1.3")(_job)()
    except _PastHydra as carrier:
        raise carrier.args[0] from None
    finally:
        sys.argv = given


def _with_our_groups(flags: list[str]) -> list[str]:
    """Hydra would take --config-path from this file's folder, and drop our groups with it."""
    flags = [p for flag in flags for p in (flag.split("=", 1) if flag.startswith("--") else [flag])]
    for at in (i + 1 for i, flag in enumerate(flags[:-1]) if flag in ("--config-path", "-cp")):
        if not flags[at].startswith("pkg://"):
            flags[at] = str(Path(flags[at]).expanduser().absolute())
        if not {"--config-dir", "-cd"} & set(flags):
            return [*flags, "--config-dir", str(packaged_dir("conf"))]
    return flags


def quoted(argument: str) -> str:
    """Quote a path. Hydra's grammar rejects unquoted brackets and accents."""
    key, _, value = argument.partition("=")
    if key in _PATH_KEYS and value != "null" and re.fullmatch(r"[^,'\"$]*[^,'\"$\\]", value):
        return f"{key}='{value}'"
    return argument


@contextmanager
def plain_config_errors() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
        text = re.split(r"Config search path:|See https://|\s+full_key:", str(error))[0]
        text = re.sub(r"To append to your config use.*", "No config has that key.", text)
        if re.match(r"Could not override 'data.(scg|vehicle)'", text):
            text = "data.scg and data.vehicle need data=recordings"
        text = " ".join(re.sub(r"\n\t", " ", text).split()).rstrip(".")
        if cause is not error and not text.startswith(("Could not override", "data.")):
            text += f": {str(cause).splitlines()[0]}"
        key = getattr(error, "full_key", None)
        raise InputError(
            f"{f'{key}: ' if key else ''}{text}. `bsssense train --help` lists the groups and keys."
        ) from None


def _job(given: DictConfig) -> None:
    state = HydraConfig.get()
    folder = Path(state.runtime.output_dir)
    if state.mode != RunMode.MULTIRUN:
        try:
            _train(given, folder, None)
        except Exception as error:
            if not is_users_to_mend(error):
                raise
            raise _PastHydra(error) from None
        finally:
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()  # Hydra made it before the config was refused
        return

    sweep = Path(os.path.abspath(state.sweep.dir))  # noqa: PTH100 (as Hydra does, links unresolved)
    cell = folder.relative_to(sweep).as_posix()
    print(f"Cell {cell}", file=sys.stderr, flush=True)
    try:
        _train(given, folder, sweep)
    except Exception as error:
        # Hydra goes on with the other cells, and at the end shows the first failure alone.
        expected = is_users_to_mend(error)
        cause = cause_of(error) if expected else traceback.format_exc()
        print(f"Failed: {cause}", file=sys.stderr, flush=True)
        (folder / ERROR_FILE).write_text(cause + "\n", encoding="utf-8")
        if not expected:
            raise
        raise InputError(
            f"The cell {cell} failed: {cause} The other cells were run; each that failed has an "
            f"{ERROR_FILE}. The same command tries those again."
        ) from None
    (folder / ERROR_FILE).unlink(missing_ok=True)


def _train(given: DictConfig, folder: Path, sweep: Path | None) -> None:
    from bsssense.training.config import checked_config
    from bsssense.training.run import WEIGHTS, train

    with plain_config_errors():
        config = checked_config(given)
    if record := train(config, folder, sweep):
        print(*_summary(record), folder / WEIGHTS, sep="\n", flush=True)


def _summary(record: RunRecord) -> Iterator[str]:
    sets = {"driving": "mixed drives at +6 to -6 dB", "own": "radar drives"}
    for (key, kind), (name, label) in product(
        sets.items(), (("init", "Before training"), ("model", "Trained"))
    ):
        figures = record.drives.get(name, {}).get(key)
        if figures and figures["intervals"]:
            beats = "" if figures.get("beat_f1") is None else f"beat F1 {figures['beat_f1']:.0%}, "
            yield (
                f"{label}, on held-out {kind}: heart rate MAE "
                f"{figures['hr_mae_bpm']:.2f} bpm, {beats}{figures['ibi_within_50ms']:.0%} of "
                "intervals within 50 ms"
            )
    scores = record.si_snr_db
    before = f" ({scores['init']:.2f} dB before training)" if "init" in scores else ""
    yield (
        f"Heartbeat SI-SNR on held-out mixtures: {scores['model']:.2f} dB{before}, against the "
        f"mixture's {scores['mixture']:.2f} dB: a margin of "
        f"{scores['model'] - scores['mixture']:+.2f} dB"
    )
