"""A Sphinx extension that lets a downloaded lecture run outside the checkout."""

import re
from pathlib import Path

import nbformat
from sphinx.application import Sphinx

NOTE = """\
*This lecture of "{book}" needs the book's own package. In a copy of the book's repository, run
`pip install ".[lecture]" jupyterlab jupyterlab-myst` inside a virtual environment.
(`pip install qlib` would fetch an unrelated project.)*\
"""


def data_cell(folder: Path) -> nbformat.NotebookNode:
    """A folded cell that writes the book's data files, with their credits, unless they exist."""
    files = [path for path in sorted(folder.iterdir()) if path.is_file()]
    source = [
        "# Write the book's data files beside this notebook.",
        "from pathlib import Path",
        "",
        "for name, text in {",
        *(f"    {path.name!r}: {path.read_text(encoding='utf-8')!r}," for path in files),
        "}.items():",
        '    Path("data").mkdir(exist_ok=True)',
        '    if not Path("data", name).exists():',
        '        Path("data", name).write_text(text, encoding="utf-8")',
    ]
    return nbformat.v4.new_code_cell(
        "\n".join(source), id="data", metadata={"jupyter": {"source_hidden": True}}
    )


def write_downloads(app: Sphinx, error: Exception | None) -> None:
    """Write the notebooks behind the download buttons, with what they need at the top."""
    if error or app.builder.format != "html":
        return
    for page in app.env.found_docs:
        source = Path(app.env.doc2path(page))
        if source.suffix != ".ipynb":
            continue
        notebook = nbformat.read(source, as_version=4)
        code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
        front = [nbformat.v4.new_markdown_cell(NOTE.format(book=app.config.html_title), id="needs")]
        if re.search(r"""["']data["'/]""", code):
            front.append(data_cell(source.parent / "data"))
        notebook.cells[:0] = front
        nbformat.write(notebook, Path(app.outdir, "_sources", f"{page}.ipynb"))


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("build-finished", write_downloads)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
