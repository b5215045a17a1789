"""Folders that lie beside the package in a checkout, and inside it in a wheel."""

from pathlib import Path


def packaged_dir(name: str) -> Path:
    """Return the folder `conf` or `checkpoints`."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name
