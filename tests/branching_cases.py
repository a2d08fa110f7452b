"""Models for the tests of the branching queue, and two references that share no code with it."""

import itertools
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from qlib import BranchingQueue, Exponential, Gamma, Offspring


def at_load(model, load):
    return model.replace(arrival_rates=model.arrival_rates * load / model.load)


def computer(means=(1, 1, 0.5), costs=(1, 10, 10), load=0.8):
    """The source's example: read a batch, run its ten programs, print the results of each."""
    offspring = Offspring.fixed([[0, 10, 0], [0, 0, 1], [0, 0, 0]])
    service = [Exponential(mean=mean) for mean in means]
    return at_load(BranchingQueue([1, 0, 0], service, offspring, costs), load)


def random_model(seed, types, load=0.8, decades=0):
    """Any kind of offspring, often reducible, often with types that have no outside arrivals.

    Rates, times and costs are each spread over `decades` powers of ten on either side of 1.
    """
    rng = np.random.default_rng(seed)

    def spread():
        return rng.uniform(0.2, 2, types) * 10 ** rng.uniform(-decades, decades, types)

    Q = rng.random((types, types)) * (rng.random((types, types)) < rng.choice([0.3, 0.6, 1]))
    Q *= rng.uniform(0.1, 0.9, (types, 1)) / np.maximum(Q.sum(axis=1, keepdims=True), 1e-9)
    kind = rng.choice(["fixed", "poisson", "routing", "table"])
    if kind == "fixed":
        shuffled = rng.permutation(types)
        offspring = Offspring.fixed(np.triu(np.ceil(3 * Q), 1)[np.ix_(shuffled, shuffled)])
    elif kind == "table":
        twins = [tuple(row) for row in 2 * np.eye(types, dtype=int)]
        rows = [dict(zip(twins, q / 2, strict=True)) | {(0,) * types: 1 - q.sum() / 2} for q in Q]
        offspring = Offspring.table(rows)
    else:
        offspring = getattr(Offspring, kind)(Q)
    rates = spread() * (rng.random(types) < 0.6)
    rates[rng.integers(types)] += 1
    service = [Gamma(mean=mean, scv=rng.uniform(0.1, 4)) for mean in spread()]
    return at_load(BranchingQueue(rates, service, offspring, spread()), load)


class Chain:
    """The Markov chain of (waiting counts, type in service, phase), listed state by state.

    Type i has Erlang service with `phases[i]` phases. A move that would leave more than `room`
    waiting loses the newcomers. State 0 is the empty system.
    """

    def __init__(self, rates, means, phases, table, order, room):
        types = len(rates)
        units = np.eye(types, dtype=int)

        def start(waiting):
            for kind in order:
                if waiting[kind]:
                    return tuple(waiting - units[kind]), kind, 0
            return None

        def moves(state):
            if state is None:
                yield from ((start(units[j]), rates[j]) for j in range(types))
                return
            waiting, kind, phase = state
            if sum(waiting) < room:
                for j in range(types):
                    yield (tuple(waiting + units[j]), kind, phase), rates[j]
            speed = phases[kind] / means[kind]
            if phase + 1 < phases[kind]:
                yield (waiting, kind, phase + 1), speed
                return
            for children, chance in table[kind].items():
                fits = sum(waiting) + sum(children) <= room + 1
                yield start(np.array(waiting) + np.array(children) * fits), speed * chance

        states, number, entries = [None], {None: 0}, []
        for source, state in enumerate(states):
            for target, rate in moves(state):
                if rate > 0:
                    if target not in number:
                        number[target] = len(states)
                        states.append(target)
                    entries += [(rate, source, number[target]), (-rate, source, source)]
        values, rows, columns = zip(*entries, strict=True)
        generator = sparse.csc_array((values, (rows, columns)))
        self.first = generator[[0], 1:].toarray().ravel()
        self.busy = linalg.splu(-generator[1:, 1:])
        self.counts = np.array([waiting + units[kind] for waiting, kind, _ in states[1:]])

    def mean_number(self):
        weights = self.busy.solve(self.first, trans="T")
        return weights @ self.counts / (1 + weights.sum())

    def busy_period(self):
        once = self.busy.solve(np.ones(len(self.first)))
        start = self.first / self.first.sum()
        return start @ once, 2 * start @ self.busy.solve(once)


def rational_numbers(model, order):
    """The mean numbers from the whole square system, in exact arithmetic. All types must appear."""
    r = len(order)
    exact = np.vectorize(Fraction, otypes=[object])
    rates, Q = exact(model.arrival_rates), exact(model.offspring.Q)
    b, b2 = (exact([law.moment(k) for law in model.service]) for k in (1, 2))
    pairs = [exact(model.offspring.factorial_moments(unit)) for unit in np.eye(r)]
    identity = exact(np.eye(r))
    R, a = _eliminate((identity - Q).T, rates), identity - Q - np.outer(b, rates)
    unknowns = list(itertools.combinations_with_replacement(order, 2))
    left = [[a[i, j] * (m == k) + a[i, k] * (m == j) for i, m in unknowns] for j, k in unknowns]
    right = [
        R @ (rates[j] * rates[k] * b2 + b * (rates[j] * Q[:, k] + rates[k] * Q[:, j]))
        + R @ [q[j, k] for q in pairs]
        for j, k in unknowns
    ]
    numbers = rates * (R @ b2) / 2 + R * b
    for (i, j), x in zip(unknowns, _eliminate(left, right), strict=True):
        numbers[j] += b[i] * x
    return numbers.astype(float)


def _eliminate(left, right):
    rows = np.column_stack([left, right])
    for k in range(len(rows)):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        for other in np.flatnonzero(rows[:, k]):
            if other != k:
                rows[other] -= rows[other, k] * rows[k]
    return rows[:, -1]
