"""A Sphinx extension that keeps a line from starting with a per cent sign or with punctuation."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def bind(app: Sphinx, page: nodes.document, name: str) -> None:
    """Tie "%" to its number and, on the web, a punctuation mark to the formula before it."""
    for text in list(page.findall(nodes.Text)):
        verbatim = isinstance(text.parent, nodes.FixedTextElement | nodes.literal | nodes.math)
        if " %" in text and not verbatim:
            text.parent.replace(text, nodes.Text(text.replace(" %", "\N{NO-BREAK SPACE}%")))
    if app.builder.format != "html":
        return
    for formula in list(page.findall(nodes.math)):
        siblings = formula.parent
        place = siblings.index(formula)
        after = siblings[place + 1] if place + 1 < len(siblings) else None
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?)]+", after)):
            pair = nodes.inline("", "", formula, nodes.Text(marks[0]), classes=["unbroken"])
            siblings[place : place + 2] = [pair, nodes.Text(after[marks.end() :])]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-resolved", bind)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
