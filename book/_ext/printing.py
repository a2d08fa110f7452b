"""A Sphinx extension that lays the book out for print."""

from docutils import nodes
from lectures import lecture_number
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.texescape import escape

#: A table with a cell of this many characters holds prose.
PROSE = 50


def prepare(app: Sphinx, page: nodes.document) -> None:
    """Rework each page as it is read, if it is read for LaTeX."""
    if app.builder.format != "latex":
        return
    top = page.next_node(nodes.section)
    drop_folded_code(page)
    unbox_proofs(page)
    restart_equations(top)
    if app.env.docname == app.config.root_doc:
        arrange_parts(top)


def drop_folded_code(page: nodes.document) -> None:
    """Leave out the code that the web book folds, and keep what it draws."""
    for cell in list(page.findall(nodes.container)):
        if cell.get("hide_mode") == "all":
            cell.parent.remove(cell)
        elif cell.get("hide_mode") == "input":
            cell.children = [part for part in cell if part["nb_element"] != "cell_code_source"]
            del cell["hide_mode"]


def unbox_proofs(page: nodes.document) -> None:
    """Set a proof as running text that ends in a square, not as a box with an empty title."""
    for box in list(page.findall(nodes.admonition)):
        if box["ids"] == ["proof"]:
            square = _latex(r"\unskip\nobreak\hfill$\square$\par\medskip")
            last = box[-1] if isinstance(box[-1], nodes.paragraph) else box
            last += square
            box.parent.replace(box, box.children)


def restart_equations(top: nodes.section) -> None:
    """Number the equations as the web book does."""
    lecture = lecture_number(top[0].astext())
    prefix = f"{lecture}." if lecture else ""
    commands = (
        r"\setcounter{equation}{0}"
        rf"\gdef\theequation{{{prefix}\arabic{{equation}}}}"
        rf"\gdef\theHequation{{{top['ids'][0]}.\arabic{{equation}}}}"
    )
    top.insert(1, _latex(commands))


def arrange_parts(top: nodes.section) -> None:
    """Make the front page one chapter, and each captioned group of pages a part."""
    introduction = nodes.section("", nodes.title("", "Introduction"), ids=["print-introduction"])
    groups = [tree.parent for tree in top.findall(addnodes.toctree)]
    for group in groups:
        group.parent.remove(group)
    introduction.extend(top.children[1:])
    top.children = top.children[:1]
    top += introduction
    for group in groups:
        if caption := group.next_node(addnodes.toctree).get("caption"):
            top += _latex(rf"\part{{{escape(caption, 'xelatex')}}}")
        top += group


def fit_to_page(app: Sphinx, book: nodes.document, name: str) -> None:
    """Shrink the formulas that are wider than the page, and tidy tables and figures."""
    if app.builder.format != "latex":
        return
    for formula in list(book.findall(nodes.math_block)):
        if not formula.get("nowrap"):
            body = formula.astext().strip()
            if r"\\" in body:  # line breaks need an environment, once they are inside a box
                body = rf"\begin{{aligned}}{body}\end{{aligned}}"
            room = r"0.88\linewidth" if formula.get("label") else r"\linewidth"
            formula[:] = [nodes.Text(rf"\adjustbox{{max width={room}}}{{$\displaystyle {body}$}}")]
    for entry in book.findall(nodes.entry):
        if not entry.astext():  # an empty cell would make its row twice as tall
            entry[:] = [nodes.paragraph("", "\N{NO-BREAK SPACE}")]
    for table in list(book.findall(nodes.table)):
        wrap_columns(table)
    for image in book.findall(nodes.image):
        image.setdefault("align", "center")
        image.setdefault("scale", 85)
    link_exercises(book)


def wrap_columns(table: nodes.table) -> None:
    """Let a table of prose fill the line, wrap its cells and run over pages."""
    lengths = [[len(cell.astext()) for cell in row] for row in table.findall(nodes.row)]
    longest = [max(column) for column in zip(*lengths, strict=True)]
    if max(longest) < PROSE:
        return
    # A power below 1 leaves a column of short entries room for its words.
    shares = [round(length**0.7) + 1 for length in longest]
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}\X{{{n}}}{{{sum(shares)}}}" for n in shares
    )
    table["classes"].append("longtable")
    table.parent.insert(table.parent.index(table), addnodes.tabular_col_spec(spec=columns))


def link_exercises(book: nodes.document) -> None:
    """Mend the links to another page's exercises, which sphinx-exercise leaves without a target."""
    for link in list(book.findall(addnodes.number_reference)):
        if link.astext().startswith("Exercise") and "refuri" in link:
            label = link["refuri"].partition("#")[2]
            link.parent.replace(link, _latex(rf"\hyperref[exercise:{label}]{{{link.astext()}}}"))


def _latex(commands: str) -> nodes.raw:
    return nodes.raw("", commands, format="latex")


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-read", prepare, priority=400)  # before the sections are collected
    app.connect("doctree-resolved", fit_to_page)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
