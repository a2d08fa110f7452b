"""The lectures are committed clean, and none is left out of the book."""

import re
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("book/*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def test_the_contents_list_every_page_once():
    listed = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
    pages = [path for path in ROOT.glob("book/*") if path.suffix in (".ipynb", ".md", ".rst")]
    assert sorted(listed) == sorted(f"book/{path.stem}" for path in pages)


@each_notebook
def test_a_notebook_has_no_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    run = [cell.id for cell in notebook.cells if cell.get("outputs") or cell.get("execution_count")]
    assert not run, f"run: jupyter nbconvert --clear-output --inplace book/{path.name}"
    assert "widgets" not in notebook.metadata
    assert notebook.metadata.kernelspec.name == "python3"


@each_notebook
def test_no_cell_is_excused_from_failing(path):
    for cell in nbformat.read(path, as_version=4).cells:
        marks = " ".join([*cell.metadata.get("tags", []), cell.source]).lower()
        assert not re.search(r"nbval[-_]|raises-exception|skip-execution", marks)
