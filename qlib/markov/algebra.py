"""Small dense operations that the solvers call many thousands of times."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from qlib.checks import Array
from qlib.errors import ConvergenceError

_REAL = lapack.dgesv, lapack.dgetrf, lapack.dgetri
_COMPLEX = lapack.zgesv, lapack.zgetrf, lapack.zgetri
_SINGULAR = "a block of the Markov chain is singular to working precision"


def inverse(matrix: Array) -> Array:
    """Invert a real or complex matrix or a stack of them, with little overhead for a single one."""
    if matrix.ndim > 2:
        try:
            return np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            raise ConvergenceError(_SINGULAR) from None
    solve, factor, invert = _COMPLEX if matrix.dtype.kind == "c" else _REAL
    # LAPACK stores columns, so the transpose goes in and comes out without being rearranged.
    found: Array
    if len(matrix) <= 10:  # one call costs less than the arithmetic that two would save
        _, _, found, singular = solve(matrix.T, identity(len(matrix)))
    else:
        lu, pivots, singular = factor(matrix.T)
        found = invert(lu, pivots, 64 * len(matrix), True)[0]
    if singular:
        raise ConvergenceError(_SINGULAR)
    return found.T


@lru_cache(maxsize=16)
def identity(size: int) -> Array:
    """The identity matrix, shared and read-only."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def kron(left: Array, right: Array) -> Array:
    """The Kronecker product of two matrices, or of each pair in two stacks."""
    if left.shape == (1, 1):
        return np.asarray(left * right)
    product: Array = left[..., :, None, :, None] * right[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], left.shape[-2] * right.shape[-2], -1)


def kron_sum(left: Array, right: Array) -> Array:
    """The generator of two independent chains: ``left ⊗ I + I ⊗ right``."""
    return kron(left, identity(right.shape[-1])) + kron(identity(left.shape[-1]), right)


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
