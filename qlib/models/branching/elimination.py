"""Gaussian elimination for I - M, where M holds mean numbers of children.

A general solver exchanges rows, and then loses a small unknown beside a large one. Here the types
are eliminated in the order given, and the only subtraction is the ``1 - m`` of each pivot. So every
entry of a solution keeps its digits, whatever its scale, and a zero is exactly zero.
"""

import numpy as np
from scipy.linalg import solve_triangular

from qlib.checks import Array
from qlib.errors import UnstableError


class Factors:
    """The factors of ``I - M = L U``, for a non-negative M of spectral radius below 1.

    L is lower triangular, and U upper triangular with a unit diagonal. Their leading blocks are the
    factors of the leading blocks of ``I - M``, and their inverses are non-negative.
    """

    def __init__(self, M: Array) -> None:
        self._matrix = np.eye(len(M)) - M
        self._both = self._matrix.copy()  # L and U share one array
        self._eliminate(start=0)

    def _eliminate(self, start: int) -> None:
        both = self._both
        for k in range(start, len(both)):
            both[k:, k] -= both[k:, :k] @ both[:k, k]
            if not both[k, k] > 0:
                raise UnstableError(
                    "the load or the spectral radius is 1 to working precision, and must be below 1"
                )
            both[k, k + 1 :] -= both[k, :k] @ both[:k, k + 1 :]
            both[k, k + 1 :] /= both[k, k]

    def keep(self, places: Array) -> None:
        """Keep only these rows and columns, in this order, reusing the part that did not move."""
        moved = np.flatnonzero(places != np.arange(len(places)))
        if not moved.size:
            size = len(places)
            self._matrix, self._both = self._matrix[:size, :size], self._both[:size, :size]
            return
        start = int(moved[0])
        self._matrix, self._both = (m[places].take(places, 1) for m in (self._matrix, self._both))
        self._both[start:, start:] = self._matrix[start:, start:]
        self._eliminate(start)

    @property
    def above(self) -> Array:
        """The non-negative matrix ``I - U``."""
        return np.triu(abs(self._both), 1)

    def solve_lower(self, right: Array, transposed: bool = False) -> Array:
        """Solve ``L x = right``, or ``L.T x = right``."""
        found = solve_triangular(self._both, right, int(transposed), lower=True, check_finite=False)
        return np.asarray(found)

    def solve_upper(self, right: Array, transposed: bool = False) -> Array:
        """Solve ``U x = right``, or ``U.T x = right``."""
        found = solve_triangular(
            self._both, right, int(transposed), unit_diagonal=True, check_finite=False
        )
        return np.asarray(found)

    def column(self, right: Array) -> Array:
        """The column ``(I - M)^-1 right``."""
        return self.solve_upper(self.solve_lower(right))

    def row(self, left: Array) -> Array:
        """The row ``left (I - M)^-1``."""
        return self.solve_lower(self.solve_upper(left, transposed=True), transposed=True)
