"""The wait in the chain by Cox phases: exactly, and by the paper's shortcut."""

import math
from typing import Any

import numpy as np

from qlib import checks
from qlib.checks import Array
from qlib.distributions.adapter import as_law
from qlib.markov.algebra import kron
from qlib.markov.levels import LevelSolution
from qlib.markov.passage import Passage, Stage, StagedPassage
from qlib.models.queue.paper.chain import CoxChain
from qlib.models.queue.paper.real import real_column, real_matrix, real_row


def wait(chain: CoxChain, solution: LevelSolution, throughput: complex) -> Passage:
    """The wait of an admitted customer, who sees j - n + 1 departures if j are ahead."""
    n, R, last = chain.servers, solution.R, solution.levels[-1]
    A, B, C, _ = chain.blocks(n + 1)
    size = sum(key.arrival == 1 for key in chain.keys(n))
    restart, advance = B[:size, :size], C[:size, :size]
    within = advance - np.diag((advance + restart).sum(axis=1))
    arrival_rates = A.sum(axis=1)
    if R is not None and last == n:
        # The sum over the geometric number ahead is one matrix exponential, as in the default.
        T = kron(np.eye(len(B) // size), within) + R @ B
        start, column = solution.last_and_above, arrival_rates / throughput
        return Passage(real_row(start), real_matrix(T), real_column(column))

    def found(row: Array) -> Array:
        return real_row((row * arrival_rates).reshape(-1, size).sum(axis=0) / throughput)

    starts = [found(solution.vector(j)) for j in range(last - 1, n - 1, -1)]
    stay = real_matrix(within)
    stages: list[Stage] = [(stay, real_matrix(restart))] * (len(starts) - 1) + [(stay, None)]
    if R is not None:  # a multiple of the identity: the Takahashi-Takami tail
        x = R[0, 0]
        starts.insert(0, found(solution.last_and_above))
        stages.insert(0, (real_matrix(within + x * restart), real_matrix((1 - x) * restart)))
    closing = real_column(np.ones(size, chain.dtype))
    return StagedPassage(starts, stages.__getitem__, [closing] * len(starts))


def shortcut_moment(
    k: int, mean_wait: float, wait_probability: float, service: Any, load: float
) -> float:
    r"""Estimate the k-th moment of the wait by giving it the shape that it has in M/G/1.

    Let :math:`\xi_k` be the non-Markov coefficient of a positive wait in the M/G/1 queue with the
    same service law and the same load per server. With :math:`P = \mathbb P(W > 0)`,

    .. math:: \mathbb E W^k \approx P\,(k! + \xi_k)\,(\mathbb E W / P)^k.

    This is exact for M/G/1 and for GI/M/n, and an approximation otherwise. It needs the moments of
    `service` up to order k + 1.

    Examples
    --------
    In M/M/2 with an offered load of 1, a third of the customers wait, for a mean time of 1.

    >>> from qlib import Exponential
    >>> round(shortcut_moment(2, 1 / 3, 1 / 3, Exponential(mean=1), load=0.5), 6)
    0.666667
    """
    k = checks.whole("the order k of a moment", k)
    mean_wait = checks.nonnegative("mean_wait", mean_wait)
    chance = checks.nonnegative("wait_probability", wait_probability)
    service, load = as_law(service, "service"), checks.positive("load", load)
    if load >= 1:
        raise ValueError(f"load is {load:g}, and must be below 1")
    if chance > 1 or (chance == 0 and mean_wait > 0):
        raise ValueError(f"wait_probability is {chance:g}, and must be above 0 and at most 1")
    if mean_wait == 0:
        return 0.0
    if math.isinf(service.moment(k + 1)):
        return math.inf

    # Takács's recursion for the moments of the M/G/1 wait, with the mean service as unit of time.
    b = [service.moment(i) / service.mean() ** i for i in range(k + 2)]
    w = [1.0]
    for order in range(1, k + 1):
        terms = (
            math.comb(order, i) * b[i + 1] / (i + 1) * w[order - i] for i in range(1, order + 1)
        )
        w.append(load / (1 - load) * sum(terms))
    shape = (w[k] / load) / (w[1] / load) ** k
    return chance * shape * (mean_wait / chance) ** k
