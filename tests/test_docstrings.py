"""Every name in docs/reference.md has a docstring whose examples run."""

import doctest
import inspect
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


def unmentioned(name):
    """The parameters of a function, or of a class and its public methods, that no word names."""
    value = PUBLIC[name]
    parts = {name: value}
    if inspect.isclass(value):
        if issubclass(value, BaseException):
            return []
        methods = inspect.getmembers(value, inspect.isroutine)
        parts |= {
            f"{name}.{key}": method
            for key, method in methods
            if key in vars(value) and not key.startswith("_")
        }
    missing = []
    for label, part in parts.items():
        text = part.__doc__ or ""
        if text.startswith(f"{part.__name__}("):  # a dataclass wrote it
            text = ""
        words = {"self", *re.findall(r"\w+", re.sub(r"(>>>|\.\.\. ).*", "", text))}
        parameters = inspect.signature(part).parameters
        missing += [f"{label}({p})" for p in parameters if p not in words and p[0] != "_"]
    return missing


@pytest.mark.parametrize("name", CALLABLES)
def test_the_docstring_names_each_parameter_and_has_an_example(name):
    assert (unmentioned(name), bool(examples(name))) == ([], True)
