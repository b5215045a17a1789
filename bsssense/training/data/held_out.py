"""Whole drives mixed from held-out hearts and vehicles, for scoring by the protocol."""

import numpy as np

from bsssense.dsp.playback import play
from bsssense.signals import ChestSignal
from bsssense.simulate import radar_channel as radar
from bsssense.simulate.breathing import breathing_m
from bsssense.simulate.spectral import displacement_m, level, scaled_to_sir
from bsssense.training.data.cabin import HEART_M_S2
from bsssense.training.data.clips import FS, Clip
from bsssense.training.data.road import radar_noise_m
from bsssense.typedefs import FloatArray

_RAD_PER_M = 2515.0  # 60 GHz


def mixed_drive(
    rng: np.random.Generator,
    heart: FloatArray,
    vehicle: Clip | None,
    sir_db: float | None,
    noisy: bool = False,
) -> ChestSignal:
    """The phase of a heart, breathing and, unless `sir_db` is None, a vehicle's first axis.

    `noisy` adds a radar's noise floor, at the size that it has beside a heart.
    """
    moving = heart.astype(float)
    if vehicle is not None and sir_db is not None:
        start = float(rng.integers(vehicle.samples.shape[1]))
        moving += scaled_to_sir(play(vehicle.samples[0], start, 1.0, len(heart)), heart, FS, sir_db)
    chest_m = displacement_m(moving, FS) + breathing_m(rng, len(heart), FS, rng.uniform(11, 19))
    if noisy:
        chest_m += level(heart, FS) / HEART_M_S2 * radar_noise_m(rng, len(heart))
    return ChestSignal(_RAD_PER_M * chest_m, FS, "phase")


def radar_at_rest(rng: np.random.Generator, heart: FloatArray, fs: float) -> ChestSignal:
    """The phase of a heart through a simulated cheap radar."""
    iq, _ = radar.echo(rng, heart, radar.tremor(rng, heart), fs)
    return ChestSignal(radar.phase_with_jumps(rng, iq), fs, "phase")
