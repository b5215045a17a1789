"""Whole recordings of every kind, from held-out people, to fit the gate and to check it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bsssense.beats.causes import shaking_m_s2
from bsssense.dsp.playback import play
from bsssense.frontend.motion import acceleration, chest_motion, metres_per_unit
from bsssense.signals import ChestSignal, Vibration
from bsssense.signals.hrv import is_regular
from bsssense.simulate.cabin import simulated_car
from bsssense.simulate.heart import pulse_acceleration
from bsssense.simulate.nobody import SCENES, nobody_there
from bsssense.simulate.radar_channel import at_frame_rate
from bsssense.simulate.spectral import log_uniform
from bsssense.simulate.vehicle import on_cracked_road, with_wheel_knock
from bsssense.training.data import cabin, road
from bsssense.training.data.clips import FS, Clip, Pool, simulated_heart, simulated_vibration
from bsssense.training.data.held_out import mixed_drive, radar_at_rest
from bsssense.training.data.retime import retimed, stretch
from bsssense.typedefs import FloatArray

NOBODY = "nobody"
_NO_BEATS = np.empty(0)
_LENGTHS_S = (100, 60, 100, 40, 100, 15)
_LEVELS_DB = (None, 6, 0, -6)
_FRAME_RATES_HZ = (20, 36, 20, 100)
_SLOWED = ((None, 100), (36, 60), (20, 40), (None, 10))  # frames a second, and seconds
_LONG = 16_000  # samples
_REAL_WEIGHT = 3.0  # real radar is scarce among the cases,
_SIMULATED_WEIGHT = 0.5  # and the simulated one is much harder


class Case(NamedTuple):
    condition: str
    person: str  # or the scene, where nobody is there
    signal: ChestSignal
    beats_s: FloatArray  # none if nobody is there
    log: Vibration | None = None
    enrollment: ChestSignal | None = None
    weight: float = 1.0


class Material(NamedTuple):
    """What cases are made of. Only the people need to be new to the network."""

    hearts: Sequence[Clip]
    cars: Sequence[Clip]
    legs: Sequence[Clip] = ()
    rhythms: Sequence[FloatArray] = ()
    recordings: Sequence[Clip] = ()  # of real radar


def cases(material: Material, rounds: int, longest_s: float = 100) -> Iterator[Case]:
    """Each round takes the next person through every condition, and adds empty seats."""
    people: dict[str, list[Clip]] = {}
    for clip in material.hearts:
        if clip.beats_s is not None:
            people.setdefault(clip.group, []).append(clip)
    # Only a long record keeps its own rhythm through a drive, so those people come more often.
    turns = list(people.values())
    turns += 4 * [clips for clips in turns if max(c.samples.shape[1] for c in clips) > _LONG]
    turns = [turns[at] for at in np.random.default_rng(0).permutation(len(turns))]
    other = None
    for turn in range(rounds if people else 0):
        rng = np.random.default_rng([4, turn])
        clip = Pool(turns[turn % len(turns)]).draw(rng)
        length_s = min(_LENGTHS_S[(turn + turn // len(turns)) % len(_LENGTHS_S)], longest_s)
        yield from _mixed(rng, material, clip, round(length_s * FS))
        yield from _simulated_radars(rng, material, clip, round(min(length_s, 60) * FS))
        yield _simulated_heart(rng, material, turn, round(length_s * FS))
        parked_s = min(road.PARKED_S, longest_s)
        chest, beats_s, rhythm = _parked_and_driving(rng, material, clip, parked_s, length_s)
        for measured in (False, True)[: 1 + bool(material.legs)]:
            scene = _scene(rng, material, measured, length_s)
            drive = road.road_drive(rng, chest, beats_s, scene, parked_s)
            yield from _on_the_road(rng, f"SCG, {rhythm}", clip.group, drive, other)
        yield from _parked_starts(rng, material, clip.group, drive, beats_s)
        other = drive.parked
        yield from _nobody(rng, material, turn, length_s, other)
    for number, clip in enumerate(material.recordings):
        yield from _real_radar(np.random.default_rng([5, number]), material, clip, rounds)


def _piece(
    rng: Generator, material: Material, clip: Clip, length: int, retimed_share: float
) -> tuple[FloatArray, FloatArray, str]:
    """A stretch of the heart, on a new rhythm by chance or if the record is too short."""
    if rng.random() < retimed_share or clip.samples.shape[1] <= length:
        real = material.rhythms and rng.random() < 0.7
        intervals_s = material.rhythms[int(rng.integers(len(material.rhythms)))] if real else None
        heart, beats_s = retimed(rng, clip, length, 1.0, 0.15, intervals_s)
    else:
        heart, known_s = stretch(rng, clip, length)
        assert known_s is not None
        beats_s = known_s
    beats_s = beats_s[(beats_s >= 0) & (beats_s < length / FS)]
    return heart, beats_s, "regular" if is_regular(np.diff(beats_s)) else "irregular"


def _parked_and_driving(
    rng: Generator, material: Material, clip: Clip, parked_s: float, driving_s: float
) -> tuple[ChestSignal, FloatArray, str]:
    """Often the drive has another rhythm, or the gate would learn to trust the parked rate."""
    parked, length = round(parked_s * FS), round((parked_s + driving_s) * FS)
    heart, beats_s, rhythm = _piece(rng, material, clip, length, 0.1)
    if rng.random() < 0.5:
        heart[parked:], later_s, rhythm = _piece(rng, material, clip, length - parked, 1.0)
        beats_s = np.r_[beats_s[beats_s < parked_s - 0.3], parked_s + later_s]
    return road.chest_at_rest(rng, heart), beats_s, rhythm


def _parked_starts(
    rng: Generator, material: Material, person: str, drive: road.RoadDrive, beats_s: FloatArray
) -> Iterator[Case]:
    """The parked minute and the drive in one recording; and the same with the heart gone."""
    assert drive.parked is not None
    parked, parked_s = drive.parked.samples, drive.parked.duration_s
    empty = road.chest_at_rest(rng, np.zeros(len(drive.signal.samples)))
    scene = _scene(rng, material, rng.random() < 0.5, drive.signal.duration_s)
    gone = road.road_drive(rng, empty, _NO_BEATS, scene, parked_s=0)
    for name, later, end_s in (("", drive, np.inf), (", then nobody", gone, parked_s)):
        joined = np.r_[parked, later.signal.samples - later.signal.samples[0] + parked[-1]]
        signal, log = (
            replace(later.signal, samples=joined),
            later.log if rng.random() < 0.5 else None,
        )
        inside_s = beats_s[beats_s < min(end_s, signal.duration_s)]
        yield Case(f"parked start{name}", person, signal, inside_s, log)


def _mixed(rng: Generator, material: Material, clip: Clip, length: int) -> Iterator[Case]:
    for sir_db in _LEVELS_DB:
        heart, beats_s, rhythm = _piece(rng, material, clip, length, 0.25)
        simulated = rng.random() < 0.3
        car = (
            simulated_vibration(int(rng.integers(99)), 2)
            if simulated
            else Pool(material.cars).draw(rng)
        )
        level = "parked" if sir_db is None else f"{sir_db:+} dB"
        signal = mixed_drive(rng, heart, car, sir_db, noisy=rng.random() < 0.5)
        case = Case(f"mixed, {level}, {rhythm}", clip.group, signal, beats_s)
        yield from (case, _shortened(rng, case))


def _shortened(rng: Generator, case: Case) -> Case:
    """The first few seconds, as a stream has them at its start."""
    duration_s, signal = rng.uniform(4, 16), case.signal
    return case._replace(
        condition=NOBODY if case.condition == NOBODY else "short",
        signal=replace(signal, samples=signal.samples[: round(duration_s * signal.fs)]),
        beats_s=case.beats_s[case.beats_s < duration_s],
    )


def _simulated_radars(
    rng: Generator, material: Material, clip: Clip, length: int
) -> Iterator[Case]:
    for fs in _FRAME_RATES_HZ:
        heart, beats_s, _ = _piece(rng, material, clip, length, 0.3)
        pulse = pulse_acceleration(rng, beats_s, len(heart), FS)
        heart += pulse * rng.uniform(0, 1.5) * heart.std() / (pulse.std() or 1.0)
        name, signal = f"simulated radar, {fs} Hz", radar_at_rest(rng, heart, fs)
        yield Case(name, clip.group, signal, beats_s, weight=_SIMULATED_WEIGHT)


def _simulated_heart(rng: Generator, material: Material, turn: int, length: int) -> Case:
    """The records' own reference beats hold errors, and their hearts vary little."""
    made = simulated_heart(turn, seed=2)
    assert made.beats_s is not None
    car, sir_db = Pool(material.cars).draw(rng), _LEVELS_DB[turn % 3]
    signal = mixed_drive(rng, made.samples[0, :length], car, sir_db)
    return Case("simulated heart", "simulated", signal, made.beats_s[made.beats_s < length / FS])


