"""Reproduce the figures of the classical methods' papers, on simulated radars.

    python scripts/reproduce.py [FIGURE ...] [--out runs/reproduce]

Prints each paper's number beside ours, and saves one plot for each figure.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PyEMD import EMD

from bsssense import ChestSignal, Vitals, analyze, dsp
from bsssense.evaluation.tables import Table
from bsssense.frontend.search import Search
from bsssense.frontend.uwb import chest_gate
from bsssense.io.atomic import atomic_file
from bsssense.methods.classical.cfar_scene import moving_targets, range_doppler_power, still_bins
from bsssense.methods.classical.spectrum import Spectrum
from bsssense.signals import CwCapture
from bsssense.simulate import (
    Reflector,
    simulate_capture,
    simulate_drive,
    simulate_thz,
    simulate_uwb,
)
from bsssense.typedefs import FloatArray

Rows = list[tuple[str, str, str]]  # what is measured; the paper's or planted value; ours


def tones_m(duration_s: float, fs: float, *tones: tuple[float, float]) -> FloatArray:
    """A sum of sines, each given as (millimetres, Hz)."""
    t = np.arange(round(duration_s * fs)) / fs
    return np.sum([mm / 1000 * np.sin(2 * np.pi * hz * t) for mm, hz in tones], axis=0)


def rates(vitals: Vitals) -> str:
    found = vitals.breathing_rate_bpm, vitals.heart_rate_bpm
    return " / ".join("none" if bpm is None else f"{bpm:.1f}" for bpm in found)


def modes(figure: Figure) -> Rows:
    """The paper gives no rate or length; these are its radar's 40 Hz, and 25 s."""
    parts = {"0.3 Hz": tones_m(25, 40, (1, 0.3)), "1.2 Hz": tones_m(25, 40, (0.22, 1.2))}
    clean = np.sum(list(parts.values()), axis=0)
    noise = np.random.default_rng(0).normal(0, clean.std() * 10 ** (-15 / 20), (20, len(clean)))
    phases = (clean + noise) * 4 * np.pi / 0.005
    rows = []
    ways: dict[str, Any] = {"EMD": EMD(), "TVF-EMD": dsp.tvf_emd}
    for (name, decompose), column in zip(ways.items(), figure.subplots(2, 2).T, strict=True):
        trials = [decompose(phase) for phase in phases]
        for (label, part), axes in zip(parts.items(), column, strict=True):
            likeness = [np.corrcoef(part, found)[0, 1:] for found in trials]
            best = np.array([np.nanmax(each) for each in likeness])
            axes.plot(np.arange(1000) / 40, trials[0][np.nanargmax(likeness[0])], lw=1)
            axes.set(title=f"{name}, mode at {label}", xlabel="s", ylabel="rad")
            what = f"{name}, {label} mode against the true tone: correlation, median (worst) of 20"
            paper = "mixed" if name == "EMD" else "clean"
            rows.append((what, paper, f"{np.median(best):.3f} ({best.min():.3f})"))
    return rows


def two_tones(figure: Figure) -> Rows:
    """EMD sifts ten times, as in the map of Rilling and Flandrin (2008)."""
    t = np.arange(1200) / 20
    fast, inner = np.cos(2 * np.pi * t), slice(200, -200)
    sizes, ratios = np.logspace(-2, 2, 9), np.arange(0.05, 0.99, 0.025)
    ways = {
        "EMD": ("0.65", lambda x: EMD(FIXE=10)(x, max_imf=1)[0]),
        "TVF-EMD": ("0.9", lambda x: dsp.tvf_emd(x, max_modes=1)[0]),
    }
    rows = []
    for (name, (paper, first_mode)), axes in zip(ways.items(), figure.subplots(1, 2), strict=True):
        errors = np.empty((len(ratios), len(sizes)))
        for i, j in np.ndindex(errors.shape):
            slow = sizes[j] * np.cos(2 * np.pi * ratios[i] * t)
            left = first_mode(fast + slow) - fast
            errors[i, j] = np.linalg.norm(left[inner]) / np.linalg.norm(slow[inner])
        mesh = axes.pcolormesh(np.log10(sizes), ratios, errors, vmin=0, vmax=1, cmap="gray")
        axes.set(title=name, xlabel="log10 a", ylabel="f")
        limits = np.append(0, ratios)[np.cumprod(errors < 0.5, axis=0).sum(axis=0)]
        ours = " / ".join(f"{limit:.3g}" for limit in limits[::2])
        rows.append((f"{name}: c < 0.5 up to f, for a = 0.01 / 0.1 / 1 / 10 / 100", paper, ours))
    figure.colorbar(mesh, label="c")
    return rows


