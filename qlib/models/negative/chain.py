"""The Markov chain of a queue with negative customers: the plain queue's, with removals added."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.markov.algebra import identity, kron
from qlib.markov.levels import Level, LevelSolution, solve_levels
from qlib.markov.passage import Passage
from qlib.markov.stationary import stationary
from qlib.models.queue.chain import QueueChain
from qlib.models.servers import Servers


@dataclass(frozen=True, eq=False)
class NegativeChain:
    """A level is the number in the system; a state, the arrival phase ⊗ the servers' phases."""

    D0: Array
    D1: Array
    servers: Servers
    n: int
    gamma: float
    removal: str

    @cached_property
    def plain(self) -> QueueChain:
        """The same queue without negative customers."""
        levels = range(self.n + 1)
        return QueueChain(self.D0, self.D1, self.servers, self.n, levels, infinite=True)

    def by_phase(self, block: Array) -> Array:
        """A move of the servers that leaves the arrival phase as it is."""
        return kron(identity(len(self.D0)), block)

    def removing(self, j: int) -> Array:
        """What the removal of one of j customers does to the servers' phases."""
        n, servers = self.n, self.servers
        if j <= n:
            return servers.remove(j)
        if self.removal == "in_service":
            return servers.remove(n) @ servers.start(n - 1)
        return np.eye(servers.size(n))

    def level(self, j: int) -> Level:
        """The blocks of level j. Disasters skip levels, and are not in them."""
        down, local, up, closing = self.plain.level(j)
        if j and self.removal != "disaster":
            down = down + self.gamma * self.by_phase(self.removing(j))
            local = local - self.gamma * np.eye(len(local))
        return Level(down, local, up, closing)

    def solve(self, pivot: int) -> LevelSolution:
        """The stationary vectors; `pivot` is a likely level."""
        reset = None
        if self.removal == "disaster":
            # A disaster keeps the arrival phase, so in the steady state it lands by that phase's
            # stationary law.
            reset = self.gamma, stationary(self.D0 + self.D1)
        return solve_levels(self.level, self.plain.levels, infinite=True, pivot=pivot, reset=reset)

    def ahead(self, R: Array) -> Array:
        """The generator T of the time that those ahead of a waiting customer take to clear.

        While a queue lasts, let S hold the servers' rates without a step forward and C those with
        one. The number ahead is geometric, and R commutes with ``T = I ⊗ S + R (I ⊗ C)``, so the
        sum over that number is ``expm(T t)``. A disaster ends the wait; removals from the tail do
        not touch those ahead.
        """
        S, C = self.plain.all_busy
        if self.removal != "tail":
            S = S - self.gamma * np.eye(len(S))
        if self.removal in ("in_service", "head"):
            C = C + self.gamma * self.removing(self.n + 1)
        return np.asarray(self.by_phase(S) + R @ self.by_phase(C))


@dataclass(frozen=True, eq=False)
class Steady:
    """A chain, its stationary vectors, and the figures that are sums over them."""

    chain: NegativeChain
    solution: LevelSolution
    arrival_rate: float

    @property
    def R(self) -> Array:
        """The rate matrix: from level n on, each vector is the one below it times R."""
        assert self.solution.R is not None
        return self.solution.R

    @cached_property
    def queueing(self) -> Array:
        """The sum of the vectors of the levels above n."""
        return np.asarray(self.solution.last_and_above @ self.R)

    @cached_property
    def busy(self) -> Array:
        """The probabilities of 0 ... n busy servers."""
        masses = self.solution.masses.copy()
        masses[-1] += self.queueing @ self.chain.plain.closing(self.chain.n)
        return masses

    @cached_property
    def mean_busy(self) -> float:
        """The mean number of busy servers."""
        return float(np.arange(len(self.busy)) @ self.busy)

    @cached_property
    def mean_queue(self) -> float:
        """The mean number waiting."""
        closing = self.chain.plain.closing(self.chain.n)
        return float(self.queueing @ np.linalg.solve(np.eye(len(closing)) - self.R, closing))

    @cached_property
    def throughput(self) -> float:
        """The rate of completed services."""
        plain = self.chain.plain
        return float(sum(row @ plain.closing(j) for j, row in enumerate(self.left_behind)))

    @cached_property
    def left_behind(self) -> list[Array]:
        """The rates of completions into each level, by state. The last sums all from n on."""
        return self.chain.plain.left_behind(self.solution)

    @cached_property
    def removal_rate(self) -> float:
        """The rate at which customers are removed."""
        if self.chain.removal == "disaster":
            return self.chain.gamma * (self.mean_busy + self.mean_queue)
        return self.chain.gamma * float(self.busy[1:].sum())

    @cached_property
    def found(self) -> list[Array]:
        """The chances that an arrival finds j < n busy servers, by the state just after it."""
        D1, vectors = self.chain.D1 / self.arrival_rate, self.solution.vectors[:-1]
        return [(D1.T @ row.reshape(len(D1), -1)).ravel() for row in vectors]

    @cached_property
    def clearing(self) -> Passage:
        """The time until those ahead of an arrival have cleared, or a disaster has come."""
        closing = self.chain.plain.arrival_column() / self.arrival_rate
        return Passage(self.solution.last_and_above, self.chain.ahead(self.R), closing)
