"""The figures of a solved multi-server queue. Each is computed when it is first asked for."""

from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.base import NOISE, SIGNED_NOISE
from qlib.distributions.counts import CountDistribution, GeometricTail
from qlib.distributions.times import PassageTime, SumOfTimes, TimeDistribution
from qlib.errors import TRUSTED
from qlib.markov.levels import LevelSolution
from qlib.models.queue.chain import QueueChain
from qlib.models.queue.signs import warn_if_negative
from qlib.models.queue.system import System
from qlib.models.result import Result, as_chance, describe
from qlib.tables import Table


class QueueResult(Result):
    """The steady state of a `Queue` or a `ClosedQueue`.

    Attributes
    ----------
    throughput
        The rate at which customers are admitted, and so served.
    utilization
        The mean share of the servers that are busy.
    residual
        The largest of the relative errors of the mean numbers of busy and idle servers against
        the work that is admitted, and of the cut of the servers' phases against a lower cut.
    solution
        The stationary vectors and the matrix R, for study. The basis of the servers' phases and the
        range of levels are the solver's choice: take probabilities from `number`.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, Queue
    >>> result = Queue(Poisson(1), Exponential(rate=1), servers=2).solve()
    >>> round(result.wait_probability, 6), round(result.sojourn.mean(), 6), result.exact
    (0.333333, 1.333333, True)
    """

    throughput: float
    utilization: float
    solution: LevelSolution
    _chain: QueueChain
    _system: System

    def __init__(
        self, system: System, chain: QueueChain, solution: LevelSolution, cut_error: float = 0.0
    ) -> None:
        self._set(_system=system, _chain=chain, solution=solution)
        n, levels, mean = system.n, chain.levels, system.service.mean()
        working = np.minimum(np.arange(levels[0], levels[-1] + 1.0), n)
        busy = float(working @ solution.masses) + n * self._beyond
        errors = [cut_error]
        if system.top is None:
            # Next to a load of 1 the idle servers are the sharper test, and rounding the load
            # itself costs digits.
            throughput, spare = system.offered / mean, n - system.offered
            errors += [float((n - working) @ solution.masses) / spare - 1]
            errors += [2e-16 * system.phases.law.phases * n / spare]
        else:
            throughput = float(self._found[: levels[-1]].sum())
        self._set(throughput=throughput, utilization=min(busy / n, 1.0))
        if chain.infinite and system.is_stiff:  # Little's law sees errors in rare, slow states
            queue = CountDistribution([0.0], self._tail(chain.closing(n))).mean()
            errors += [
                (chain.wait(solution, throughput).moment(1) * throughput - queue)
                / (abs(queue) + 1e-6)
            ]
        residual = max(abs(busy / (throughput * mean) - 1), *map(abs, errors))
        fits = {"arrivals": system.flow.fitted_by, "service": system.phases.fitted_by}
        method = "matrix-geometric" if chain.infinite else "level by level"
        if 0 < chain.servers.degree < system.most_busy:
            method += f", equilibrium basis cut at degree {chain.servers.degree}"
        exact = residual <= TRUSTED and not any(fits.values())
        self._set(residual=residual, exact=exact, method=describe(method, **fits))

    @cached_property
    def number(self) -> CountDistribution:
        """The number in the system, at a random moment."""
        return self._counts(self._masses)

    @cached_property
    def queue_length(self) -> CountDistribution:
        """The number waiting, at a random moment."""
        if self._no_queue:
            return CountDistribution([1.0])
        return self._waiting_customers

    @cached_property
    def number_at_arrival(self) -> CountDistribution:
        """The number in the system that an arrival finds, whether it is admitted or lost."""
        return self._counts(self._found / self._arrival_rate, at_arrival=True)

    @cached_property
    def loss_probability(self) -> float:
        """The share of arrivals that find the room full."""
        full = self._chain.levels[-1] == self._system.top
        return as_chance(self._found[-1] / self._arrival_rate, self._noise) if full else 0.0

    @cached_property
    def wait_probability(self) -> float:
        """The share of admitted customers who have to wait."""
        return as_chance(self._wait.passage.mass, self._noise)

    @property
    def waiting(self) -> TimeDistribution:
        """The time that an admitted customer spends in the queue, zeros included."""
        return self._wait

    @cached_property
    def sojourn(self) -> TimeDistribution:
        """The time that an admitted customer spends in the system."""
        return SumOfTimes(self._wait.passage, self._system.phases.law.passage)

    @cached_property
    def interdeparture(self) -> TimeDistribution:
        """The time between two departures; its `non_markov` gives the non-Markov coefficients."""
        rates = self._chain.left_behind(self.solution)
        return PassageTime(self._chain.next_departure([row / self.throughput for row in rates]))

    def table(self) -> Table:
        """The main figures."""
        fields = ["number", "queue_length", "number_at_arrival", "waiting", "sojourn"]
        fields += ["interdeparture", "wait_probability", "loss_probability"]
        title = "Closed queue" if self._system.closed else "Queue"
        return self._summary(title, [*fields, "throughput", "utilization"])

    def _warn_if_negative(self) -> None:
        queue = self._waiting_customers.mean()
        warn_if_negative(queue, self._chain.levels, self.number, self.number_at_arrival)

    @cached_property
    def _wait(self) -> PassageTime:
        if self._no_queue:
            return PassageTime.zero()
        return PassageTime(self._chain.wait(self.solution, self.throughput))

    @cached_property
    def _no_queue(self) -> bool:
        """Whether no level has a queue, or the queue is lost in noise."""
        if not self._chain.infinite and self._chain.levels[-1] <= self._chain.n:
            return True
        may_cancel = self._system.signed or not self._chain.servers.counts_phases
        return may_cancel and -NOISE <= self._waiting_customers.mean() <= 0

    @cached_property
    def _waiting_customers(self) -> CountDistribution:
        n, masses = self._chain.n, self._masses
        return self._counts(np.append(masses[: n + 1].sum(), masses[n + 1 :]))

    @cached_property
    def _masses(self) -> Array:
        """The probabilities of the levels from 0 to the last one solved for."""
        return np.concatenate([np.zeros(self._chain.levels[0]), self.solution.masses])

    @cached_property
    def _found(self) -> Array:
        """The rates of arrivals that find each of those levels."""
        chain, found = self._chain, np.zeros(len(self._masses))
        for j, row in zip(chain.levels, self.solution.vectors, strict=True):
            found[j] = chain.arriving(j, row) @ chain.servers.closing(min(j, chain.n))
        return found

    @property
    def _arrival_rate(self) -> float:
        return self.throughput if self._chain.infinite else float(self._found.sum())

    @property
    def _beyond(self) -> float:
        """The probability of the geometric tail."""
        solution = self.solution
        if solution.R is None:
            return 0.0
        return float(solution.last_and_above @ solution.R @ self._chain.closing(self._chain.n))

    @property
    def _noise(self) -> float:
        return SIGNED_NOISE if self._system.signed else max(NOISE, 10 * self.residual)

    def _counts(self, head: Array, *, at_arrival: bool = False) -> CountDistribution:
        chain = self._chain
        if not chain.infinite:
            return CountDistribution(head, noise=self._noise)
        column = chain.arrival_column() / self.throughput if at_arrival else chain.closing(chain.n)
        return CountDistribution(head, self._tail(column), noise=self._noise)

    def _tail(self, column: Array) -> GeometricTail:
        R = self.solution.R
        assert R is not None
        return GeometricTail(self.solution.vectors[-1] @ R, R, column)
