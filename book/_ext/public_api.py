"""A Sphinx directive that documents all the public names of one part of qlib."""

import importlib
import inspect
import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import qlib
from qlib.frozen import Description, Frozen


def public_names(module_name: str) -> list[tuple[str, object]]:
    """The names under which users import a module's public objects, and the objects."""
    module = importlib.import_module(module_name)
    names = getattr(module, "__all__", [name for name in qlib.__all__ if name in vars(module)])
    return [
        (f"{'qlib' if name in qlib.__all__ else module_name}.{name}", getattr(module, name))
        for name in sorted(names, key=str.lower)
    ]


def entry(name: str, value: object) -> str:
    """The autodoc directive for one object."""
    if not callable(value):
        return f".. data:: {name}\n   :value: {value!r}\n"
    if not inspect.isclass(value):
        return f".. autofunction:: {name}\n"
    if issubclass(value, Exception):
        return f".. autoexception:: {name}\n"
    # What a class inherits is listed with it, unless the parent has an entry of its own.
    parents = [base.__name__ for base in value.__mro__[1:] if base.__name__ in qlib.__all__]
    return (
        f".. autoclass:: {name}\n   :members:\n"
        f"   :inherited-members: {', '.join([*parents, 'tuple', 'object'])}\n"
        + (f"\n   It has the methods of :class:`~qlib.{parents[0]}` too.\n" if parents else "")
    )


class PublicApi(SphinxDirective):
    """``.. public-api:: qlib.distributions`` gives a list of links, and then every entry."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Write reStructuredText for autodoc, and parse it."""
        public = public_names(self.arguments[0])
        links = " · ".join(f":obj:`~{name}`" for name, _ in public)
        entries = [entry(name, value) for name, value in public]
        return self.parse_text_to_nodes("\n\n".join([links, *entries]))


def protect_colon(app: Sphinx, kind: str, *details: object) -> None:
    """Keep napoleon from reading "The load: a number" as a type and its description."""
    lines = details[-1]
    if kind in ("attribute", "property") and lines:
        lines[:0] = ["..", ""]  # an empty comment takes the first line's place


def shorten_types(app: Sphinx, *details: object) -> None:
    """Write the types that napoleon takes from annotations as a user would."""
    lines = details[-1]
    for k, line in enumerate(lines):
        if line.startswith((":type ", ":vartype ")):
            short = re.sub(r"numpy\.ndarray(\[tuple\[.*?\]\]\])?", "ndarray", line)
            lines[k] = re.sub(r"\bqlib\.(?:\w+\.)+(\w+)", r"\1", short)


def hide_constructor(
    app: Sphinx, kind: str, name: str, value: type, *details: object
) -> tuple[str, None] | None:
    """Show no arguments for a class that only qlib makes, such as a result."""
    if kind == "class" and issubclass(value, Frozen) and not issubclass(value, Description):
        return "", None
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the directive."""
    app.connect("autodoc-process-docstring", protect_colon, priority=400)  # before napoleon
    app.connect("autodoc-process-docstring", shorten_types, priority=600)  # after napoleon
    app.connect("autodoc-process-signature", hide_constructor)
    app.add_directive("public-api", PublicApi)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
