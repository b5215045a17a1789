"""Fit the seat model to accelerometers on a passenger's legs, and show how near it comes.

    python scripts/compare_seat.py DATA/cabin/legs

The feet stand for the car and the thighs for the body. Both figures sum over the three axes, so
it does not matter how a sensor was turned.
"""

import argparse
from itertools import pairwise

import numpy as np
from scipy import optimize, signal

from bsssense.evaluation.tables import Table
from bsssense.simulate.cabin import Seat, ride
from bsssense.training.data.cabin import load_legs
from bsssense.training.data.clips import FS
from bsssense.typedefs import FloatArray

EDGES_HZ = (2, 4, 7, 11, 15, 20, 27)  # the recordings end at 29 Hz
# Resonance, damping, the second mode and its share; then the correlations, halfway, own input.
LOW, HIGH = np.transpose(
    [(2, 9), (0.1, 0.9), (7, 30), (0, 1), (0.7, 1), (0, 0.9), (5, 28), (0, 0.8)]
)


def figures(car: FloatArray, body: FloatArray) -> FloatArray:
    """[2, band]: the body's power over the car's in dB, and the share that the car explains."""
    f_hz, _, frames = signal.stft(np.vstack([car, body]), FS, nperseg=128)
    cross = np.einsum("ift,jft->fij", frames, frames.conj())
    given, across, made = cross[:, :3, :3], cross[:, 3:, :3], cross[:, 3:, 3:]
    explained = across @ np.linalg.solve(given, across.conj().swapaxes(1, 2))
    powers = np.einsum("kfii->kf", np.array([given, made, explained])).real
    bands = np.add.reduceat(powers, np.searchsorted(f_hz, EDGES_HZ), axis=1)[:, :-1]
    return np.array([10 * np.log10(bands[1] / bands[0]), bands[2] / bands[1]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("legs")
    clips = [clip for side in load_legs(parser.parse_args().legs, 0) for clip in side]
    rides = [clip.samples.astype(float).reshape(6, 3, -1) for clip in clips]
    measured = np.mean([figures(each[k], each[2 + k]) for each in rides for k in (0, 1)], axis=0)
    foot = max(rides, key=np.size)[0, :, :12_000]

    def modelled(seat: Seat | None, seed: int = 0) -> FloatArray:
        return figures(foot, ride(np.random.default_rng(seed), foot, FS, seat=seat).parts[0])

    def seat_of(x: FloatArray) -> Seat:
        return Seat((x[0], x[0], x[0] / 2), *x[1:].tolist())

    def misses(x: FloatArray) -> FloatArray:
        return ((modelled(seat_of(x)) - measured) * [[1 / 3], [10]]).ravel()

    fit = optimize.least_squares(
        misses, (LOW + HIGH) / 2, bounds=(LOW, HIGH), x_scale=HIGH, max_nfev=15
    )
    drawn = np.percentile([modelled(None, seed) for seed in range(40)], [5, 95], axis=0)
    rows = []
    for row, (name, form) in enumerate((("gain, dB", "{:+.0f}"), ("coherence", "{:.2f}"))):
        for label, values in (("measured", measured), ("fitted", modelled(seat_of(fit.x)))):
            rows.append([f"{name}: {label}", *map(form.format, values[row])])
        rows.append([f"{name}: as drawn", *map(f"{form} to {form}".format, *drawn[:, row])])
    bands = [f"{low}-{high} Hz" for low, high in pairwise(EDGES_HZ)]
    print(Table(["", *bands], rows).markdown(), seat_of(fit.x.round(2)), sep="\n")


if __name__ == "__main__":
    main()
