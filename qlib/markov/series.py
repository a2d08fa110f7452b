"""Matrices that depend on the argument s of a transform.

A formula in s is written once, and gives two things. With a stack of complex numbers for s it gives
the transform at those points, for inversion. With a power series for s it gives the transform's
Taylor coefficients, and so exact moments without numerical differentiation.
"""

from typing import Any

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.markov.algebra import inverse
from qlib.markov.geometric import descent_matrix

#: A `Series`, or an array whose last two axes are a matrix and whose first runs over values of s.
Transform = Any
#: A descent matrix, and a sum over the levels with it, cost about as much as this many levels.
DESCENT_COST = 20


class Series:
    """A matrix power series, cut after some order. A plain array counts as a constant.

    Examples
    --------
    The transform ``1 / (1 + s)`` of the exponential law:

    >>> s = Series.variable(order=3)
    >>> inv(s + np.eye(1)).terms.ravel()
    array([ 1., -1.,  1., -1.])
    """

    __array_ufunc__ = None  # numpy then leaves mixed operations to this class

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    @classmethod
    def variable(cls, order: int, unit: float = 1.0) -> "Series":
        """The 1 x 1 matrix s, as a series in ``s / unit``."""
        return cls(unit * np.eye(1, order + 1, k=1).reshape(-1, 1, 1))

    def __getitem__(self, key: Any) -> "Series":
        return Series(self.terms[key])

    def __add__(self, other: Transform) -> "Series":
        if isinstance(other, Series):
            return Series(self.terms + other.terms)
        terms = self.terms.copy()
        terms[0] += other
        return Series(terms)

    __radd__ = __add__

    def __mul__(self, constant: Array | float) -> "Series":
        return Series(self.terms * constant)

    __rmul__ = __mul__

    def __sub__(self, other: Transform) -> "Series":
        return self + -1 * other

    def __rsub__(self, other: Array) -> "Series":
        return -1 * self + other

    def __matmul__(self, other: Transform) -> "Series":
        if not isinstance(other, Series):
            return Series(self.terms @ other)
        product = self.terms[0] @ other.terms
        for k in range(1, len(product)):
            product[k:] += self.terms[k] @ other.terms[:-k]
        return Series(product)

    def __rmatmul__(self, other: Array) -> "Series":
        return Series(other @ self.terms)


def values(matrix: Transform) -> Array:
    """The coefficients of a series, or the values at the points, along the first axis."""
    return matrix.terms if isinstance(matrix, Series) else np.asarray(matrix)


def inv(matrix: Transform) -> Transform:
    """The inverse matrix."""
    if not isinstance(matrix, Series):
        return inverse(matrix)
    found = np.empty_like(matrix.terms)
    found[0] = inverse(matrix.terms[0])
    later = -found[0] @ matrix.terms[1:]
    for k in range(1, len(found)):
        found[k] = (later[:k] @ found[k - 1 :: -1]).sum(axis=0)
    return Series(found)


def geometric_sum(left: Transform, middle: Transform, right: Transform) -> Transform:
    """The sum of ``left**k @ middle @ right**k`` over all k, which solves Stein's equation.

    Each step doubles the number of terms, so a slow decay costs little more than a fast one.
    """
    total = middle
    for _ in range(64):
        more = left @ total @ right
        total = total + more
        added, size = (abs(values(part)).max(axis=(-2, -1)) for part in (more, total))
        if (added <= 1e-14 * size).all():
            return total
        if not size.max() < 1e150:
            break
        left, right = left @ left, right @ right
    raise ConvergenceError("a sum over the levels did not converge: use simulate")


def descent(down: Array, local: Transform, up: Array) -> Transform:
    """The minimal solution G of ``down + local G + up G² = 0``, where `local` includes ``-s I``."""
    if not down.any():
        return local * 0.0
    if not isinstance(local, Series):
        return descent_matrix(*np.broadcast_arrays(down, local, up))
    # Given the earlier coefficients of G, the next one solves a linear equation.
    G = np.zeros_like(local.terms)
    G[0] = descent_matrix(down, local.terms[0], up)
    N = inverse(-(local.terms[0] + up @ G[0]))
    for k in range(1, len(G)):
        known = ((local.terms[1 : k + 1] + up @ G[1 : k + 1]) @ G[k - 1 :: -1]).sum(axis=0)
        G[k] = geometric_sum(N @ up, N @ known, G[0])
    return Series(G)
