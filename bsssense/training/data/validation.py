"""Whole recordings of every kind, from held-out clips, to fit and check the answers."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bsssense.errors import InputWarning
from bsssense.frontend.cancel import cancel
from bsssense.signals import ChestSignal, Vibration
from bsssense.signals.hrv import is_regular
from bsssense.simulate.heart import pulse_acceleration
from bsssense.simulate.nobody import SCENES, nobody_there
from bsssense.training.data import cabin
from bsssense.training.data.clips import FS, Clip, Pool, simulated_heart, simulated_vibration
from bsssense.training.data.held_out import mixed_drive, radar_at_rest
from bsssense.training.data.retime import retimed, stretch
from bsssense.typedefs import FloatArray

NOBODY = "nobody"
_LENGTHS_S = (120, 60, 120, 40, 10)
_SHORT = 1000  # samples
_LEVELS_DB = (None, 6, 0, -6, -12)
_FRAME_RATES_HZ = (20, 36, 20, 100)


class Case(NamedTuple):
    condition: str
    person: str
    signal: ChestSignal
    beats_s: FloatArray  # none if nobody is there
    reference: FloatArray | None = None  # an accelerometer's log, where one was cancelled
    weight: float = 1.0


def cases(
    hearts: Sequence[Clip],
    cars: Sequence[Clip],
    legs: Sequence[Clip],
    rounds: int,
    longest_s: float = 120,
) -> Iterator[Case]:
    """A round takes the next heart with known beats through every condition, in about 15 minutes
    of signal, and adds three recordings of nobody."""
    known, vehicles = [clip for clip in hearts if clip.beats_s is not None], Pool(cars)
    for turn in range(rounds if known else 0):
        rng = np.random.default_rng([4, turn])
        clip, lap = known[turn % len(known)], turn // len(known)
        length = round(min(_LENGTHS_S[(turn + lap) % len(_LENGTHS_S)], longest_s) * FS)
        for sir_db in _LEVELS_DB:
            heart, beats_s, rhythm = _piece(rng, clip, length, 0.25)
            car = vehicles.draw(rng) if rng.random() < 0.7 else simulated_vibration(turn, seed=2)
            level = "parked" if sir_db is None else f"{sir_db:+} dB"
            signal = mixed_drive(rng, heart, car, sir_db)
            yield Case(f"mixed, {level}, {rhythm}", clip.group, signal, beats_s)
        for measured in (True, False):
            shaking, log = _scene(rng, vehicles, legs if measured else [], length)
            heart, beats_s, rhythm = _piece(rng, clip, len(shaking), 0.25)
            signal, vibration = cabin.true_size_drive(rng, heart, shaking, log)
            yield Case(f"true size, no log, {rhythm}", clip.group, signal, beats_s)
            signal, reference = _cancelled(signal, vibration)
            yield Case(f"true size, log, {rhythm}", clip.group, signal, beats_s, reference)
        for fs in _FRAME_RATES_HZ:
            heart, beats_s, _ = _piece(rng, clip, min(length, 6000), 0.5)
            pulse = pulse_acceleration(rng, beats_s, len(heart), FS)
            heart += pulse * rng.uniform(0, 1.5) * heart.std() / (pulse.std() or 1.0)
            signal = radar_at_rest(rng, heart, fs)
            yield Case(f"simulated radar, {fs} Hz", clip.group, signal, beats_s)
        # The records' own reference beats hold errors, and their hearts vary little.
        made = simulated_heart(turn, seed=2)
        assert made.beats_s is not None
        heart = made.samples[0, :length]
        signal = mixed_drive(rng, heart, vehicles.draw(rng), _LEVELS_DB[turn % 3])
        yield Case("simulated heart", made.group, signal, made.beats_s[made.beats_s < length / FS])
        yield from _nobody(rng, turn, vehicles, legs, length)
        for sir_db in _LEVELS_DB[:3]:  # or the gate would learn of short recordings from nobody
            heart, beats_s = retimed(rng, clip, _SHORT, 1.0, fibrillation=0.5)
            beats_s = beats_s[(beats_s >= 0) & (beats_s < _SHORT / FS)]
            signal = mixed_drive(rng, heart, vehicles.draw(rng), sir_db)
            yield Case("short", clip.group, signal, beats_s)


def _piece(
    rng: np.random.Generator, clip: Clip, length: int, retimed_share: float
) -> tuple[FloatArray, FloatArray, str]:
    """A stretch of the heart, on a new rhythm by chance or if the record is too short."""
    anew = rng.random() < retimed_share or clip.samples.shape[1] <= length
    heart, beats_s = (retimed if anew else stretch)(rng, clip, length, 1.0)
    assert beats_s is not None
    beats_s = beats_s[(beats_s >= 0) & (beats_s < length / FS)]
    return heart, beats_s, "regular" if is_regular(np.diff(beats_s)) else "irregular"


def _scene(
    rng: np.random.Generator, vehicles: Pool, legs: Sequence[Clip], length: int
) -> tuple[FloatArray, FloatArray]:
    if legs:
        return cabin.measured_scene(rng, legs[int(rng.integers(len(legs)))], length)
    return cabin.modelled_scene(rng, vehicles.draw(rng) if rng.random() < 0.7 else None, length)


def _cancelled(signal: ChestSignal, vibration: Vibration) -> tuple[ChestSignal, FloatArray | None]:
    with warnings.catch_warnings(category=InputWarning, action="ignore"):
        return cancel(signal, vibration)[:2]


def _nobody(
    rng: np.random.Generator, turn: int, vehicles: Pool, legs: Sequence[Clip], length: int
) -> Iterator[Case]:
    none = np.empty(0)
    for scene in np.roll(list(SCENES), 2 * turn)[:2]:
        signal = nobody_there(rng, scene, min(length / FS, 60), rng.choice([20, 50, 100]))
        yield Case(NOBODY, str(scene), signal, none)
    shaking, log = _scene(rng, vehicles, legs if turn % 2 else [], length)
    signal, reference = mixed_drive(rng, shaking, None, None), None
    if turn % 4 < 2:
        signal, reference = _cancelled(signal, Vibration(log, FS))
    yield Case(NOBODY, "cabin", signal, none, reference)
