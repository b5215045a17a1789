"""What a notebook needs: the example runs, and values print in a line or two."""

import json
from pathlib import Path

import numpy as np

from bsssense import analyze
from bsssense.signals import Enrollment
from bsssense.simulate import simulate_cabin, simulate_drive

NOTEBOOK = Path(__file__).parents[1] / "examples" / "first_steps.ipynb"


def test_the_example_notebook_runs_and_shows_what_its_text_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["scores"]["beat_f1"] > 0.9 and names["gain_db"] > 1
    assert names["trend"].heart_rate_bpm.notna().all()
    assert names["table"].loc["with log", "beat_f1"] > names["table"].loc["alone", "beat_f1"]


def test_every_value_has_a_short_repr_with_no_samples_in_it():
    cabin = simulate_cabin(10)
    vitals = analyze(cabin.signal(), "template", vibration=cabin.vibration)
    learned = Enrollment(False, [(k, k + 1) for k in range(99)], 99, 1 / 3, 1, None, np.ones(80))
    values = [vitals, vitals.rates, vitals.cancellation, learned, cabin, cabin.signal()]
    values += [cabin.vibration, cabin.reflectors[0], simulate_drive(5)]
    for value in values:
        assert len(repr(value)) < 200 and "array(" not in repr(value)
    assert repr(cabin.signal()).startswith("ChestSignal(samples=<1000 float64>, fs=100, kind=")
