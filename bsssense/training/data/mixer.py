"""One training example from a heartbeat pool and an interference pool."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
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
from bsssense.simulate.vehicle import on_cracked_road
from bsssense.training.data.cabin import HEART_M_S2, Cabins
from bsssense.training.data.clips import FS, Clip, Pool, simulated_heart, simulated_vibration
from bsssense.training.data.recipe import Recipe
from bsssense.training.data.retime import retimed, stretch
from bsssense.typedefs import FloatArray

BEAT_WIDTH_S = 0.03
_MARGIN = 50  # samples at each end that filters spoil, cut off at the last step
_SYNTHETIC_CLIPS = 2000
_SYNTHETIC_SEED = 1  # other people and cars than those of data=simulated


class Example(NamedTuple):
    mixture: FloatArray  # [samples]
    sources: FloatArray  # [2, samples]: interference, heartbeat
    beats: FloatArray  # [samples]: a Gaussian of height 1 at each beat
    labelled: bool  # False where the record's beats are not known
    reference: FloatArray  # [3, samples]: an accelerometer's log, or zeros


def mix(interference: FloatArray, heart: FloatArray, rule: str) -> FloatArray:
    """The paper's two rules: the sum, or at each sample whichever source is larger."""
    if rule == "linear":
        return interference + heart
    return np.where(np.abs(heart) > np.abs(interference), heart, interference)


_synthetic_heart = cache(simulated_heart)
_synthetic_car = cache(simulated_vibration)


