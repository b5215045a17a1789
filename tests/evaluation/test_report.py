import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from bsssense import RateWindows, Vitals
from bsssense.evaluation import _charts, _report, evaluate, read_evaluation
from bsssense.evaluation.protocol import score

LABEL = "=<i>$\\x{$&心"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def fewer_plots(monkeypatch):
    monkeypatch.setattr(_report, "WORST_RECORDINGS", 1)


def test_the_page_is_whole_in_itself_and_labels_stay_text(drive_list, spikes, tmp_path):
    path = drive_list({"road": LABEL, "subject": LABEL}, {"road": "b"}, {"recording": "<i>.npz"})
    out = tmp_path / "out"
    result = evaluate(path, spikes, by="road", settings={"skip": 9}, out=out)
    page = Page(out / "report.html")
    assert not page.tags & {"i", "script", "link"}
    assert all(link.startswith(("#", "data:")) for link in page.links)
    for words in (
        LABEL,
        "<i>.npz (left out)",
        "Paired differences",
        f"{result.rows[0]['hr_mae_bpm']:.2f}",
    ):
        assert words in page.text

    images = [base64.b64decode(link.split(",")[1]) for link in page.links if link[0] != "#"]
    texts = [list(ElementTree.fromstring(image).itertext()) for image in images]
    assert len(texts) == 12  # errors, agreement, coverage, calibration, road, the worst recording
    assert sum(LABEL in text for text in texts) == 3
    assert f",'{LABEL}," in (out / "results.csv").read_text(encoding="utf-8-sig")
    assert read_evaluation(out / "results.json") == read_evaluation(out) == result
    pdfs = {path.name: path.read_bytes() for path in (out / "figures").iterdir()}
    assert len(pdfs) == len(images) and "by-road-beats.pdf" in pdfs
    assert all(pdf.startswith(b"%PDF") and b"/Type3" not in pdf for pdf in pdfs.values())
    assert "<i>" not in (out / "paper.tex").read_text(encoding="utf-8")
    assert len(repr(result)) < 100 + len(str(path)) and "Heart rate error" in str(result)


def test_a_rate_method_against_one_typed_rate_has_a_page_without_intervals(drive_list, tmp_path):
    def _rates(signal):
        return Vitals(40, windows=RateWindows([0], [40], [72], [True]))

    evaluate(drive_list({"reference": "", "heart_rate_bpm": 70}), _rates, out=tmp_path / "out")
    text = Page(tmp_path / "out" / "report.html").text
    assert "HR MAE (bpm): 2.00" in text
    assert "Inter-beat interval error" not in text


def test_the_coverage_curve_admits_intervals_by_confidence_and_never_splits_a_tie():
    reference_s = np.arange(0.5, 11)
    vitals = Vitals(11, np.delete(reference_s, 5), [True] * 9, confidence=[1] * 4 + [0.2] + [1] * 4)
    coverage, error_ms = _charts.confidence_curve([score(vitals, reference_s)])
    assert (list(coverage), list(error_ms)) == ([100, 80], [200, 0])


def test_bland_altman_lines_are_the_bias_and_its_limits():
    axes = _charts.bland_altman(np.array([61.0, 72, 83]), np.array([60.0, 70, 80]), "HR", "k")
    assert [line.get_ydata()[0] for line in axes.lines[1:]] == pytest.approx([2, 0.04, 3.96])
