"""Raw samples of an FMCW radar."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.reprs import short_repr
from bsssense.typedefs import ComplexArray, FloatArray

SPEED_OF_LIGHT = 299_792_458.0
AXES = ("frames", "chirps", "antennas", "samples")
MIN_SAMPLES = 8
MAX_SAMPLES = 4096
MAX_ANTENNAS = 64
MAX_FRAME_VALUES = 2**24
MAX_LOST_CHIRP_SHARE = 0.25  # up to which a frame is still used
MAX_FRAMES = 50_000_000  # over five days at 100 Hz


@runtime_checkable
class FrameSource(Protocol):
    """Frames that stay in their files until a slice of them is asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, frames: slice, /) -> NDArray[Any]: ...


def check_frame_shape(shape: tuple[int, ...]) -> None:
    """Refuse a shape that is not `[frames, chirps, antennas, samples]` within the limits."""
    if len(shape) != len(AXES) or 0 in shape:
        raise InputError(f"The samples have shape {shape}. Give [{', '.join(AXES)}].")
    frames, _, antennas, samples = shape
    if (
        frames > MAX_FRAMES
        or antennas > MAX_ANTENNAS
        or not MIN_SAMPLES <= samples <= MAX_SAMPLES
        or math.prod(shape[1:]) > MAX_FRAME_VALUES
    ):
        raise InputError(
            f"The samples have shape {shape}, taken as [{', '.join(AXES)}]. The limits are "
            f"{MAX_FRAMES:,} frames, {MAX_ANTENNAS} antennas, {MIN_SAMPLES} to {MAX_SAMPLES:,} "
            f"samples and {MAX_FRAME_VALUES:,} values in a frame. Check the order of the axes."
        )


@dataclass(frozen=True, eq=False)
class RadarCapture:
    """The ADC samples of an FMCW radar, and the sweep that they were taken with.

    Attributes:
        samples: Complex or real, shape [frames, chirps, antennas, samples]. `antennas` counts
            virtual antennas, so `chirps` counts the loops over all transmitters. NaN marks lost
            data. A frame that holds NaN is a gap, unless it has only lost whole chirps, and at
            most a quarter of them.
        frame_rate_hz: Frames a second.
        start_hz: The frequency at a chirp's first sample.
        slope_hz_per_s: How fast the frequency rises during a chirp.
        sample_rate_hz: The ADC's rate.
        chirp_period_s: The time of one loop over all transmitters, if it is known.
        positions: Each antenna's (horizontal, vertical) place in half wavelengths, shape
            [antennas, 2]. Without it there are no angles.
        calibration: A complex factor for each antenna, such as the board's signs, shape [antennas].
        start_epoch_s: The first frame's time in seconds since 1970, if it is known.
        paths: The files behind the capture.
        reading: One line on how they were read.

    Examples:
        >>> capture = RadarCapture(np.ones((200, 1, 4, 64), complex), 100, 60e9, 98e12, 2e6)
        >>> capture.duration_s, round(float(capture.ranges_m[1]), 3)
        (2.0, 0.048)
    """

    samples: NDArray[Any] | FrameSource = field(repr=False)
    frame_rate_hz: float
    start_hz: float
    slope_hz_per_s: float
    sample_rate_hz: float
    chirp_period_s: float | None = None
    positions: FloatArray | None = field(default=None, repr=False)
    calibration: ComplexArray | None = field(default=None, repr=False)
    start_epoch_s: float | None = None
    paths: tuple[Path, ...] = ()
    reading: str | None = field(default=None, repr=False)

    __repr__ = short_repr

    def __post_init__(self) -> None:
        self._check_samples()
        self._check_number("frame_rate_hz", 0.1, 1e5)
        self._check_number("start_hz", 1e9, 1e12)
        self._check_number("slope_hz_per_s", 1e8, 1e16)
        self._check_number("sample_rate_hz", 1e4, 1e10)
        sampling_s = self.n_samples / self.sample_rate_hz
        if self.n_chirps * (self.chirp_period_s or sampling_s) > 1.001 / self.frame_rate_hz:
            raise InputError(
                f"{self.n_chirps} chirps of {1e6 * (self.chirp_period_s or sampling_s):g} us do "
                f"not fit a frame of {1e3 / self.frame_rate_hz:g} ms. Check the rates and axes."
            )
        if self.chirp_period_s is not None:
            self._check_number("chirp_period_s", 0.999 * sampling_s, 10)
        self._freeze("positions", float, (self.n_antennas, 2))
        self._freeze("calibration", np.complex64, (self.n_antennas,))

    @property
    def n_frames(self) -> int:
        return self.samples.shape[0]

    @property
    def n_chirps(self) -> int:
        return self.samples.shape[1]

    @property
    def n_antennas(self) -> int:
        return self.samples.shape[2]

    @property
    def n_samples(self) -> int:
        return self.samples.shape[3]

    @property
    def duration_s(self) -> float:
        return self.n_frames / self.frame_rate_hz

    @property
    def carrier_hz(self) -> float:
        """The middle of the sampled sweep, which sets the phase for a given displacement."""
        return self.start_hz + self.slope_hz_per_s * (self.n_samples - 1) / 2 / self.sample_rate_hz

    @property
    def ranges_m(self) -> FloatArray:
        """The range of each bin of the range FFT. Real samples give half as many bins."""
        bandwidth_hz = self.slope_hz_per_s * self.n_samples / self.sample_rate_hz
        bins = self.n_samples if self.samples.dtype.kind == "c" else self.n_samples // 2
        return np.arange(bins) * SPEED_OF_LIGHT / (2 * bandwidth_hz)

    def read(self, frames: slice = slice(None)) -> NDArray[Any]:
        """Load the slice `frames` as complex64 or float32, with no calibration applied."""
        dtype = np.complex64 if self.samples.dtype.kind == "c" else np.float32
        return np.asarray(self.samples[frames], dtype)

    def _check_samples(self) -> None:
        if not isinstance(self.samples, FrameSource) or self.samples.dtype.kind not in "iufc":
            raise InputError(f"The samples must be an array of numbers [{', '.join(AXES)}].")
        check_frame_shape(self.samples.shape)

    def _check_number(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if not isinstance(value, int | float | np.number) or not low <= value <= high:
            raise InputError(
                f"{name} is {value!r}; it must be {low:g} to {high:g}. Check its unit."
            )
        object.__setattr__(self, name, float(value))

    def _freeze(self, name: str, dtype: type, shape: tuple[int, ...]) -> None:
        if getattr(self, name) is None:
            return
        array: NDArray[Any] = np.array(getattr(self, name), dtype)
        if array.shape != shape or not np.isfinite(array).all():
            raise InputError(
                f"{name} has shape {array.shape}; it must be finite, of shape {shape}."
            )
        array.flags.writeable = False
        object.__setattr__(self, name, array)
