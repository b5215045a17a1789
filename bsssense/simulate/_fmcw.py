"""Raw captures of an FMCW radar that looks at point reflectors in the far field."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bsssense.errors import InputError
from bsssense.frontend.fmcw.beams import steering
from bsssense.io.radar.boards import find_board
from bsssense.signals.capture import SPEED_OF_LIGHT, RadarCapture
from bsssense.typedefs import ComplexArray, FloatArray, StrPath

PAUSE_S = 13e-6  # from a chirp's last sample to the next one's first


@dataclass(frozen=True, eq=False)
class Reflector:
    """A point in the scene. Each value is a constant or has one entry for each frame.

    `displacement_m` adds to the range: a chest's motion, or a ramp for someone who walks.
    """

    range_m: float | FloatArray
    azimuth_deg: float | FloatArray = 0.0
    elevation_deg: float | FloatArray = 0.0
    amplitude: float | FloatArray = 1.0
    displacement_m: float | FloatArray = 0.0


def simulate_capture(
    reflectors: Sequence[Reflector],
    duration_s: float,
    *,
    board: StrPath = "6843aop",
    frame_rate_hz: float = 100.0,
    chirps: int = 1,
    samples: int = 128,
    start_hz: float = 60e9,
    slope_hz_per_s: float = 70e12,
    sample_rate_hz: float = 2.3e6,
    snr_db: float = 20.0,
    seed: int = 0,
) -> RadarCapture:
    """A capture from all of the board's antennas; its frames are computed when they are read.

    The default sweep is the paper's 3.9 GHz. `snr_db` is that of one ADC sample, for a reflector
    of amplitude 1.
    """
    layout = find_board(board)
    tx, rx = len(layout.tx), len(layout.rx)
    positions, signs = layout.virtual_array(range(1, tx + 1), range(1, rx + 1))
    chirp_s = samples / sample_rate_hz + PAUSE_S
    frames = _SceneFrames(
        tracks=[_track(each, round(duration_s * frame_rate_hz)) for each in reflectors],
        shape=(round(duration_s * frame_rate_hz), chirps, tx * rx, samples),
        delays=np.arange(chirps * tx).reshape(chirps, tx) * chirp_s * frame_rate_hz,
        sweep_hz=start_hz + slope_hz_per_s * np.arange(samples) / sample_rate_hz,
        positions=positions,
        signs=signs,
        noise=10 ** (-snr_db / 20),
        seed=seed,
    )
    return RadarCapture(
        frames,
        frame_rate_hz,
        start_hz,
        slope_hz_per_s,
        sample_rate_hz,
        chirp_period_s=tx * chirp_s,
        positions=positions,
        calibration=signs.astype(complex),
    )


def _track(reflector: Reflector, frames: int) -> list[FloatArray]:
    """Range, its change in one frame, azimuth, elevation and amplitude, each for every frame."""
    try:
        range_m = np.add(reflector.range_m, reflector.displacement_m)
        change_m = np.gradient(range_m) if np.size(range_m) > 1 else 0.0
        rest = reflector.azimuth_deg, reflector.elevation_deg, reflector.amplitude
        return [np.broadcast_to(value, frames) for value in (range_m, change_m, *rest)]
    except ValueError:
        raise InputError(f"A reflector's arrays must have {frames} values, one a frame.") from None


@dataclass(frozen=True, eq=False)
class _SceneFrames:
    tracks: list[list[FloatArray]]
    shape: tuple[int, int, int, int]
    delays: FloatArray  # of each chirp and TX, in frames
    sweep_hz: FloatArray
    positions: FloatArray
    signs: FloatArray
    noise: float
    seed: int
    dtype = np.dtype(np.complex64)

    def __getitem__(self, frames: slice) -> ComplexArray:
        numbers = range(self.shape[0])[frames]
        block = np.empty((len(numbers), *self.shape[1:]), np.complex64)
        for frame, number in zip(block, numbers, strict=True):
            # Seeded by frame, so that a frame is the same in whichever block it is read.
            rng = np.random.default_rng([self.seed, number])
            rng.standard_normal(dtype=np.float32, out=frame.view(np.float32))
        block *= np.float32(self.noise / np.sqrt(2))
        if self.tracks and len(numbers):
            echoes, arrays = zip(*(self._echo(t, frames) for t in self.tracks), strict=True)
            block += (np.stack(arrays, axis=-1) @ np.stack(echoes, axis=-2)).reshape(block.shape)
        return block

    def _echo(self, track: list[FloatArray], frames: slice) -> tuple[ComplexArray, ComplexArray]:
        """The beat signal `[frames, chirps, tx, samples]` and its factors `[frames, 1, tx, rx]`."""
        range_m, change_m, azimuth_deg, elevation_deg, amplitude = (row[frames] for row in track)
        delay_s = 2 * (range_m[:, None, None] + np.multiply.outer(change_m, self.delays))
        turns = np.multiply.outer(delay_s / SPEED_OF_LIGHT, self.sweep_hz)
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        factors = steering(self.positions, azimuth_deg, elevation_deg) * self.signs
        factors = (factors * amplitude[:, None]).astype(np.complex64)
        return np.cos(phase) + 1j * np.sin(phase), factors.reshape(*delay_s[:, :1].shape, -1)