class Mixer:
    def __init__(
        self, hearts: Pool, vehicles: Pool, recipe: Recipe, legs: Sequence[Clip] = ()
    ) -> None:
        self.cabins = Cabins(vehicles, list(legs))
        self.hearts, self.vehicles, self.recipe = hearts, vehicles, recipe
        self.length = round(recipe.seconds * FS)
        self.padded = fft.next_fast_len(self.length + 2 * _MARGIN, real=True)

    def __call__(self, rng: np.random.Generator, examples_before: int = 0) -> Example:
        augment = self.recipe.augment
        if augment.cabin > 0 and rng.random() < augment.cabin:
            return self._in_cabin(rng)
        cracks = augment.cracks * (examples_before >= self.recipe.cracks_after)
        cracked = cracks > 0 and rng.random() < cracks
        reshape = rng.random() < augment.reshape
        through_radar = rng.random() < augment.radar * (0.3 if cracked else 1)
        heart, beats_s = self._heart(rng, reshape, through_radar)

        # Most radar examples are at rest: a cheap radar in a car leaves nothing to learn from.
        parked = rng.random() < (0.85 if through_radar else augment.parked)
        sir_db = rng.uniform(12, 45) if parked else rng.uniform(*self.recipe.sir_db)
        shaking = self._vehicle(rng, reshape)
        if cracked:
            shaking = on_cracked_road(rng, shaking, FS)
        shaking = scaled_to_sir(shaking, heart, FS, sir_db)
        if rng.random() < (0.85 if through_radar else 0.15 * reshape):
            shaking += radar.tremor(rng, heart)
        if rng.random() < augment.no_heart * (4 if cracked else 1):
            if rng.random() < 0.45 and not cracked:
                shaking = _decoy(rng, self.padded) * heart.std()
            heart, beats_s = np.zeros(self.padded), np.empty(0)

        if through_radar:
            mixture, heart = _seen_by_radar(rng, heart, shaking)
            shaking = mixture - heart[: len(mixture)]
        else:
            if reshape:
                breath = np.gradient(np.gradient(radar.breathing(rng, self.padded))) * FS**2
                shaking += breath * ((heart.std() or shaking.std()) * log_uniform(rng, 2, 40))
            shaking, heart = smooth(np.array([shaking, heart]), FS)
        return self._finished(shaking, heart, beats_s)

    def _in_cabin(self, rng: np.random.Generator) -> Example:
        """A heart under the vibration of a real car's size, or under what a log leaves of that."""
        augment = self.recipe.augment
        reshape = rng.random() < augment.reshape
        heart, beats_s = self._heart(rng, reshape, False)
        scene = self.cabins.draw(rng, self.padded)
        cancelled = rng.random() < augment.cancelled
        plain_level = level(scene.plain, FS) or 1.0
        # Near the scene's true size; with no log that often leaves nothing to learn from.
        sir_db = 20 * np.log10(HEART_M_S2 / plain_level) + rng.normal(0 if cancelled else 3, 4.5)
        sir_db = np.clip(sir_db, *self.recipe.cabin_sir_db)
        heart_level = level(heart, FS)
        shaking = scene.cancelled if cancelled else scene.plain
        size = level(shaking, FS) / plain_level
        if reshape and rng.random() < 0.5:
            shaking = _recoloured(rng, shaking, rng.normal(0, 0.25))
        shaking = size * scaled_to_sir(shaking, heart, FS, sir_db)

        chest_m = radar.breathing(rng, self.padded)
        chest_m += log_uniform(rng, 1e-8, 2e-6) * rng.standard_normal(self.padded)  # phase noise
        shaking[1:-1] += np.diff(chest_m, 2) * FS**2 * (heart_level / HEART_M_S2)
        if rng.random() < augment.no_heart:
            heart, beats_s = np.zeros(self.padded), np.empty(0)
        shaking, heart = smooth(np.array([shaking, heart]), FS)
        return self._finished(shaking, heart, beats_s, scene.reference if cancelled else None)

    def _finished(
        self,
        shaking: FloatArray,
        heart: FloatArray,
        beats_s: FloatArray | None,
        reference: FloatArray | None = None,
    ) -> Example:
        kept = slice(_MARGIN, _MARGIN + self.length)
        sources = np.array([shaking[kept], heart[kept]])
        sources = (sources / (sources.std() or 1.0)).astype(np.float32)
        beats = np.zeros(self.length, np.float32)
        if beats_s is not None and len(beats_s):
            t_s = np.arange(kept.start, kept.stop) / FS
            nearest_s = beats_s[np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, t_s)]
            beats[:] = np.exp(-0.5 * np.minimum(((t_s - nearest_s) / BEAT_WIDTH_S) ** 2, 60))
        mixture = mix(sources[0], sources[1], self.recipe.mixing)
        log = np.zeros((3, self.length)) if reference is None else reference[:, kept]
        return Example(mixture, sources, beats, beats_s is not None, log.astype(np.float32))

    def _heart(
        self, rng: np.random.Generator, reshape: bool, through_radar: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        augment = self.recipe.augment
        if rng.random() < augment.synthetic_hearts:
            clip = _synthetic_heart(int(rng.integers(_SYNTHETIC_CLIPS)), _SYNTHETIC_SEED)
        else:
            clip = self.hearts.draw(rng)
        speed = log_uniform(rng, 0.8, 1.25) if reshape else 1.0
        short = clip.samples.shape[1] < speed * self.padded
        beats_s: FloatArray | None
        if clip.beats_s is not None and rng.random() < augment.retime * (np.inf if short else 1):
            heart, beats_s = retimed(rng, clip, self.padded, speed)
        else:
            heart, beats_s = stretch(rng, clip, self.padded, speed)
        if heart.std() == 0:  # a stretch where the sensor was off
            return 1e-9 * rng.standard_normal(self.padded), np.empty(0)
        if reshape:
            heart = _recoloured(rng, heart, rng.normal(-0.3 if through_radar else 0, 0.45))
            heart *= np.exp(rng.uniform(0, 0.3) * wander(rng, self.padded, rng.uniform(1, 3) * FS))
            has_beats = beats_s is not None and len(beats_s) > 3
            if has_beats and rng.random() < (0.6 if through_radar else 0.2):
                assert beats_s is not None
                # A radar sees the whole chest wall's slow pulse, more than a sensor on the sternum.
                pulse = pulse_acceleration(rng, beats_s, self.padded, FS)
                heart += pulse * (log_uniform(rng, 0.15, 3.0) * heart.std() / pulse.std())
        return heart, beats_s

    def _vehicle(self, rng: np.random.Generator, reshape: bool) -> FloatArray:
        clip: Clip
        if rng.random() < self.recipe.augment.synthetic_cars:
            clip = _synthetic_car(int(rng.integers(_SYNTHETIC_CLIPS)), _SYNTHETIC_SEED)
        else:
            clip = self.vehicles.draw(rng)
        speed = log_uniform(rng, 0.75, 1.3) if reshape else 1.0
        start = float(rng.integers(max(int(clip.samples.shape[1] - speed * self.padded), 1)))
        # The radar looks at the chest at a slant, so it sees some of each axis.
        axes = np.r_[1.0, rng.normal(0, 0.7, len(clip.samples) - 1)]
        shaking = axes @ np.array([play(x, start, speed, self.padded) for x in clip.samples])
        return _recoloured(rng, shaking, rng.normal(-0.1, 0.4)) if reshape else shaking


def _recoloured(rng: np.random.Generator, x: FloatArray, tilt: float) -> FloatArray:
    """Another sensor, or another spot: a tilted and rippled spectrum, and a turned phase."""
    f_hz = frequencies_hz(len(x), FS)
    octave = np.log2(np.maximum(f_hz, 1.0))
    knots = np.arange(7.0)
    log_gain = np.interp(octave, knots, tilt * np.log(2) * knots + rng.normal(0, 0.35, 7))
    turn_rad = np.interp(octave, knots, rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.5, 7))
    gain = np.exp(log_gain + 1j * turn_rad) / (1 + (f_hz / log_uniform(rng, 18, 120)) ** 6)
    gain *= f_hz**2 / (f_hz**2 + log_uniform(rng, 0.3, 2.0) ** 2)
    return fft.irfft(fft.rfft(x) * gain, len(x))


def _seen_by_radar(
    rng: np.random.Generator, heart: FloatArray, shaking: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The front end's output, and the part of the heartbeat that the frame rate lets through."""
    fs = rng.choice(radar.FRAME_RATES_HZ)
    iq, rad_per_m = radar.echo(rng, heart, shaking, fs)
    mixture = differentiate(radar.phase_with_jumps(rng, iq), fs) / rad_per_m
    slow = fft.irfft(fft.rfft(heart) * (frequencies_hz(len(heart), FS) < fs / 2), len(heart))
    return mixture, smooth(slow, FS)


def _decoy(rng: np.random.Generator, length: int) -> FloatArray:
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
