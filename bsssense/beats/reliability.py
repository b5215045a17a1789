"""How far to believe each interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bsssense.beats._impostors import is_no_heart
from bsssense.beats._second_sounds import second_sounds
from bsssense.beats.settings import FS, VETOES, WIDE_HZ
from bsssense.beats.template import tonality
from bsssense.beats.tracker import Track
from bsssense.signals.chest import ChestSignal, is_whole
from bsssense.typedefs import BoolArray, FloatArray

RELIABLE_FROM = 0.8


class Origin(NamedTuple):
    """What matters here of the chest signal that the evidence came from."""

    fs: float = FS
    kind: str = "acceleration"
    missing_s: FloatArray = np.empty(0)

    @classmethod
    def of(cls, signal: ChestSignal) -> "Origin":
        return cls(signal.fs, signal.kind, signal.missing_s)

    @property
    def narrowness(self) -> float:
        """The share of a heartbeat's band that the frame rate leaves out."""
        return max(1 - self.fs / WIDE_HZ, 0.0)


class Clues(NamedTuple):
    """A value for each interval."""

    certainty: FloatArray  # the tracker's
    roughly: FloatArray
    height: FloatArray  # the log-odds of its weaker beat,
    fit: FloatArray  # and how well the worse fits the template
    mean_fit: FloatArray
    rival: FloatArray  # the highest log-odds between its beats
    tonal: FloatArray
    unsteady: FloatArray  # from 0 for a steady rhythm around it, to 1 for fibrillation
    no_heart: BoolArray  # the tracker can be certain of a machine, or of twice a heart's rate
    hidden: BoolArray  # a good guess, perhaps, but not seen
    missing: BoolArray  # some of its samples are

    @property
    def shortness(self) -> float:
        """Noise can keep up a rhythm for a few beats, but not for many."""
        return 10 / max(len(self.height), 10)

    def for_gate(self) -> FloatArray:
        """[interval, clue]. New clues go last, so that stored gates keep their meaning.

        How odd one interval's length is would be a good clue, but it would shrink the HRV.
        """
        height = nearby(self.height, 9)
        columns = [
            np.ones(len(height)),
            special.logit(np.clip(self.certainty, 0.01, 0.999)),
            nearby(self.certainty, 31),
            self.height,
            height,
            self.rival,
            self.fit,
            self.mean_fit,
            self.tonal,
            self.unsteady,  # knocks from the road pass best for fibrillation
            self.unsteady * height,
            self.unsteady * nearby(self.height, 41),
            nearby(self.roughly, 31),
            nearby(self.height, 61),
            np.full(len(height), self.shortness),
            self.shortness * np.maximum(height, 0),  # but seldom with beats that are all clear
        ]
        return np.stack(columns, axis=1)


def nearby(values: FloatArray, count: int) -> FloatArray:
    return ndimage.uniform_filter1d(values, count, mode="reflect")


def clues(
    track: Track,
    log_odds: FloatArray,
    match: FloatArray,
    x: FloatArray,
    white: FloatArray,
    origin: Origin,
) -> Clues:
    """From the network's evidence, the template's, and the signal plain and whitened."""
    beats, intervals_s = np.round(track.beats_s * FS).astype(int), np.diff(track.beats_s)
    heights = np.clip(ndimage.maximum_filter1d(log_odds, 3)[beats], -8, 2.5)
    fits = ndimage.maximum_filter1d(match, 5)[beats] / 5
    between = np.minimum(np.c_[beats[:-1] + 12, beats[1:] - 12].ravel(), len(log_odds) - 1)
    changes = np.abs(np.diff(np.log(intervals_s), prepend=np.log(intervals_s[0])))
    # In a narrow band, any beat is more like a tone.
    tonal = tonality(white, track.beats_s)[1:] * (1 - origin.narrowness) ** 0.7
    doubled = ndimage.maximum_filter1d(second_sounds(white, track.beats_s)[1:], 15)
    machine = origin.kind != "acceleration" and is_no_heart(
        track.beats_s, x, origin.fs, tonal.mean()
    )

    jerk = np.add.reduceat(np.abs(np.diff(x, append=x[-1])), beats)[:-1] / np.diff(beats)
    jolted = jerk > VETOES.loudest_jolt * ndimage.median_filter(jerk, 21, mode="mirror")
    unseen = (heights < VETOES.unseen) & (fits < VETOES.unseen_fit)
    faint = nearby(heights[1:], 15) < VETOES.faintest
    rival = np.maximum.reduceat(log_odds, between)[::2].clip(-4, 2)
    # Where the rhythm has put an early beat back in its place, the next interval is wrong too.
    overruled = (rival > VETOES.rival) & (rival > heights[1:] + VETOES.rival_lead)
    overruled[1:] |= overruled[:-1].copy()
    return Clues(
        track.certainty,
        track.roughly,
        height=np.minimum(heights[1:], heights[:-1]),
        fit=np.minimum(fits[1:], fits[:-1]),
        mean_fit=nearby(fits[1:], 31),
        rival=rival,
        tonal=tonal,
        unsteady=np.minimum(nearby(np.minimum(changes, 0.3), 31) / 0.15, 1),
        no_heart=doubled | (tonal > VETOES.most_tonal) | machine,
        hidden=unseen[1:] | unseen[:-1] | jolted | faint | overruled,
        missing=~is_whole(origin.missing_s, origin.fs, track.beats_s[:-1], track.beats_s[1:]),
    )


def confidence(found: Clues, gate: Sequence[float]) -> FloatArray:
    """The chance that each interval is right to within 50 ms."""
    chance = special.expit(found.for_gate()[:, : len(gate)] @ np.array(gate))
    chance *= ~(found.no_heart | found.hidden) & (len(chance) >= VETOES.fewest)
    # Hours of vibration hold a few good-looking intervals by luck, but a heart holds many.
    company = nearby(1.0 * (chance > RELIABLE_FROM), VETOES.company)
    return chance * np.clip(company / VETOES.company_share, 0.5, 1)
