"""The steps of an example in a cabin: a heart or a real recording, in a seated body's vibration."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import fft

from bsssense.dsp.filters import resample, smooth_second_derivative
from bsssense.simulate import radar_channel as radar
from bsssense.simulate.spectral import (
    displacement_m,
    frequencies_hz,
    level,
    log_uniform,
    scaled_to_sir,
    smooth,
    wander,
)
from bsssense.training.data.augment import Draft, add_cracks, by_chance, on_new_rhythm, recoloured
from bsssense.training.data.cabin import HEART_M_S2, Cabins
from bsssense.training.data.clips import FS, Pool
from bsssense.training.data.retime import played
from bsssense.typedefs import FloatArray

_SLOW_RATES_HZ = (50.0, 50.0, 50.0, 50.0, 40.0, 36.0, 25.0, 20.0)
_CRACKED = 0.4  # of the recipe's chance of a cracked road
_RECORDED_M_S2 = 0.045  # the level of a real radar's recording at rest: heart, tremor and noise


def change_with_breath(rng: Generator, draft: Draft) -> None:
    """A radar sees the sum of several echoes, and each breath changes their shares."""
    if draft.sensor_off or not by_chance(rng, draft.recipe.augment.changing_beat):
        return
    breath = radar.breathing(rng, draft.length)
    share = (breath - breath.mean()) / breath.std() + 0.5 * wander(rng, draft.length, 1.5 * FS)
    other = recoloured(rng, draft.heart, rng.normal(-0.3, 0.4))
    draft.heart = (
        draft.heart + rng.uniform(0.3, 1) * share * other * draft.heart.std() / other.std()
    )


def take_cabin(cabins: Cabins, rng: Generator, draft: Draft) -> None:
    """The vibration of a real car's size, or what an accelerometer log leaves of it."""
    _shake(cabins, rng, draft, draft.heart, HEART_M_S2)


def add_true_breathing(rng: Generator, draft: Draft) -> None:
    """Breathing, and at times a sitting body's tremor, at their size beside a heart."""
    chest_m = radar.breathing(rng, draft.length)
    draft.interference[1:-1] += np.diff(chest_m, 2) * FS**2 * (level(draft.heart, FS) / HEART_M_S2)
    if by_chance(rng, draft.recipe.augment.changing_beat):
        draft.interference += radar.tremor(rng, draft.heart)


def pass_radar(rng: Generator, draft: Draft) -> None:
    """The differentiator's smoothing, after the aliasing of a slow radar if there is one."""
    if not by_chance(rng, draft.recipe.augment.slow_radar):
        draft.interference, draft.heart = smooth(np.array([draft.interference, draft.heart]), FS)
        return
    fs = rng.choice(_SLOW_RATES_HZ)
    mixture = _as_sampled(draft.interference + draft.heart, fs)
    draft.heart = smooth(_below(draft.heart, fs / 2), FS)
    draft.interference = mixture - draft.heart


def take_recording(
    recordings: Pool, cabins: Cabins, rhythms: Sequence[FloatArray], rng: Generator, draft: Draft
) -> None:
    """A stretch of a real radar recording, of either sign. It teaches the beat head alone."""
    augment = draft.recipe.augment
    speed = log_uniform(rng, 0.8, 1.25) if draft.reshaped else 1.0
    clip = recordings.draw(rng)
    rows, draft.beats_s = played(rng, clip, draft.length, speed)
    # One with a log was recorded in a car already.
    in_cabin = len(rows) == 1 and by_chance(rng, augment.drives_in_cabin)
    # Only vibration hides the joins between retimed beats, which would give their times away.
    if in_cabin and by_chance(rng, augment.retime / 2):
        rows[0], draft.beats_s = on_new_rhythm(rhythms, rng, draft, clip, speed)
    seen = rows[0] * rng.choice([-1, 1])
    if draft.reshaped and rng.random() < (0.85 if in_cabin else 0.5):
        seen = recoloured(rng, seen, rng.normal(0, 0.25))
    draft.reference = rows[1:] if len(rows) > 1 else None
    if in_cabin:
        fs = min(round((clip.recorded.fs if clip.recorded else FS) * speed), FS)
        _shake(cabins, rng, draft, seen, _RECORDED_M_S2)
        # Above half the frame rate there is no vibration, so the joins must not reach there.
        seen = _below(seen, fs / 2) + _as_sampled(draft.interference, fs)
    draft.interference, draft.heart, draft.separable = seen, np.zeros(draft.length), False


def _shake(cabins: Cabins, rng: Generator, draft: Draft, chest: FloatArray, m_s2: float) -> None:
    """Set the draft's interference, for a `chest` whose level stands for `m_s2`."""
    scene = cabins.draw(rng, draft.length)
    cancelled = rng.random() < draft.recipe.augment.cancelled
    plain_level = level(scene.plain, FS) or 1.0
    # Near the scene's true size; with no log that often leaves nothing to learn from.
    sir_db = 20 * np.log10(m_s2 / plain_level) + rng.normal(1 if cancelled else 5, 4.5)
    draft.sir_db = np.clip(sir_db, *draft.recipe.cabin_sir_db)
    shaking = scene.cancelled if cancelled else scene.plain
    size = level(shaking, FS) / plain_level
    if draft.reshaped and rng.random() < 0.5:
        shaking = recoloured(rng, shaking, rng.normal(0, 0.25))
    draft.interference, draft.cracked = (
        shaking,
        by_chance(rng, _CRACKED * draft.recipe.augment.cracks),
    )
    add_cracks(rng, draft)
    draft.interference = size * scaled_to_sir(draft.interference, chest, FS, draft.sir_db)
    draft.reference = scene.reference if cancelled else None


def _as_sampled(acceleration: FloatArray, fs: float) -> FloatArray:
    """The differentiator's output from a radar that takes `fs` frames a second."""
    frames_m = radar.at_frame_rate(displacement_m(acceleration, FS, corner_hz=0.15), fs)
    return smooth_second_derivative(resample(frames_m, fs, FS), FS)[: len(acceleration)]


def _below(x: FloatArray, top_hz: float) -> FloatArray:
    return fft.irfft(fft.rfft(x) * (frequencies_hz(len(x), FS) < top_hz), len(x))
