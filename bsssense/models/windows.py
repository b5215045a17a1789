"""Run a network over a signal of any length, by weighted overlap-add."""

from collections.abc import Callable

import numpy as np

from bsssense.dsp.overlap import OverlapAdd, covering_windows, trapezoid
from bsssense.errors import InputError
from bsssense.typedefs import FloatArray

WINDOW = 3008  # 30 s, and a whole number of frames
OVERLAP = 400


def over_windows(
    forward: Callable[..., FloatArray],
    x: FloatArray,
    reference: FloatArray | None,
    channels: int,
    at_once: int = 1,
) -> FloatArray:
    """`forward` takes a batch of at least `at_once` windows, and those of a reference if any."""
    if reference is not None and np.shape(reference)[1:] != np.shape(x):
        raise InputError(f"The reference has shape {np.shape(reference)}; give [axes, {len(x)}].")
    inputs = [x] if reference is None else [x, reference]
    scales = [max(a.max(), -a.min()) or 1.0 for a in inputs]  # float32 has a smaller range
    parts = covering_windows(len(x), WINDOW, OVERLAP)
    weight = (np.sin(np.pi / 2 * trapezoid(parts[0].stop, OVERLAP)) ** 2).astype(np.float32)
    joined = OverlapAdd((channels, len(x)), np.float32)
    for chosen in np.array_split(np.array(parts), max(len(parts) // at_once, 1)):
        windows = (
            np.stack([values[..., part] / scale for part in chosen], dtype=np.float32)
            for values, scale in zip(inputs, scales, strict=True)
        )
        outputs = forward(*windows)
        not_finite = np.isfinite(scales).all() and not np.isfinite(outputs).all()
        if not_finite or outputs.shape[2] != len(weight):
            raise InputError(
                f"The network must return {len(weight)} finite samples for an input that long, "
                "also if it is all zeros. Check its padding and its divisions."
            )
        for part, output in zip(chosen, outputs, strict=True):
            joined.add(part, output, weight)
    return joined.mean() * np.array([scales[0], scales[0], 1])[:channels, None]
