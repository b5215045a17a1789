"""The last seconds of the network's input and output, at 100 Hz."""

import numpy as np
from scipy import ndimage

from bsssense.frontend.motion import NETWORK_FS, acceleration
from bsssense.models.inference import WINDOW, separate
from bsssense.models.separator import Separator
from bsssense.signals import ChestSignal
from bsssense.typedefs import FloatArray

HISTORY = 6000  # samples that the tracker sees
_FADE = 300  # a pass of the network counts less this near its ends
_EDGE = 150  # the front end is not to be trusted this near the ends of what it is given


class History:
    """`x` is the network's input up to sample `end`; `outputs` averages every pass over it."""

    def __init__(self, model: Separator) -> None:
        self.model = model
        self.end = 0
        self.x: FloatArray = np.empty(0)
        self._total: FloatArray = np.empty((len(model.channel_names), 0))
        self._weight: FloatArray = np.empty(0)

    @property
    def start_s(self) -> float:
        return (self.end - len(self.x)) / NETWORK_FS

    @property
    def outputs(self) -> FloatArray:
        return self._total / self._weight

    def clear(self) -> None:
        self.x, self._total, self._weight = self.x[:0], self._total[:, :0], self._weight[:0]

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
        self._total = np.pad(self._total, [(0, 0), (0, added)])[:, -HISTORY:]
        self._weight = np.pad(self._weight, (0, added))[-HISTORY:]

        window = self.x[-WINDOW:]
        ramp = np.minimum(np.arange(1, len(window) + 1) / _FADE, 1)
        weight = np.minimum(ramp, ramp[::-1]) ** 2
        self._total[:, -WINDOW:] += weight * separate(self.model, window)
        self._weight[-WINDOW:] += weight

    def _match(self, old: FloatArray, new: FloatArray, kind: str) -> None:
        """Bring the past to the new piece's terms, where the front end leaves those open."""
        if kind == "acceleration" and len(old):
            self.x += new.mean() - old.mean()
        elif kind == "iq" and (old @ new) ** 2 > 0.25 * (old @ old) * (new @ new):
            # A short arc has no known size or sign.
            factor = np.copysign(np.sqrt((new @ new) / (old @ old)), old @ new)
            self.x *= factor
            self._total[:2] *= factor
