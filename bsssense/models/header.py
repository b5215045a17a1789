"""What a weights file says about itself. Reading it needs no torch."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from safetensors import SafetensorError, safe_open

from bsssense.beats.calibration import Calibration
from bsssense.errors import InputError
from bsssense.resources import packaged_dir
from bsssense.typedefs import StrPath

FORMAT_VERSION = 3
METADATA_KEY = "bsssense"
ADVICE = "Give the model.safetensors that `bsssense train` wrote."

Seen = dict[str, list[str]]  # names of subjects and drives by their use, such as "trained"


class Header(NamedTuple):
    network: str | None  # the class, if it is not ours
    arguments: dict[str, Any]
    calibration: dict[str, Any]
    seen: Seen


def weights_path(path: StrPath | None) -> Path:
    """`path`, or for None and the word `shipped`, that of the shipped weights."""
    if path is None or (str(path) == "shipped" and not Path(path).is_file()):
        return packaged_dir("checkpoints") / "model.safetensors"
    return Path(path)


def read_header(path: Path) -> Header:
    if not path.is_file():
        raise InputError(f"{path}: no such weights file. {ADVICE}")
    try:
        with safe_open(path, "np") as file:
            content = json.loads(file.metadata()[METADATA_KEY])
        version = int(content["format_version"])
        if version <= FORMAT_VERSION:
            return _header(content, version)
    except SafetensorError:
        raise InputError(
            f"{path} is not a whole safetensors file; pickles (.ckpt, .pt) are never loaded. "
            + ADVICE
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path} holds no bsssense weights. {ADVICE}") from None
    raise InputError(
        f"{path} has weights format {version}; this bsssense reads up to {FORMAT_VERSION}. "
        "Upgrade bsssense."
    )


def _header(content: dict[str, Any], version: int) -> Header:
    arguments = dict(content["arguments"])
    if version == 1:
        return Header(None, arguments, {}, {})
    name, calibration = content["network"], dict(content["calibration"])
    if name is not None and not all(p.isidentifier() or p == "<locals>" for p in name.split(".")):
        raise ValueError(name)
    Calibration.of(calibration)  # refuse a bad one now, not at each recording
    return Header(name, arguments, calibration, merged(content["seen"] if version > 2 else {}))


def merged(*records: Seen) -> Seen:
    """The names of all records by use, each once and in order."""
    names: dict[str, set[str]] = {}
    for record in records:
        for use, listed in record.items():
            if not isinstance(listed, list) or not all(isinstance(n, str) for n in listed):
                raise InputError(f"seen[{use!r}] must be a list of names.")
            names.setdefault(use, set()).update(listed)
    return {use: sorted(listed) for use, listed in names.items()}


def tensors_sha256(path: Path) -> str:
    """A checksum of the tensors alone. A new calibration does not change it."""
    with path.open("rb") as file:
        file.seek(8 + int.from_bytes(file.read(8), "little"))  # the header's length comes first
        return hashlib.sha256(file.read()).hexdigest()
