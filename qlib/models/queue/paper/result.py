"""The figures of a queue that was solved by one of the paper's methods."""

from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.base import NOISE, SIGNED_NOISE
from qlib.distributions.counts import CountDistribution, GeometricTail
from qlib.distributions.times import PassageTime, SumOfTimes, TimeDistribution
from qlib.errors import TRUSTED
from qlib.markov.levels import LevelSolution
from qlib.models.queue.paper.chain import CoxChain
from qlib.models.queue.paper.departures import Interdeparture
from qlib.models.queue.paper.rate_matrix import NewtonRun
from qlib.models.queue.paper.real import real_column, real_matrix, real_row
from qlib.models.queue.paper.sweeps import Sweeps
from qlib.models.queue.paper.waiting import shortcut_moment, wait
from qlib.models.result import Result, as_chance, describe
from qlib.tables import Table


class PaperResult(Result):
    """The steady state of a `Queue`, from the chain by Cox phases.

    It has the figures of `QueueResult`, all real. `waiting` is exact for the chain, and
    `shortcut_moment` is the paper's approximation to its higher moments.

    Attributes
    ----------
    chain, solution
        The blocks, and the stationary vectors and R. They are complex if a fit is.
    history
        Newton's runs, or the Takahashi-Takami sweeps; None for "cox_phases".
    cancellation
        The sum of the absolute values of the listed states' "probabilities", over that of the
        levels' probabilities. It is 1 for a true Markov chain, and grows as the terms cancel.
    residual
        The relative error of the flow balance: the mean numbers of busy and of idle servers against
        the work that is admitted. It includes any imaginary part.

    Examples
    --------
    >>> from qlib import Deterministic, Poisson, Queue
    >>> from qlib.models.queue.paper import solve_by_paper
    >>> result = solve_by_paper(Queue(Poisson(0.7), Deterministic(1)), "newton")
    >>> round(result.queue_length.mean(), 6), result.solution.R.dtype
    (0.816667, dtype('complex128'))
    """

    chain: CoxChain
    solution: LevelSolution
    history: tuple[NewtonRun, ...] | Sweeps | None
    throughput: float
    utilization: float
    cancellation: float

    def __init__(
        self,
        chain: CoxChain,
        solution: LevelSolution,
        method: str,
        history: tuple[NewtonRun, ...] | Sweeps | None = None,
    ) -> None:
        self._set(chain=chain, solution=solution, history=history)
        n, masses, R = chain.servers, solution.masses, solution.R
        busy = np.minimum(solution.levels, n) @ masses
        errors = [abs(masses.imag).sum()]
        if R is None:
            throughput = self._found[:-1].sum()
        else:
            throughput = 1 / chain.arrivals.mean()
            busy += n * (solution.last_and_above @ R).sum()
            # Near load 1 only the few idle servers show an error in the tail.
            idle = (n - np.arange(n)) @ masses[:n]
            errors += [abs(idle / (n * (1 - chain.load)) - 1), 1e-15 / (1 - chain.load)]
        errors.append(abs(busy / (throughput * chain.service.mean()) - 1))
        spread = sum(abs(row).sum() for row in solution.vectors) / abs(masses).sum()
        self._set(throughput=float(throughput.real), utilization=min(float(busy.real) / n, 1.0))
        self._set(residual=float(np.max(errors)), cancellation=float(spread))
        fits = chain.fitted_by
        exact = self.residual <= TRUSTED and not any(fits.values())
        self._set(exact=exact, method=describe(method, **fits))

    @cached_property
    def number(self) -> CountDistribution:
        """The number in the system, at a random moment."""
        return self._counts(self.solution.masses)

    @cached_property
    def queue_length(self) -> CountDistribution:
        """The number waiting, at a random moment."""
        n, masses = self.chain.servers, self.solution.masses
        return self._counts(np.append(masses[: n + 1].sum(), masses[n + 1 :]))

    @cached_property
    def number_at_arrival(self) -> CountDistribution:
        """The number in the system that an arrival finds, whether it is admitted or lost."""
        gap = self.chain.arrivals.mean()
        rates = self.chain.blocks(self.solution.levels[-1]).A.sum(axis=1)
        return self._counts(self._found * gap, rates * gap)

    @cached_property
    def loss_probability(self) -> float:
        """The share of arrivals that find the room full."""
        room = self.chain.capacity
        return 0.0 if room is None else float(self.number_at_arrival.pmf(room))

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
        return SumOfTimes(self._wait.passage, self.chain.service.passage)

    @cached_property
    def interdeparture(self) -> TimeDistribution:
        """The time between two departures, by the paper's recursion."""
        return Interdeparture(self.chain, self.solution)

    def shortcut_moment(self, k: int) -> float:
        """The paper's estimate of the k-th moment of the wait, with the Cox law as the service."""
        if self.chain.capacity is not None:
            raise ValueError("the shortcut is for an unlimited room: use waiting.moment(k)")
        mean = self.queue_length.mean() / self.throughput
        return shortcut_moment(k, mean, self.wait_probability, self.chain.service, self.chain.load)

    def table(self) -> Table:
        """The main figures."""
        counts = ["number", "queue_length", "number_at_arrival"]
        times = ["waiting", "sojourn", "interdeparture"]
        shares = ["wait_probability", "loss_probability", "throughput", "utilization"]
        return self._summary("Queue", counts + times + shares)

    @cached_property
    def _wait(self) -> PassageTime:
        if self.chain.capacity == self.chain.servers:
            return PassageTime.zero()
        return PassageTime(wait(self.chain, self.solution, self.throughput))

    @cached_property
    def _found(self) -> Array:
        """The rates of arrivals that find each of the listed levels."""
        rows = enumerate(self.solution.vectors)
        return np.array([row @ self.chain.blocks(j).A.sum(axis=1) for j, row in rows])

    @property
    def _noise(self) -> float:
        return SIGNED_NOISE if self.chain.signed else NOISE

    def _counts(self, head: Array, column: Array | None = None) -> CountDistribution:
        R, tail = self.solution.R, None
        if R is not None:
            column = np.ones(len(R), R.dtype) if column is None else column
            start = self.solution.vectors[-1] @ R
            tail = GeometricTail(real_row(start), real_matrix(R), real_column(column))
        return CountDistribution(head.real, tail, noise=self._noise)
