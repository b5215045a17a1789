"""What a radar sees of a car's vibration: the body less the mount, plain and after cancelling.

A scene comes from the modelled seat, or from accelerometers on a passenger's legs.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from bsssense.dsp.filters import bandpass, resample
from bsssense.dsp.playback import play
from bsssense.errors import InputError
from bsssense.frontend.predict import explained
from bsssense.simulate.cabin import phone_log, ride, simulated_car
from bsssense.simulate.spectral import frequencies_hz, level, log_uniform
from bsssense.training.data._folds import FOLDS
from bsssense.training.data.clips import FS, Clip, Pool
from bsssense.training.data.splits import Split
from bsssense.typedefs import FloatArray

HEART_M_S2 = 0.03  # as a radar sees it, in 5-30 Hz
_CAR_M_S2, _MOST_GAIN = (0.1, 0.3), 4.0
_SCENES = 4000
_SCENE_SAMPLES = 4800
_MEASURED_SHARE = 0.45
_SIMULATED_CAR_SHARE = 0.3
_GYROSCOPE_SHARE = 0.7
_SENSORS = ("foot_r", "foot_l", "thigh_r", "thigh_l", "shin_r", "shin_l")
_GYROSCOPES = ("foot_r_gyro", "foot_l_gyro")
ACCELEROMETER_ROWS = 3 * len(_SENSORS)  # of a clip of legs; any further rows are gyroscopes
_LEGS_TOP_HZ = 27.5  # the leg sensors recorded nothing faster
_BODY_SHARES = (0.4, 0.4, 0.1, 0.1)  # a thigh lies on the seat, as a chest does


class Scene(NamedTuple):
    plain: FloatArray  # [samples]
    cancelled: FloatArray  # [samples]: what the log leaves of it
    reference: FloatArray  # [3, samples]: the log


class Cabins:
    """Scenes by number, each made when it is first drawn, since cancelling takes time."""

    def __init__(self, vehicles: Pool, legs: list[Clip]) -> None:
        self.vehicles, self.legs = vehicles, legs
        self._made: dict[int, FloatArray] = {}

    def draw(self, rng: np.random.Generator, length: int) -> Scene:
        number = int(rng.integers(_SCENES))
        if number not in self._made:
            self._made[number] = self._scene(np.random.default_rng([3, number]))
        rows, speed = self._made[number], log_uniform(rng, 0.85, 1.2)
        start = float(rng.integers(max(int(rows.shape[1] - speed * length), 1)))
        plain, cancelled, *reference = (play(row, start, speed, length) for row in rows)
        return Scene(plain, cancelled, np.array(reference))

    def _scene(self, rng: np.random.Generator) -> FloatArray:
        if self.legs and rng.random() < _MEASURED_SHARE:
            lengths = np.sqrt([clip.samples.shape[1] for clip in self.legs])
            legs = self.legs[rng.choice(len(lengths), p=lengths / lengths.sum())]
            plain, log = measured_scene(rng, legs, _SCENE_SAMPLES)
            log = log if rng.random() < _GYROSCOPE_SHARE else log[:3]
        else:
            simulated = rng.random() < _SIMULATED_CAR_SHARE
            car = None if simulated else self.vehicles.draw(rng)
            plain, log = modelled_scene(rng, car, _SCENE_SAMPLES)
        log = bandpass(log, FS, 0.5, FS)
        # A heart disturbs the fit as this noise does.
        left = plain - explained(plain + rng.normal(0, HEART_M_S2, len(plain)), log)
        return np.vstack([plain, left, log[:3]]).astype(np.float32)


def measured_scene(
    rng: np.random.Generator, legs: Clip, length: int
) -> tuple[FloatArray, FloatArray]:
    """A thigh or a shin less a foot, along some line of sight; and the foot's three axes, followed
    by those of its gyroscope if the clip has one."""
    start = int(rng.integers(max(legs.samples.shape[1] - length, 0) + 1))
    sensors = legs.samples[:, start : start + length].astype(float)
    sensors = sensors.reshape(-1, 3, sensors.shape[1])
    side, part = rng.integers(2), 2 + rng.choice(4, p=_BODY_SHARES)
    gyroscope = sensors[len(_SENSORS) + side :][:1]
    rows = _with_upper_band(rng, np.vstack([sensors[part], sensors[side], *gyroscope]))
    return sight(rng, (0, 0, 1)) @ rows[:3] - sight(rng, (0, 0, 1)) @ rows[3:6], rows[3:]


def _with_upper_band(rng: np.random.Generator, rows: FloatArray) -> FloatArray:
    """Fill the band that the leg sensors missed. Left empty, it would show the heart alone.

    Each row gets noise that follows its own level at 18-27 Hz, about 6 dB lower, as in real cars.
    """
    length = rows.shape[1]
    f_hz, spectra = frequencies_hz(length, FS), fft.rfft(rows)
    below, above = (f_hz > 18) & (f_hz < 27), f_hz > _LEGS_TOP_HZ
    power = ndimage.uniform_filter1d(fft.irfft(spectra * below, length) ** 2, round(FS / 2))
    noise = rng.standard_normal(rows.shape) * np.sqrt(np.abs(power) / below.mean())
    gain = 10 ** (rng.uniform(-9, -3) / 20)
    return fft.irfft(np.where(above, gain * fft.rfft(noise), spectra), length)


def modelled_scene(
    rng: np.random.Generator, vehicle: Clip | None, length: int
) -> tuple[FloatArray, FloatArray]:
    """With no vehicle, in a simulated one."""
    car = simulated_car(rng, length, FS) if vehicle is None else three_axes(rng, vehicle, length)
    return seated_scene(rng, car)


def seated_scene(rng: np.random.Generator, car: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A chest less the mount, and a phone's log of the mount."""
    moving = ride(rng, car, FS)
    log = phone_log(rng, moving.mount, FS)
    seen = sight(rng, (0.6, 0.8, 0)) @ (moving.parts[0] - moving.mount)
    return seen, resample(log.samples, log.fs, FS)[:, : car.shape[1]]


