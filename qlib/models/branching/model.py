"""One server, several types of operation, and operations that give rise to others."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Set
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import checks
from qlib.checks import Array
from qlib.distributions.adapter import as_law
from qlib.distributions.base import Law
from qlib.errors import UnstableError, warn
from qlib.frozen import Model
from qlib.markov.stationary import reachable
from qlib.models.branching import families
from qlib.models.branching.families import CRITICAL, BusyPeriod, product
from qlib.models.branching.offspring import Offspring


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
        The rate of outside arrivals of each type. Some may be 0.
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
        self._set(
            arrival_rates=rates,
            service=_as_laws(service, types),
            offspring=_as_offspring(offspring, types),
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
        f = families.total_work(self.offspring.Q, self._b, self._radii >= CRITICAL)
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

    def _require_finite_work(self) -> None:
        if self.spectral_radius >= CRITICAL:
            kind = int(np.argmax(self._radii * self._appears))
            raise UnstableError(
                f"the spectral radius of Q is {self.spectral_radius:.6g} and must be below 1: the "
                f"offspring of type {kind} never die out, or their mean number is infinite"
            )
        for kind in np.flatnonzero(self._appears & np.isinf(self._b)):
            raise UnstableError(
                f"the load is inf and must be below 1: service[{kind}] has an infinite mean"
            )
        if np.isinf(self.total_work[self._appears]).any():
            raise UnstableError("the load is inf and must be below 1: the total work overflows")

    def _require_stable(self) -> None:
        self._require_finite_work()
        if self.load >= CRITICAL:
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


def as_order(order: Any, types: int) -> tuple[int, ...]:
    """Return a priority order as a tuple of ints, or say why it is not one."""
    rule = f"must list each of the types 0 to {types - 1} once, highest priority first"
    if isinstance(order, str):
        raise ValueError(
            f"order is {order!r}, and {rule}; for first come, first served, use "
            'simulate(model, order="fifo")'
        )
    if isinstance(order, Set | Mapping) or not isinstance(order, Iterable):
        raise TypeError(f"order is {reprlib.repr(order)}, and {rule}")
    listed = checks.numbers_in("order", list(order))
    if listed.shape != (types,) or (np.sort(listed) != np.arange(types)).any():
        raise ValueError(f"order is {reprlib.repr(order)}, which is not a permutation: it {rule}")
    return tuple(int(kind) for kind in listed)


def _as_laws(service: Any, types: int) -> tuple[Law, ...]:
    if isinstance(service, Set | Mapping):
        raise TypeError("service must be a list of laws, in the order of the types")
    if isinstance(service, str) or not np.iterable(service):
        return (as_law(service, "service"),) * types
    laws = tuple(as_law(law, f"service[{i}]") for i, law in enumerate(service))
    if len(laws) != types:
        raise ValueError(
            f"service has length {len(laws)}, and must have length {types}, as arrival_rates has"
        )
    return laws


def _as_offspring(offspring: Any, types: int) -> Offspring:
    if offspring is None:
        return Offspring.fixed(np.zeros((types, types)))
    if not isinstance(offspring, Offspring):
        raise TypeError(
            f"offspring is {reprlib.repr(offspring)}, but means alone do not fix the queue: write "
            "Offspring.fixed(Q), Offspring.poisson(Q), Offspring.routing(Q) or Offspring.table(...)"
        )
    if len(offspring.Q) != types:
        raise ValueError(
            f"offspring has shape {offspring.Q.shape}, and must be {types} x {types}, as "
            f"arrival_rates has length {types}"
        )
    return offspring
