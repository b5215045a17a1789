"""What the readers of public data sets have in common."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class SourceFile:
    """One recording's file. `subject` is the person or, in a car's log, the drive."""

    path: Path
    name: str
    subject: str
    labels: dict[str, str] = field(default_factory=dict)  # for the pool's index


@dataclass(frozen=True)
class Hints:
    """What the user says about files that do not say it themselves."""

    fs: float | None = None
    column: str | None = None
    time_unit: str | None = None


def files_named(root: Path, pattern: str) -> Iterator[tuple[Path, re.Match[str]]]:
    """`root` itself, or the files below it, whose names fit `pattern` in any letter case."""
    for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
        hidden = any(part.startswith((".", "__MACOSX")) for part in path.relative_to(root).parts)
        match = re.fullmatch(pattern, path.name, re.IGNORECASE)
        if match and path.is_file() and not hidden:
            yield path, match
