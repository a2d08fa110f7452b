"""A few small levels: solve all their balance equations as one linear system."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from qlib.errors import ConvergenceError
from qlib.markov.algebra import identity, inverse
from qlib.markov.blocks import Level, LevelSolution
from qlib.markov.geometric import rate_matrix

_MOST_STATES = 100
#: A system whose condition is worse is left to folding, which keeps more digits.
_WORST_CONDITION = 3e4


def at_once(level: Callable[[int], Level], levels: range, infinite: bool) -> LevelSolution | None:
    """Solve a small and well-conditioned chain; None if it is not one."""
    highest = level(levels[-1])
    if len(highest.closing) * len(levels) > _MOST_STATES:
        return None
    blocks = [*map(level, levels[:-1]), highest]
    edges = [0, *accumulate(len(block.closing) for block in blocks)]
    spans = list(map(slice, edges, edges[1:]))
    Q = np.zeros((edges[-1], edges[-1]), np.result_type(*highest[:3], float))
    Q[spans[0], spans[0]] = blocks[0].local
    for lower, upper, below, above in zip(spans, spans[1:], blocks, blocks[1:], strict=False):
        Q[lower, upper], Q[upper, lower], Q[upper, upper] = below.up, above.down, above.local
    R = None
    if infinite:
        past = level(levels[-1] + 1)
        R = rate_matrix(*past)
        Q[spans[-1], spans[-1]] += R.dot(past.down)

    # The probabilities are in proportion to the times spent between two visits to the first state.
    try:
        times = inverse(-Q[1:, 1:])
    except ConvergenceError:
        return None
    visits = times * Q.diagonal()[1:]
    if not np.vdot(visits, visits).real < _WORST_CONDITION**2:
        return None
    row = np.concatenate([[1], Q[0, 1:].dot(times)])
    masses = np.add.reduceat(row * np.concatenate([block.closing for block in blocks]), edges[:-1])
    rest = row[spans[-1]] if R is None else row[spans[-1]] @ inverse(identity(len(R)) - R)
    total = sum(masses[:-1].tolist()) + rest @ highest.closing
    row /= total
    return LevelSolution(levels, [row[span] for span in spans], masses / total, R, rest / total)
