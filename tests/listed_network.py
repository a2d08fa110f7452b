"""A small network as a Markov chain with every state listed: the check on the network's solver."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _after_negative(node, count):
    return 0 if node.removal == "disaster" else max(count - 1, 0)


def solve_listed(network, most):
    """The mean numbers and the served probability, for Poisson arrivals and exponential service.

    A node holds at most `most` customers, and further arrivals are lost.
    """
    nodes, m = network.nodes, len(network.nodes)
    states = list(itertools.product(range(most + 1), repeat=m))
    index = {state: k for k, state in enumerate(states)}
    leaving, moves = np.zeros(len(states)), []

    def changed(state, i, count):
        return (*state[:i], min(count, most), *state[i + 1 :])

    for k, state in enumerate(states):
        for i, node in enumerate(nodes):
            targets = [
                (changed(state, i, state[i] + 1), network.arrivals.rate * network.entry[i]),
                (changed(state, i, _after_negative(node, state[i])), network.negative_rates[i]),
            ]
            if state[i]:
                rate = min(state[i], node.servers) / node.service.mean()
                left = changed(state, i, state[i] - 1)
                onward, signals = network.routing[i], network.signals[i]
                leaving[k] += rate * (1 - onward.sum())
                targets.append((left, rate * (1 - onward.sum() - signals.sum())))
                for j in range(m):
                    hit = changed(left, j, _after_negative(nodes[j], left[j]))
                    targets += [(changed(left, j, left[j] + 1), rate * onward[j])]
                    targets += [(hit, rate * signals[j])]
            moves += [(rate, index[target], k) for target, rate in targets if rate]
    rates, rows, columns = zip(*moves, strict=True)
    flow = sparse.csc_array((rates, (rows, columns)))
    balance = sparse.csc_array(flow - sparse.diags_array(flow.sum(axis=0)))
    pi = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel()))
    pi /= pi.sum()
    return pi @ np.array(states), pi @ leaving / network.arrivals.rate
