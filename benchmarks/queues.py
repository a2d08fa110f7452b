"""The mean wait of H2/H2/n at load 0.95: qlib beside most-queue and line-solver, then at scale."""

import math
import tracemalloc
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from timing import best_time, duration, hardware, print_table, timed

from qlib import HyperExponential, Lognormal, Poisson, Queue, QueueResult

LOAD = 0.95
#: qlib and its peer are timed in turn, so that both meet the same states of the machine.
ROUNDS = 6


def balanced(mean: float, scv: float) -> tuple[np.ndarray, np.ndarray]:
    """The chances and rates of the H2 law whose two branches carry equal shares of the mean."""
    p = (1 + np.sqrt((scv - 1) / (scv + 1))) / 2
    probs = np.array([p, 1 - p])
    return probs, 2 * probs / mean


@cache
def laws(n: int) -> tuple[HyperExponential, HyperExponential]:
    """The gaps and the service. Like the peers' matrices, they are made outside the timing."""
    return HyperExponential(*balanced(1 / (LOAD * n), 2)), HyperExponential(*balanced(1, 4))


def by_qlib(n: int) -> QueueResult:
    """Describe the queue and solve it."""
    return Queue(*laws(n), n).solve()


def mean_wait(n: int) -> float:
    """The mean wait by qlib."""
    return by_qlib(n).waiting.mean()


@cache
def matrices(n: int) -> tuple[np.ndarray, ...]:
    """D0 and D1 of the arrivals, and alpha and T of the service."""
    (a, lam), (b, mu) = balanced(1 / (LOAD * n), 2), balanced(1, 4)
    return np.diag(-lam), np.outer(lam, a), b, np.diag(-mu)


def by_most_queue(n: int) -> float:
    """The mean wait by most-queue's exact solver."""
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    D0, D1, alpha, T = matrices(n)
    calculator = MapPhCCalc(n)
    calculator.set_sources(MAPParams(D0, D1))
    calculator.set_servers(PHParams(alpha, T))
    return float(calculator.get_w()[0])


def by_line_solver(n: int) -> float:
    """The mean wait by line-solver's exact solver."""
    from line_solver.api.qsys import qsys_mapphc

    return float(qsys_mapphc(*matrices(n), n, num_w_moms=1).meanWaitingTime)


def against(name: str, peer: Callable[[int], float], sizes: list[int]) -> None:
    """Print both times, their ratio and the relative difference of the answers."""
    rows = []
    for n in sizes:
        ours = theirs = math.inf
        try:
            for _ in range(ROUNDS):
                ours = min(ours, best_time(partial(mean_wait, n), repeat=2000, budget=0.5))
                with np.errstate(all="ignore"):
                    seconds, their_wait = timed(partial(peer, n), repeat=2000, budget=0.5)
                theirs = min(theirs, seconds)
                if theirs > 10:
                    break
        except ValueError:  # line-solver's iteration overflows at some sizes
            rows.append([n, duration(ours), "fails", "", ""])
            continue
        difference = f"{abs(their_wait / mean_wait(n) - 1):.0e}"
        rows.append([n, duration(ours), duration(theirs), theirs / ours, difference])
    print_table(["servers", "qlib", name, "times faster", "difference"], rows)


def at_scale() -> None:
    """Print how time and memory grow with the number of servers."""
    base = best_time(partial(mean_wait, 100), repeat=20)
    rows = []
    for n in (100, 1000, 10_000):
        seconds = best_time(partial(mean_wait, n), repeat=20, budget=2)
        tracemalloc.start()
        result = by_qlib(n)
        result.waiting.ppf(0.99)
        result.interdeparture.moment(3)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append([n, duration(seconds), seconds / base, peak, f"{result.residual:.0e}"])
    print_table(["servers", "mean wait", "against 100", "peak MB, all fields", "residual"], rows)
    seconds, result = timed(Queue(Poisson(190), Lognormal(mean=1, scv=0.8), 200).solve)
    print(f"M/lognormal/200, scv 0.8: {duration(seconds)}, residual {result.residual:.0e}.\n")


if __name__ == "__main__":
    against("most-queue", by_most_queue, [3, 30, 100])
    against("line-solver", by_line_solver, [3, 10, 30])
    at_scale()
    print(hardware())
