"""The steps that make one example. Each takes the random generator and changes a `Draft`.

A seed and a number must give the same example in every release, or a run could not be resumed.
So the order in which the steps draw their random numbers is fixed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import fft

from bsssense.dsp.playback import play
from bsssense.frontend.motion import differentiate
from bsssense.simulate import radar_channel as radar
from bsssense.simulate.heart import pulse_acceleration
from bsssense.simulate.spectral import (
    frequencies_hz,
    level,
    log_uniform,
    scaled_to_sir,
    smooth,
    wander,
)
from bsssense.simulate.vehicle import on_cracked_road, with_wheel_knock
from bsssense.training.data.cabin import HEART_M_S2
from bsssense.training.data.clips import FS, Clip, Pool, simulated_heart, simulated_vibration
from bsssense.training.data.recipe import Recipe
from bsssense.training.data.retime import retimed, stretch
from bsssense.typedefs import FloatArray

NOISE_FLOOR_M = (1e-6, 9e-6)  # RMS, as white noise at 100 Hz
_SYNTHETIC_CLIPS = 2000
_SYNTHETIC_SEED = 1  # other people and cars than those of data=simulated
_synthetic_heart = cache(simulated_heart)
_synthetic_car = cache(simulated_vibration)


@dataclass
class Draft:
    """An example in the making, as acceleration at 100 Hz."""

    recipe: Recipe
    length: int
    heart: FloatArray = field(default_factory=lambda: np.empty(0))
    interference: FloatArray = field(default_factory=lambda: np.empty(0))
    beats_s: FloatArray | None = None  # None where the record's beats are not known
    reference: FloatArray | None = None  # [3, samples]: an accelerometer's log
    separable: bool = True  # a real recording is not, and lies whole in `interference`
    # What earlier steps drew, for later ones.
    cracked: bool = False
    reshaped: bool = False
    through_radar: bool = False
    sensor_off: bool = False
    sir_db: float = 0.0


Step = Callable[[Generator, Draft], None]


def by_chance(rng: Generator, share: float) -> bool:
    """Draws no number for a share of zero, so that a recipe without the step keeps its examples."""
    return share > 0 and rng.random() < share


def choose_cracks(rng: Generator, draft: Draft) -> None:
    draft.cracked = by_chance(rng, draft.recipe.augment.cracks)


def choose_reshaping(rng: Generator, draft: Draft) -> None:
    draft.reshaped = rng.random() < draft.recipe.augment.reshape


def choose_radar(rng: Generator, draft: Draft) -> None:
    draft.through_radar = rng.random() < draft.recipe.augment.radar * (0.3 if draft.cracked else 1)


def choose_level(rng: Generator, draft: Draft) -> None:
    # Most radar examples are at rest: a cheap radar in a car leaves nothing to learn from.
    parked = rng.random() < (0.85 if draft.through_radar else draft.recipe.augment.parked)
    draft.sir_db = rng.uniform(12, 45) if parked else rng.uniform(*draft.recipe.sir_db)


def take_heart(
    hearts: Pool, rng: Generator, draft: Draft, rhythms: Sequence[FloatArray] = ()
) -> None:
    """A stretch of a record as it was, or its beats on a new rhythm."""
    augment = draft.recipe.augment
    if rng.random() < augment.synthetic_hearts:
        clip = _synthetic_heart(int(rng.integers(_SYNTHETIC_CLIPS)), _SYNTHETIC_SEED)
    else:
        clip = hearts.draw(rng)
    speed = log_uniform(rng, 0.8, 1.25) if draft.reshaped else 1.0
    short = clip.samples.shape[1] < speed * draft.length
    retime = clip.beats_s is not None and rng.random() < augment.retime * (np.inf if short else 1)
    if retime:
        draft.heart, draft.beats_s = on_new_rhythm(rhythms, rng, draft, clip, speed)
    else:
        draft.heart, draft.beats_s = stretch(rng, clip, draft.length, speed)
    if draft.heart.std() == 0:
        draft.sensor_off = True
        draft.heart, draft.beats_s = 1e-9 * rng.standard_normal(draft.length), np.empty(0)


def on_new_rhythm(
    rhythms: Sequence[FloatArray], rng: Generator, draft: Draft, clip: Clip, speed: float
) -> tuple[FloatArray, FloatArray]:
    augment, real_s = draft.recipe.augment, None
    if rhythms and by_chance(rng, augment.real_rhythms):
        real_s = rhythms[int(rng.integers(len(rhythms)))]
    return retimed(rng, clip, draft.length, speed, augment.fibrillation, real_s)


def reshape_heart(rng: Generator, draft: Draft) -> None:
    """Another spectrum and phase, a wandering strength, and at times the chest wall's pulse."""
    if not draft.reshaped or draft.sensor_off:
        return
    heart = recoloured(rng, draft.heart, rng.normal(-0.3 if draft.through_radar else 0, 0.45))
    heart *= np.exp(rng.uniform(0, 0.3) * wander(rng, draft.length, rng.uniform(1, 3) * FS))
    beats_s, share = draft.beats_s, 0.6 if draft.through_radar else 0.2
    if beats_s is not None and len(beats_s) > 3 and rng.random() < share:
        # A radar sees the whole chest wall's slow pulse, more than a sensor on the sternum.
        pulse = pulse_acceleration(rng, beats_s, draft.length, FS)
        heart += pulse * (log_uniform(rng, 0.15, 3.0) * heart.std() / pulse.std())
    draft.heart = heart


