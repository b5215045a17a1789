"""Model-label the beats of a pool's records that have no ECG, and write them as a new pool.

    python scripts/label_beats.py data/scg data/scg-labelled [--model WEIGHTS]

Training with `labelling_steps` does the same in memory. Only the stretches in which the model is
sure of every beat are kept, and test splits are left alone.
"""

import argparse

from bsssense import InputError
from bsssense.datasets.pools import add_records, list_records, record_name
from bsssense.io.wfdb import Record
from bsssense.models import load_model
from bsssense.training.data.clips import FS, read_heart
from bsssense.training.data.labels import model_labelled


def label(pool: str, out: str, weights: str | None) -> str:
    model = load_model(weights)
    records, read_s = [], 0.0
    for entry in list_records(pool):
        clip = None if entry.split == "test" else read_heart(entry)
        if clip is None or clip.beats_s is not None:
            continue
        read_s += clip.samples.shape[1] / FS
        labels = {"subject": entry.subject, "split": entry.split, "beats": "model-labelled"}
        for stretch in model_labelled(model, [clip]):
            record = Record({"SCG": stretch.samples[0]}, FS, stretch.beats_s)
            records.append((record_name(f"{entry.subject}_{stretch.name}"), record, labels))
    if not records:
        raise InputError(f"{pool} has no record without beats in which the model is sure of them.")
    add_records(out, records)
    kept_s = sum(record.duration_s for _, record, _ in records)
    return f"Model-labelled {kept_s / 60:.1f} of {read_s / 60:.1f} minutes, into {out}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pool")
    parser.add_argument("out")
    parser.add_argument("--model", help="weights with a beat head; the shipped ones by default")
    arguments = parser.parse_args()
    try:
        print(label(arguments.pool, arguments.out, arguments.model))
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")
