"""A drive in a whole cabin: people in their seats, a radar on its mount, and a phone beside it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bsssense.dsp.filters import bandpass, bridge_gaps, resample
from bsssense.dsp.playback import play
from bsssense.errors import InputError
from bsssense.reprs import short_repr
from bsssense.signals import ChestSignal, RadarCapture, Vibration
from bsssense.signals.chest import checked_rate
from bsssense.simulate._drive import HEALTHY_VARIABILITY, simulate_drive
from bsssense.simulate._fmcw import Reflector, simulate_capture
from bsssense.simulate._journey import FIRST_ROAD_S, PULL_AWAY_S, on_journey
from bsssense.simulate._noise import phase_signal
from bsssense.simulate.body import SHAKERS, Body, random_body
from bsssense.simulate.cabin import phone_log, ride, simulated_car
from bsssense.simulate.movements import movements_m
from bsssense.simulate.spectral import displacement_m, level, log_uniform
from bsssense.typedefs import FloatArray

HEART_M_S2 = 0.03  # as a radar sees a heart, in 5-30 Hz
# The heart is largest at one point, and a radar's cell holds much that hardly beats. With this,
# the front end sees a heart of the size above in a parked capture, as a median over people.
_PEAK_OVER_CELL = 3.0
_MARGIN_S = 15.0  # on either side of the recording: the log starts and ends in it
_MOST_SAMPLES = 1_000_000
# In a change of posture: each point's own shift, over the whole body's; and for each metre of the
# shift, the change in the logarithm of a point's echo.
_OWN_SHIFT, _ECHO_CHANGE_PER_M = 0.3, 20.0
_PASSENGER_M = np.array([0.0, 0.0, -0.75])
# Things that are bolted to the car, from the driver's sternum, and the strength of their echoes.
_FITTINGS = {
    "steering wheel": ((-0.08, 0.33, 0.05), 1.0),
    "centre console": ((-0.35, 0.1, -0.37), 4.0),
    "door": ((-0.05, 0.0, 0.42), 3.0),
    "seat frame": ((0.05, -0.32, 0.1), 3.0),
    "head rest": ((0.35, -0.25, 0.0), 2.0),
}


@dataclass(frozen=True, eq=False)
class CabinDrive:
    """The sensors' signals in a simulated cabin, and the true values behind them.

    `simulate_cabin` returns one.

    Args:
        reflectors: The points of the scene. The first lies over the driver's heart.
        displacement_m: The chest's displacement in metres, shape [samples], as one cell with no
            other echo shows it.
        vibration: The accelerometer log of a phone beside the radar.
        beats_s: The true time of each of the driver's beats in seconds, shape [beats].
        breathing_rate_bpm: The driver's true number of breaths a minute.
        log_offset_s: The recording's time at the log's first sample, in seconds.
        log_drift_ppm: How much faster the log's clock runs, in parts per million.
        fs: The radar's frame rate in Hz.
        seed: Fixes the noise of `signal` and `capture`.
        enrollment: The parked recording that was made before this one, if it was asked for.

    Examples:
        >>> drive = simulate_cabin(10)
        >>> drive.signal(noise_m=4e-6).duration_s, len(drive.vibration.samples)
        (10.0, 3)
    """

    reflectors: tuple[Reflector, ...] = field(repr=False)
    displacement_m: FloatArray = field(repr=False)  # of the chest, as one clean cell shows it
    vibration: Vibration = field(repr=False)
    beats_s: FloatArray = field(repr=False)
    breathing_rate_bpm: float
    log_offset_s: float
    log_drift_ppm: float
    fs: float
    seed: int
    enrollment: "CabinDrive | None" = field(default=None, repr=False)

    __repr__ = short_repr

    def signal(self, carrier_hz: float = 60e9, *, noise_m: float = 0.0) -> ChestSignal:
        """The chest's unwrapped phase, with no fading.

        Args:
            carrier_hz: The radar's frequency in Hz.
            noise_m: The RMS of white noise in each sample. Real radars have 2e-6 to 9e-6 m.
        """
        return phase_signal(self.displacement_m, self.fs, carrier_hz, noise_m, self.seed)

    def capture(self, **radar: Any) -> RadarCapture:
        """The raw capture of the whole cabin. The driver's chest has an echo of amplitude 1.

        Args:
            **radar: Keywords of `simulate_capture`, such as `board` or `noise_m`.
        """
        duration_s = len(self.displacement_m) / self.fs
        radar = {"seed": self.seed} | radar
        return simulate_capture(self.reflectors, duration_s, frame_rate_hz=self.fs, **radar)


def simulate_cabin(
    duration_s: float,
    *,
    seed: int = 0,
    fs: float = 100.0,
    parked: bool = False,
    sir_db: float | None = None,
    movements: bool = True,
    passenger: bool = False,
    rhythm: str = "regular",
    heart: ChestSignal | None = None,
    beats_s: ArrayLike = (),
    car: Vibration | None = None,
    parked_s: float = 0.0,
    enrollment_s: float = 0.0,
    shift_m: float = 0.0,
    changing_roads: bool = False,
) -> CabinDrive:
    """Simulate a driver in a moving car, as a radar and a phone beside it record them.

    Args:
        duration_s: The drive's length. With its enrollment it may last 9,985 s at 100 Hz.
        seed: Fixes the people, the car and where the radar is.
        fs: The radar's frames in a second.
        parked: The car stands still throughout, with its engine off.
        sir_db: The heart over the vibration on the first road. By default, its true size.
        movements: The driver steers, turns the head and talks.
        passenger: Adds a person at a negative azimuth. The driver sits at a positive one.
        rhythm: `regular`, `fibrillation` or `premature`.
        heart: A recorded heart of kind `acceleration`, in place of the simulated one. It is scaled
            to 0.03 m/s² in 5-30 Hz. With an enrollment, it starts where that does.
        beats_s: The beats of `heart`.
        car: A recorded car in m/s²: up, forward and sideways. If it is too short, it is played back
            and forth.
        parked_s: The car idles for this long at the start, and then pulls away within 3 s.
        enrollment_s: The length of a separate recording in the idling car, which ends 15 s before
            the drive starts. It is returned as the drive's `enrollment`.
        shift_m: How far the driver shifts in the seat as the car first pulls away. Each point of
            the body also moves a little by itself, and its echo changes: by 20% for 0.01 m.
        changing_roads: After two to three minutes, other roads follow, with stops between them.

    Returns:
        The sensors' signals, and the true beats.

    Examples:
        >>> drive = simulate_cabin(10, enrollment_s=5)
        >>> drive.enrollment.signal().duration_s, drive.capture(board="1843").n_antennas
        (5.0, 12)
    """
    fs = checked_rate(fs)
    over = int(np.ceil(100 / fs))  # a slow radar does not filter before it samples
    fine_fs = fs * over
    if not (enrollment_s == 0 or enrollment_s >= 2 / fs) or not 0 <= parked_s < np.inf:
        raise InputError("parked_s must not be negative, and enrollment_s 0 or two frames or more.")
    before_s = enrollment_s + _MARGIN_S if enrollment_s else 0.0
    if not 2 / fs <= duration_s <= _MOST_SAMPLES / fine_fs - before_s:
        longest_s = _MOST_SAMPLES / fine_fs - before_s
        raise InputError(f"The duration must be from two frames to {longest_s:,.0f} s.")
    if not 0 <= shift_m <= 0.05:
        raise InputError(f"shift_m is {shift_m}; it must be 0 to 0.05 m.")
    if seed < 0:
        raise InputError(f"The seed is {seed}; it must not be negative.")
    if sir_db is not None and (parked or not -40 <= sir_db <= 60):
        raise InputError(f"sir_db is {sir_db}; it must be -40 to 60, and the car must move.")
    margin = round(_MARGIN_S * fine_fs)
    first = round(before_s * fs)  # the drive's first frame, counted from the enrollment's
    frames = first + round(duration_s * fs)
    length = frames * over + 2 * margin
    kept = slice(margin, length - margin, over)
    road, mounting, phone, *people, route, posture = np.random.default_rng([seed, 1]).spawn(7)

    radar = _Radar.random(mounting)
    mount = simulated_car(road, length, fine_fs) if car is None else _car(car, length, fine_fs)
    # With no parked start, the car pulls away halfway from the enrollment to the drive.
    idle_s = before_s + parked_s if parked_s else max(before_s - _MARGIN_S / 2, 0)
    idle = margin + round(idle_s * fine_fs) if idle_s else 0
    if idle or changing_roads:
        mount = on_journey(route, mount, fine_fs, idle, changing_roads)
    driver = _Person.random(people[0], mount, fine_fs, rhythm, movements)
    if heart is None:
        beats_s = driver.beats_s - margin / fine_fs
    else:
        driver.heart_m = _heart_m(heart, before_s + duration_s, margin, length, fine_fs)
    size = 0.0 if parked else 1.0
    if sir_db is not None:
        start = min(idle, length - margin)
        first_road = slice(start, start + round(FIRST_ROAD_S * fine_fs) if changing_roads else None)
        shaking = driver.shaking_level(radar, fine_fs, first_road)
        size = HEART_M_S2 * 10 ** (-sir_db / 20) / (shaking or 1.0)

    reflectors = [*driver.reflectors(radar, np.zeros(3), size, kept, fine_fs)]
    if shift_m:
        done = np.clip((np.arange(frames) / fs - idle_s) / PULL_AWAY_S, 0, 1)
        reflectors = [*_shifted(posture, reflectors, shift_m, np.sin(np.pi / 2 * done) ** 2)]
    chest_m = reflectors[0].displacement_m - (_PEAK_OVER_CELL - 1) * driver.heart_m[kept]
    if passenger:
        other = _Person.random(people[1], mount, fine_fs, "regular", movements)
        reflectors += other.reflectors(radar, _PASSENGER_M, size, kept, fine_fs)
    reflectors += _clutter(mounting, radar, size * displacement_m(mount, fine_fs)[:, kept])
    all_beats_s = np.asarray(beats_s, float)

    def recording(start: int, stop: int, seed: int, before: CabinDrive | None) -> CabinDrive:
        lead = round(phone.uniform(0.1, 0.8) * margin)
        drift_ppm = phone.uniform(-100, 100)
        felt = size * mount[:, margin + start * over - lead : 2 * margin + stop * over]
        own_s = all_beats_s - start / fs
        return CabinDrive(
            tuple(_during(each, slice(start, stop)) for each in reflectors),
            chest_m[start:stop],
            phone_log(phone, felt, fine_fs, drift_ppm=drift_ppm),
            own_s[(own_s >= 0) & (own_s < (stop - start) / fs)],
            driver.breathing_rate_bpm,
            -lead / fine_fs,
            drift_ppm,
            fs,
            seed,
            before,
        )

    # Its own seed gives the enrollment its own receiver noise.
    enrollment = recording(0, round(enrollment_s * fs), seed + 2**32, None) if first else None
    return recording(first, frames, seed, enrollment)


def _during(reflector: Reflector, frames: slice) -> Reflector:
    values = (getattr(reflector, each.name) for each in fields(reflector))
    return Reflector(*(value[frames] if np.ndim(value) else value for value in values))


def _shifted(
    rng: np.random.Generator, body: list[Reflector], shift_m: float, done: FloatArray
) -> Iterator[Reflector]:
    """The body as it changes its posture. `done` goes from 0 to 1, with a value for each frame."""
    whole = rng.standard_normal(3)
    whole /= np.linalg.norm(whole)
    single = done.astype(np.float32)  # an hour of a whole body is large
    for point in body:
        away_m, *aside_m = shift_m * (whole + rng.normal(0, _OWN_SHIFT / np.sqrt(3), 3))
        across_deg, up_deg = np.degrees(np.divide(aside_m, point.range_m)).tolist()
        change = rng.normal(0, _ECHO_CHANGE_PER_M * shift_m)
        yield Reflector(
            point.range_m,
            float(point.azimuth_deg) + across_deg * single,
            float(point.elevation_deg) + up_deg * single,
            float(point.amplitude) * np.exp(change * single),
            point.displacement_m + away_m * done,
        )


@dataclass(frozen=True, eq=False)
class _Radar:
    place_m: FloatArray
    axes: FloatArray  # rows: its broadside, its horizontal and its vertical

    @classmethod
    def random(cls, rng: np.random.Generator) -> "_Radar":
        """Anywhere from the steering column to the mirror, and aimed beside the driver."""
        above, inboard = np.radians(rng.uniform((-15, 0), (40, 30)))
        place_m = rng.uniform(0.55, 0.9) * _direction(above, -inboard)
        tilt, turn = np.radians(rng.uniform((-12, 10), (12, 22)))
        broadside = -_direction(above + tilt, turn - inboard)
        horizontal = np.cross(broadside, [1, 0, 0])
        horizontal /= np.linalg.norm(horizontal)
        return cls(place_m, np.array([broadside, horizontal, np.cross(horizontal, broadside)]))

    def sight(self, places_m: FloatArray) -> FloatArray:
        """Unit vectors from the radar to [points, 3]."""
        away_m = places_m - self.place_m
        return away_m / np.linalg.norm(away_m, axis=-1, keepdims=True)

    def gain(self, places_m: FloatArray) -> FloatArray:
        """Of an echo's amplitude: the antennas' pattern, and the spreading there and back."""
        ahead = np.maximum(self.sight(places_m) @ self.axes[0], 0)
        return ahead**2 / np.square(places_m - self.place_m).sum(axis=-1)

    def reflector(self, place_m: FloatArray, amplitude: float, moved_m: FloatArray) -> Reflector:
        ahead, across, up = self.axes @ self.sight(place_m)
        azimuth_deg, elevation_deg = np.degrees([np.arctan2(across, ahead), np.arcsin(up)])
        range_m = float(np.linalg.norm(place_m - self.place_m))
        return Reflector(range_m, azimuth_deg, elevation_deg, amplitude, moved_m)


def _direction(above: float, aside: float) -> FloatArray:
    return np.array([np.sin(above), np.cos(above) * np.cos(aside), np.cos(above) * np.sin(aside)])


@dataclass(eq=False)
class _Person:
    body: Body
    heart_m: FloatArray
    beats_s: FloatArray
    breathing_m: FloatArray
    breathing_rate_bpm: float
    shaking_m: FloatArray  # [SHAKERS, 3, samples], against the mount
    movements_m: FloatArray

    @classmethod
    def random(
        cls, rng: np.random.Generator, mount: FloatArray, fs: float, rhythm: str, moves: bool
    ) -> "_Person":
        length = mount.shape[1]
        body = random_body(rng)
        seed = int(rng.integers(2**31))
        own = simulate_drive(
            length / fs, seed=seed, fs=fs, rhythm=rhythm, variability=HEALTHY_VARIABILITY
        )
        heart_m = own.heart_m * HEART_M_S2 / _level(own.heart_m, fs)
        shaking_m = displacement_m(ride(rng, mount, fs, SHAKERS).parts - mount, fs)
        moved_m = moves * movements_m(rng, length, fs)
        return cls(
            body, heart_m, own.beats_s, own.breathing_m, own.breathing_rate_bpm, shaking_m, moved_m
        )

    def shaking_level(self, radar: _Radar, fs: float, during: slice) -> float:
        sight, shaking_m = radar.sight(self.body.places_m[0]), self.shaking_m[..., during]
        return _level(np.einsum("s,a,sat->t", self.body.shaking[0], sight, shaking_m), fs)

    def reflectors(
        self, radar: _Radar, seat_m: FloatArray, shaking: float, kept: slice, fs: float
    ) -> Iterator[Reflector]:
        body, places_m = self.body, self.body.places_m + seat_m
        sight = radar.sight(places_m)
        facing = np.clip(-np.sum(sight * body.normals, axis=1), 0.15, 1)
        amplitudes = body.strength * facing * radar.gain(places_m)
        amplitudes /= np.linalg.norm(amplitudes * body.shaking[:, 0].clip(0, 1))
        amplitudes *= radar.gain(seat_m) / radar.gain(np.zeros(3))
        shares = shaking * (body.shaking[:, :, None] * sight[:, None]).reshape(len(sight), -1)
        moved_m = shares @ self.shaking_m[..., kept].reshape(shares.shape[1], -1)
        moved_m += body.movement @ self.movements_m[:, kept]
        moved_m += np.outer(body.breath * facing, self.breathing_m[kept])
        for point, row_m in enumerate(moved_m):
            start = kept.start - body.heart_delay_s[point] * fs
            beating_m = play(self.heart_m, start, float(kept.step), len(row_m))
            row_m += _PEAK_OVER_CELL * body.heart[point] * beating_m
            yield radar.reflector(places_m[point], amplitudes[point], row_m)


def _level(moved_m: FloatArray, fs: float) -> float:
    return level(np.diff(moved_m, 2) * fs**2, fs)


def _clutter(rng: np.random.Generator, radar: _Radar, mount_m: FloatArray) -> Iterator[Reflector]:
    """What is bolted to the car shakes with the radar, and shows only how the car flexes."""
    yield Reflector(0.04, amplitude=4.0)  # the transmitter's leak into the receivers
    for usual_m, strength in _FITTINGS.values():
        place_m = usual_m + rng.normal(0, 0.04, 3)
        amplitude = strength * log_uniform(rng, 0.3, 1.5)
        amplitude *= float(radar.gain(place_m) / radar.gain(np.zeros(3)))
        yield radar.reflector(place_m, amplitude, rng.normal(0, 0.005, 3) @ mount_m)


def _car(car: Vibration, length: int, fs: float) -> FloatArray:
    if len(car.samples) != 3:
        raise InputError(f"The car has {len(car.samples)} axes. Give up, forward and sideways.")
    axes = resample(np.array([bridge_gaps(axis) for axis in car.samples]), car.fs, fs)
    axes = bandpass(axes[:, :length], fs, 0.3, fs)
    return np.pad(axes, ((0, 0), (0, length - axes.shape[1])), "reflect")


def _heart_m(
    heart: ChestSignal, duration_s: float, margin: int, length: int, fs: float
) -> FloatArray:
    if heart.kind != "acceleration" or heart.duration_s < duration_s:
        raise InputError(
            f"The heart is {heart.duration_s:g} s of {heart.kind}. Give at least {duration_s:g} s "
            "of acceleration."
        )
    beating = resample(bridge_gaps(heart.samples), heart.fs, fs)[: length - 2 * margin]
    beating = bandpass(beating, fs, 0.7, fs)
    beating *= HEART_M_S2 / (level(beating, fs) or 1.0)
    return displacement_m(np.pad(beating, (margin, length - margin - len(beating)), "reflect"), fs)
