"""Which part may import which, and what each entry point loads."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bsssense
from bsssense.io.chest import write_chest_signal
from bsssense.simulate import simulate_drive

PACKAGE = Path(bsssense.__file__).parent
# A part may import only those before it. The modules at the top level come before all.
ORDER = (
    "signals io dsp frontend beats models methods streaming simulate"
    " datasets plots evaluation training cli"
)
LAYERS = ORDER.split()
NOT_FOR_ANALYSIS = {"hydra", "lightning", "matplotlib", "omegaconf", "pandas", "wandb", "wfdb"}
NOT_FOR_ANALYSIS |= {"torch"}
HEAVY = NOT_FOR_ANALYSIS | {"numba", "onnxruntime", "scipy"}


def imports(path):
    """Every name that the file imports, inside functions too."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def layer(name):
    """-1 outside the layers. A name that the top level only passes on counts as its home."""
    top, part, *_ = [*name.split("."), ""]
    part = bsssense._HOMES.get(part, part)
    return LAYERS.index(part) if top == "bsssense" and part in LAYERS else -1


def loaded(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    result = subprocess.run(
        [sys.executable, "-c", f"{report}\n{code}"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return set(result.stderr.split())


def command(*arguments):
    return f"from bsssense.cli import app; app({list(map(str, arguments))!r})"


def test_every_subpackage_has_its_place_in_the_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)


def test_imports_point_one_way():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*__.py"))
        for name in imports(path)
        if layer(name) > layer(".".join(path.relative_to(PACKAGE.parent).parts))
    ]
    assert wrong == []


def test_no_files_import_each_other_in_a_cycle():
    """Imports inside functions and for type checks count too."""
    files = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = path

    def home(name):
        return name if name in files else home(name.rpartition(".")[0])

    needs = {
        module: {home(name) for name in imports(path) if name.startswith("bsssense")} - {module}
        for module, path in files.items()
    }
    needs["bsssense"] = set()  # it loads its names on first use, and holds the version
    TopologicalSorter(needs).prepare()  # its CycleError names the files


def test_no_package_or_script_imports_what_is_private_to_another():
    sources = [
        *PACKAGE.rglob("*.py"),
        *(PACKAGE.parent / "scripts").glob("*.py"),
        *(PACKAGE.parent / "examples").rglob("*.py"),
    ]
    wrong = []
    for path in sources:
        own = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        for name in imports(path):
            owner, private, rest = name.partition("._")
            if private and name.startswith("bsssense") and owner != own and rest[0] != "_":
                wrong.append(f"{path.relative_to(PACKAGE.parent)} imports {name}")
    assert wrong == []


def test_importing_the_package_loads_no_library():
    assert not loaded("import bsssense") & (HEAVY | {"numpy"})


def test_help_loads_no_heavy_library():
    assert not loaded(command("--help")) & HEAVY


def test_scoring_needs_only_numpy():
    assert not loaded("import bsssense.evaluation.protocol") & HEAVY


@pytest.mark.parametrize(
    ("method", "unwanted"),
    [("deep-bss", NOT_FOR_ANALYSIS), ("template", HEAVY - {"scipy", "numba"})],
)
def test_analysing_loads_nothing_for_training_or_plots(tmp_path, method, unwanted):
    write_chest_signal(tmp_path / "a.npz", simulate_drive(10).signal())
    modules = loaded(command("analyze", tmp_path / "a.npz", "--method", method))
    assert "scipy" in modules
    assert not modules & unwanted
