"""Small dense operations that the solvers call many thousands of times."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from qlib.checks import Array
from qlib.errors import ConvergenceError


def inverse(matrix: Array) -> Array:
    """Invert a real or complex matrix, without the overhead of `numpy.linalg.inv`."""
    if matrix.dtype.kind == "c":
        factor, invert = lapack.zgetrf, lapack.zgetri
    else:
        factor, invert = lapack.dgetrf, lapack.dgetri
    # LAPACK stores columns, so the transpose goes in and comes out without being rearranged.
    lu, pivots, singular = factor(matrix.T)
    if singular:
        raise ConvergenceError("a block of the Markov chain is singular to working precision")
    found: Array = invert(lu, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0]
    return found.T


def kron(left: Array, right: Array) -> Array:
    """The Kronecker product of two matrices, without the overhead of `numpy.kron`."""
    product: Array = left[:, None, :, None] * right[None, :, None, :]
    return product.reshape(len(left) * len(right), -1)


def kron_sum(left: Array, right: Array) -> Array:
    """The generator of two independent chains: ``left ⊗ I + I ⊗ right``."""
    a, b = len(left), len(right)
    total = np.zeros((a, b, a, b), dtype=np.result_type(left, right))
    np.einsum("ikil->ikl", total)[...] = right
    np.einsum("ikjk->kij", total)[...] += left
    return total.reshape(a * b, a * b)


class Powers:
    """The rows ``start @ matrix**k`` for any whole k, from the squares of the matrix."""

    def __init__(self, start: Array, matrix: Array) -> None:
        self.start, self.matrix = start, matrix

    @cached_property
    def _squares(self) -> dict[int, Array]:
        return {0: self.matrix}

    def times(self, exponents: Array, columns: Array) -> Array:
        """Return ``start @ matrix**k @ columns`` for each k, given as a float."""
        pieces = np.array_split(exponents, 1 + len(exponents) * len(self.start) // 2**21)
        return np.concatenate([self._rows(piece) @ columns for piece in pieces])

    def _rows(self, exponents: Array) -> Array:
        rows = np.tile(self.start, (len(exponents), 1))
        squares, bit = self._squares, 0
        while exponents.any():
            if bit not in squares:
                squares[bit] = squares[bit - 1] @ squares[bit - 1]
            if not squares[bit].any():
                rows[exponents > 0] = 0
                break
            exponents, odd = np.divmod(exponents, 2)
            rows[odd == 1] = rows[odd == 1] @ squares[bit]
            bit += 1
        return rows
