"""The Markov chain of a multi-server queue: its blocks, and the passages through it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.markov.algebra import kron, kron_sum
from qlib.markov.levels import Level, LevelSolution
from qlib.markov.passage import Passage, Stage, StagedPassage
from qlib.models.servers import Servers


@dataclass(frozen=True, eq=False)
class QueueChain:
    """A level is the number in the system; a state, the arrival phase ⊗ the servers' phases.

    `levels` may leave out those of no mass. Then a departure from the lowest is replaced at once
    and an arrival at the highest is lost, so that the chain stays whole.
    """

    D0: Array
    D1: Array
    servers: Servers
    n: int
    levels: range
    #: Whether the levels go on past `levels`, which then end at n.
    infinite: bool
    #: In a closed queue, D0 and D1 are multiplied by the number of customers outside.
    population: int | None = None

    def sources(self, j: int) -> int:
        """The factor of D0 and D1 at level j."""
        return 1 if self.population is None else self.population - j

    def level(self, j: int) -> Level:
        """The blocks of level j."""
        highest = j == self.levels[-1] and not self.infinite
        lowest = j == self.levels[0] > 0
        if j > self.n and self.population is None and not highest and not lowest:
            return self._repeating
        return self._level(j, lowest=lowest, highest=highest)

    @cached_property
    def _repeating(self) -> Level:
        return self._level(self.n + 1, lowest=False, highest=False)

    @cached_property
    def all_busy(self) -> tuple[Array, Array]:
        """The servers' rates while a queue lasts: without a departure, and with one."""
        n, servers = self.n, self.servers
        return servers.within(n), servers.finish(n) @ servers.start(n - 1)

    def _level(self, j: int, *, lowest: bool, highest: bool) -> Level:
        n, servers = self.n, self.servers
        D0, D1 = self.D0, self.D1
        if self.population is not None:
            D0, D1 = self.sources(j) * D0, self.sources(j) * D1
        within = servers.within(j) if j < n else self.all_busy[0]
        start = servers.start(j) if j < n else np.eye(len(within))
        if lowest:
            within = within + (self.all_busy[1] if j > n else self.finish(j) @ servers.start(j - 1))
        return Level(
            down=kron(self._identity, self.finish(j)) if j else np.zeros((len(D0), 0)),
            local=kron_sum(D0 + D1 if highest else D0, within),
            up=kron(D1, start),
            closing=self.closing(j),
        )

    @cached_property
    def _identity(self) -> Array:
        return np.eye(len(self.D0))

    def finish(self, j: int) -> Array:
        """What a departure from level j does to the servers' phases."""
        return self.servers.finish(j) if j <= self.n else self.all_busy[1]

    def closing(self, j: int) -> Array:
        """The column that sums the states of level j."""
        return np.concatenate([self.servers.closing(min(j, self.n))] * len(self.D0))

    def arriving(self, j: int, row: Array) -> Array:
        """The rates of arrivals out of a row of level j, by the servers' phases that they find."""
        return np.asarray(self.sources(j) * (self._arrival_rates @ row.reshape(len(self.D0), -1)))

    @cached_property
    def _arrival_rates(self) -> Array:
        return np.asarray(self.D1.sum(axis=1))

    def arrival_column(self) -> Array:
        """The rate of arrivals in each state of the levels from n on, in an open queue."""
        return np.outer(self._arrival_rates, self.servers.closing(self.n)).ravel()

    def wait(self, solution: LevelSolution, throughput: float) -> Passage:
        """The wait of an admitted customer: with j ahead, j - n + 1 departures of busy servers."""
        within, restart = self.all_busy
        if solution.R is not None:
            # Summing over the geometric number ahead leaves one matrix exponential, because R
            # commutes with this T (Horváth, Van Houdt and Telek).
            T = kron(self._identity, within) + solution.R @ kron(self._identity, restart)
            return Passage(solution.last_and_above / throughput, T, self.arrival_column())
        ahead = range(self.levels[-1] - 1, self.n - 1, -1)
        nobody = np.zeros(len(within))
        starts = [
            self.arriving(j, solution.vector(j)) / throughput if j in self.levels else nobody
            for j in ahead
        ]
        return StagedPassage(starts, self._wait_stage, [self.servers.closing(self.n)] * len(ahead))

    def _wait_stage(self, stage: int) -> Stage:
        within, restart = self.all_busy
        return within, None if stage == self.levels[-1] - 1 - self.n else restart

    def next_departure(self, starts: list[Array]) -> Passage:
        """The time to the next departure, from a row for each of `departure_levels`."""
        closings = [self.closing(j) for j in self.departure_levels]
        return StagedPassage(starts, self._departure_stage, closings)

    @cached_property
    def departure_levels(self) -> range:
        """The levels that a departure can leave behind. The last stands for all from n on."""
        return range(min(max(self.levels[0] - 1, 0), self.n), min(self.levels[-1], self.n) + 1)

    def _departure_stage(self, stage: int) -> Stage:
        j = self.departure_levels[stage]
        last = j == self.departure_levels[-1]
        level = self._level(j, lowest=False, highest=last)
        return level.local, None if last else level.up

    def left_behind(self, solution: LevelSolution) -> list[Array]:
        """The rates of departures into each of `departure_levels`, by state."""
        stages = self.departure_levels
        rows = [np.zeros(len(self.closing(j))) for j in stages]

        def depart(j: int, row: Array) -> None:
            flow = (row.reshape(len(self.D0), -1) @ self.finish(j)).ravel()
            rows[min(j - 1, self.n) - stages[0]] += flow

        for j, row in zip(self.levels, solution.vectors, strict=True):
            if j:
                depart(j, row)
        if solution.R is not None:
            depart(self.n + 1, solution.last_and_above @ solution.R)
        return rows
