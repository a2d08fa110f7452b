"""Rough times for which a system remembers its state. They set the warm-up, and nothing else."""

import math

import numpy as np

from qlib.distributions.arrivals import MAP, Arrivals
from qlib.distributions.base import Law


def span(law: Law) -> float:
    """The length of the service that a random moment falls in: ``E[S**2] / E[S]``."""
    second = law.moment(2)
    return second / law.mean() if second < math.inf else float(law.ppf(0.999))


def variability(arrivals: Arrivals, service: Law) -> float:
    """The sum of the scvs of the gaps and of the service, with a stand-in for an infinite one."""
    gaps = arrivals.gaps if isinstance(arrivals, MAP) else arrivals
    return sum(law.scv() if law.moment(2) < math.inf else 10.0 for law in (gaps, service))


def of_queue(load: float, spread: float, room: float = math.inf) -> float:
    """The arrivals in which a queue forgets its length, taken as a random walk between walls.

    Each arrival moves the walk by ``1 - 1 / load`` on average, with the variance `spread`.
    """
    if room == 0:
        return 0.0
    across = room * room / (5 * spread) if spread else math.inf
    if load == 1:
        return across if spread else 0.0
    if load < 1:
        return min(spread * load / (1 - load) ** 2, across)
    drift = 1 - 1 / load  # the room must fill, and then each customer must pass through it
    return min(max(spread / drift**2, room / drift / 5), across) + room * load / 2


def of_arrivals(arrivals: Arrivals) -> float:
    """The arrivals in which a MAP forgets its state and passes through all that matter."""
    if not isinstance(arrivals, MAP):
        return 0.0
    kept = arrivals.stationary > 0
    Q, pi = arrivals.Q[np.ix_(kept, kept)], arrivals.stationary[kept]
    rates = arrivals.D1.sum(axis=1)[kept]
    if np.ptp(rates) <= 1e-3 * arrivals.rate:  # the state makes no difference
        return 0.0
    slowest = -np.sort(np.linalg.eigvals(Q).real)[-2]
    matters = pi * np.maximum(rates / arrivals.rate, 1) > 1e-3
    rarest = (pi * -np.diag(Q))[matters].min(initial=math.inf)  # visits in a unit of time
    return float(arrivals.rate / max(min(slowest, 5 * rarest), 1e-16 * abs(Q).max()))