def take_vehicle(vehicles: Pool, rng: Generator, draft: Draft) -> None:
    if rng.random() < draft.recipe.augment.synthetic_cars:
        clip = _synthetic_car(int(rng.integers(_SYNTHETIC_CLIPS)), _SYNTHETIC_SEED)
    else:
        clip = vehicles.draw(rng)
    speed = log_uniform(rng, 0.75, 1.3) if draft.reshaped else 1.0
    start = float(rng.integers(max(int(clip.samples.shape[1] - speed * draft.length), 1)))
    # The radar looks at the chest at a slant, so it sees some of each axis.
    axes = np.r_[1.0, rng.normal(0, 0.7, len(clip.samples) - 1)]
    shaking = axes @ np.array([play(x, start, speed, draft.length) for x in clip.samples])
    if draft.reshaped:
        shaking = recoloured(rng, shaking, rng.normal(-0.1, 0.4))
    draft.interference = shaking


def add_cracks(rng: Generator, draft: Draft) -> None:
    if draft.cracked:
        wheel = by_chance(rng, draft.recipe.augment.wheel_knocks)
        knocked = with_wheel_knock if wheel else on_cracked_road
        draft.interference = knocked(rng, draft.interference, FS)


def set_level(_rng: Generator, draft: Draft) -> None:
    draft.interference = scaled_to_sir(draft.interference, draft.heart, FS, draft.sir_db)


def add_noise_floor(rng: Generator, draft: Draft) -> None:
    """A real radar's phase noise, at its size beside a heart."""
    if not draft.through_radar and by_chance(rng, draft.recipe.augment.noise):
        noise_m = radar.noise_floor_m(rng, draft.length, log_uniform(rng, *NOISE_FLOOR_M))
        size = level(draft.heart, FS) / HEART_M_S2
        draft.interference[1:-1] += size * np.diff(noise_m, 2) * FS**2


def add_tremor(rng: Generator, draft: Draft) -> None:
    if rng.random() < (0.85 if draft.through_radar else 0.15 * draft.reshaped):
        draft.interference += radar.tremor(rng, draft.heart)


def remove_heart(rng: Generator, draft: Draft, decoys: bool = True) -> None:
    """Leave the vibration alone, or put in its place something regular that is no heart."""
    if rng.random() < draft.recipe.augment.no_heart * (4 if draft.cracked else 1):
        if decoys and rng.random() < 0.45 and not draft.cracked:
            draft.interference = _decoy(rng, draft.length) * draft.heart.std()
        draft.heart, draft.beats_s = np.zeros(draft.length), np.empty(0)


def add_breathing(rng: Generator, draft: Draft) -> None:
    if draft.reshaped and not draft.through_radar:  # the radar's channel has its own
        breath = np.gradient(np.gradient(radar.breathing(rng, draft.length))) * FS**2
        size = draft.heart.std() or draft.interference.std()
        draft.interference += breath * (size * log_uniform(rng, 2, 40))


def pass_front_end(rng: Generator, draft: Draft) -> None:
    """The differentiator's smoothing, or a cheap radar and the whole front end."""
    if not draft.through_radar:
        draft.interference, draft.heart = smooth(np.array([draft.interference, draft.heart]), FS)
        return
    fs = rng.choice(radar.FRAME_RATES_HZ)
    iq, rad_per_m = radar.echo(rng, draft.heart, draft.interference, fs)
    mixture = differentiate(radar.phase_with_jumps(rng, iq), fs) / rad_per_m
    let_through = frequencies_hz(draft.length, FS) < fs / 2
    heart = smooth(fft.irfft(fft.rfft(draft.heart) * let_through, draft.length), FS)
    draft.heart = heart[: len(mixture)]
    draft.interference = mixture - draft.heart


def recoloured(rng: Generator, x: FloatArray, tilt: float) -> FloatArray:
    """Another sensor, or another spot: a tilted and rippled spectrum, and a turned phase."""
    f_hz = frequencies_hz(len(x), FS)
    octave = np.log2(np.maximum(f_hz, 1.0))
    knots = np.arange(7.0)
    log_gain = np.interp(octave, knots, tilt * np.log(2) * knots + rng.normal(0, 0.35, 7))
    turn_rad = np.interp(octave, knots, rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.5, 7))
    gain = np.exp(log_gain + 1j * turn_rad) / (1 + (f_hz / log_uniform(rng, 18, 120)) ** 6)
    gain *= f_hz**2 / (f_hz**2 + log_uniform(rng, 0.3, 2.0) ** 2)
    return fft.irfft(fft.rfft(x) * gain, len(x))


def _decoy(rng: Generator, length: int) -> FloatArray:
    """Something regular, or plain noise, that is no heart."""
    noise = np.diff(rng.standard_normal(length + 2), int(rng.integers(3)))[:length]
    if rng.random() < 0.25:
        return noise
    drift = rng.choice([0, 0, 0.03]) * wander(rng, length, 5 * FS)
    angle = 2 * np.pi * np.cumsum(np.exp(drift)) / FS
    tones = np.zeros(length)
    for _ in range(rng.choice([1, 1, 2])):
        f_hz = log_uniform(rng, 0.6, 3.5) if rng.random() < 0.5 else log_uniform(rng, 0.15, 45)
        tones += log_uniform(rng, 0.2, 1) * np.sin(f_hz * angle + rng.uniform(0, 7))
    return tones + log_uniform(rng, 1e-5, 0.5) * noise
