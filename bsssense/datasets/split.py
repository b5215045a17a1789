"""The published split: who in the public data sets is for training, and who for tests."""

import csv
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files

from bsssense.errors import warn


def name_key(name: str) -> str:
    """Equal for the spellings of one name: `MSCardio-s0007` and `mscardio-s007`."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold())


@cache
def _published() -> dict[str, str]:
    lines = files(__package__).joinpath("split.csv").read_text("utf-8").splitlines()
    return {name_key(row["group"]): row["split"] for row in csv.DictReader(lines)}


def published_split(name: str) -> str | None:
    """`train` or `test` for a subject or a drive in split.csv, and None for any other."""
    return _published().get(name_key(name))


def split_subjects(subjects: Sequence[str], test_share: float) -> dict[str, str]:
    """Each subject's split. It depends on the names alone, so it is the same on every machine.

    Those in the published split keep theirs. Of the others, as many are held out as it takes to
    reach `test_share`.
    """
    listed = {name: split for name in subjects if (split := published_split(name))}
    others = sorted(set(subjects) - set(listed), key=lambda n: hashlib.sha256(n.encode()).digest())
    tests = round(test_share * len(set(subjects))) - list(listed.values()).count("test")
    return listed | {name: "test" if at < tests else "train" for at, name in enumerate(others)}


def warn_if_seen(weights: str, seen: Mapping[str, list[str]], tested: Iterable[str]) -> None:
    """Warn if the record `seen` of the weights holds a subject or a drive that is being tested."""
    tested = sorted(set(tested))
    for use, names in seen.items():
        keys = set(map(name_key, names))
        if both := [name for name in tested if name_key(name) in keys]:
            more = f" and {len(both) - 5} more" if len(both) > 5 else ""
            warn(
                f"The weights of {weights} were {use} on {', '.join(both[:5])}{more}, so their "
                "scores here may be too good. Leave those out of the test."
            )
