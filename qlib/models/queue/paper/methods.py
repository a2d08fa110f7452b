"""Solve a queue by one of the paper's methods, and judge the answer."""

from typing import Any

from qlib import checks
from qlib.errors import ConvergenceError, TooLargeError, warn
from qlib.markov.levels import solve_levels
from qlib.models.queue.paper.chain import CoxChain
from qlib.models.queue.paper.rate_matrix import solve_by_newton
from qlib.models.queue.paper.result import PaperResult
from qlib.models.queue.paper.sweeps import takahashi_takami
from qlib.models.queue.signs import warn_if_negative

METHODS = ("cox_phases", "newton", "takahashi_takami")
#: A larger residual brings a warning.
TRUSTED_RESIDUAL = 1e-8
#: In a finite room, the most levels and the most entries that their blocks may have together.
MOST_LEVELS, MOST_ENTRIES = 100_000, 20_000_000


def solve_by_paper(queue: Any, method: str = "cox_phases") -> PaperResult:
    """Solve a `Queue` on the chain by Cox phases, as ``queue.solve(method=method)`` does.

    Parameters
    ----------
    queue
        A `Queue` with independent gaps. Laws of more than two phases are fitted too.
    method
        "cox_phases" finds R by cyclic reduction and "newton" by Newton's iteration;
        "takahashi_takami" sweeps over the levels. All but "newton" take a finite room.

    Raises
    ------
    FitError
        If a law has no `Cox2` with its three moments.
    ConvergenceError
        If the iteration does not settle.
    TooLargeError
        Past 200 servers, or for a very large finite room.

    Warns
    -----
    ApproximationWarning
        If cancellation has cost the digits, or signed laws give a negative queue or probability.

    Examples
    --------
    >>> from qlib import Deterministic, Poisson, Queue
    >>> queue = Queue(Poisson(1), Deterministic(1.4), servers=2)
    >>> [round(solve_by_paper(queue, method).queue_length.mean(), 3) for method in METHODS]
    [0.692, 0.692, 0.692]
    """
    method = checks.choice("method", method, METHODS)
    if not all(hasattr(queue, name) for name in ("arrivals", "service", "servers", "capacity")):
        raise TypeError(f"queue must be a Queue, not {type(queue).__name__}")
    chain = CoxChain(queue.arrivals, queue.service, queue.servers, queue.capacity)
    chain.require_stable()
    _require_small(chain)
    try:
        result = _solve(chain, method)
    except ConvergenceError as error:
        raise ConvergenceError(f"{error}. Call solve() without a method") from None
    _warn_if_doubtful(result)
    return result


def _solve(chain: CoxChain, method: str) -> PaperResult:
    if method == "newton":
        solution, runs = solve_by_newton(chain)
        restarted = " restarted from 0" if len(runs) > 1 else ""
        return PaperResult(chain, solution, f"Cox phases, Newton's iteration{restarted}", runs)
    if method == "takahashi_takami":
        sweeps = takahashi_takami(chain)
        return PaperResult(chain, sweeps.solution, "Cox phases, Takahashi-Takami iteration", sweeps)
    levels, infinite = range((chain.capacity or chain.servers) + 1), chain.capacity is None
    solution = solve_levels(chain.level, levels, infinite=infinite, pivot=chain.mode)
    how = "cyclic reduction" if infinite else "level by level"
    return PaperResult(chain, solution, f"Cox phases, {how}")


def _require_small(chain: CoxChain) -> None:
    most = min(MOST_LEVELS, MOST_ENTRIES // len(chain.keys(chain.servers)) ** 2)
    if chain.capacity is not None and chain.capacity > max(most, chain.servers):
        raise TooLargeError(
            f"capacity is {chain.capacity}, and with {chain.servers} servers counted by Cox phase "
            f"the limit is {max(most, chain.servers)}: call solve() without a method"
        )


def _warn_if_doubtful(result: PaperResult) -> None:
    law, error = "the flow balance", result.residual
    if result.chain.signed and error <= TRUSTED_RESIDUAL:
        # The times are built on the single states, and lose their digits before the sums do.
        queue, rate = result.queue_length.mean(), result.throughput
        little = abs(rate * result.waiting.mean() - queue) / max(abs(queue), 1e-6)
        gap = abs(rate * result.interdeparture.mean() - 1)
        error, law = max((little, "Little's law"), (gap, "the mean gap between departures"))
    if not error <= TRUSTED_RESIDUAL:
        warn(
            f"digits are lost: {law} is off by {error:.0e}, and other figures may be further "
            "off. Call solve() without a method"
        )
        return
    queue = result.queue_length.mean()
    warn_if_negative(queue, result.solution.levels, result.number, result.number_at_arrival)
