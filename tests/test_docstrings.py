"""Every name in docs/reference.md has a docstring whose examples run."""

import doctest
import pkgutil
import re
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs/reference.md").read_text("utf-8")
PUBLIC = {name: pkgutil.resolve_name(name) for name in re.findall(r"^::: (.*)", PAGE, re.MULTILINE)}
CALLABLES = [name for name, value in PUBLIC.items() if callable(value)]


def examples(name):
    """Those of a function, or of a class and its methods. They see their module's names."""
    module = sys.modules[PUBLIC[name].__module__]
    return [t for t in doctest.DocTestFinder().find(PUBLIC[name], name, module) if t.examples]


@pytest.mark.parametrize("name", CALLABLES)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in examples(name):
        report = []
        assert not doctest.DocTestRunner(verbose=False).run(example, out=report.append).failed, (
            "".join(report)
        )
