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
    complex: with ``local - s I`` the result is the transform of the time that this takes. Three
    stacks of equal shape give a stack.

    Give `closing` only for a stable chain that loses no mass. G is then known to have the
    eigenvalue 1, and moving it to 0 keeps full accuracy at loads next to 1 (He, Meini and Rhee).
    """
    # Each step removes every other level. `holding` and `boundary` are minus the local blocks.
    holding, down, up = blocks = np.array(
        [-local, down, up], dtype=np.result_type(down, local, up, float)
    )
    unit = 1 / (abs(up).sum(axis=-1, keepdims=True) + 1e-300)
    if closing is not None:
        # Only the column of a common state is shifted, so the rare ones keep their digits.
        common = (abs(down).sum(axis=0) * closing).argmax()
        shift = closing / closing[common]
        blocks[:2, :, common] -= blocks[:0:-1] @ shift
    sides, boundary = blocks[1:], holding.copy()
    previous = 1.0
    for step in range(_STEPS):
        two_moves = sides[:, None] @ (inverse(holding) @ sides)
        returns = two_moves[1, 0]
        boundary -= returns
        # The first steps are seldom the last, and are too short to overflow.
        change = np.vdot(scaled := returns * unit, scaled).real if step > 2 else 1.0
        # Once the changes fall quadratically, the one after 1e-9 is lost in rounding.
        # `change` is a square.
        if change <= 1e-34 or change <= min(1e-18, 1e-6 * previous):
            G: Array = inverse(boundary) @ down
            if closing is not None:
                G[:, common] += shift
            return G
        if not change < 1e100:
            break
        holding -= returns
        holding -= two_moves[0, 1]
        sides, previous = two_moves.reshape(4, *local.shape)[::3], change  # down twice, up twice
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
    return np.asarray(up.dot(inverse(-local - up.dot(G))))