def variability(figure: Figure) -> Rows:
    """Ten simulated people at rest, a minute each, through the paper's radar at 0.6 m."""
    pairs = []
    for seed in range(10):
        drive = simulate_drive(60, fs=40, seed=seed)
        chest = Reflector(0.6, displacement_m=drive.displacement_m)
        capture = simulate_capture(
            [chest], 60, board="6843isk", frame_rate_hz=40, samples=200, sample_rate_hz=4e6
        )
        planted = Vitals(60, drive.beats_s, np.ones(len(drive.beats_s) - 1, bool))
        pairs.append((planted.hrv, analyze(capture, "tvf-emd").hrv))
    answered = [pair for pair in pairs if pair[1] is not None]
    rows = [("tvf-emd: people with an HRV", "10", str(len(answered)))]
    names = {"mean_nn_ms": "mean interval", "sdnn_ms": "SDNN", "rmssd_ms": "RMSSD"}
    for (field, name), axes in zip(names.items(), figure.subplots(1, 3), strict=True):
        true, found = np.array([[getattr(hrv, field) for hrv in pair] for pair in answered]).T
        axes.plot(true, found, "o", [true.min(), true.max()], [true.min(), true.max()], "k:")
        axes.set(title=name, xlabel="planted, ms", ylabel="found, ms")
        ours = f"{found.mean():.1f} (mean absolute error {np.abs(found - true).mean():.1f})"
        rows.append((f"tvf-emd: {name}, ms", f"{true.mean():.1f}", ours))
    return rows


def uwb_errors_hz(snr_db: float, trials: int = 100) -> FloatArray:
    """Errors [n-peak or DFT, breathing or heart, trial]. Every trial counts, believed or not."""
    chest_m = tones_m(60, 20, (15, 0.34), (0.6, 1.2))
    hz = np.fft.rfftfreq(len(chest_m), 1 / 20)
    found = np.empty((2, 2, trials))
    for seed in range(trials):
        capture = simulate_uwb(chest_m, 20, snr_db=snr_db, seed=seed)
        vitals = analyze(capture, "n-peak")
        assert vitals.windows is not None
        found[0, 0, seed] = (vitals.breathing_rate_bpm or 0) / 60
        found[0, 1, seed] = np.median(vitals.windows.heart_rate_bpm) / 60
        spectrum = np.abs(np.fft.rfft(capture.samples[:, chest_gate(capture)]))
        for k, (low, high) in enumerate([(0.1, 0.5), (0.83, 3.3)]):
            found[1, k, seed] = hz[np.argmax(spectrum * ((hz >= low) & (hz <= high)))]
    return found - np.array([[0.34], [1.2]])


def n_peak(figure: Figure) -> Rows:
    papers = {"n-peak": "0.0297 / 0.1636", "plain DFT": "0.0566 / 0.4520"}
    rmse = np.sqrt(np.mean(uwb_errors_hz(2, trials=1000) ** 2, axis=-1))
    snrs_db = range(-12, 9, 4)
    shares = np.array([np.mean(np.abs(uwb_errors_hz(db)) <= 0.1, axis=-1) for db in snrs_db])
    for k, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        axes.plot(snrs_db, shares[:, :, k], "o-", label=list(papers))
        axes.set(title=("breathing", "heart")[k], xlabel="SNR, dB", ylabel="share within 0.1 Hz")
        axes.legend()
    rows = []
    for i, (name, paper) in enumerate(papers.items()):
        ours = f"{rmse[i, 0]:.4f} / {rmse[i, 1]:.4f}"
        rows.append((f"{name}: RMSE of breathing / heart at 2 dB, Hz", paper, ours))
        curve = " ".join(f"{share:.2f}" for share in shares[:, i, 1])
        paper = "above the DFT" if i == 0 else "below n-peak"
        rows.append((f"{name}: hearts within 0.1 Hz, at -12, -8 ... 8 dB", paper, curve))
    return rows


