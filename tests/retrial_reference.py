"""The retrial queue with every state listed, and the example of Fedorova et al. (2020)."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qlib import MAP, MMPP, Exponential, RetrialQueue

ENVIRONMENT = [[-0.5, 0.2, 0.3], [0.1, -0.3, 0.2], [0.3, 0.2, -0.5]]
RATES = np.array([0.840, 0.992, 1.145])


def example(delta, sigma):
    arrivals = MMPP(ENVIRONMENT, 1.5 * delta * RATES)
    return RetrialQueue(arrivals, Exponential(rate=1), retrial_rate=sigma, negative_rate=0.5)


def bursts(rate, ratio, switching):
    """An MMPP that spends half its time at each of two rates, in the given ratio."""
    Q = switching * np.array([[-1, 1], [1, -1]])
    return MMPP(Q, 2 * rate * np.array([ratio, 1]) / (ratio + 1))


def listed_chain(model, size):
    """The probabilities of orbits 0 ... size - 1, idle and busy, and the rate of services."""
    flow, service = model.arrivals, model.service
    if isinstance(flow, MAP):
        D0, D1 = flow.D0, flow.D1
    else:
        D0, D1 = flow.T, np.outer(flow.exit_rates, flow.alpha)
    alpha, T, exits = service.alpha, service.T, service.exit_rates
    idle, phases = len(alpha), range(len(alpha))
    shape = (size, len(D0), idle + 1)
    index = np.arange(np.prod(shape)).reshape(shape)
    moves = []
    for state in itertools.product(*map(range, shape)):
        i, n, s = state
        targets = [((i, v, s), D0[n, v]) for v in range(len(D0))]
        if s == idle:
            targets += [((i, v, u), D1[n, v] * alpha[u]) for v in range(len(D0)) for u in phases]
            targets += [((i - 1, n, u), i * model.retrial_rate * alpha[u]) for u in phases]
        else:
            targets += [((min(i + 1, size - 1), v, s), D1[n, v]) for v in range(len(D0))]
            targets += [((i, n, u), T[s, u]) for u in phases]
            targets += [((i, n, idle), exits[s] + model.negative_rate)]
        moves += [(index[state], index[to], rate) for to, rate in targets if rate and to != state]
    rows, columns, rates = zip(*moves, strict=True)
    Q = sparse.csr_array((rates, (rows, columns)), shape=(index.size, index.size))
    balance = (Q - sparse.diags_array(Q.sum(axis=1))).T.tocsr()
    # The empty system is given mass 1 for now: a full row of ones would fill the factors in.
    anchor = index[0, :, idle]
    system = balance + sparse.csr_array(
        (np.ones(len(anchor)), (np.full(len(anchor), anchor[0]), anchor)), shape=Q.shape
    )
    pi = spsolve(system.tocsc(), np.eye(1, index.size, anchor[0])[0])
    pi = (pi / pi.sum()).reshape(shape).sum(axis=1)
    return pi[:, idle], pi[:, :idle].sum(axis=1), pi[:, :idle].sum(axis=0) @ exits
