"""Equations and tables that read well on a web page, in JupyterLab and in print."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Complex, Integral, Real
from typing import Any

import numpy as np
import sympy as sp

from qlib.lecture.medium import publish
from qlib.lecture.printer import latex, ordered_terms


def equations(
    sides: Mapping[Any, Any] | Iterable[Any], *, terms: int | None = None, digits: int = 6
) -> None:
    r"""Display equations one under another, aligned at their equals signs.

    Parameters
    ----------
    sides : mapping or iterable
        ``{left: right}``, or a list of pairs or of sympy equations. A side is a sympy expression
        or matrix, a number, an array, or a string of LaTeX.
    terms : int, optional
        Break a long right side after this many terms: those of a sum, or of the longest sum among
        the factors of a product or of a fraction's numerator.
    digits : int
        The significant digits of floats.

    Examples
    --------
    >>> import sympy as sp
    >>> from qlib.lecture import equations
    >>> rho = sp.Symbol("rho")
    >>> equations({"L": rho / (1 - rho), r"\pi_0": 1 - rho})
    L = rho/(1 - rho)
    \pi_0 = 1 - rho
    """
    items = sides.items() if isinstance(sides, Mapping) else sides
    pairs = [item.args if isinstance(item, sp.Equality) else item for item in items]
    lines = [rf"{_latex(left, digits)} &= {_broken(right, terms, digits)}" for left, right in pairs]
    body = " \\\\[6pt]\n".join(lines)
    publish(
        "\n".join(f"{left} = {right}" for left, right in pairs),
        {"text/latex": f"$$\\begin{{aligned}}\n{body}\n\\end{{aligned}}$$"},
    )


def table(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    *,
    formats: str | Sequence[str] = ".4g",
) -> None:
    r"""Display a table.

    Parameters
    ----------
    header : sequence of str
        The columns' titles. These and any other strings are Markdown, so ``$\rho$`` is typeset.
    rows : iterable of iterables
        The entries: strings, real or complex numbers, sympy expressions, booleans (yes or no),
        or None (a dash).
    formats : str or sequence of str
        The format of floats, for the whole table or for each column, such as ``".3f"``.

    Examples
    --------
    >>> from qlib.lecture import table
    >>> table(["load", "mean number"], [(rho, rho / (1 - rho)) for rho in (0.5, 0.7)])
    | load | mean number |
    | ---: | ----------: |
    |  0.5 |           1 |
    |  0.7 |       2.333 |
    """
    entries = [list(row) for row in rows]
    specs = [formats] * len(header) if isinstance(formats, str) else list(formats)
    for row in [specs, *entries]:
        if len(row) != len(header):
            raise ValueError(f"{row} must have one entry for each of the {len(header)} columns")
    columns = []
    for k, title in enumerate(header):
        cells = [_escaped(title), *(_escaped(_entry(row[k], specs[k])) for row in entries)]
        width = max(4, *map(len, cells))
        words = all(isinstance(row[k], str) for row in entries)
        cells.insert(1, ":".ljust(width, "-") if words else ":".rjust(width, "-"))
        columns.append([cell.ljust(width) if words else cell.rjust(width) for cell in cells])
    text = "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
    publish(text, {"text/markdown": text})


def _latex(value: Any, digits: int) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray):
        value = sp.Matrix(np.atleast_2d(value))
    value = sp.Tuple(*value) if isinstance(value, list | tuple) else sp.sympify(value)
    rounded = value.xreplace({x: sp.Float(f"{x:.{digits}g}") for x in value.atoms(sp.Float)})
    return latex(rounded)


def _broken(value: Any, terms: int | None, digits: int) -> str:
    """LaTeX for the right side of an aligned equation, with ``terms`` terms on a line."""
    if terms is None or not isinstance(value, sp.Add | sp.Mul):
        return _latex(value, digits)
    factors = list(sp.Mul.make_args(value))
    longest = max(factors, key=lambda factor: len(sp.Add.make_args(factor)))
    summands = ordered_terms(longest)
    if len(summands) <= terms:
        return _latex(value, digits)
    texts = [_latex(summand, digits) for summand in summands]
    texts[1:] = [text if text.startswith("-") else f"+ {text}" for text in texts[1:]]
    lines = (" ".join(texts[k : k + terms]) for k in range(0, len(texts), terms))
    total = " \\\\\n&\\qquad {} ".join(lines)
    factors.remove(longest)
    if not factors:
        return total
    front = sp.Mul(*factors)
    prefix = "-" if front == -1 else _latex(front, digits)
    if front.is_Add:
        prefix = rf"\left({prefix}\right)"
    return rf"{prefix} \Bigl( {total} \Bigr)"


def _entry(value: Any, spec: str) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, sp.Basic | sp.MatrixBase) and not isinstance(value, sp.Float):
        return f"${_latex(value, 6)}$"
    if isinstance(value, Integral):
        return str(value).replace("-", "−")
    if isinstance(value, Real):
        return _number(float(value), spec)
    if isinstance(value, Complex):
        z = complex(value)
        imaginary = f" {'−' if z.imag < 0 else '+'} {_number(abs(z.imag), spec)}i" if z.imag else ""
        return _number(z.real, spec) + imaginary
    return str(value)


def _number(value: float, spec: str) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    mantissa, _, exponent = format(value, spec).partition("e")
    if not exponent:
        return mantissa.replace("-", "−")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if value else "0"


def _escaped(text: str) -> str:
    """Text without the bars that would end a Markdown cell."""
    parts = text.split("$")
    parts[0::2] = [part.replace("|", r"\|") for part in parts[0::2]]
    parts[1::2] = [part.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}") for part in parts[1::2]]
    return "$".join(parts)
