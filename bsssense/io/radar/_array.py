"""Raw samples in a plain array whose axes the user names."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.io.arrays import load_arrays

ORDER = ("frames", "chirps", "tx", "rx", "samples", "iq")
SYNONYMS = {
    **{"frame": "frames", "chirp": "chirps", "loop": "chirps", "loops": "chirps"},
    **{"sample": "samples", "antenna": "rx", "antennas": "rx"},
}


def raw_variable(path: Path, axes: int) -> NDArray[Any]:
    """Load the one array with this many axes from an NPZ or MAT file."""
    arrays = load_arrays(path)
    found = [array for array in arrays.values() if array.ndim == axes]
    if len(found) != 1:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"Expected one array with {axes} axes longer than 1, but the file holds: {shapes}. "
            "Check `axes`, or save the samples alone."
        )
    return found[0]


def mapped(path: Path) -> NDArray[Any]:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError) as error:
        raise InputError(f"This is not a whole .npy file of numbers ({error}).") from None


class ArrayFrames:
    """An array or a `.npy` file seen as `[frames, chirps, antennas, samples]`."""

    def __init__(
        self, source: Path | NDArray[Any], axes: tuple[str, ...], swapped: bool = False
    ) -> None:
        self.source = source.absolute() if isinstance(source, Path) else source
        self.axes = tuple(SYNONYMS.get(name, name) for name in axes)
        self.swapped = swapped
        array = self._open()
        if array.dtype.kind not in "iufc":
            raise InputError(f"The array holds {array.dtype}, not numbers.")
        if (
            len(set(self.axes)) != len(axes)
            or len(axes) != array.ndim
            or not {"frames", "samples"} <= set(self.axes) <= set(ORDER)
        ):
            raise InputError(
                f"The array has shape {array.shape}, and `axes` is {list(axes)}. Name each axis "
                "once: frames and samples, and any of chirps, tx, rx (or antennas) and iq."
            )
        self.sizes = dict.fromkeys(ORDER, 1) | dict(zip(self.axes, array.shape, strict=True))
        if "iq" in self.axes and (self.sizes["iq"] != 2 or array.dtype.kind == "c"):
            raise InputError("The axis iq must have length 2, in an array of real numbers.")
        frames, chirps, tx, rx, samples, parts = self.sizes.values()
        self.shape = (frames, chirps, tx * rx, samples)
        is_complex = parts == 2 or array.dtype.kind == "c"
        self.dtype = np.dtype(np.complex64 if is_complex else np.float32)

    def __getitem__(self, frames: slice) -> NDArray[Any]:
        order = [self.axes.index(name) for name in ORDER if name in self.axes]
        block = self._open().transpose(order)[frames]
        if "iq" in self.axes:
            block = block[..., 0] + 1j * block[..., 1]
        block = block.astype(self.dtype).reshape(len(block), *self.shape[1:])
        return 1j * block.conj() if self.swapped and self.dtype.kind == "c" else block

    def first_chirps(self) -> NDArray[Any]:
        """Enough of the start to judge the order of I and Q."""
        return self[: max(1, 2**17 // math.prod(self.shape[1:]))]

    def heads(self, frames: slice, values: int) -> NDArray[Any]:
        """The first values of each frame."""
        order = [self.axes.index(name) for name in ORDER if name in self.axes]
        block = self._open().transpose(order)[frames]
        while block.ndim > 2 and math.prod(block.shape[2:]) >= values:
            block = block[:, 0]
        return block.reshape(len(block), -1)[:, :values]

    def _open(self) -> NDArray[Any]:
        """Map a file anew for each block, so that what has been read does not stay resident."""
        return mapped(self.source) if isinstance(self.source, Path) else self.source
