"""The manual's commands run, its links lead somewhere, and its names exist."""

import pkgutil
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bsssense.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "checkpoints/README.md"]


def test_the_tutorial_works_as_written(tmp_path, monkeypatch):
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    printed, names = [], {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, names)
            continue
        for command in block.splitlines():
            result = CliRunner().invoke(app, shlex.split(command)[1:])
            assert result.exit_code == 0, result.output
            printed.append(result.stdout)
    alone, enrolled, with_log = printed[2:5]
    assert re.search(r"Enrollment .*clarity 0\.\d+; used for", enrolled)
    assert "too much vibration" in alone
    assert f"{names['vitals'].heart_rate_bpm:.1f} bpm" in with_log and "RMSSD" in with_log
    for name in ("one/plot.png", "one/beats.csv", "scores/report.html", "model.pt"):
        assert Path(name).is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_page_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            text = target.read_text("utf-8")
            titles = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
            assert anchor in anchors + re.findall(r"^::: (.*)", text, re.MULTILINE), file


def test_every_public_name_can_be_imported():
    names = re.findall(r"^::: (.*)", (ROOT / "docs/reference.md").read_text(), re.MULTILINE)
    assert len([pkgutil.resolve_name(name) for name in names]) >= 51