def cfar(figure: Figure) -> Rows:
    left, right = figure.subplots(1, 2)
    noise = np.random.default_rng(0).exponential(size=(1000, 16, 128))
    wanted = [1e-2, 1e-3, 1e-4]
    measured = [dsp.os_cfar(noise, rate).mean() for rate in wanted]
    left.loglog(wanted, measured, "o", wanted, wanted, "k:")
    left.set(title="false alarms", xlabel="set rate", ylabel="measured rate")
    rows = [
        (f"CFAR: false-alarm rate in {noise.size:,} cells of noise", f"{a:.0e}", f"{b:.2e}")
        for a, b in zip(wanted, measured, strict=True)
    ]

    walk_m = np.abs(np.arange(1200) / 40 * 0.8 % 4 - 2)  # to and fro at 0.8 m/s
    scene = [
        Reflector(1.2, 0, 0, 1, tones_m(30, 40, (4, 0.25), (0.3, 1.15))),
        Reflector(1.2, 30, 0, 2, tones_m(30, 40, (5, 0.35), (0.4, 1.5))),
        Reflector(0.8, -3, 0, 2, walk_m),
        Reflector(2.0, 0, 0, 4),
    ]
    capture = simulate_capture(scene, 30, board="6843isk", frame_rate_hz=40, chirps=16, snr_db=0)
    power = np.fft.fftshift(range_doppler_power(capture, slice(20, 21))[0], axes=0)
    right.pcolormesh(capture.ranges_m, np.arange(16) - 8, 10 * np.log10(power), cmap="gray_r")
    targets = moving_targets(capture, still_bins(capture, 1e-6, (4, 7), Search()))
    angles_deg = sorted({round(float(beam.direction[0])) for beam in targets})
    right.set(title=f"MUSIC finds {angles_deg} degrees", xlabel="m", ylabel="Doppler bin")
    what = "cfar-dacm: breathing / heart on axis, beside a neighbour and a walker, bpm"
    return [*rows, (what, "15.0 / 69.0", rates(analyze(capture, "cfar-dacm")))]


def terahertz(figure: Figure) -> Rows:
    """The breath's third harmonic, at 54 bpm, is twice as large as the heartbeat."""
    left, right = figure.subplots(1, 2)
    chest_m = tones_m(30, 400, (4, 0.3), (0.6, 0.6), (0.4, 0.9), (0.2, 1.25))
    capture = simulate_thz(chest_m, 400)
    spectrum = Spectrum.of(chest_m, 400)
    hz = np.arange(0.1, 2.4, 0.004)
    left.semilogy(hz, spectrum.at(hz) / spectrum.at(0.3))
    left.set(title="the chest's spectrum", xlabel="Hz", ylim=(1e-3, 2))
    one_pair = CwCapture(capture.iq[:1], capture.fs)
    highest_bpm = 60 * spectrum.peak_hz((0.8, 2.4))
    as_signal = ChestSignal(capture.iq[0], capture.fs, "iq")
    sources = {"four channels": capture, "one pair": one_pair, "as a chest signal": as_signal}
    rows = [("highest peak in the heart's band, bpm", "75.0", f"{highest_bpm:.1f}")]
    for name, source in sources.items():
        found = rates(analyze(source, "thz-eemd"))  # type: ignore[arg-type]
        rows.append((f"thz-eemd, {name}: breathing / heart, bpm", "18.0 / 75.0", found))

    noisy = 1000 * chest_m[::20] + np.random.default_rng(0).normal(0, 0.3, 600)
    found_modes = dsp.eemd(noisy, trials=50, noise=0.05)[:-1]
    count = dsp.count_noise_modes(found_modes)
    for k, mode in enumerate(found_modes[:6]):
        colour = "0.6" if k < count else "C0"
        right.plot(np.arange(600) / 20, 0.45 * mode / np.abs(mode).max() + k + 1, colour, lw=0.6)
    right.set(title="EEMD modes; grey is noise", xlabel="s", ylim=(6.6, 0.4))
    return [*rows, ("modes dropped as noise, the chest at 20 Hz in white noise", "2", str(count))]


FIGURES: dict[str, Callable[[Figure], Rows]] = {
    "modes": modes,
    "two-tones": two_tones,
    "variability": variability,
    "n-peak": n_peak,
    "cfar": cfar,
    "terahertz": terahertz,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("figures", nargs="*", help=f"some of: {', '.join(FIGURES)}; default all")
    parser.add_argument("--out", type=Path, default=Path("runs/reproduce"), help="for the plots")
    arguments = parser.parse_args()
    if unknown := set(arguments.figures) - set(FIGURES):
        parser.error(f"no figure {min(unknown)!r}; there are {', '.join(FIGURES)}")
    rows = []
    for name in arguments.figures or FIGURES:
        figure = Figure((8, 3.4), layout="constrained")
        rows += FIGURES[name](figure)
        with atomic_file(arguments.out / f"{name}.png") as path:
            figure.savefig(path, dpi=90)
    print(Table(["figure", "paper, or planted", "ours"], rows).markdown())


if __name__ == "__main__":
    main()
