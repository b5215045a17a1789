"""Choose the view of a live capture's chest as `analyze` does, from the frames so far."""

from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from bsssense.frontend.fmcw.live import LiveChest
from bsssense.methods.pick import Example, Picker
from bsssense.signals import RadarCapture


class LivePicker:
    """It keeps the best example of the driver's heart so far, beside those that are given."""

    def __init__(self, chest: LiveChest, picker: Picker, given: Sequence[Example] = ()) -> None:
        self._chest, self._picker, self._given = chest, picker, given
        self._own: Example | None = None

    def update(self, capture: RadarCapture) -> None:
        """Call it after each block. The choice holds for the blocks that follow."""
        if (stretch := self._chest.stretch(capture)) is None:
            return
        with threadpool_limits(1, "blas"):
            if stretch.shakes:
                candidates = stretch.candidates()
                known = [*self._given, *filter(None, [self._own])]
                best, example = self._picker.in_shaking(candidates, known, stretch.profiles)
                self._chest.use((candidates, best))
            else:
                choice, example = self._picker.in_quiet(
                    stretch.phase_rad, stretch.candidates, stretch.profiles
                )
                self._chest.use(choice)
        if example is not None and (self._own is None or example.quality >= self._own.quality):
            self._own = example
