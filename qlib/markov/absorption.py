"""The time until a chain with endlessly many levels is left, with no level cut off."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qlib.checks import Array
from qlib.markov.series import Transform, descent, geometric_sum, inv


class Blocks(NamedTuple):
    """The rates out of one level. `exits` has a column for each way of leaving the chain."""

    down: Array
    local: Array
    up: Array
    exits: Array


class Spread(NamedTuple):
    """A start that is ``rows @ ratio**r @ landing`` at r levels above the last listed one."""

    rows: Transform
    ratio: Transform
    landing: Transform


def absorption(
    level: Callable[[int], Blocks], starts: Sequence[Array], spreads: Sequence[Spread], s: Transform
) -> Transform:
    """The transform of the time to leave: a row for each start, a column for each way out.

    `starts` has the rows for the levels from 0 to some last one, above which all levels are alike.
    The transforms u_k from level k solve ``(s - local) u_k = exits + up u_(k+1) + down u_(k-1)``.
    Far up they tend to a constant `far`, and differ from it only after a descent, so that
    ``u_(last + r) = far + G**r (u_last - far)``. The levels below are eliminated one by one.
    """
    last = len(starts) - 1
    down, local, up, exits = level(last + 1)
    identity = np.eye(len(local))
    far = inv(s * identity - (down + local + up)) @ exits
    G = descent(down, local - s * identity, up)

    # Throughout, the answer is total + rows @ u_k, and u_(k+1) = direct + G @ u_k.
    total: Transform = 0.0
    rows: Transform = 0.0
    for first, ratio, landing in spreads:
        descended = first @ geometric_sum(ratio, landing, G)
        everyone = first @ inv(np.eye(first.shape[-1]) - ratio) @ landing
        total, rows = total + (everyone - descended) @ far, rows + descended
    direct = far - G @ far
    for k in range(last, -1, -1):
        down, local, up, exits = level(k)
        stay = inv(s * np.eye(len(local)) - local - up @ G)
        direct, rows = stay @ (exits + up @ direct), rows + starts[k]
        total = total + rows @ direct
        if k:
            G = stay @ down
            rows = rows @ G
    return total
