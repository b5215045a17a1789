"""Tell the kinds of settings file apart, and find the one that belongs to a capture."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bsssense.errors import InputError
from bsssense.io.radar._cfg import cfg_settings
from bsssense.io.radar._infineon import infineon_settings
from bsssense.io.radar._mmwave_json import json_settings
from bsssense.io.radar._settings import RadarSettings, yaml_settings
from bsssense.io.radar._studio import log_settings, xml_settings
from bsssense.io.radar._yaml import named, settings_text

SUFFIXES = (".cfg", ".txt", ".log", ".xml", ".yaml", ".yml", ".json")
# Kinds are told by content: a .cfg often travels as .txt.
MARKS: dict[str, Callable[[str], RadarSettings]] = {
    r"<apiname_": xml_settings,
    r"API:\w+Config,": log_settings,
    r'"mmWaveDevices"': json_settings,
    r"^[ \t]*(profile|channel|frame|chirpComn)Cfg\s": cfg_settings,
}
YAML_MARK = r"slope_hz_per_s"
FORMS = "TI's .cfg, mmWave Studio's log, XML or .mmwave.json, or a .yaml"


def read_settings(path: Path) -> RadarSettings:
    """Read a radar's settings.

    Args:
        path: TI's `.cfg`, mmWave Studio's log, XML or `.mmwave.json`, Infineon's JSON or our YAML.

    Raises:
        InputError: It is none of these, or no radar could run it.
    """
    with named(path):
        if path.suffix.lower() in (".yaml", ".yml"):
            return yaml_settings(path)
        text = settings_text(path)
        for mark, parse in MARKS.items():
            if re.search(mark, text, re.IGNORECASE | re.MULTILINE):
                return parse(text)
        if '"mmWaveDeviceConfig"' in text:
            raise InputError("This is Studio's .setup.json. Give the .mmwave.json that it names.")
        if path.suffix.lower() == ".json":
            return infineon_settings(path)
        raise InputError(f"These are not radar settings. Give {FORMS}.")


def is_settings(path: Path) -> bool:
    """Whether a file is meant as a radar's settings, by its suffix or else by its content."""
    suffix = path.suffix.lower()
    if suffix in (".cfg", ".yaml", ".yml"):
        return True
    if suffix == ".json":
        with suppress(InputError, OSError):
            return bool(re.search('"(mmWaveDevice|device_config)', settings_text(path)))
    return suffix in SUFFIXES and _holds_settings(path)


def settings_beside(capture: Path) -> Path:
    """The settings file of the capture's own name, or else the only one in its folder."""
    files = [path for path in sorted(capture.parent.iterdir()) if path.suffix.lower() in SUFFIXES]
    name = _base_name(capture)
    for wanted in (name, re.sub(r"_\d+$", "", name), None):
        found = [p for p in files if wanted in (None, _base_name(p)) and _holds_settings(p)]
        # Studio exports its JSON before a run, and logs what then ran.
        if found := [path for path in found if path.suffix.lower() != ".json"] or found:
            break
    if len(found) == 1:
        return found[0]
    names = ", ".join(path.name for path in found[:5])
    cause = f"several lie beside it ({names})" if found else "none lie beside it"
    raise InputError(
        f"{capture}: a raw capture needs the radar's settings, and {cause}. Name the file with "
        f"--radar (radar= in Python): {FORMS}."
    )


def _base_name(path: Path) -> str:
    stem = unicodedata.normalize("NFC", path.stem).lower()
    return re.sub(r"(_raw)?(_logfile)?$|_raw_\d+$|\.mmwave$", "", stem)


def _holds_settings(path: Path) -> bool:
    with suppress(InputError, OSError):
        marks = "|".join([*MARKS, YAML_MARK] if path.suffix.lower() != ".json" else MARKS)
        return bool(re.search(marks, settings_text(path), re.IGNORECASE | re.MULTILINE))
    return False
