"""The matrices G and R of a chain whose levels all look alike."""

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.markov.algebra import inverse

#: Each step doubles the number of levels that are accounted for.
_STEPS = 64
#: A step that changes the blocks by less than this share is the last.
_NEGLIGIBLE = 1e-16


def descent_matrix(down: Array, local: Array, up: Array, closing: Array | None = None) -> Array:
    """The minimal solution G of ``down + local G + up G² = 0``, by cyclic reduction.

    ``G[i, j]`` is the chance that the level below is first entered in state j. Blocks may be
    complex: with ``local - s I`` the result is the transform of the time that this takes. Three
    stacks of equal shape give a stack.

    Give `closing` only for a stable chain that loses no mass. G is then known to have the
    eigenvalue 1, and moving it to 0 keeps full accuracy at loads next to 1 (He, Meini and Rhee).
    """
    size = local.shape[-1]
    sides, holding = (
        np.concatenate([down, up], axis=-1),
        -local.astype(np.result_type(down, local, up)),
    )
    unit = 1 / abs(local).sum(axis=-1, keepdims=True)
    if closing is not None:
        # Only the column of a common state is shifted, so the rare ones keep their digits.
        common = int((abs(down).sum(axis=0) * closing).argmax())
        shift = closing / closing[common]
        sides[:, common] -= down @ shift
        holding[:, common] -= up @ shift
    # Each step removes every other level. `holding` and `boundary` are minus the local blocks.
    down = first_down = sides[..., :size]
    boundary = holding.copy()
    for _ in range(_STEPS):
        onward = inverse(holding) @ sides
        sides, from_above = down @ onward, up @ onward
        down, up, returns = sides[..., :size], from_above[..., size:], from_above[..., :size]
        boundary -= returns
        change = returns * unit
        squared = np.vdot(change, change).real
        if squared <= _NEGLIGIBLE**2:
            G = inverse(boundary) @ first_down
            if closing is not None:
                G[:, common] += shift
            return np.asarray(G)
        if not squared < 1e100:
            break
        holding -= returns
        holding -= sides[..., size:]
        sides[..., size:] = up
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
