"""What the two YAML formats, radar settings and board layouts, have in common."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.io.text.decoding import checked_file, read_text

VERSION = 1
MAX_YAML_BYTES = 2**20
MAX_SETTINGS_BYTES = 8 * 2**20  # Studio logs about 100 bytes for each command
MAX_ALIASES = 8  # nested ones multiply a file's size


@contextmanager
def named(path: object) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


def settings_text(path: Path) -> str:
    return read_text(checked_file(path, MAX_SETTINGS_BYTES))


def load_mapping(path: Path, keys: Collection[str], required: Collection[str]) -> dict[str, Any]:
    """The checked keys of a YAML file."""
    import yaml

    class Loader(yaml.SafeLoader):
        aliases = 0

        def compose_node(self, parent: Any, index: Any) -> Any:
            self.aliases += self.check_event(yaml.AliasEvent)
            if self.aliases > MAX_ALIASES:
                raise InputError(f"It has over {MAX_ALIASES} aliases (*name). Write them out.")
            return super().compose_node(parent, index)

        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            mapping = super().construct_mapping(node, deep)
            if len(mapping) < len(node.value):
                raise InputError("A key is given twice. Keep one of the two.")
            return mapping

    try:
        content = yaml.load(read_text(checked_file(path, MAX_YAML_BYTES)), Loader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"This is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"Expected lines of `key: value`, with {', '.join(required)}.")
    return checked_keys(content, keys, required)


def checked_keys(
    content: Mapping[Any, Any], keys: Collection[str], required: Collection[str]
) -> dict[str, Any]:
    """Refuse a newer version, unknown keys and missing ones."""
    given = {str(key).strip().lower(): value for key, value in content.items() if value is not None}
    if (version := given.pop("version", VERSION)) not in (VERSION, str(VERSION)):
        raise InputError(f"The format's version is {version}, not {VERSION}. Upgrade bsssense.")
    if unknown := [key for key in given if key not in keys]:
        raise InputError(f"Unknown key {unknown[0]!r}. The keys are: {', '.join(keys)}.")
    if missing := [key for key in required if key not in given]:
        raise InputError(f"Add the missing keys: {', '.join(missing)}.")
    return given