def _scene(
    rng: Generator, material: Material, measured: bool, length_s: float, knocks: float = 0.1
) -> road.RoadScene:
    length = round((length_s + road.LEAD_S) * FS)
    if measured and material.legs:
        legs = Pool(replace(clip, group="") for clip in material.legs).draw(rng)
        if legs.samples.shape[1] > length / 2 + road.LEAD_S * FS:
            return road.RoadScene(*cabin.measured_scene(rng, legs, length))
    if rng.random() < 0.8:
        car = cabin.three_axes(rng, Pool(material.cars).draw(rng), length)
    else:
        car = simulated_car(rng, length, FS)
    if rng.random() < knocks:
        car[0] = (with_wheel_knock if rng.random() < 0.6 else on_cracked_road)(rng, car[0], FS)
    return road.seat_scene(rng, car)


def _on_the_road(
    rng: Generator, name: str, person: str, drive: road.RoadDrive, wrong: ChestSignal | None
) -> Iterator[Case]:
    """With and without the log and the enrollment; at times with another person's enrollment."""
    plain = Case(f"road, {name}", person, drive.signal, drive.beats_s)
    logged = plain._replace(condition=f"{plain.condition}, log", log=drive.log)
    for case in (plain, logged):
        enrolled = case._replace(condition=f"{case.condition}, enrolled", enrollment=drive.parked)
        yield from (case, enrolled)
    yield _shortened(rng, enrolled if rng.random() < 0.5 else logged)
    if wrong is not None and rng.random() < 0.5:
        yield logged._replace(condition=f"{logged.condition}, wrongly enrolled", enrollment=wrong)


