"""Read-only arrays in frozen dataclasses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError


def freeze(owner: object, name: str, dtype: type, length: int | None = None) -> NDArray[Any]:
    """Replace a frozen dataclass's field by a read-only row of this type and length."""
    array: NDArray[Any] = np.array(getattr(owner, name), dtype=dtype)
    if array.ndim != 1 or length not in (None, len(array)):
        wanted = "one row" if length is None else f"{length} values"
        raise InputError(f"{name} has shape {array.shape}; it must hold {wanted}.")
    array.flags.writeable = False
    object.__setattr__(owner, name, array)
    return array
