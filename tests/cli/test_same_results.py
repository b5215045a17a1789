"""The command, `analyze` and `evaluate` give identical results on each kind of input."""

import csv
import json

import pytest
from typer.testing import CliRunner

from bsssense import analyze
from bsssense.cli import app
from bsssense.evaluation import evaluate, score_beats
from bsssense.io.references import read_reference
from bsssense.io.results import vitals_json
from bsssense.io.text.rows import write_csv
from bsssense.methods import pipeline


@pytest.fixture(scope="module", params=["", "--format dca1000"], ids=["chest signal", "capture"])
def drive(request, tmp_path_factory):
    """The files of one simulated drive, by their column in the drive list."""
    folder = tmp_path_factory.mktemp("drive")
    simulate = f"simulate --cabin --people 1 --duration 15 {request.param}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bsssense.simulate.files.ENROLLMENT_S", 15.0)
        assert CliRunner().invoke(app, [*simulate.split(), "--out", str(folder)]).exit_code == 0
    (row,) = csv.DictReader((folder / "drives.csv").read_text().splitlines())
    return {key: folder / row[key] for key in ("recording", "reference", "vibration", "enrollment")}


@pytest.mark.parametrize("given", [[], ["vibration"], ["vibration", "enrollment"]], ids=str)
def test_all_three_give_the_same_result(drive, given, tmp_path, monkeypatch):
    expected = analyze(drive["recording"], **{key: drive[key] for key in given})
    assert (expected.cancellation is not None) == ("vibration" in given)
    assert bool(expected.enrollment and expected.enrollment.given) == ("enrollment" in given)
    stored = json.loads(vitals_json(expected))

    flags = [text for key in given for text in (f"--{key}", str(drive[key]))]
    printed = CliRunner().invoke(app, ["analyze", str(drive["recording"]), "--json", *flags]).stdout
    assert stored.items() <= json.loads(printed).items()

    results, run = [], pipeline.run
    monkeypatch.setattr(pipeline, "run", lambda *given: results.append(run(*given)) or results[-1])
    columns = ["recording", "reference", *given]
    write_csv(tmp_path / "drives.csv", columns, [[drive[key] for key in columns]])
    row = evaluate(tmp_path / "drives.csv", align=False).recordings[0]
    assert json.loads(vitals_json(results[0].vitals)) == stored
    figures = score_beats(expected, read_reference(drive["reference"]).beats_s)
    assert (row["beat_f1"], row["ibi_mae_ms"]) == (figures["beat_f1"], figures["ibi_mae_ms"])
