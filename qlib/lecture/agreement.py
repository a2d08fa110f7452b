"""Assertions that tie a lecture's formulas and claims to the package."""

import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import sympy as sp

from qlib.lecture.medium import publish

_DIGITS = 40


def check_close(actual: Any, expected: Any, *, rtol: float = 1e-9, atol: float = 0.0) -> None:
    """Assert that ``|actual - expected| <= atol + rtol * |expected|`` for every entry.

    Unlike ``numpy.allclose``, this fails on NaN, infinity, an empty array and shapes that differ,
    and has no absolute tolerance until it is given one.

    Parameters
    ----------
    actual, expected : number, array_like or sympy matrix
        Real or complex values. A sympy row or column may be compared with a flat array.
    rtol, atol : float
        The relative and the absolute tolerance.

    Examples
    --------
    >>> from qlib.lecture import check_close
    >>> check_close(2 / 3, 0.667, atol=5e-4)
    >>> check_close(1.001, 1)
    Traceback (most recent call last):
    AssertionError: got 1.001, expected 1.0 (rtol=1e-09, atol=0)
    """
    got, wanted = _numbers(actual, like=expected), _numbers(expected, like=actual)
    if got.shape != wanted.shape:
        raise AssertionError(f"got shape {got.shape}, expected shape {wanted.shape}")
    if got.size == 0:
        raise AssertionError("there is nothing to compare")
    finite = np.isfinite(got).all() and np.isfinite(wanted).all()
    if not (finite and np.all(np.abs(got - wanted) <= atol + rtol * np.abs(wanted))):
        with np.printoptions(precision=12):
            raise AssertionError(f"got {got}, expected {wanted} (rtol={rtol:g}, atol={atol:g})")


def check_formula(
    formula: Any,
    symbols: sp.Symbol | Sequence[sp.Symbol],
    compute: Callable[..., Any],
    cases: Iterable[Any],
    *,
    rtol: float = 1e-9,
    atol: float = 0.0,
) -> None:
    """Assert that a derived formula and a computation agree on several inputs.

    The formula is evaluated to 40 digits, so that its own rounding plays no part.

    Parameters
    ----------
    formula : sympy expression, matrix or list of expressions
        The result of the derivation.
    symbols : Symbol or sequence of Symbol
        The formula's free symbols, in the order in which ``compute`` takes their values.
    compute : callable
        Gives the same quantity from qlib.
    cases : iterable
        At least two inputs: each a tuple with a value for each symbol, or a number for one symbol.
    rtol, atol : float
        The tolerances of `check_close`.

    Examples
    --------
    >>> import sympy as sp
    >>> from qlib.lecture import check_formula
    >>> rho = sp.Symbol("rho")
    >>> def mean(rho):
    ...     return sum(k * (1 - rho) * rho**k for k in range(500))
    >>> check_formula(rho / (1 - rho), rho, mean, [0.2, 0.5, 0.9])
    The formula and the computation agree on 3 inputs, to a relative 1e-09.
    """
    symbols = [symbols] if isinstance(symbols, sp.Symbol) else list(symbols)
    inputs = [tuple(case) if isinstance(case, Iterable) else (case,) for case in cases]
    if len(inputs) < 2:
        raise ValueError(f"cases has {len(inputs)} inputs, but a formula needs at least two")
    formula = sp.Matrix(formula) if isinstance(formula, list | tuple) else sp.sympify(formula)
    if missing := formula.free_symbols - set(symbols):
        raise ValueError(f"the formula also depends on {sorted(map(str, missing))}")
    for case in inputs:
        if len(case) != len(symbols):
            raise ValueError(f"the case {case} must have one value for each of {symbols}")
        point = dict(zip(symbols, case, strict=True))
        value = formula.subs({symbol: _precise(x) for symbol, x in point.items()}).doit()
        try:
            check_close(compute(*case), value.evalf(_DIGITS, chop=1e-200), rtol=rtol, atol=atol)
        except AssertionError as error:
            raise AssertionError(f"the computation and the formula differ at {point}") from error
    tolerance = f"a relative {rtol:g}" + (f" or an absolute {atol:g}" if atol else "")
    note = f"The formula and the computation agree on {len(inputs)} inputs, to {tolerance}."
    publish(note, {"text/markdown": f"*{note}*"})


@contextmanager
def expect(kind: type[Exception]) -> Iterator[None]:
    """Assert that a block raises an error or gives a warning, and print its message.

    After a warning the block goes on, so its result can be used.

    Parameters
    ----------
    kind : type
        The class of the error or of the warning.

    Examples
    --------
    >>> from qlib.lecture import expect
    >>> with expect(ValueError):
    ...     float("many")
    ValueError: could not convert string to float: 'many'
    """
    seen: list[Exception] = []
    if issubclass(kind, Warning):
        with warnings.catch_warnings(record=True) as records:
            warnings.simplefilter("error")
            warnings.simplefilter("always", kind)
            yield
        seen += [record.message for record in records if isinstance(record.message, kind)]
    else:
        try:
            yield
        except kind as error:
            seen.append(error)
    if not seen:
        raise AssertionError(f"there was no {kind.__name__}")
    for message in dict.fromkeys(f"{type(error).__name__}: {error}" for error in seen):
        publish(textwrap.fill(message, 85), {})


def _precise(value: Any) -> sp.Expr:
    """A sympy number in which integers stay exact and floats carry spare digits."""
    number = sp.sympify(value)
    return number.xreplace({x: sp.Float(x, _DIGITS) for x in number.atoms(sp.Float)})


def _numbers(value: Any, like: Any) -> np.ndarray:
    """An array of floats, or of complex numbers where it must be."""
    is_vector = isinstance(value, sp.MatrixBase) and 1 in value.shape
    if is_vector and not isinstance(like, sp.MatrixBase) and np.ndim(like) == 1:
        value = list(value)
    array = np.array(value.tolist() if isinstance(value, sp.MatrixBase) else value, dtype=complex)
    return array if np.any(array.imag != 0) else array.real
