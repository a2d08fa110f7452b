"""Stationary vectors of finite chains."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from qlib.checks import Array
from qlib.markov.algebra import inverse


def reachable(rates: Array, start: Array) -> Array:
    """Mark the states that non-zero `rates` lead to from where `start` is not zero."""
    found = frontier = np.asarray(start != 0)
    while frontier.any():
        frontier = (rates[frontier] != 0).any(axis=0) & ~found
        found = found | frontier
    return found


def closed_classes(generator: Array) -> list[Array]:
    """The sets of states that communicate and are never left."""
    moves = generator > 0
    count, label = csgraph.connected_components(csr_array(moves), connection="strong")
    left = label[(moves & (label[:, None] != label)).any(axis=1)]
    return [np.flatnonzero(label == k) for k in range(count) if k not in left]


def stationary(generator: Array, closing: Array | None = None) -> Array:
    """Solve ``pi @ generator = 0`` with ``pi @ closing = 1``.

    A true generator with positive exit rates is reduced state by state without a subtraction
    (Grassmann, Taksar and Heyman), so that even tiny probabilities keep their digits.

    Examples
    --------
    >>> stationary(np.array([[-1.0, 1.0], [3.0, -3.0]]))
    array([0.75, 0.25])
    """
    size = len(generator)
    if closing is None:
        closing = np.ones(size)
    if size <= 200 and generator.dtype.kind == "f" and (closing == 1).all():
        found = _by_state_reduction(generator)
        if found is not None:
            return found
    # One balance equation follows from the others; the normalisation takes its place.
    scale = abs(generator).max() or 1.0
    system = generator / scale
    spare = int(np.argmax(abs(closing)))
    system[:, spare] = closing
    return np.array(inverse(system)[spare])


def _by_state_reduction(generator: Array) -> Array | None:
    rates = generator.copy()
    np.fill_diagonal(rates, 0)
    if (rates < 0).any():
        return None
    for k in range(len(rates) - 1, 0, -1):
        leaving = rates[k, :k].sum()
        if leaving < 1e-250:
            return None
        rates[:k, k] /= leaving
        rates[:k, :k] += rates[:k, k, None] * rates[k, :k]
    pi = np.ones(len(rates))
    for k in range(1, len(rates)):
        pi[k] = pi[:k] @ rates[:k, k]
    return np.asarray(pi / pi.sum())
