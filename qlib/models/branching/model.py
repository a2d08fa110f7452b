"""One server, several types of operation, and operations that give rise to others."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import checks
from qlib.checks import SATURATED, Array
from qlib.distributions.base import Law
from qlib.errors import TooLargeError, UnstableError, warn
from qlib.frozen import Model
from qlib.markov.stationary import reachable
from qlib.models.branching import families, index, program
from qlib.models.branching.arguments import as_laws, as_offspring, as_order
from qlib.models.branching.balance import Balance
from qlib.models.branching.families import BusyPeriod, product
from qlib.models.branching.offspring import Offspring
from qlib.models.branching.result import BranchingResult

MAX_TYPES = 2000
MAX_PROGRAM_TYPES = 80


class BranchingQueue(Model):
    """A single server whose finished operations leave further customers behind.

    Customers of type i arrive from outside in a Poisson stream. When the service of one ends, it
    leaves, and its offspring join the queues. A service is never interrupted, and the server never
    idles while anyone waits. The service laws are used as they are, with no fit.

    A type that neither arrives nor descends from one that does *never appears*. It has no effect
    on the others, whatever its service and offspring.

    Parameters
    ----------
    arrival_rates
        The rate of outside arrivals of each type, for up to 2,000 types. Some may be 0.
    service
        A law for each type, or one law for all.
    offspring
        An `Offspring`. By default there are none, which gives the M/G/1 queue with priorities.
    costs
        The cost of keeping one customer of each type for one unit of time; 1 by default.

    Examples
    --------
    A batch is read, its ten programs are run, and the results of each are printed.

    >>> from qlib import BranchingQueue, Exponential, Offspring
    >>> computer = BranchingQueue(
    ...     [0.05, 0, 0],
    ...     [Exponential(mean=1), Exponential(mean=1), Exponential(mean=0.5)],
    ...     Offspring.fixed([[0, 10, 0], [0, 0, 1], [0, 0, 0]]),
    ...     costs=[1, 10, 10],
    ... )
    >>> computer.total_work, computer.load
    (array([16. ,  1.5,  0.5]), 0.8)
    >>> result = computer.solve()
    >>> result.order, result.mean_number.round(3)
    ((2, 1, 0), array([1.734, 3.875, 0.25 ]))
    """

    arrival_rates: Array
    service: tuple[Law, ...]
    offspring: Offspring
    costs: Array

    def __init__(
        self,
        arrival_rates: ArrayLike,
        service: Any,
        offspring: Offspring | None = None,
        costs: ArrayLike | None = None,
    ) -> None:
        rates = checks.vector("arrival_rates", arrival_rates)
        if not rates.any():
            raise ValueError("arrival_rates are all 0, and at least one must be positive")
        types = len(rates)
        if types > MAX_TYPES:
            raise TooLargeError(
                f"there are {types} types, and the limit is {MAX_TYPES}: merge similar types"
            )
        self._set(
            arrival_rates=rates,
            service=as_laws(service, types),
            offspring=as_offspring(offspring, types),
            costs=np.ones(types) if costs is None else checks.vector("costs", costs, types),
        )

    @cached_property
    def _b(self) -> Array:
        return np.array([law.mean() for law in self.service])

    @cached_property
    def _b2(self) -> Array:
        return np.array([law.moment(2) for law in self.service])

    @cached_property
    def _appears(self) -> Array:
        return reachable(self.offspring.Q, self.arrival_rates)

    @cached_property
    def _radii(self) -> Array:
        return families.class_radii(self.offspring.Q)

    @property
    def spectral_radius(self) -> float:
        """The largest eigenvalue of Q on the types that appear. Below 1, families die out."""
        return float(self._radii[self._appears].max())

    @cached_property
    def total_work(self) -> Array:
        """The mean work ``f = (I - Q)^-1 b`` of a customer and all its descendants, by type.

        Here b holds the mean service times. An entry is infinite if the series diverges.
        """
        f = families.total_work(self.offspring.Q, self._b, self._radii >= SATURATED)
        self._set(total_work=f)
        return f

    @property
    def load(self) -> float:
        """The work that arrives in a unit of time, descendants included. It may be infinite."""
        return float(product(self.arrival_rates, self.total_work).sum())

    @cached_property
    def operation_rates(self) -> Array:
        """The operations of each type in a unit of time: the solution of ``R = λ + R Q``."""
        self._require_stable()
        rates = families.operations(self.offspring.Q, self.arrival_rates)
        self._set(operation_rates=rates)
        return rates

    def busy_period(self, started_by: int | None = None) -> BusyPeriod:
        """The first two moments of the busy period, which are the same under every order.

        A first family with work F of mean f gives the mean ``f / (1 - ρ)`` and the second moment
        ``E[F**2] / (1 - ρ)**2 + f Σ λ_i E[F_i**2] / (1 - ρ)**3``, where ρ is the load.

        Parameters
        ----------
        started_by
            The type of the first customer. By default it is a random outside arrival.

        Examples
        --------
        >>> from qlib import BranchingQueue, Exponential
        >>> desk = BranchingQueue([0.25, 0.125], [Exponential(mean=1), Exponential(mean=2)])
        >>> desk.busy_period(started_by=1).mean()
        4.0
        """
        first = self.arrival_rates / self.arrival_rates.sum()
        if started_by is not None:
            kind = checks.whole("started_by", started_by, minimum=0)
            if kind >= len(first):
                raise ValueError(f"started_by is {kind}, and the types are 0 to {len(first) - 1}")
            first = (np.arange(len(first)) == kind).astype(float)
        self._require_stable()
        self._warn_of_rounding()
        work, idle = float(product(first, self.total_work).sum()), 1 - self.load
        if math.isinf(work):
            return BusyPeriod(math.inf, math.inf)
        own, arriving = (
            families.work_squared(self.offspring, counts, self._b, self._b2, self.total_work)
            for counts in (families.operations(self.offspring.Q, first), self.operation_rates)
        )
        return BusyPeriod(work / idle, own / idle**2 + work * arriving / idle**3)

    def index_algorithm(self) -> index.IndexResult:
        """The optimal order, with each type's index and the steps of the algorithm.

        It needs only the costs, the mean service times and Q, so it has an answer in overload too.

        Examples
        --------
        >>> from qlib import BranchingQueue, Exponential
        >>> service = [Exponential(rate=1), Exponential(rate=4)]
        >>> ranking = BranchingQueue([0.2, 0.2], service, costs=[2, 1]).index_algorithm()
        >>> ranking.order, ranking.indices
        ((1, 0), array([2., 4.]))
        >>> ranking.steps[0]
        type  work  cost  ratio
        0        1     2      2
        1     0.25     1      4
        Type 0 takes the lowest free place.
        """
        self._require_finite_work()
        types = np.flatnonzero(self._appears)
        return index.index_algorithm(self.offspring.Q, self._b, self.costs, types)

    def solve(self, order: Iterable[int] | None = None) -> BranchingResult:
        """The exact mean numbers, times and cost under a priority order.

        Parameters
        ----------
        order
            The types, numbered from 0, highest priority first. By default, the optimal order.

        Raises
        ------
        UnstableError
            If the spectral radius or the load is 1 or more.

        Examples
        --------
        >>> from qlib import BranchingQueue, Exponential
        >>> desk = BranchingQueue([0.25, 0.25], Exponential(mean=1))
        >>> desk.solve(order=(1, 0)).mean_waiting.round(4)
        array([1.3333, 0.6667])
        """
        method = "balance of second moments"
        if order is None:
            order, method = self.index_algorithm().order, f"{method}, under the optimal order"
        chosen = np.array(as_order(order, len(self.costs)))
        return BranchingResult(
            self._balance(), chosen, self._b, self.total_work, self.costs, method
        )

    def linear_program(self) -> program.LinearProgramResult:
        """Minimise the cost over all disciplines with HiGHS, and read the order from the solution.

        The program is: minimise ``Σ b_i c_j x_ij`` over ``x >= 0`` with
        ``a.T @ x + x.T @ a = gamma``. It has r**2 variables for r types, and is limited to 80
        types; `solve` is much faster.

        Examples
        --------
        >>> from qlib import BranchingQueue, Exponential
        >>> best = BranchingQueue([0.25, 0.25], Exponential(mean=1), costs=[1, 4]).linear_program()
        >>> best.order, round(best.cost, 6)
        ((1, 0), 2.25)
        >>> best.x.round(4)
        array([[0.0833, 0.    ],
               [0.125 , 0.0417]])
        """
        if (count := self._appears.sum()) > MAX_PROGRAM_TYPES:
            raise TooLargeError(
                f"{count} types appear, and the linear program takes at most {MAX_PROGRAM_TYPES}: "
                "solve() finds the same optimum by the index algorithm"
            )
        return program.solve_program(self._balance(), self._b, self.total_work, self.costs)

    def _balance(self) -> Balance:
        self._require_stable()
        self._warn_of_rounding()
        return Balance(self.arrival_rates, self._b, self._b2, self.offspring, self.operation_rates)

    def _require_finite_work(self) -> None:
        if self.spectral_radius >= SATURATED:
            kind = int(np.argmax(self._radii * self._appears))
            raise UnstableError(
                f"the spectral radius of Q is {self.spectral_radius:.6g} and must be below 1: the "
                f"offspring of type {kind} never die out, or their mean number is infinite"
            )
        for endless in np.flatnonzero(self._appears & np.isinf(self._b)):
            raise UnstableError(
                f"the load is inf and must be below 1: service[{endless}] has an infinite mean"
            )
        if np.isinf(self.total_work[self._appears]).any():
            raise UnstableError("the load is inf and must be below 1: the total work overflows")

    def _require_stable(self) -> None:
        self._require_finite_work()
        if self.load >= SATURATED:
            raise UnstableError(
                f"the load is {self.load:.6g} and must be below 1: work, with that of all the "
                "offspring, arrives at least as fast as the server does it, under any order"
            )

    def _warn_of_rounding(self) -> None:
        error = np.finfo(float).eps / ((1 - self.load) * (1 - self.spectral_radius))
        if error > 1e-5:
            warn(
                f"the load is {self.load:.15g} and the spectral radius {self.spectral_radius:.15g}:"
                f" this close to 1, rounding the input changes the means by a share of {error:.0e}"
            )
