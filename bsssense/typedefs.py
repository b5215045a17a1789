"""Short names for array and path types."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from torch import nn

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
StrPath = str | PathLike[str]
Model: TypeAlias = "StrPath | nn.Module | None"  # a weights file, a network, or the shipped one
Classes = str | type | Sequence[str | type] | None  # of networks outside bsssense
