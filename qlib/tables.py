"""A small table that reads well in a terminal, in Jupyter and in print."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from qlib.frozen import Frozen


def cell(value: object) -> str:
    """Write one value the way tables show it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.6g}"
    if isinstance(value, np.ndarray | list | tuple):
        return ", ".join([*map(cell, value[:8]), *(["..."] if len(value) > 8 else [])])
    return "" if value is None else str(value)


class Table(Frozen):
    """Rows under a header. Iterating gives the rows, and ``table["name"]`` a column."""

    header: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]
    title: str
    notes: tuple[str, ...]

    def __init__(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Any]],
        title: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        self._set(header=tuple(header), rows=tuple(map(tuple, rows)))
        for number, row in enumerate(self.rows):
            if len(row) != len(self.header):
                raise ValueError(f"row {number} has {len(row)} cells, and needs {len(self.header)}")
        self._set(title=title, notes=tuple(notes))

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.header:
            raise KeyError(f"no column {column!r}; the columns are {self.header}")
        return [row[self.header.index(column)] for row in self.rows]

    def _text(self) -> list[list[str]]:
        return [list(self.header), *([cell(value) for value in row] for row in self.rows)]

    def __repr__(self) -> str:
        text = self._text()
        widths = [max(map(len, column)) for column in zip(*text, strict=True)]
        lines = [
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in text
        ]
        return "\n".join(filter(None, [self.title, *lines, *self.notes]))

    def _repr_html_(self) -> str:
        def line(tag: str, row: list[str]) -> str:
            sides = ["left"] + ["right"] * (len(row) - 1)
            cells = (
                f'<{tag} style="text-align: {side}">{html.escape(text)}</{tag}>'
                for side, text in zip(sides, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head, *body = self._text()
        title = f"<strong>{html.escape(self.title)}</strong>" if self.title else ""
        notes = "".join(f"<div><small>{html.escape(note)}</small></div>" for note in self.notes)
        rows = "".join(line("td", row) for row in body)
        table = f'<table class="dataframe"><thead>{line("th", head)}</thead><tbody>{rows}</tbody>'
        return f'<div class="qlib-table">{title}{table}</table>{notes}</div>'


class Tabulated(Frozen, ABC):
    """An immutable object that prints as its table."""

    @abstractmethod
    def table(self) -> Table:
        """The main figures."""

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
