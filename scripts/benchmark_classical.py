"""Our VMD and TVF-EMD beside vmdpy and pytvfemd, and each method's time against the length.

pytvfemd is under the GPL and is no dependency. To get it:

    pip install --no-deps --target .peers pytvfemd
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from vmdpy import VMD

from bsssense import ChestSignal, analyze, dsp
from bsssense.evaluation.tables import Table
from bsssense.simulate import simulate_drive
from bsssense.typedefs import FloatArray

METHODS = ("vmd", "vmd-high", "tvf-emd", "n-peak", "cfar-dacm", "thz-eemd")
Row = tuple[str, ...]


def timed(call: Callable[[], Any], repeats: int = 3) -> tuple[Any, float]:
    """The result, and the least CPU time in seconds."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        result = call()
        times_s.append(time.process_time() - start_s)
    return result, min(times_s)


def row(what: str, peer_s: float, ours_s: float, agreement: str) -> Row:
    return what, f"{1000 * peer_s:.1f}", f"{1000 * ours_s:.1f}", f"{peer_s / ours_s:.1f}", agreement


def vmd_row(duration_s: float, fs: float) -> Row:
    """Ours runs exactly as many iterations as vmdpy's result holds."""
    x = simulate_drive(duration_s, sir_db=6, fs=fs).signal().samples
    (theirs, _, centres), peer_s = timed(lambda: VMD(x, 2000, 0, 5, False, 1, 1e-7))
    (ours, _), ours_s = timed(lambda: dsp.vmd(x, 5, tolerance=0, max_iterations=len(centres) - 1))
    apart = np.abs(theirs[np.argsort(centres[-1])] - ours).max() / np.abs(x).max()
    what = f"VMD, {len(x):,} samples, 5 modes, {len(centres) - 1} iterations"
    return row(what, peer_s, ours_s, f"modes differ by {apart:.0e} of the signal")


def tvf_emd_row(peer: Callable[..., FloatArray], noise: float) -> Row:
    """Both stop at a bandwidth of 0.05, with the same limit on the number of modes."""
    t = np.arange(1000) / 40
    heart = 0.22 * np.sin(2 * np.pi * 1.2 * t)
    x = np.sin(2 * np.pi * 0.3 * t) + heart + np.random.default_rng(0).normal(0, noise, len(t))
    theirs, peer_s = timed(lambda: peer(x, 0.05, 26, max_imf=25).T, repeats=1)
    ours, ours_s = timed(lambda: dsp.tvf_emd(x, max_modes=25))
    likeness = [np.nanmax(np.corrcoef(heart, modes)[0, 1:]) for modes in (theirs, ours)]
    what = f"TVF-EMD, 1,000 samples, noise {noise:g}, {len(theirs)} and {len(ours)} modes"
    return row(what, peer_s, ours_s, "heart mode's correlation {:.3f} and {:.3f}".format(*likeness))


def length_row(method: str) -> Row:
    """The long drive repeats the short one, since iterations depend on what a window holds."""
    there = simulate_drive(150, sir_db=6).signal().samples
    back = np.concatenate([there, there[::-1]])
    signals = [ChestSignal(x, 100) for x in (there[:1000], back, np.tile(back, 10))]
    _, short_s, long_s = (timed(partial(analyze, x, method), repeats=1)[1] for x in signals)
    return method, f"{short_s:.2f}", f"{long_s:.2f}", f"{long_s / short_s:.1f}"


def main() -> None:
    sys.path.append(str(Path(__file__).resolve().parents[1] / ".peers"))
    rows = [vmd_row(30, 20), vmd_row(30, 100), vmd_row(120, 100)]
    try:
        from pytvfemd import tvfemd
    except ImportError:
        print("No pytvfemd. Run: pip install --no-deps --target .peers pytvfemd\n", file=sys.stderr)
    else:
        rows += [tvf_emd_row(tvfemd, noise) for noise in (0, 0.13)]
    print(Table(["input", "peer, ms", "ours, ms", "times faster", "results"], rows).markdown())
    header = ["method", "5 minutes, s", "50 minutes, s", "ratio"]
    print(Table(header, [length_row(method) for method in METHODS]).markdown())


if __name__ == "__main__":
    main()
