"""Reprs that fit a line or two in a notebook."""

from dataclasses import fields
from typing import Any

_LONGEST_TEXT = 60
_MOST_ITEMS = 3


def short_repr(value: Any, /, **shown: Any) -> str:
    """A dataclass's name with `shown`, or else with those of its repr fields that are set.

    Numbers are rounded, an array shows only its shape, and long texts and tuples are cut.
    Use it as `__repr__ = short_repr`.
    """
    if not shown:
        every = {field.name: getattr(value, field.name) for field in fields(value) if field.repr}
        shown = {name: item for name, item in every.items() if item is not None}
    parts = (f"{name}={_short(item)}" for name, item in shown.items())
    return f"{type(value).__name__}({', '.join(parts)})"


def _short(item: Any) -> str:
    if isinstance(item, float):
        return f"{item:.0f}" if 1000 <= abs(item) < 1e10 else f"{item:.4g}"
    if getattr(item, "shape", ()):
        return f"<{' x '.join(map(str, item.shape))} {item.dtype}>"
    if isinstance(item, tuple):
        more = f", and {len(item) - _MOST_ITEMS} more" if len(item) > _MOST_ITEMS else ""
        return f"({', '.join(map(_short, item[:_MOST_ITEMS]))}{more})"
    if isinstance(item, str) and len(item) > _LONGEST_TEXT:
        return repr(f"{item[: _LONGEST_TEXT - 3]}...")
    return repr(item)