def three_axes(rng: np.random.Generator, vehicle: Clip, length: int) -> FloatArray:
    """A stretch of the drive, of a car's size. Other stretches stand in for missing axes."""
    axes, count = vehicle.samples, vehicle.samples.shape[1]
    starts = rng.integers(max(count - length, 1), size=3)
    car = np.array(
        [play(axes[k % len(axes)], float(starts[k // len(axes)]), 1.0, length) for k in range(3)]
    )
    return car * (log_uniform(rng, *_CAR_M_S2) / (level(car[0], FS) or 1.0))


def moving_cars(vehicles: list[Clip]) -> list[Clip]:
    """Those that `true_axes` can bring to a car's size."""
    return [car for car in vehicles if _MOST_GAIN * level(car.samples[0], FS) >= _CAR_M_S2[0]]


def true_axes(
    rng: np.random.Generator, vehicle: Clip, length: int, rough: bool = False
) -> FloatArray:
    """As `three_axes`, for tests. A log that was smoothed lacks vibration but has all its bounce,
    so only what is above 4 Hz is raised, unless `rough`."""
    axes = three_axes(rng, vehicle, length)
    wanted = level(axes[0], FS) / level(vehicle.samples[0], FS)
    bounce = 0 if rough else axes - bandpass(axes, FS, 4, FS, 4)
    return (bounce + min(wanted, _MOST_GAIN) * (axes - bounce)) / wanted


def sight(rng: np.random.Generator, usual: tuple[float, float, float]) -> FloatArray:
    """A unit vector near the usual line of sight."""
    direction = usual + rng.normal(0, 0.45, 3)
    return direction / np.linalg.norm(direction)


def load_legs(folder: str | None, fold: int) -> Split:
    """The folder's NPZ files as clips. In order of name, every fifth is held out."""
    if folder is None:
        return Split([], [])
    paths = sorted(Path(folder).expanduser().glob("*.npz"))
    if not paths:
        raise InputError(f"{folder} holds no .npz file. Correct data.legs, or set it to null.")
    clips = [_read_legs(path) for path in paths]
    held_out = clips[fold::FOLDS]
    return Split([clip for clip in clips if clip not in held_out], held_out)


def _read_legs(path: Path) -> Clip:
    try:
        with np.load(path, allow_pickle=False) as file:
            names = _SENSORS + (_GYROSCOPES if set(_GYROSCOPES) <= set(file) else ())
            rows = np.concatenate([file[name] for name in names]).astype(float)
            fs = float(file["fs"])
        if len(rows) != 3 * len(names) or not np.isfinite(rows).all() or not 15 <= fs <= 1e4:
            raise ValueError("not finite rows of three axes")
        rows = bandpass(resample(rows, fs, FS), FS, 0.3, FS)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} must hold `fs` and, each as [3, samples], {', '.join(_SENSORS)} ({error})."
        ) from None
    return Clip(path.stem, path.stem, rows.astype(np.float32))
