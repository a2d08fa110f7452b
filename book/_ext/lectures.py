"""A Sphinx extension that prepares the lectures' kernels."""

import os
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config


def tell_kernels(app: Sphinx) -> None:
    """Name the medium for `qlib.lecture`; the kernels inherit this process's environment."""
    os.environ["QLIB_LECTURE"] = "pdf" if app.builder.format == "latex" else "html"
    os.environ["TQDM_DISABLE"] = "1"


def add_bibliographies(app: Sphinx, config: Config) -> None:
    """Read book/bib/*.bib as well as the main file."""
    extra = sorted(Path(app.srcdir).glob("book/bib/*.bib"))
    config.bibtex_bibfiles = [*config.bibtex_bibfiles, *map(str, extra)]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("config-inited", add_bibliographies)
    app.connect("builder-inited", tell_kernels)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
