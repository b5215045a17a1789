"""The last seconds of the network's input and output, at 100 Hz."""

import numpy as np
from scipy import ndimage

from bsssense.dsp.overlap import OverlapAdd, trapezoid
from bsssense.frontend.motion import NETWORK_FS, acceleration
from bsssense.models.shipped import Ready, separated
from bsssense.models.windows import WINDOW
from bsssense.signals import ChestSignal
from bsssense.streaming._log import Log
from bsssense.typedefs import FloatArray

HISTORY = 6000  # samples that the tracker sees
_FADE = 300  # a pass of the network counts less this near its ends
_EDGE = 150  # the front end is not to be trusted this near the ends of what it is given


class History:
    """`x` is the chest's acceleration up to sample `end`, and `steady` what a log leaves of it.

    `outputs` averages every pass of the network over that.
    """

    def __init__(self, model: Ready, log: Log | None) -> None:
        self.model, self.log = model, log
        self.end = 0
        self.clear()

    @property
    def start_s(self) -> float:
        return (self.end - len(self.x)) / NETWORK_FS

    @property
    def outputs(self) -> FloatArray:
        return self._passes.mean()

    def clear(self) -> None:
        self.x: FloatArray = np.empty(0)
        self.steady: FloatArray = self.x
        self._passes = OverlapAdd((2 + self.model.finds_beats, 0))

    def extend(self, recent: ChestSignal, start_s: float) -> None:
        """Take in the latest seconds of the signal, which overlap those given before."""
        first = int(np.ceil(start_s * NETWORK_FS - 1e-6))
        new = acceleration(recent)
        if (early := first - start_s * NETWORK_FS) > 1e-3:  # it starts between two of our samples
            new = ndimage.shift(new, -early, order=5, mode="nearest")
        if len(self.x):
            shared = self.end - first
            skipped = _EDGE if len(self.x) > shared else 0
            self._match(self.x[-shared:][skipped:-_EDGE], new[:shared][skipped:-_EDGE], recent.kind)
            added = len(new) - shared
            new = np.r_[self.x[: len(self.x) - shared + skipped], new[skipped:]]
            self.end += added
        else:
            added, self.end = len(new), first + len(new)
        self.x = new[-HISTORY:]
        self._passes.slide(added, HISTORY)

        self.steady, reference = self.x, None
        if self.log is not None:
            self.steady, reference = self.log.cancelled(self.x, self.start_s, recent.fs)
        window = self.steady[-WINDOW:]
        outputs = separated(
            self.model, window, None if reference is None else reference[:, -WINDOW:]
        )
        # A pass from before the log's clock was found must not outweigh those after it.
        weight = trapezoid(len(window), _FADE) ** 2 * (1 if reference is None else 20)
        self._passes.add(slice(-WINDOW, None), outputs, weight)

    def _match(self, old: FloatArray, new: FloatArray, kind: str) -> None:
        """Bring the past to the new piece's terms, where the front end leaves those open."""
        if kind == "acceleration" and len(old):
            self.x += new.mean() - old.mean()
        elif kind == "iq" and (old @ new) ** 2 > 0.25 * (old @ old) * (new @ new):
            # A short arc has no known size or sign.
            factor = np.copysign(np.sqrt((new @ new) / (old @ old)), old @ new)
            self.x *= factor
            self._passes.total[:2] *= factor
