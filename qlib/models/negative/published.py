"""The approximate sojourn moments that the documentation of most-queue gives for one node."""

import math

import numpy as np

from qlib import checks
from qlib.checks import Array
from qlib.distributions.fitting import as_phases
from qlib.distributions.times import moment_of_sum
from qlib.markov.passage import Passage
from qlib.models.negative.model import NegativeQueue


def published_sojourn_moments(queue: NegativeQueue, count: int = 4) -> Array:
    r"""The first `count` moments of the sojourn, as the sum of two independent times.

    One is the exact wait. The other is a service that is cut short, :math:`\min(S, Y)` with an
    exponential Y. Under disasters Y has the rate :math:`\gamma`. Under removal in service it has
    the rate :math:`\gamma / j`, and j is drawn from the stationary number of busy servers, given
    that it is not 0.

    Both are approximations, which ``queue.solve().sojourn`` does without: a customer whom a
    disaster removes from the queue is never served, and j changes during a service.

    Raises
    ------
    ValueError
        If `removal` is ``"head"`` or ``"tail"``, for which nothing was published.

    Examples
    --------
    >>> from qlib import Exponential, NegativeQueue, Poisson
    >>> node = NegativeQueue(Poisson(1), Exponential(rate=1), 1, 0.5, "disaster")
    >>> published_sojourn_moments(node, 2).round(3)
    array([1.167, 2.556])
    >>> round(node.solve().sojourn.mean(), 3)
    1.0
    """
    if not isinstance(queue, NegativeQueue):
        raise TypeError(f"queue must be a NegativeQueue, not {type(queue).__name__}")
    count, n = checks.whole("count", count), queue.servers
    if queue.negative_rate and queue.removal not in ("disaster", "in_service"):
        raise ValueError(
            f"removal is {queue.removal!r}, and the published formulas cover only 'disaster' and "
            "'in_service': the default method of solve() covers all four kinds"
        )
    result = queue.solve()
    hazards, shares = np.array([queue.negative_rate]), np.ones(1)
    if queue.negative_rate and queue.removal == "in_service":
        busy = np.arange(1, n + 1)
        hazards = queue.negative_rate / busy
        shares = np.append(result.number.pmf(busy[:-1]), result.number.sf(n - 1))

    law, orders = as_phases(queue.service).law, range(count + 1)
    service = np.zeros(count + 1)
    for hazard, share in zip(hazards, shares / math.fsum(shares), strict=True):
        cut_short = Passage(law.alpha, law.T - hazard * np.eye(law.phases), np.ones(law.phases))
        service += share * np.array([cut_short.moment(k) for k in orders])
    wait = [result.waiting.moment(k) for k in orders]
    return np.array([moment_of_sum(wait, service.tolist(), k) for k in orders[1:]])
