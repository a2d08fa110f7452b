"""Imports run one way, `import qlib` is light, and every public name has an example."""

import ast
import doctest
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import qlib
import qlib.lecture

PACKAGE = Path(qlib.__file__).parent
# From the bottom up. The modules that lie directly in qlib/ are below them all.
LAYERS = ["markov", "distributions", "models", "simulation", "lecture"]
HOMES = {"numba": "simulation", "sympy": "lecture", "ipywidgets": "lecture", "IPython": "lecture"}
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


def imported(source, package):
    """The full names of all that a module imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def height(name):
    part = [*name.split("."), ""][1]
    if part in LAYERS:
        return LAYERS.index(part)
    return len(LAYERS) if part in qlib.__all__ else -1


def wrong_way(source, package):
    layer = [*package.split("."), ""][1]

    def forbidden(name):
        top = name.split(".")[0]
        if top == "qlib":
            return height(name) > height(package)
        if top == "matplotlib":  # distributions import it when asked to plot
            return layer in ("markov", "models")
        return HOMES.get(top, layer) != layer

    return list(filter(forbidden, imported(source, package)))


def test_imports_run_one_way():
    faults = {}
    for path in SOURCES:
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        if names := wrong_way(path.read_text(encoding="utf-8"), package):
            faults[str(path.relative_to(PACKAGE))] = names
    assert not faults


@pytest.mark.parametrize(
    ("source", "package"),
    [
        ("from qlib.models.queue import Queue", "qlib.distributions"),
        ("def f():\n    from ... import simulation", "qlib.models.queue"),
        ("from qlib import Queue", "qlib.markov"),
        ("import qlib.markov", "qlib"),
        ("import numba", "qlib.models"),
        ("from matplotlib import pyplot", "qlib.models"),
    ],
)
def test_an_import_the_wrong_way_is_noticed(source, package):
    assert wrong_way(source, package)


def test_importing_qlib_loads_no_heavy_library():
    program = "import sys, qlib; print(*{'numba', 'sympy', 'matplotlib'} & set(sys.modules))"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=PACKAGE.parent, text=True)
    assert loaded.split() == []


@pytest.mark.parametrize("module", [qlib, qlib.lecture], ids=lambda module: module.__name__)
def test_every_public_name_has_an_example(module):
    examples = doctest.DocTestParser().get_examples
    bare = [name for name in module.__all__ if not examples(getattr(module, name).__doc__ or "")]
    assert not bare
    assert len(set(module.__all__)) == len(module.__all__)
