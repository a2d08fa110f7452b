"""Many small levels at once: remove every other level, and repeat.

A chain that is watched only on every second level is a chain of the same kind and of half the
length. All the levels of one round are independent, so numpy handles them in one call, and a
million levels take twenty rounds. Nothing is subtracted, so tiny probabilities keep their digits.
"""

import numpy as np

from qlib.checks import Array
from qlib.markov.stationary import stationary

#: Up to this many states in a level, whole-array steps beat one call of LAPACK for each level.
FEW_STATES = 12


def by_halving(down: Array, local: Array, up: Array, pivot: int) -> Array | None:
    """The stationary rows, up to a factor, of a finite chain whose blocks are stacked.

    No rate may be negative. The diagonal of `local`, ``down[0]`` and ``up[-1]`` are not read. Level
    `pivot` is the one that is left at the end. The result is None if the probabilities leave the
    range of floating point, as they do when the pivot is far out in a tail.
    """
    down, up = down.copy(), up.copy()
    down[0] = up[-1] = 0
    with np.errstate(all="ignore"):
        rows = _halve(down, local, up, pivot)
        return rows if np.isfinite(rows.sum()) else None


def _halve(down: Array, local: Array, up: Array, pivot: int) -> Array:
    count, size, _ = local.shape
    if count == 1:
        if not np.isfinite(local).all():
            return np.full((1, size), np.nan)
        moves = local[0] * (1 - np.eye(size))
        return stationary(moves - np.diag(moves.sum(axis=1)))[None]

    keep = pivot % 2
    kept, gone = slice(keep, None, 2), slice(1 - keep, None, 2)
    times = occupation(local[gone], np.einsum("jik->ji", down[gone] + up[gone]))
    # Kept levels `lower` have removed levels `over` just above; `upper` have `under` just below.
    lower, over = slice((count - keep) // 2), slice(keep, None)
    upper, under = slice(1 - keep, None), slice((count - 1 + keep) // 2)
    rises = up[kept][lower] @ times[over]
    falls = down[kept][upper] @ times[under]
    del times

    new_local = local[kept].copy()
    new_down, new_up = np.zeros_like(new_local), np.zeros_like(new_local)
    new_local[lower] += rises @ down[gone][over]
    new_local[upper] += falls @ up[gone][under]
    new_up[lower] = rises @ up[gone][over]
    new_down[upper] = falls @ down[gone][under]

    rows = np.zeros((count, size))
    rows[kept] = _halve(new_down, new_local, new_up, pivot // 2)
    rows[gone][over] += np.einsum("ji,jik->jk", rows[kept][lower], rises)
    rows[gone][under] += np.einsum("ji,jik->jk", rows[kept][upper], falls)
    return rows


def occupation(local: Array, leaving: Array) -> Array:
    """``inverse(-local)`` for each level: the mean time in each state before the level is left.

    `leaving` holds the rates out of the level, and the diagonal of `local` is not read.
    This is Gauss-Jordan elimination in which each pivot is found as the sum of the rates out of
    its state (Grassmann, Taksar and Heyman). It stays exact for a level that is hardly ever left.
    """
    count, size, _ = local.shape
    table = np.zeros((size, 2 * size + 1, count))
    table[:, :size], table[:, size] = local.transpose(1, 2, 0), leaving.T
    for k in range(size):
        table[k, size + 1 + k] = 1
        active = table[:, k + 1 : size + k + 2]
        row = active[k] / active[k, : size - k].sum(axis=0)
        active += table[:, k, None] * row
        active[k] = row
    return np.ascontiguousarray(table[:, size + 1 :].transpose(2, 0, 1))
