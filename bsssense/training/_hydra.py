"""Two repairs to Hydra 1.3: configs as editors save them, and Python 3.14.

The first takes effect on import, so that it reaches the processes of a launcher too.
"""

import argparse
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins import file_config_source

from bsssense.io.text.decoding import read_text


def _open_config(path: str, **_: Any) -> io.StringIO:
    """In any encoding that our other readers take. Hydra would miss a header behind a BOM."""
    stream = io.StringIO(read_text(path) if Path(path).stat().st_size else "")
    stream.name = path  # for YAML's messages
    return stream


vars(file_config_source)["open"] = _open_config


@contextmanager
def lazy_help_allowed() -> Iterator[None]:
    """From 3.14 on, argparse checks each help text when it is added. One of Hydra's is no str."""
    parser, name = argparse.ArgumentParser, "_check_help"
    check = getattr(parser, name, None)
    if check is None:
        yield
        return
    setattr(parser, name, lambda self, action: isinstance(action.help, str) and check(self, action))
    try:
        yield
    finally:
        setattr(parser, name, check)
