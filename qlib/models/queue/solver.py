"""Choose the levels, the basis and its cut, solve the chain, and check the answer."""

from functools import partial
from operator import attrgetter
from statistics import fmean

import numpy as np

from qlib.errors import TooLargeError, check_error
from qlib.markov.levels import solve_levels
from qlib.models.cuts import ladder, refine
from qlib.models.queue.chain import QueueChain
from qlib.models.queue.result import QueueResult
from qlib.models.queue.system import System
from qlib.models.servers import Servers, equilibrium_basis, phase_basis, states

MOST_STATES = 2500
MOST_LEVELS = 100_000
MOST_CUSTOMERS = 10**7
#: Levels times states squared: the numbers that the level solver keeps, 600 MB of them.
MOST_ENTRIES = 7.5e7
#: Levels times states cubed: about half a minute of arithmetic.
MOST_WORK = 2e11

#: Levels are left out where their probability is below exp(-_DEPTH) of the largest.
_DEPTH = 40.0
_FEW_LEVELS, _FEW_STATES = 64, 64


def solve(system: System) -> QueueResult:
    """Solve a stable system, and warn if the answer should not be trusted."""
    result = _best(system)
    check_error(
        result.residual,
        "the solution",
        "the laws or the load are too extreme for this many servers",
    )
    if system.signed:
        result._warn_if_negative()
    return result


def check_size(system: System) -> None:
    """Raise `TooLargeError` if even the lowest cuts are past the limits."""
    if not _is_small(system) and (excess := _excess(system, ladder(system.phases.law.phases)[1])):
        raise TooLargeError(excess)


def _is_small(system: System) -> bool:
    return system.last <= _FEW_LEVELS and _block(system, system.most_busy) <= _FEW_STATES


def _best(system: System) -> QueueResult:
    """Solve without a cut where that is cheap, and otherwise raise the cut until two agree."""
    whole = system.most_busy
    if _is_small(system):
        return _solve(system, whole)
    least = ladder(system.phases.law.phases)[1]
    if _work(system, whole) <= 3 * _work(system, least) and not _excess(system, whole):
        return _solve(system, whole)
    check_size(system)

    best, error = refine(
        partial(_solve, system),
        system.phases.law,
        whole,
        lambda cut: not _excess(system, cut),
        _difference,
        attrgetter("residual"),
    )
    return QueueResult(system, best._chain, best.solution, cut_error=error)


def _difference(first: QueueResult, second: QueueResult) -> float:
    k = np.arange(max(first.solution.levels[-1], second.solution.levels[-1]) + 1)
    queues = first.queue_length.mean(), second.queue_length.mean()
    return max(
        float(abs(first.number.pmf(k) - second.number.pmf(k)).sum()),
        abs(queues[0] - queues[1]) / (abs(queues[1]) + 1e-6),
    )


def _solve(system: System, cut: int) -> QueueResult:
    law, flow = system.phases.law, system.flow
    # Uncut, a true law is best left in its own phases, where no probability is a difference.
    own_phases = cut >= system.most_busy and law.is_distribution
    servers = Servers(phase_basis(law) if own_phases else equilibrium_basis(law), cut)
    depth = _DEPTH
    while True:
        levels = _levels(system, cut, depth)
        infinite = system.top is None and levels[-1] == system.n
        population = system.top if system.closed else None
        chain = QueueChain(flow.D0, flow.D1, servers, system.n, levels, infinite, population)
        # Folding away from the mode loses digits where terms cancel, and in a heavy overload.
        pivot = None if infinite and servers.counts_phases and not system.signed else system.mode
        solution = solve_levels(chain.level, levels, infinite=infinite, pivot=pivot)
        low = abs(solution.masses[0]) if levels[0] > 0 else 0
        high = abs(solution.masses[-1]) if levels[-1] < system.last else 0
        if max(low, high) < 1e-15:
            return QueueResult(system, chain, solution)
        depth *= 3
        if excess := _excess(system, cut, depth):
            raise TooLargeError(excess)


def _levels(system: System, cut: int, depth: float) -> range:
    """The levels to solve for: all where that is cheap, so that tiny probabilities are kept."""
    if system.last <= (2000 if system.phases.law.phases == 1 else _FEW_LEVELS):
        return range(system.last + 1)
    window = system.window(depth)
    short_room = window[-1] > system.n and system.last - window[-1] <= 500
    return range(window[0], system.last + 1) if short_room else window


def _block(system: System, cut: int) -> float:
    """The number of states in the largest level."""
    joint = states(system.phases.law.phases, min(cut, system.most_busy))
    return float(min(len(system.flow.D0) * joint, 10**30))


def _total(system: System, cut: int, depth: float, power: int) -> float:
    """The sum over the levels of their number of states to a power, from a sample of levels."""
    levels = _levels(system, cut, depth)
    sample = levels[:: -(1 + len(levels) // 8)]
    return len(levels) * fmean(_block(system, min(cut, j)) ** power for j in sample)


def _work(system: System, cut: int, depth: float = _DEPTH) -> float:
    """The sum of states cubed. Finding R costs as much as 20 levels."""
    return _total(system, cut, depth, 3) + 20 * (system.top is None) * _block(system, cut) ** 3


def _excess(system: System, cut: int, depth: float = _DEPTH) -> str:
    """Say which limit a solution with this cut would pass, if any."""
    levels, block = _levels(system, cut, depth), _block(system, cut)
    count = max(len(levels), levels[-1] - system.n)
    if count > MOST_LEVELS or levels[-1] > MOST_CUSTOMERS:
        return (
            f"the number in the system reaches {levels[-1]:,} over {count:,} levels, and the "
            f"limits are {MOST_CUSTOMERS:,} and {MOST_LEVELS:,}. If the room is hardly ever full, "
            "leave capacity out; if the servers are hardly ever all busy, use "
            "InfiniteServerQueue; otherwise scale the model down, or simulate"
        )
    if (
        block > MOST_STATES
        or _total(system, cut, depth, 2) > MOST_ENTRIES
        or _work(system, cut, depth) > MOST_WORK
    ):
        return (
            f"{system.n:,} servers with {system.phases.law.phases}-phase service and "
            f"{len(system.flow.D0)}-phase arrivals need {len(levels):,} levels of "
            f"{block:,.9g} states. The limits are {MOST_STATES} states, "
            f"{MOST_ENTRIES:.1e} for levels × states² and {MOST_WORK:.0e} for levels × states³. "
            "Use fewer phases, with fit_cox2(law) or Moments(m1, m2), or simulate"
        )
    return ""
