"""A queue with negative customers as a plainly enumerated chain, with one tagged customer.

It shares no code with the solver. Arrivals are lost beyond `room`, which must be out of reach.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, splu


def explore(starts, moves):
    """The states reached from `starts`, their generator, and the rates of the named ways out."""
    index = {state: i for i, state in enumerate(starts)}
    states, entries, exits = list(index), [], {}
    for i, state in enumerate(states):
        for target, rate in moves(state):
            if rate == 0:
                continue
            entries.append((i, i, -rate))
            if isinstance(target, str):
                exits.setdefault(target, []).append((i, rate))
                continue
            if target not in index:
                index[target] = len(states)
                states.append(target)
            entries.append((i, index[target], rate))
    rows, columns, rates = zip(*entries, strict=True)
    Q = sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)
    ways = {
        name: np.bincount(*map(np.array, zip(*pairs, strict=True)), minlength=len(states))
        for name, pairs in exits.items()
    }
    return states, Q, ways


class Absorbed:
    """The time until a chain is left; `way` names the exit to condition on."""

    def __init__(self, starts, moves):
        states, self.Q, self.ways = explore(starts, moves)
        self.start = np.array([starts.get(state, 0.0) for state in states])
        self.solve = splu(-self.Q).solve

    def chances(self, way):
        return np.ones(len(self.start)) if way is None else self.solve(self.ways[way])

    def mass(self, way):
        return self.start @ self.chances(way)

    def moments(self, way=None, count=4):
        column, found = self.chances(way), []
        for k in range(1, count + 1):
            column = self.solve(column)
            found.append(math.factorial(k) * self.start @ column)
        return np.array(found) / (self.mass(way) if way else 1)

    def sf(self, t, way=None):
        left = self.start @ expm_multiply(self.Q * t, self.chances(way))
        return left / (self.mass(way) if way else 1)


class TaggedChain:
    """A state is (arrival phase, sorted phases of the servers, number waiting)."""

    def __init__(self, D0, D1, alpha, T, n, gamma, removal, room):
        self.D0, self.D1, self.alpha, self.T = (np.asarray(x).tolist() for x in (D0, D1, alpha, T))
        self.n, self.gamma, self.removal, self.room = n, gamma, removal, room
        states, Q, _ = explore([(0, (), 0)], lambda state: (m[:2] for m in self.events(*state)))
        balance = Q.T.tocsc()
        pi = np.append(1, splu(balance[1:, 1:]).solve(-balance[1:, [0]].toarray().ravel()))
        self.pi = dict(zip(states, pi / pi.sum(), strict=True))
        self.number = np.bincount([len(busy) + queue for _, busy, queue in states], pi / pi.sum())

    def begin(self, busy):
        return [(tuple(sorted((*busy, i))), p) for i, p in enumerate(self.alpha)]

    def events(self, a, busy, queue, tagged=0):
        """(target, rate, kind) for all but a tagged customer, who holds `tagged` more servers."""
        for b, (silent, arriving) in enumerate(zip(self.D0[a], self.D1[a], strict=True)):
            if b != a:
                yield (b, busy, queue), silent, "phase"
            if len(busy) + tagged < self.n:
                for more, p in self.begin(busy):
                    yield (b, more, 0), arriving * p, "arrival"
            else:
                full = len(busy) + tagged + queue >= self.room
                yield (b, busy, queue + (not full)), arriving, "lost" if full else "arrival"
        hazard = self.hazard(len(busy) + tagged, queue)
        for place, i in enumerate(busy):
            rest = busy[:place] + busy[place + 1 :]
            for k, rate in enumerate(self.T[i]):
                if k != i:
                    yield (a, tuple(sorted((*rest, k))), queue), rate, "phase"
            for rate, kind in [(-sum(self.T[i]), "completion"), (hazard, "in_service")]:
                for more, p in self.begin(rest) if queue else [(rest, 1)]:
                    yield (a, more, max(queue - 1, 0)), rate * p, kind
        if self.removal == "disaster":
            yield (a, (), 0), self.gamma, "disaster"
        elif queue and self.removal != "in_service":
            yield (a, busy, queue - 1), self.gamma, self.removal

    def hazard(self, busy, queue):
        """The rate at which any one customer in service is removed alone."""
        exposed = self.removal == "in_service" or (self.removal != "disaster" and not queue)
        return self.gamma / busy if exposed and busy else 0.0

    def flow(self, kind):
        """The law of the state just after an event of the given kind, and the events' rate."""
        after = {}
        for state, p in self.pi.items():
            for target, rate, event in self.events(*state):
                if event == kind and rate:
                    after[target] = after.get(target, 0.0) + p * rate
        total = sum(after.values())
        return {state: rate / total for state, rate in after.items()}, total

    def arrivals(self):
        starts = {}
        for (a, busy, queue), p in self.pi.items():
            for b, rate in enumerate(self.D1[a]):
                if len(busy) < self.n:
                    for own, chance in enumerate(self.alpha):
                        key = ("service", b, busy, 0, own)
                        starts[key] = starts.get(key, 0.0) + p * rate * chance
                elif self.n + queue < self.room:
                    key = ("queue", b, busy, queue + 1, queue)
                    starts[key] = starts.get(key, 0.0) + p * rate
        total = sum(starts.values())
        return {state: rate / total for state, rate in starts.items() if rate}

    def in_queue(self, a, busy, queue, ahead):
        for target, rate, kind in self.events(a, busy, queue):
            forward = kind in ("completion", "in_service", "head")
            last = ahead == queue - 1
            if kind == "disaster" or (kind == "tail" and last) or (kind == "head" and not ahead):
                yield "removed", rate
            elif ahead or not forward:
                yield ("queue", *target, ahead - forward), rate
        for place, i in enumerate(busy if ahead == 0 else ()):
            rate = -sum(self.T[i]) + self.hazard(self.n, queue)
            for own, p in enumerate(self.alpha):
                yield ("service", a, busy[:place] + busy[place + 1 :], queue - 1, own), rate * p

    def in_service(self, a, busy, queue, own):
        for target, rate, kind in self.events(a, busy, queue, tagged=1):
            yield "removed" if kind == "disaster" else ("service", *target, own), rate
        for k, rate in enumerate(self.T[own]):
            if k != own:
                yield ("service", a, busy, queue, k), rate
        yield "served", -sum(self.T[own])
        yield "removed", self.hazard(len(busy) + 1, queue)

    def sojourn(self):
        stages = {"queue": self.in_queue, "service": self.in_service}
        return Absorbed(self.arrivals(), lambda state: stages[state[0]](*state[1:]))

    def waiting(self):
        def moves(state):
            for target, rate in self.in_queue(*state[1:]):
                yield target if target[0] == "queue" else "over", rate

        return Absorbed({s: p for s, p in self.arrivals().items() if s[0] == "queue"}, moves)

    def interdeparture(self):
        def moves(state):
            for target, rate, kind in self.events(*state):
                yield "over" if kind == "completion" else target, rate

        return Absorbed(self.flow("completion")[0], moves)