def _nobody(
    rng: Generator, material: Material, turn: int, length_s: float, parked: ChestSignal | None
) -> Iterator[Case]:
    for name in np.roll(list(SCENES), 2 * turn)[:2]:
        signal = nobody_there(rng, name, min(length_s, 60), rng.choice([20, 50, 100]))
        # Some are as still as a chest at rest, or the gate would take stillness for a person.
        gain = log_uniform(rng, 0.003, 0.3) / shaking_m_s2(acceleration(signal), 1.0)
        case = Case(NOBODY, str(name), replace(signal, samples=gain * signal.samples), _NO_BEATS)
        yield from (case, _shortened(rng, case))
    # One seat has a slow radar, or the gate would learn that such a radar is never in a car.
    for number, fs in enumerate((FS, FS, FS, _FRAME_RATES_HZ[turn % 2])):
        chest = road.chest_at_rest(rng, np.zeros(round(length_s * FS)), rng.random() < 0.5)
        chest = replace(chest, samples=at_frame_rate(chest.samples, fs), fs=fs)
        scene = _scene(rng, material, number == 0, length_s, knocks=0.35)
        drive = road.road_drive(rng, chest, _NO_BEATS, scene, parked_s=0)
        log, enrollment = (each if rng.random() < 0.5 else None for each in (drive.log, parked))
        case = Case(NOBODY, f"empty seat {number}", drive.signal, _NO_BEATS, log, enrollment)  # type: ignore[arg-type]
        yield from (case, _shortened(rng, case))


def _real_radar(rng: Generator, material: Material, clip: Clip, rounds: int) -> Iterator[Case]:
    """As recorded, as a slower radar would have sampled it, and in a car's vibration."""
    signal, beats_s = clip.recorded, clip.beats_s
    assert signal is not None and beats_s is not None
    motion = chest_motion(signal)
    signal = replace(signal, samples=motion, kind="phase" if signal.kind == "iq" else signal.kind)
    for rate_hz, length_s in _SLOWED:
        fs, length_s = min(rate_hz or signal.fs, signal.fs), min(length_s, int(signal.duration_s))
        for start_s in range(0, int(signal.duration_s) - length_s + 1, max(length_s // 2, 30))[
            :rounds
        ]:
            samples = play(motion, start_s * signal.fs, signal.fs / fs, int(length_s * fs) - 1)
            inside_s = beats_s[(beats_s >= start_s) & (beats_s < start_s + length_s)] - start_s
            piece = replace(signal, samples=samples, fs=fs)
            yield Case(f"real radar, {fs:.3g} Hz", clip.group, piece, inside_s, weight=_REAL_WEIGHT)
    # A recording with a log was made in a car already.
    at_rest = len(clip.samples) == 1 and metres_per_unit(signal) and signal.duration_s > 100
    for turn in range(rounds // 10 if at_rest else 0):
        first = int(rng.integers(max(int(signal.duration_s) - 160, 1)))
        chest = replace(signal, samples=motion[round(first * signal.fs) :])
        drive = road.road_drive(
            rng, chest, beats_s - first, _scene(rng, material, turn % 2 == 0, 100)
        )
        yield from _on_the_road(rng, "real radar", clip.group, drive, None)
