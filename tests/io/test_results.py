import numpy as np

from bsssense import Vitals
from bsssense.io import read_vitals
from bsssense.io.results import vitals_json
from bsssense.signals import Cancellation, Enrollment


def stored(vitals, folder):
    (folder / "result.json").write_text(vitals_json(vitals))
    return read_vitals(folder / "result.json")


def test_a_result_keeps_how_the_file_was_read_and_what_was_cancelled(tmp_path):
    report = Cancellation(-3.25, 41.0, 12.5, 0.75, np.ones(9), np.zeros(9))
    vitals = stored(Vitals(9, cancellation=report, reading="phase, 50 Hz"), tmp_path)
    kept = vitals.cancellation
    assert (kept.offset_s, kept.drift_ppm, kept.removed_db, kept.covered) == (-3.25, 41, 12.5, 0.75)
    assert vitals.reading == "phase, 50 Hz"
    assert not stored(Vitals(9, cancellation=Cancellation()), tmp_path).cancellation.used


def test_a_result_keeps_its_enrollment(tmp_path):
    learned = Enrollment(
        np.True_, np.array([[0, 20]]), np.int64(21), np.float32(0.5), 1, "x", [1, 2]
    )
    kept = stored(Vitals(9, enrollment=learned), tmp_path).enrollment
    assert (kept.given, kept.stretches_s, kept.beats) == (True, ((0, 20),), 21)
    assert (kept.clarity, kept.used, kept.why_unused, list(kept.waveform)) == (0.5, 1, "x", [1, 2])
