"""A whole drive: a heart, breathing and a vehicle, with the truth beside them."""

from dataclasses import dataclass

import numpy as np

from bsssense.errors import InputError
from bsssense.reprs import short_repr
from bsssense.signals import ChestSignal
from bsssense.signals.chest import MAX_SAMPLES, checked_rate
from bsssense.simulate._noise import phase_signal
from bsssense.simulate.breathing import breathing_m
from bsssense.simulate.heart import heart_acceleration
from bsssense.simulate.rhythm import beat_times_s
from bsssense.simulate.spectral import displacement_m, scaled_to_sir
from bsssense.simulate.vehicle import vehicle_acceleration
from bsssense.typedefs import FloatArray

HEALTHY_VARIABILITY = 3.0
_MARGIN_S = 3.0  # integration wraps round; the ends that it spoils are cut off


@dataclass(frozen=True, eq=False)
class Drive:
    """A simulated chest's displacement in three parts, with the true beats.

    `simulate_drive` returns one. Its `displacement_m` is the sum of the parts.

    Args:
        heart_m: The displacement by the heartbeat in metres, shape [samples].
        breathing_m: The displacement by breathing in metres, shape [samples].
        vehicle_m: The displacement by the vehicle's vibration in metres, shape [samples].
        beats_s: The true time of each beat in seconds, shape [beats].
        breathing_rate_bpm: The true number of breaths a minute.
        fs: The sampling rate in Hz.
    """

    heart_m: FloatArray
    breathing_m: FloatArray
    vehicle_m: FloatArray
    beats_s: FloatArray
    breathing_rate_bpm: float
    fs: float

    __repr__ = short_repr

    @property
    def displacement_m(self) -> FloatArray:
        return self.heart_m + self.breathing_m + self.vehicle_m

    def signal(
        self, carrier_hz: float = 60e9, *, noise_m: float = 0.0, seed: int = 0
    ) -> ChestSignal:
        """The chest's unwrapped phase, as a radar sees it.

        Args:
            carrier_hz: The radar's frequency.
            noise_m: The RMS of white noise in each sample. Real radars have 2e-6 to 9e-6 m.
            seed: Fixes the noise.

        Examples:
            >>> simulate_drive(5).signal(noise_m=4e-6).kind
            'phase'
        """
        return phase_signal(self.displacement_m, self.fs, carrier_hz, noise_m, seed)


def simulate_drive(
    duration_s: float,
    *,
    sir_db: float | None = None,
    seed: int = 0,
    fs: float = 100.0,
    heart_rate_bpm: float | None = None,
    breathing_rate_bpm: float | None = None,
    rhythm: str = "regular",
    variability: float = 1.0,
) -> Drive:
    """Simulate the chest of one person in one car.

    Args:
        duration_s: The drive's length in seconds.
        sir_db: The heart's level over the vibration's, in dB. With None, the car is parked.
        seed: Fixes the person, the car, and the rates that are not given.
        fs: The sampling rate in Hz.
        heart_rate_bpm: The mean heart rate, from 28 to 210 beats a minute.
        breathing_rate_bpm: The breathing rate, from 2 to 60 breaths a minute.
        rhythm: `regular`, `fibrillation` or `premature`.
        variability: Scales the variation of the heart rate, from 0 to 5. 0 gives equal intervals,
            1 an SDNN of about 17 ms, and 3 a healthy adult's 50 ms.

    Returns:
        The chest's displacement in parts, and the true beats. `signal()` gives the radar's phase.

    Examples:
        >>> drive = simulate_drive(60, sir_db=0, heart_rate_bpm=60, variability=0)
        >>> drive.displacement_m.shape, round(float(np.diff(drive.beats_s).mean()), 2)
        ((6000,), 1.0)
    """
    fs = checked_rate(fs)
    over = int(np.ceil(100 / fs))  # a slow radar does not filter before it samples
    fine_fs = fs * over
    if not 0 < duration_s * fine_fs <= MAX_SAMPLES / 10:
        longest_s = MAX_SAMPLES / 10 / fine_fs
        raise InputError(f"The duration must be above 0 and at most {longest_s:,.0f} s.")
    if seed < 0:
        raise InputError(f"The seed is {seed}; it must not be negative.")
    person, breath, car = np.random.default_rng(seed).spawn(3)
    usual_bpm = person.uniform((55, 11), (95, 19))
    heart_bpm = usual_bpm[0] if heart_rate_bpm is None else heart_rate_bpm
    breath_bpm = usual_bpm[1] if breathing_rate_bpm is None else breathing_rate_bpm
    if not (28 <= heart_bpm <= 210 and 2 <= breath_bpm <= 60):
        raise InputError("The heart rate must be 28 to 210 and the breathing rate 2 to 60 bpm.")
    if not 0 <= variability <= 5:
        raise InputError(f"The variability is {variability}; it must be 0 to 5.")

    margin = round(_MARGIN_S * fine_fs)
    length = round(duration_s * fs) * over + 2 * margin
    beats_s = beat_times_s(
        person, length / fine_fs, heart_bpm, rhythm, breath_bpm / 60, variability
    )
    heart = heart_acceleration(person, beats_s, length, fine_fs)
    vehicle: FloatArray = np.zeros(length)
    if sir_db is not None:
        vehicle = scaled_to_sir(vehicle_acceleration(car, length, fine_fs), heart, fine_fs, sir_db)

    kept = slice(margin, length - margin, over)
    beats_s = beats_s - margin / fine_fs
    return Drive(
        heart_m=displacement_m(heart, fine_fs)[kept],
        breathing_m=breathing_m(breath, length, fine_fs, breath_bpm)[kept],
        vehicle_m=displacement_m(vehicle, fine_fs)[kept],
        beats_s=beats_s[(beats_s >= 0) & (beats_s < duration_s)],
        breathing_rate_bpm=float(breath_bpm),
        fs=fs,
    )
