"""Find a heart with no sharp beats: the only strong spectral line apart from the breathing."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from bsssense.methods.classical._windows import even_windows, is_still, motion_at
from bsssense.methods.classical.spectrum import Spectrum
from bsssense.signals import ChestSignal

_FS = 10.0
_WINDOW_S = 60.0
_BREATHING_HZ, _HEART_HZ = (0.09, 0.62), (0.6, 3.4)
_OVER_FLOOR = 3.6  # the line's amplitude over the noise floor
_OVER_OTHERS = 1.5  # that ratio, over the same ratio of any other line
_HARMONIC_HZ = 0.025


def sole_lines(signal: ChestSignal) -> Iterator[tuple[float, float, float]]:
    """(start, end, beats a minute) for each minute that has such a line."""
    motion = motion_at(signal, _FS)
    for window in even_windows(len(motion), _FS, _WINDOW_S, _WINDOW_S / 3):
        if not is_still(motion[window]) and (hz := _sole_hz(Spectrum.of(motion[window], _FS))):
            yield window.start / _FS, window.stop / _FS, 60 * hz


def _sole_hz(spectrum: Spectrum) -> float | None:
    breathing_hz, lines_hz = spectrum.breathing_hz(_BREATHING_HZ), spectrum.peaks_hz(_HEART_HZ)
    if np.isnan(breathing_hz) or not len(lines_hz):
        return None
    coarse = spectrum.amplitude[:: round(0.01 / spectrum.step_hz)]
    floor = ndimage.median_filter(coarse, 71)[np.round(lines_hz / 0.01).astype(int)]
    heights = spectrum.at(lines_hz)
    over_floor = heights / (floor + 1e-4 * heights.max())

    def multiples_of(hz: float) -> np.ndarray:
        return np.abs(lines_hz - np.rint(lines_hz / hz) * hz) < _HARMONIC_HZ

    is_harmonic = multiples_of(breathing_hz)
    for line in np.flatnonzero(over_floor > _OVER_FLOOR)[:4]:
        hz = lines_hz[line]
        # A line on a harmonic of the breathing must also be stronger than the other harmonics.
        others = (
            ~multiples_of(hz) & (np.abs(lines_hz - hz) > 0.1) & (is_harmonic[line] | ~is_harmonic)
        )
        others &= heights > 0.1 * heights[line]
        alone = over_floor[line] > _OVER_OTHERS * over_floor[others].max(initial=0)
        if alone and not (is_harmonic[line] and hz < 3.5 * breathing_hz):
            return float(hz)
    return None
