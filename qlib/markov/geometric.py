"""The matrices G and R of a chain whose levels all look alike."""

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.markov.algebra import inverse

#: Each step doubles the number of levels that are accounted for.
_STEPS = 64


def descent_matrix(down: Array, local: Array, up: Array, closing: Array | None = None) -> Array:
    """The minimal solution G of ``down + local G + up G² = 0``, by cyclic reduction.

    ``G[i, j]`` is the chance that the level below is first entered in state j. Blocks may be
    complex: with ``local - s I`` the result is the transform of the time that this takes.

    Give `closing` only for a stable chain that loses no mass. G is then known to have the
    eigenvalue 1, and moving it to 0 keeps full accuracy at loads next to 1 (He, Meini and Rhee).
    """
    known: Array | float = 0.0
    if closing is not None:
        known = np.outer(closing, closing / (closing @ closing))
        down, local = down - down @ known, local + up @ known
    size = len(local)
    first_down, boundary = down, local
    for _ in range(_STEPS):
        sides = np.concatenate([down, up])
        through = sides @ (inverse(-local) @ np.concatenate([down, up], axis=1))
        down, up, up_then_down = through[:size, :size], through[size:, size:], through[size:, :size]
        local = local + up_then_down + through[:size, size:]
        boundary = boundary + up_then_down
        change, scale = abs(up_then_down).max(), abs(boundary).max()
        if change <= 1e-17 * scale:
            return np.asarray(inverse(-boundary) @ first_down + known)
        if not abs(through).max() < 1e100 * scale:
            break
    raise ConvergenceError("cyclic reduction did not converge: the chain has no decaying tail")


def rate_matrix(down: Array, local: Array, up: Array, closing: Array | None = None) -> Array:
    """The minimal solution R of ``up + R local + R² down = 0``.

    `closing` is as in `descent_matrix`.

    Examples
    --------
    For M/M/1, R is the load.

    >>> rate_matrix(np.array([[1.0]]), np.array([[-1.7]]), np.array([[0.7]]))
    array([[0.7]])
    """
    G = descent_matrix(down, local, up, closing)
    return np.asarray(up @ inverse(-(local + up @ G)))
