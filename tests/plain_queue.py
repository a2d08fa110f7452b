"""A multi-server queue as a Markov chain with every state listed. It shares no code with qlib."""

import math
from functools import cached_property

import numpy as np
from scipy import linalg


class PlainQueue:
    """A state is (number waiting, arrival phase, sorted phases of the busy servers).

    `sources(j)` scales the arrival matrices when j are inside.
    """

    def __init__(self, D0, D1, alpha, T, servers, capacity, sources=lambda j: 1):
        self.D0, self.D1, self.alpha, self.T = map(np.asarray, (D0, D1, alpha, T))
        self.n, self.capacity, self.sources = servers, capacity, sources
        self.states, self.moves = self._explore([(0, 0, ())], self._moves)
        Q = self._matrix(self.states, self.moves)
        Q[:, 0] = 1
        self.pi = linalg.solve(Q.T, np.eye(len(Q))[0])
        self.count = np.array([waiting + len(busy) for waiting, _, busy in self.states])
        rates = [
            sources(j) * self.D1[a].sum()
            for j, (_, a, _) in zip(self.count, self.states, strict=True)
        ]
        arrivals = self.pi * rates
        self.number = np.bincount(self.count, self.pi)
        self.number_at_arrival = np.bincount(self.count, arrivals) / arrivals.sum()
        admitted = arrivals * (self.count < capacity)
        self.throughput = admitted.sum()
        self.admitted = admitted / self.throughput

    def _started(self, busy):
        return [(tuple(sorted((*busy, i))), p) for i, p in enumerate(self.alpha) if p]

    def _service(self, waiting, busy):
        for place, i in enumerate(busy):
            others = busy[:place] + busy[place + 1 :]
            for k, rate in enumerate(self.T[i]):
                if k != i:
                    yield waiting, tuple(sorted((*others, k))), rate, False
            for after, p in self._started(others) if waiting else [(others, 1)]:
                yield max(waiting - 1, 0), after, -self.T[i].sum() * p, True

    def _moves(self, state):
        waiting, a, busy = state
        j = waiting + len(busy)
        for b in range(len(self.D0)):
            if b != a:
                yield (waiting, b, busy), self.sources(j) * self.D0[a, b], False
            rate = self.sources(j) * self.D1[a, b]
            if j == self.capacity:
                yield (waiting, b, busy), rate, False
            elif j >= self.n:
                yield (waiting + 1, b, busy), rate, False
            else:
                for after, p in self._started(busy):
                    yield (0, b, after), rate * p, False
        for left, after, rate, departure in self._service(waiting, busy):
            yield (left, a, after), rate, departure

    @staticmethod
    def _explore(seeds, moves_from):
        states, moves = {state: i for i, state in enumerate(seeds)}, []
        queue = list(states)
        for state in queue:
            for target, rate, ends in moves_from(state):
                if rate:
                    if target not in states:
                        states[target] = len(states)
                        queue.append(target)
                    moves.append((states[state], states[target], rate, ends))
        return queue, moves

    @staticmethod
    def _matrix(states, moves, stop=False):
        Q = np.zeros((len(states), len(states)))
        for i, k, rate, ends in moves:
            Q[i, i] -= rate
            Q[i, k] += 0 if stop and ends else rate
        return Q

    @cached_property
    def interdeparture(self):
        start = np.zeros(len(self.states))
        for i, k, rate, departure in self.moves:
            start[k] += self.pi[i] * rate * departure
        return PlainTime(start / start.sum(), self._matrix(self.states, self.moves, stop=True))

    @cached_property
    def waiting(self):
        def ahead(state):
            for left, after, rate, departure in self._service(*state):
                last = departure and not state[0]
                yield (state if last else (left, after)), rate, last

        start = {}
        for (waiting, _, busy), p in zip(self.states, self.admitted, strict=True):
            if len(busy) == self.n:
                start[waiting, busy] = start.get((waiting, busy), 0) + p
        states, moves = self._explore(start, ahead)
        row = np.array([start.get(state, 0) for state in states])
        return PlainTime(row, self._matrix(states, moves, stop=True))

    @cached_property
    def sojourn(self):
        row, T = self.waiting.row, self.waiting.T
        joint = linalg.block_diag(T, self.T)
        joint[: len(T), len(T) :] = np.outer(-T.sum(axis=1), self.alpha)
        return PlainTime(np.append(row, (1 - row.sum()) * self.alpha), joint)


class PlainTime:
    def __init__(self, row, T):
        self.row, self.T = row, T

    def moment(self, k):
        column = np.ones(len(self.row))
        for _ in range(k):
            column = linalg.solve(-self.T, column)
        return math.factorial(k) * self.row @ column

    def sf(self, t):
        return (self.row @ linalg.expm(self.T * t)).sum()
