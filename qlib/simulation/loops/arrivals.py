"""The gaps of a Markovian arrival process."""

import math

from qlib.checks import Array
from qlib.simulation.loops.compiler import loop
from qlib.simulation.loops.steps import pick


@loop
def follow_chain(
    rates: Array, moves: Array, state: int, elapsed: float, chances: Array, gaps: Array
) -> tuple[int, float, int]:
    """Make one move of the chain for each row of uniform numbers, and write down the gaps.

    The chain leaves state i at the rate ``rates[i]``. Row i of `moves` cumulates the chances of
    going to each state without an arrival, and then with one. The answer is the last state, the
    time since the last arrival, and the number of gaps.
    """
    found = 0
    for i in range(len(chances)):
        elapsed -= math.log1p(-chances[i, 0]) / rates[state]
        state = pick(moves[state], chances[i, 1])
        if state >= len(rates):
            state -= len(rates)
            gaps[found], elapsed = elapsed, 0.0
            found += 1
    return state, elapsed, found
