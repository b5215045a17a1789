"""Tell the kinds of settings file apart, and find the one that belongs to a capture."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bsssense.errors import InputError
from bsssense.io.radar._cfg import cfg_settings
from bsssense.io.radar._settings import RadarSettings, yaml_settings
from bsssense.io.radar._studio import log_settings, xml_settings
from bsssense.io.radar._yaml import named
from bsssense.io.text.decoding import read_text

SUFFIXES = (".cfg", ".txt", ".log", ".xml", ".yaml", ".yml")
# Kinds are told by content: a .cfg often travels as .txt.
MARKS: dict[str, Callable[[str], RadarSettings]] = {
    r"<apiname_": xml_settings,
    r"API:\w+Config,": log_settings,
    r"^[ \t]*(profile|channel|frame)Cfg\s": cfg_settings,
}
YAML_MARK = r"slope_hz_per_s"


def read_settings(path: Path) -> RadarSettings:
    """Read a `.cfg`, a Studio log, Studio XML or our YAML."""
    with named(path):
        if path.suffix.lower() in (".yaml", ".yml"):
            return yaml_settings(path)
        text = read_text(path)
        for mark, parse in MARKS.items():
            if re.search(mark, text, re.IGNORECASE | re.MULTILINE):
                return parse(text)
        raise InputError(
            "These are not radar settings. Give TI's .cfg, mmWave Studio's log or XML, or a .yaml."
        )


def settings_beside(capture: Path) -> Path:
    """The settings file of the capture's own name, or else the only one in its folder."""
    files = [path for path in sorted(capture.parent.iterdir()) if path.suffix.lower() in SUFFIXES]
    namesakes = [path for path in files if _base_name(path) == _base_name(capture)]
    found = list(filter(_holds_settings, namesakes)) or list(filter(_holds_settings, files))
    if len(found) == 1:
        return found[0]
    names = ", ".join(path.name for path in found[:5])
    cause = f"several lie beside it ({names})" if found else "none lie beside it"
    raise InputError(
        f"{capture}: a raw capture needs the radar's settings, and {cause}. Name the file with "
        "--radar (radar= in Python): TI's .cfg, mmWave Studio's log or XML, or a .yaml."
    )


def _base_name(path: Path) -> str:
    return re.sub(r"(_raw)?(_logfile)?$|_raw_\d+$", "", path.stem.lower())


def _holds_settings(path: Path) -> bool:
    with suppress(InputError, OSError):
        marks = "|".join([*MARKS, YAML_MARK])
        return bool(re.search(marks, read_text(path), re.IGNORECASE | re.MULTILINE))
    return False
