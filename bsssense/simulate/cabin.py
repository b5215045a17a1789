"""How a car's vibration reaches the radar's mount, the body in the seat, and a phone.

Axes are up, forward and sideways. Everything is acceleration in m/s², without gravity.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.spatial.transform import Rotation

from bsssense.dsp.filters import resample
from bsssense.dsp.stft import istft, stft
from bsssense.signals import Vibration
from bsssense.simulate.spectral import frequencies_hz, level, log_uniform, wander
from bsssense.simulate.vehicle import vehicle_acceleration
from bsssense.typedefs import FloatArray

GRAVITY_M_S2 = 9.80665
_PHONE_NOISE = 150e-6 * GRAVITY_M_S2  # for each root hertz
_PHONE_RATES_HZ = (50.0, 100.0, 100.0, 125.0, 200.0)
_POSTURE = 0.1  # how far a resonance drifts


@dataclass(frozen=True)
class Seat:
    """One person in one seat: a mass on a spring on each axis, with a second, higher mode."""

    resonance_hz: tuple[float, float, float]
    damping: float
    second_mode_hz: float
    second_mode_share: float
    # The seat stands on another part of the floor than the mount, and follows it less at
    # high frequencies. These are correlations, and the frequency halfway between them.
    low_correlation: float
    high_correlation: float
    halfway_hz: float
    own_input: float  # the size of what shakes one body part alone, beside the seat's input

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Seat":
        return cls(
            resonance_hz=(rng.uniform(3, 5.5), rng.uniform(3, 5.5), rng.uniform(1.5, 2.5)),
            damping=rng.uniform(0.2, 0.45),
            second_mode_hz=log_uniform(rng, 8, 30),
            second_mode_share=rng.uniform(0, 0.4),
            low_correlation=1 - log_uniform(rng, 0.01, 0.12),
            high_correlation=rng.uniform(0.2, 0.6),
            halfway_hz=rng.uniform(7, 22),
            own_input=rng.uniform(0.1, 0.45),
        )


class Ride(NamedTuple):
    mount: FloatArray  # [3, samples]; a radar sees a part's motion less this
    parts: FloatArray  # [parts, 3, samples]


def simulated_car(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """[3, samples] of a car's body, of the size that a moving car has."""
    axes = np.array([vehicle_acceleration(rng, length, fs) for _ in range(3)])
    sizes = log_uniform(rng, 0.1, 0.3) * np.r_[1.0, rng.uniform(0.4, 0.9, 2)]
    return axes * (sizes / [level(axis, fs) for axis in axes])[:, None]


def ride(
    rng: np.random.Generator, car: FloatArray, fs: float, parts: int = 1, seat: Seat | None = None
) -> Ride:
    """Pass a car's [3, samples] through a seat. The first part has the seat's own resonances."""
    seat = seat or Seat.random(rng)
    length = car.shape[1]
    f_hz = frequencies_hz(length, fs)
    fall = 1 / (1 + (f_hz / seat.halfway_hz) ** 4)
    shared = seat.high_correlation + (seat.low_correlation - seat.high_correlation) * fall
    floor = shared * fft.rfft(car) + np.sqrt(1 - shared**2) * fft.rfft(_elsewhere(rng, car, fs))
    coupling = np.eye(3) + rng.normal(0, 0.15, (3, 3)) * (1 - np.eye(3))
    leaning = np.tanh(wander(rng, length, rng.uniform(15, 60) * fs)) / 2 + 0.5

    moving = []
    for part in range(parts):
        own = seat.own_input * fft.rfft(_elsewhere(rng, car, fs)) * f_hz**2 / (f_hz**2 + 2**2)
        pushed = coupling @ (floor + own)
        tuning = np.exp(rng.normal(0, 0.12)) if part else 1.0
        slumped, upright = (
            fft.irfft(pushed * transmissibility(seat, f_hz / (tuning * posture)), length)
            for posture in (1 - _POSTURE, 1 + _POSTURE)
        )
        moving.append(slumped + leaning * (upright - slumped))
    return Ride(np.asarray(car, float), np.array(moving))


def transmissibility(seat: Seat, f_hz: FloatArray) -> np.ndarray:
    """[3, frequencies]: the body's motion for each unit of the seat's."""

    def on_a_spring(ratio: FloatArray) -> np.ndarray:
        return (1 + 2j * seat.damping * ratio) / (1 - ratio**2 + 2j * seat.damping * ratio)

    first = on_a_spring(f_hz / np.array(seat.resonance_hz)[:, None])
    return first + seat.second_mode_share * (on_a_spring(f_hz / seat.second_mode_hz) - first)


def _elsewhere(rng: np.random.Generator, car: FloatArray, fs: float) -> FloatArray:
    """Another point of the car: the same spectrum and the same bumps, but no coherence."""
    frames = stft(car, 4 * round(0.12 * fs))
    # Overlapping frames of random phase add up to half the size.
    return 2 * istft(frames * np.exp(2j * np.pi * rng.random(frames.shape)), car.shape[1])


def phone_log(
    rng: np.random.Generator,
    mount: FloatArray,
    fs: float,
    *,
    offset_s: float = 0.0,
    drift_ppm: float = 0.0,
    phone_fs: float | None = None,
) -> Vibration:
    """What a phone on the mount logs: turned any way, with gravity and noise, on its own clock.

    It starts `offset_s` into `mount`, so cut the recording out of a longer ride for a log that
    starts before it.
    """
    phone_fs = phone_fs or float(rng.choice(_PHONE_RATES_HZ))
    felt = resample(mount[:, round(offset_s * fs) :], fs, phone_fs * (1 + drift_ppm * 1e-6))
    felt = felt + rng.normal(0, _PHONE_NOISE * np.sqrt(phone_fs / 2), felt.shape)
    felt[0] += GRAVITY_M_S2
    return Vibration(Rotation.from_quat(rng.standard_normal(4)).as_matrix() @ felt, phone_fs)
