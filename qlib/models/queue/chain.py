"""The Markov chain of a multi-server queue: its blocks, and the passages through it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.markov.algebra import identity, kron, kron_sum
from qlib.markov.levels import Level, LevelSolution
from qlib.markov.passage import Passage, Stage, StagedPassage
from qlib.models.servers import Servers

#: The blocks of neighbouring levels are made together, about this many entries at a time.
_BATCH_ENTRIES = 2**15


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
        plain = self._plain(j)
        local = plain.local
        if j == self.levels[-1] and not self.infinite:
            # Lost arrivals only change the arrival phase. Adding their rate back to the diagonal
            # would round the service rates away in a heavy overload.
            phases = self.sources(j) * (self.D0 + self.D1)
            local = kron_sum(phases, self.servers.within(min(j, self.n)))
        if j == self.levels[0] > 0:
            replaced = self.finish(j) if j > self.n else self.finish(j) @ self.servers.start(j - 1)
            local = local + kron(identity(len(self.D0)), replaced)
        return plain if local is plain.local else plain._replace(local=local)

    @cached_property
    def all_busy(self) -> tuple[Array, Array]:
        """The servers' rates while a queue lasts: without a departure, and with one."""
        n, servers = self.n, self.servers
        return servers.within(n), servers.finish(n) @ servers.start(n - 1)

    def _plain(self, j: int) -> Level:
        """The blocks of level j, as if no level were left out. Neighbours are made together."""
        highest = self.levels[-1] + 1
        if self.population is None:
            j, highest = min(j, self.n + 1), min(highest, self.n + 1)
        if j not in self._made:
            batch = 1 + _BATCH_ENTRIES // (len(self.D0) * self.servers.size(self.n)) ** 2
            first = j - j % batch
            run = range(
                max(first, min(self.levels[0], j)), max(min(first + batch - 1, highest), j) + 1
            )
            self._made.clear()
            self._made.update(zip(run, self._blocks(run), strict=True))
        return self._made[j]

    @cached_property
    def _made(self) -> dict[int, Level]:
        return {}

    def _blocks(self, run: range) -> Iterator[Level]:
        n, servers, phases = self.n, self.servers, len(self.D0)
        size = servers.size(min(run[-1] + 1, n))
        numbers = np.arange(run[0], run[-1] + 1.0)
        within, start, finish = servers.stacks(np.minimum(numbers, n), size)
        if run[-1] >= n:
            start[max(n - run[0], 0) :] = identity(size)
        if run[-1] > n:
            if run[0] < n:  # both factors of `all_busy` are at hand
                fewer = servers.size(n - 1)
                restart = finish[-1, :, :fewer].dot(start[n - 1 - run[0], :fewer])
                vars(self)["all_busy"] = within[-1], restart
            finish[max(n + 1 - run[0], 0) :] = self.all_busy[1]
        D0, D1 = self.D0, self.D1
        if self.population is not None:
            outside = (self.population - numbers)[:, None, None]
            D0, D1 = outside * D0, outside * D1
        shape = (len(run), phases, size, phases, size)
        down = kron(identity(phases), finish).reshape(shape)
        local, up = kron_sum(D0, within).reshape(shape), kron(D1, start).reshape(shape)
        sizes = [servers.size(min(j, n)) if j >= 0 else 0 for j in range(run[0] - 1, run[-1] + 2)]
        for i, j in enumerate(run):
            below, here, above = sizes[i : i + 3]
            yield Level(
                down[i, :, :here, :, :below].reshape(phases * here, phases * below),
                local[i, :, :here, :, :here].reshape(phases * here, -1),
                up[i, :, :here, :, :above].reshape(phases * here, -1),
                self.closing(j),
            )

    def finish(self, j: int) -> Array:
        """What a departure from level j does to the servers' phases."""
        return self.servers.finish(j) if j <= self.n else self.all_busy[1]

    def closing(self, j: int) -> Array:
        """The column that sums the states of level j."""
        if j >= self.servers.degree or j >= self.n:
            return self._closing
        if self.servers.counts_phases:
            return self._closing[: self.servers.size(j) * len(self.D0)]
        return np.concatenate([self.servers.closing(j)] * len(self.D0))

    @cached_property
    def _closing(self) -> Array:
        return np.concatenate([self.servers.closing(self.n)] * len(self.D0))

    def arriving(self, j: int, row: Array) -> Array:
        """The rates of arrivals out of a row of level j, by the servers' phases that they find."""
        return np.asarray(self.sources(j) * (self._arrival_rates @ row.reshape(len(self.D0), -1)))

    @cached_property
    def _arrival_rates(self) -> Array:
        return np.asarray(self.D1.sum(axis=1))

    def arrival_column(self) -> Array:
        """The rate of arrivals in each state of the levels from n on, in an open queue."""
        return (self._arrival_rates[:, None] * self.servers.closing(self.n)).ravel()

    def wait(self, solution: LevelSolution, throughput: float) -> Passage:
        """The wait of an admitted customer: with j ahead, j - n + 1 departures of busy servers."""
        if solution.R is not None:
            # Summing over the geometric number ahead leaves one matrix exponential, because R
            # commutes with this T (Horváth, Van Houdt and Telek).
            serving = kron(identity(len(self.D0)), self.all_busy[0])
            T = serving + solution.R.dot(self._plain(self.n + 1).down)
            return Passage(solution.last_and_above, T, self.arrival_column() / throughput)
        ahead = range(self.levels[-1] - 1, self.n - 1, -1)
        nobody = np.zeros(self.servers.size(self.n))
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
        if j == self.departure_levels[-1]:  # no arrival starts a service, so none matters
            return kron(identity(len(self.D0)), self.servers.within(j)), None
        level = self._plain(j)
        return level.local, level.up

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
