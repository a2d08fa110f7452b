"""Choose the degree at which the servers' phases are cut, by raising it until two cuts agree."""

import math
from collections.abc import Callable
from itertools import takewhile
from typing import TypeVar

from qlib.distributions.phases import PhaseLaw
from qlib.errors import ConvergenceError

Solution = TypeVar("Solution")

#: The cut is raised until the estimated error is below this.
TOLERANCE = 1e-8


def ladder(phases: int) -> tuple[int, ...]:
    """The cuts to try for a service law. A solver must be able to afford the first two."""
    if phases == 2:
        return (8, 12, 16, 22, 30, 40, 54, 72, 96)
    return (4, 6, 8, 10, 12, 15, 18, 22, 27, 33)


def refine(
    solve: Callable[[int], Solution],
    law: PhaseLaw,
    whole: int,
    affordable: Callable[[int], bool],
    difference: Callable[[Solution, Solution], float],
    residual: Callable[[Solution], float],
) -> tuple[Solution, float]:
    """The best solution over growing cuts, and its estimated error.

    The cut `whole` leaves nothing out. For a true law nothing cancels there either, so it is the
    slow and safe way if the cuts do not settle. For a signed law it is only one more cut.
    """
    best, least = None, math.inf
    previous, last_change = None, math.inf
    cuts = [cut for cut in ladder(law.phases) if cut < whole]
    for cut in takewhile(affordable, cuts if law.is_distribution else [*cuts, whole]):
        try:
            solution = solve(cut)
        except ConvergenceError:
            continue
        if previous is not None:
            # The change is the error of the previous cut. It is scaled by the rate at which the
            # changes fall, with a margin of ten.
            change = difference(previous, solution)
            fall = min(10 * change / last_change, 1) if last_change < 1 else 1
            error, last_change = max(change * fall, residual(solution)), max(change, 1e-300)
            if error < least:
                best, least = solution, error
            # Past some cut, rounding grows faster than the error of the cut falls.
            if error <= TOLERANCE or error > 100 * least:
                break
        previous = solution
    if least > 3 * TOLERANCE and law.is_distribution and affordable(whole):
        best = solve(whole)
        least = residual(best)
    if best is None:
        raise ConvergenceError("no cut of the servers' phases gave a solution. Use simulate")
    return best, least
