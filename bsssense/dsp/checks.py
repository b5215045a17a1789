"""Checks shared by the array functions."""

import numpy as np
from numpy.typing import ArrayLike

from bsssense.errors import InputError
from bsssense.typedefs import FloatArray


def real_row(x: ArrayLike) -> FloatArray:
    """Return `x` as one row of finite floats, or say what is wrong with it."""
    row = np.asarray(x)
    if row.ndim != 1 or len(row) < 2 or row.dtype.kind not in "iuf":
        raise InputError(
            f"Give one row of at least 2 real numbers, not {row.dtype} of shape {row.shape}."
        )
    if not np.isfinite(row).all():
        raise InputError("The samples hold NaN or infinity. Fill or cut out the gaps first.")
    return row.astype(float)
