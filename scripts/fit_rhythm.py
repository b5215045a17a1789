"""Fit the rhythm model's state for premature beats to labelled beat times.

    python scripts/fit_rhythm.py FOLDER

FOLDER holds CSV files with the columns beat_s, label and rhythm, in the codes of PhysioNet's
MIT-BIH databases. It prints the values for `Rhythm` in bsssense/beats/settings.py.
"""

import argparse
from pathlib import Path

import pandas as pd

PREMATURE, NORMAL = list("VAaJS"), list("NLR")
EARLY = 0.9  # of the normal interval; a later ectopic beat does not disturb the rhythm
FREQUENT = 0.05  # of the beats nearby


def beats_of(path: Path) -> pd.DataFrame:
    """Outside fibrillation: each beat's interval and the next, over the normal interval nearby."""
    table = pd.read_csv(path, dtype={"label": str, "rhythm": str})
    interval_s, normal = table.beat_s.diff(), table.label.isin(NORMAL)
    between_normal_s = interval_s.where(normal & normal.shift(fill_value=False))
    ratio = interval_s / between_normal_s.rolling(31, 3, center=True).median()
    premature = table.label.isin(PREMATURE) & (ratio < EARLY)
    beats = pd.DataFrame({"ratio": ratio, "pause": ratio.shift(-1), "premature": premature})
    beats["single"] = premature & ~premature.shift(-1, fill_value=False)
    beats["frequent"] = premature.rolling(101, 1, center=True).mean() > FREQUENT
    return beats[~table.rhythm.isin(["AFIB", "AFL"]) & (table.label != "?")].dropna()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    beats = pd.concat(map(beats_of, sorted(parser.parse_args().folder.glob("*.csv"))))
    single = beats[beats.single & (beats.pause < 2)]
    print(f"{len(single):,} single premature beats among {len(beats):,} beats")
    print(f"premature_ratio {single.ratio.mean():.2f}, premature_spread {single.ratio.std():.2f}")
    print(f"pause_ratio {single.pause.mean():.2f}, pause_spread {single.pause.std():.2f}")
    for frequent, group in beats.groupby("frequent"):
        share = group.single.sum() / (~group.premature).sum()
        print(f"premature share where they are {'frequent' if frequent else 'rare'}: {share:.3f}")


if __name__ == "__main__":
    main()
