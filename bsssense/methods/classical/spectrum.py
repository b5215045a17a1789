"""The lines in the spectrum of one window, and tests of whether they are significant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, signal, special

from bsssense.typedefs import FloatArray

Band = tuple[float, float]
STEP_HZ = 0.002
EDGE_HZ = 0.02  # a rate on the very edge of a band still counts
MIN_OVER_FLOOR = 4.0  # a line's amplitude over the noise floor; white noise rarely reaches it
DOMINANT_RATIO = 8.0  # a dominant line's amplitude over that of every other line
SLOWEST_HEART_HZ = 0.7


def tapered(x: FloatArray) -> FloatArray:
    """Detrend and apply a Hann window, so that breathing does not leak into the heart's band."""
    ramp = np.linspace(-1, 1, len(x))
    return (x - x.mean() - ramp * (x @ ramp) / (ramp @ ramp)) * np.hanning(len(x))


def correlation(x: FloatArray, y: FloatArray) -> FloatArray:
    """The real part of the cross-correlation of two windows, at all lags."""
    return signal.correlate(tapered(x), tapered(y), method="fft").real


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Amplitudes at frequencies `step_hz` apart, from zero up, of a window `duration_s` long."""

    amplitude: FloatArray
    step_hz: float
    duration_s: float
    averaged: float = 1.0  # how many independent windows it is the mean of

    @classmethod
    def of(cls, x: FloatArray, fs: float) -> "Spectrum":
        size = fft.next_fast_len(max(len(x), round(fs / STEP_HZ)), real=True)
        return cls(np.abs(fft.rfft(tapered(x), size)), fs / size, len(x) / fs)

    @classmethod
    def of_correlation(cls, lags: FloatArray, fs: float) -> "Spectrum":
        """A correlation's transform is a power spectrum. Its square root is the amplitude."""
        size = fft.next_fast_len(max(len(lags), round(fs / STEP_HZ)), real=True)
        return cls(np.sqrt(np.abs(fft.rfft(lags, size))), fs / size, len(lags) / 2 / fs)

    def at(self, hz: FloatArray | float) -> FloatArray:
        bins = np.rint(np.divide(hz, self.step_hz)).astype(int)
        return self.amplitude[np.minimum(bins, len(self.amplitude) - 1)]

    @cached_property
    def _lines_hz(self) -> FloatArray:
        """All peaks, strongest first, except the side lobes of the strongest few."""
        peaks = signal.find_peaks(self.amplitude[self._bins(0, 5)])[0]
        peaks = peaks[np.argsort(-self.amplitude[peaks])]
        heights = self.amplitude[peaks]
        apart = np.maximum(np.abs(peaks[:, None] - peaks[:8]) * self.step_hz * self.duration_s, 2)
        leakage = heights[:8] / (np.pi * apart * (apart**2 - 1))  # that of a Hann window
        floor = np.maximum(2 * leakage.max(axis=1, initial=0), 1e-4 * heights.max(initial=0))
        return peaks[heights > floor] * self.step_hz

    def peaks_hz(self, band: Band) -> FloatArray:
        """The peaks inside `band`, strongest first."""
        lines_hz = self._lines_hz
        return lines_hz[(lines_hz >= band[0] - EDGE_HZ) & (lines_hz <= band[1] + EDGE_HZ)]

    def peak_hz(self, band: Band) -> float:
        """The strongest peak inside `band`; NaN when there is none."""
        return float(np.append(self.peaks_hz(band), np.nan)[0])

    def breathing_hz(self, band: Band) -> float:
        """The strongest peak inside `band`, if it is breathing and not noise, drift or leakage."""
        hz = self.peak_hz(band)
        if np.isnan(hz):
            return hz
        bins = self._bins(0.05, 2.5)
        # Multiplying by frequency makes the spectrum of a random-walk drift flat.
        floor = np.median(self.amplitude[bins] * np.arange(bins.start, bins.stop) * self.step_hz)
        faster = self.amplitude[self._bins(hz, 2.5)].max()
        return hz if self.at(hz) > max(MIN_OVER_FLOOR * floor / hz, 0.1 * faster) else np.nan

    def peaks_off_harmonics_hz(
        self, band: Band, breathing_hz: float, last_harmonic: int, width_hz: float
    ) -> FloatArray:
        """The peaks inside `band`, except those in notches at multiples of the breathing rate.

        A line that is much stronger than all others is kept. A heart may beat at exactly four
        times the breathing rate, and the notch would then leave only noise.
        """
        peaks_hz = self.peaks_hz(band)
        if not len(peaks_hz):
            return peaks_hz
        notches_hz = breathing_hz * np.arange(1, last_harmonic + 1)
        # Noise shifts a weak peak more than a strong one, so its notch is made wider.
        floor = np.median(self.amplitude[self._bins(*band)])
        slack_hz = np.minimum(floor / self.at(peaks_hz), 0.5) / self.duration_s
        notched = np.abs(peaks_hz[:, None] - notches_hz).min(axis=1) <= width_hz / 2 + slack_hz
        multiple = peaks_hz / peaks_hz[0]
        others = self.at(peaks_hz[np.abs(multiple - np.rint(multiple)) > 0.03])
        alone = self.at(peaks_hz[0]) > DOMINANT_RATIO * others.max(initial=0)
        notched[0] &= not (alone and peaks_hz[0] > 1.5 * breathing_hz)
        return peaks_hz[~notched]

    def shows_heart(self, hz: float, breathing_hz: float) -> bool:
        """Whether a line near `hz` is significant, and no harmonic of breathing or a lower rate."""
        hz = self._significant_line_hz(hz)
        if np.isnan(hz):
            return False

        def harmonic(line_hz: float) -> float:
            """Which multiple of the breathing rate the line is; 0 for none."""
            order = np.rint(line_hz / breathing_hz)
            return order if abs(line_hz - order * breathing_hz) < 0.02 else 0

        # Each harmonic of the breathing is weaker than the one below it.
        if harmonic(hz) >= 3 and self.at(hz) <= self.at(hz - breathing_hz):
            return False
        slower_hz = [self._significant_line_hz(hz / n) for n in (2, 3) if hz / n > SLOWEST_HEART_HZ]
        return all(np.isnan(line_hz) or harmonic(line_hz) for line_hz in slower_hz)

    def _significant_line_hz(self, near_hz: float) -> float:
        if np.isnan(near_hz) or np.isnan(hz := self.peak_hz((near_hz - 0.03, near_hz + 0.03))):
            return np.nan
        around = self.amplitude[self._bins(max(hz - 0.5, min(hz, SLOWEST_HEART_HZ)), hz + 0.6)]
        height = self.at(hz)
        if height > MIN_OVER_FLOOR * np.median(around):
            return hz
        # A mean of several windows has the same false-alarm rate at a lower threshold.
        rare, usual = special.gammainccinv(self.averaged, [2 ** -(MIN_OVER_FLOOR**2), 0.5])
        # That threshold would accept a seat's broad resonance, so the peak must also be narrow.
        flanks = self.at(hz + np.outer([-1, 1], np.linspace(1.5, 3, 4)) / self.duration_s)
        floor = max(np.median(around), flanks.min(axis=1).max())
        return hz if height > np.sqrt(rare / usual) * floor else np.nan

    def _bins(self, low_hz: float, high_hz: float) -> slice:
        stop = min(int(high_hz / self.step_hz) + 2, len(self.amplitude))
        return slice(min(max(int(low_hz / self.step_hz) - 1, 0), stop - 1), stop)
