"""Raw captures of an FMCW radar that looks at point reflectors in the far field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bsssense.errors import InputError
from bsssense.frontend.fmcw.beams import steering
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.io.radar.boards import find_board
from bsssense.reprs import short_repr
from bsssense.signals.capture import SPEED_OF_LIGHT, RadarCapture
from bsssense.simulate._noise import noise_rad
from bsssense.typedefs import ComplexArray, FloatArray, IntArray, StrPath

PAUSE_S = 13e-6  # from a chirp's last sample to the next one's first
_HANN_NOISE_BINS = 1.5  # the noise bandwidth of the range FFT's window
_PROBED_FRAMES = 200
_FINE_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Reflector:
    """A point in the scene. Each value is a constant, or an array of shape [frames].

    Args:
        range_m: The distance from the radar in metres.
        azimuth_deg: The azimuth in degrees. 0 is broadside.
        elevation_deg: The elevation in degrees. 0 is broadside.
        amplitude: The echo's amplitude. The `snr_db` of `simulate_capture` holds for 1.
        displacement_m: Metres that are added to the range: a chest's motion, or a ramp for a
            person who walks.

    Examples:
        >>> breathing_m = 0.004 * np.sin(2 * np.pi * 0.25 * np.arange(200) / 100)
        >>> chest = Reflector(0.7, azimuth_deg=20, displacement_m=breathing_m)
        >>> simulate_capture([chest], duration_s=2).n_frames
        200
    """

    range_m: float | FloatArray
    azimuth_deg: float | FloatArray = 0.0
    elevation_deg: float | FloatArray = 0.0
    amplitude: float | FloatArray = 1.0
    displacement_m: float | FloatArray = 0.0

    __repr__ = short_repr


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
    noise_m: float | None = None,
    seed: int = 0,
) -> RadarCapture:
    """A capture from all of the board's antennas; its frames are computed when they are read.

    Args:
        reflectors: The scene.
        duration_s: The capture's length.
        board: A board's name, or the path of its layout.
        frame_rate_hz: Frames in a second.
        chirps: Loops over all transmitters in a frame.
        samples: ADC samples in a chirp.
        start_hz: The frequency at the first sample.
        slope_hz_per_s: The chirp's slope. The defaults sweep the paper's 3.9 GHz.
        sample_rate_hz: The ADC's rate.
        snr_db: Of one ADC sample, for a reflector of amplitude 1.
        noise_m: Replaces `snr_db`. The receivers' noise is set to add this RMS displacement to the
            phase of the strongest moving cell; weaker cells get more. Real radars have 2e-6 to
            9e-6 m.
        seed: Fixes the noise.

    Examples:
        >>> simulate_capture([Reflector(0.7, azimuth_deg=20)], 2).samples.shape
        (200, 1, 12, 128)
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
    capture = RadarCapture(
        frames,
        frame_rate_hz,
        start_hz,
        slope_hz_per_s,
        sample_rate_hz,
        chirp_period_s=tx * chirp_s,
        positions=positions,
        calibration=signs.astype(complex),
    )
    if noise_m is None:
        return capture
    # Half of a cell's noise power lies along its arc, and turns the phase.
    power = _strongest_power(replace(capture, samples=replace(frames, noise=0.0)))
    cell_noise = noise_rad(noise_m, capture.carrier_hz) * np.sqrt(2 * power)
    noise = cell_noise * np.sqrt(samples * chirps / _HANN_NOISE_BINS)
    return replace(capture, samples=replace(frames, noise=noise))


def _strongest_power(capture: RadarCapture) -> float:
    """The power of the moving echo in the best beam of the best range bin."""
    some = slice(None, None, max(capture.n_frames // _PROBED_FRAMES, 1))
    profiles = range_profiles(capture, frames=some)
    moving = (profiles - profiles.mean(axis=0)).T
    return float(np.linalg.eigvalsh(moving @ moving.conj().swapaxes(1, 2)).max() / len(profiles))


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
            for first in range(0, len(numbers), 64):  # blocks that fit the processor's cache
                part = numbers[first : first + 64]
                block[first : first + 64] += self._echoes(np.array(part))
        return block

    def _echoes(self, numbers: IntArray) -> ComplexArray:
        """The sum of all reflectors' beat signals, `[frames, chirps, antennas, samples]`."""
        values = np.array([[row[numbers] for row in track] for track in self.tracks])
        range_m, change_m, azimuth_deg, elevation_deg, amplitude = values.transpose(1, 2, 0)
        frames, (chirps, tx), points = len(numbers), self.delays.shape, len(self.tracks)
        moved_m = change_m[:, None, None] * self.delays[:, :, None]
        delay_s = (
            2 * (range_m[:, None, None] + moved_m) / SPEED_OF_LIGHT
        )  # [frame, chirp, tx, point]
        factors = steering(self.positions, azimuth_deg, elevation_deg) * self.signs
        factors = (factors * amplitude[..., None]).astype(np.complex64).swapaxes(1, 2)
        # A beat signal is a tone, so it is the outer product of a coarse and a fine one. That
        # takes far fewer sines, and leaves the sum over the points to a matrix product.
        coarse = _tones(delay_s, self.sweep_hz[::_FINE_SAMPLES]).swapaxes(-1, -2)
        fine = _tones(delay_s, self.sweep_hz[:_FINE_SAMPLES] - self.sweep_hz[0])
        coarse = factors.reshape(frames, 1, tx, -1, 1, points) * coarse[:, :, :, None]
        echoes = coarse.reshape(frames, chirps, tx, -1, points) @ fine
        return echoes.reshape(frames, chirps, self.shape[2], -1)[..., : self.shape[3]]


def _tones(delay_s: FloatArray, frequencies_hz: FloatArray) -> ComplexArray:
    turns = np.multiply.outer(delay_s, frequencies_hz)
    phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    tones = np.empty(phase.shape, np.complex64)
    tones.real, tones.imag = np.cos(phase), np.sin(phase)
    return tones
