"""What a cheap radar, and a body that is never quite still, do to a chest's motion."""

import numpy as np
from scipy import fft, ndimage

from bsssense.dsp.playback import play
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.simulate.breathing import breathing_m
from bsssense.simulate.spectral import displacement_m, frequencies_hz, log_uniform, wander
from bsssense.typedefs import ComplexArray, FloatArray

FRAME_RATES_HZ = (16.0, 20.0, 20.0, 20.0, 25.0, 30.0, 36.0, 40.0, 50.0, 100.0, 100.0)


def breathing(rng: np.random.Generator, length: int) -> FloatArray:
    """Breathing from shallow to deep and from even to ragged, in metres."""
    chest_m = breathing_m(rng, length, FS, log_uniform(rng, 8, 30), rng.uniform(0, 3))
    if rng.random() < 0.3:  # a sharp turn from out to in, whose harmonics reach the heart's band
        chest_m = np.hypot(chest_m - 0.9 * chest_m.min(), rng.uniform(0.02, 0.3) * chest_m.std())
    return chest_m * log_uniform(rng, 0.15, 1.5)


def tremor(rng: np.random.Generator, heart: FloatArray) -> FloatArray:
    """The acceleration of a sitting body: slow, restless noise, up to the heart's own size."""
    length = len(heart)
    f_hz = frequencies_hz(length, FS)
    shape = (f_hz + 0.3) ** rng.uniform(-0.7, 1.0) / (1 + (f_hz / log_uniform(rng, 2, 20)) ** 2)
    restless = rng.uniform(0.1, 0.9) * wander(rng, length, log_uniform(rng, 0.3, 4) * FS)
    noise = fft.rfft(rng.standard_normal(length) * np.exp(restless)) * shape
    band = (f_hz > 1) & (f_hz < 10)
    ratio = np.linalg.norm(fft.rfft(heart)[band]) / np.linalg.norm(noise[band])
    return fft.irfft(noise, length) * ratio * log_uniform(rng, 0.1, 1.5)


def noise_floor_m(rng: np.random.Generator, length: int, rms_m: float) -> FloatArray:
    """A radar's phase noise as displacement. In half of the radars it rises as the echo fades."""
    depth = rng.choice([0, 1]) * rng.uniform(0, 0.6)
    fading = depth * wander(rng, length, rng.uniform(0.4, 3) * FS)
    return rms_m * np.exp(fading) * rng.standard_normal(length)


def at_frame_rate(moved_m: FloatArray, fs: float) -> FloatArray:
    """From 100 Hz to `fs`. A radar does not filter before it samples, so fast motion aliases."""
    return play(moved_m, 0.0, FS / fs, int(np.ceil(len(moved_m) * fs / FS)))


def _movement_m(rng: np.random.Generator, length: int) -> FloatArray:
    """Sway, and now and then a shift of the whole body."""
    body_m = log_uniform(rng, 0.05e-3, 1.5e-3) * wander(rng, length, rng.uniform(2, 6) * FS)
    for _ in range(rng.poisson(0.4)):
        t = (np.arange(length) - rng.integers(length)) / (log_uniform(rng, 0.15, 1.2) * FS)
        shake = wander(rng, length, log_uniform(rng, 0.12, 0.6) * FS)
        body_m += log_uniform(rng, 0.1e-3, 4e-3) * (np.exp(-t * t) * shake + np.tanh(t))
    return body_m


def echo(
    rng: np.random.Generator, heart: FloatArray, shaking: FloatArray, fs: float
) -> tuple[ComplexArray, float]:
    """The I/Q at `fs` of two accelerations at 100 Hz, and its radians for each metre of them."""
    length = len(heart)
    heart_m, shaking_m = displacement_m(np.array([heart, shaking]), FS)
    size = log_uniform(rng, 0.01e-3, 0.12e-3) / np.hypot(heart_m.std(), 0.1 * shaking_m.std())
    rad_per_m = rng.choice([1000.0, 2500.0, 2500.0, 3200.0])  # 24, 60 and 77 GHz
    breath_m, body_m = breathing(rng, length), _movement_m(rng, length) + size * shaking_m

    def reflection(heart_share: float, breath_share: float) -> ComplexArray:
        chest_m = heart_share * size * heart_m + breath_share * breath_m + body_m
        # A radar does not filter before it samples: what is too fast for it folds back.
        phase_rad = rad_per_m * play(chest_m, 0.0, FS / fs, int(length * fs / FS))
        return np.exp(1j * (phase_rad + 2 * np.pi * rng.random()))

    iq = reflection(1.0, 1.0)
    if rng.random() < 0.65:  # the belly or a shoulder; the two echoes fade each other
        iq += rng.uniform(0.1, 1.0) * reflection(rng.uniform(-0.5, 1), rng.uniform(0.1, 1.6))
    if rng.random() < 0.4:  # what is left of still objects
        iq += log_uniform(rng, 0.05, 0.9)
    if rng.random() < 0.25:  # a clutter filter, which bends the arc
        iq -= ndimage.uniform_filter1d(iq, round(log_uniform(rng, 1, 10) * fs))
    heart_rad = rad_per_m * size * (heart_m.std() or 0.1 * shaking_m.std())
    noise_rad = heart_rad * log_uniform(rng, 0.004, 0.5) * np.sqrt(fs / 30)
    return iq + noise_rad * rng.standard_normal(2 * len(iq)).view(complex), rad_per_m * size


def phase_with_jumps(rng: np.random.Generator, iq: ComplexArray) -> FloatArray:
    """Unwrapped phase that sometimes jumps, as when a radar's own tracker changes range bin."""
    steps_rad = np.angle(iq[1:] * iq[:-1].conj())
    if rng.random() < 0.3:
        count = 1 + rng.poisson(log_uniform(rng, 0.5, 8))
        steps_rad[rng.integers(len(steps_rad), size=count)] += rng.uniform(-np.pi, np.pi, count)
    return np.r_[0, np.cumsum(steps_rad)]
