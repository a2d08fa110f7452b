"""Match three moments by two blocks of equal phases, of which the first may be skipped."""

import math
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np

from qlib.checks import Array


def erlang_series(k: int, x: float) -> Array:
    """The scaled moments f_0 ... f_3 of k phases of mean x each."""
    return np.array([math.comb(k + j - 1, j) * x**j for j in range(4)])


def matches(found: Array, f: Array) -> bool:
    """Whether two lists of scaled moments agree to ten digits."""
    return bool((abs(found - f) <= 1e-10 * f).all())


def two_blocks(f: Array, k: int, always: int) -> tuple[float, float, float] | None:
    """Match f by k phases of mean z, taken with chance p, and then `always` phases of mean y.

    Dividing the moment series f, whose mean is 1, by that of the last block leaves a series r.
    It must be p times the series of k equal phases, which fixes ``r1 r3 / r2**2``. Each r_j is a
    polynomial in ``v = r1 = 1 - always * y``, so this is an equation for v. Its terms cancel near
    the exponential law and for a long tail, and so it is solved with 50 digits.

    Returns ``(p, z, y)``, or None if there is no such law.

    Examples
    --------
    >>> two_blocks(np.array([1, 1, 1.5, 2.75]), 1, 1)
    (0.25, 2.0, 0.5)
    """
    with localcontext(Context(prec=50)):
        r1, r2, r3 = (_remainder(f, always, j) for j in (1, 2, 3))
        condition = 3 * (k + 1) * np.convolve(r1, r3) - 2 * (k + 2) * np.convolve(r2, r2)
        for v in _roots(condition):
            y, second = float((1 - v) / always), float(np.polyval(r2, v))
            if y > 1e-13 and v > 0 and second > 1e-12:  # beyond, a phase is instant or endless
                z = 2 * second / ((k + 1) * float(v))
                p = min(float(v) / (k * z), 1.0)
                first = np.append(1, p * erlang_series(k, z)[1:])
                if matches(np.convolve(first, erlang_series(always, y))[:4], f):
                    return p, z, y
    return None


def _remainder(f: Array, always: int, j: int) -> Array:
    """The term of order j in ``f(s) (1 - y s)**always``, as a polynomial in v."""
    minus_y = np.array([Decimal(1), Decimal(-1)]) / always
    terms = np.array([Decimal(math.comb(always, j))])
    for i in range(j - 1, -1, -1):  # Horner's rule
        terms = np.convolve(terms, minus_y)
        terms[-1] += math.comb(always, i) * Decimal(f[j - i])
    return terms


def _roots(polynomial: Array) -> list[Any]:
    """The real parts of the roots, largest first. Newton's method adds digits to real ones."""
    slope, found = np.polyder(polynomial), []
    for root in np.roots(polynomial.astype(float)):
        v: Any = Decimal(root.real)
        for _ in range(0 if root.imag else 4):
            if rise := np.polyval(slope, v):
                v -= np.polyval(polynomial, v) / rise
        found.append(v)
    return sorted(found, reverse=True)
