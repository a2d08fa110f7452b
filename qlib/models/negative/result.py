"""The figures of a solved queue with negative customers. Each is computed when first asked for."""

import contextlib
from abc import abstractmethod
from functools import cached_property

from qlib.checks import Array
from qlib.distributions.base import NOISE, SIGNED_NOISE
from qlib.distributions.counts import CountDistribution, GeometricTail
from qlib.distributions.phases import PhaseLaw
from qlib.distributions.times import PassageTime, TimeDistribution
from qlib.distributions.transforms import Transforms, TransformTime
from qlib.errors import TRUSTED, ConvergenceError, TooLargeError, warn
from qlib.markov.passage import Passage
from qlib.models.negative.chain import Steady
from qlib.models.negative.departures import Departures
from qlib.models.negative.disasters import sojourn_passages
from qlib.models.negative.tagged import Tagged
from qlib.models.queue.result import QueueResult
from qlib.models.queue.system import System
from qlib.models.result import Result, as_chance, describe
from qlib.tables import Table

#: A probability this small cannot be divided by, and counts as 0.
_NONE = 1e-250


class NegativeResult(Result):
    """The steady state of a `NegativeQueue`.

    Attributes
    ----------
    served_probability, removed_probability
        The shares of the customers who complete their service, and who are removed. Each is found
        on its own, so that a tiny one keeps its digits.
    throughput
        The rate of completed services.
    utilization
        The mean share of the servers that are busy.
    residual
        The largest relative error of: arrivals against completions plus removals; Little's law and
        the chances of the two ways out, as a tagged customer finds them; and the cut of the
        servers' phases against a lower cut.

    Examples
    --------
    In M/M/1, a negative customer adds its rate to the service rate:

    >>> from qlib import Exponential, NegativeQueue, Poisson
    >>> result = NegativeQueue(Poisson(1), Exponential(rate=1), 1, 1.0, "tail").solve()
    >>> round(result.number.mean(), 6), round(result.served_probability, 6)
    (1.0, 0.5)
    >>> round(result.sojourn_served.mean(), 3), round(result.sojourn_removed.mean(), 3)
    (1.333, 0.667)
    """

    served_probability: float
    removed_probability: float
    throughput: float
    utilization: float

    @property
    @abstractmethod
    def number(self) -> CountDistribution:
        """The number in the system, at a random moment."""

    @property
    @abstractmethod
    def queue_length(self) -> CountDistribution:
        """The number waiting, at a random moment."""

    @property
    @abstractmethod
    def wait_probability(self) -> float:
        """The share of the customers who find all servers busy."""

    @property
    @abstractmethod
    def waiting(self) -> TimeDistribution:
        """Every customer's time in the queue, until service starts or removal; zeros included."""

    @property
    @abstractmethod
    def sojourn(self) -> TimeDistribution:
        """Every customer's time in the system, until completion or removal."""

    @property
    @abstractmethod
    def sojourn_served(self) -> TimeDistribution:
        """The time in the system of those who complete their service."""

    @property
    @abstractmethod
    def sojourn_removed(self) -> TimeDistribution:
        """The time in the system of those who are removed. A `ValueError` if there are none."""

    @property
    @abstractmethod
    def interdeparture(self) -> TimeDistribution:
        """The time between two completed services."""

    def table(self) -> Table:
        """The main figures."""
        title = "Queue with negative customers"
        fields = ["number", "queue_length"]
        numbers = ["wait_probability", "served_probability", "throughput", "utilization"]
        times = ["waiting", "sojourn", "sojourn_served", "sojourn_removed", "interdeparture"]
        return self._summary(title, [*fields, *filter(self._can_give, times), *numbers])

    def _can_give(self, name: str) -> bool:
        """Whether the named time exists and is within the solver's reach."""
        try:
            getattr(self, name).moment(2)
        except (ValueError, ConvergenceError):
            return False
        return True


class WithoutNegatives(NegativeResult):
    """The answer of `Queue`, for a negative rate of 0."""

    _plain: QueueResult

    def __init__(self, plain: QueueResult) -> None:
        self._set(_plain=plain, served_probability=1.0, removed_probability=0.0)
        for name in ("throughput", "utilization", "exact", "method", "residual"):
            self._set(**{name: getattr(plain, name)})

    number = property(lambda self: self._plain.number)
    queue_length = property(lambda self: self._plain.queue_length)
    wait_probability = property(lambda self: self._plain.wait_probability)
    waiting = property(lambda self: self._plain.waiting)
    sojourn = sojourn_served = property(lambda self: self._plain.sojourn)
    interdeparture = property(lambda self: self._plain.interdeparture)

    @property
    def sojourn_removed(self) -> TimeDistribution:
        """There is no such time."""
        raise ValueError("negative_rate is 0, so no one is removed and there is no sojourn_removed")


class WithNegatives(NegativeResult):
    """The figures of a solved `NegativeChain`. `error` is that of its stationary vectors."""

    _steady: Steady
    _service: PhaseLaw
    _error: float
    _noise: float

    def __init__(self, system: System, steady: Steady, error: float) -> None:
        chain = steady.chain
        noise = SIGNED_NOISE if system.signed else max(NOISE, 10 * error)
        self._set(_steady=steady, _service=system.phases.law, _error=error, _noise=noise)
        fits = {"arrivals": system.flow.fitted_by, "service": system.phases.fitted_by}
        method = "matrix-geometric, with a tagged customer"
        if 0 < chain.servers.degree < chain.n:
            method += f", equilibrium basis cut at degree {chain.servers.degree}"
        self._set(
            served_probability=as_chance(steady.throughput / steady.arrival_rate, self._noise),
            removed_probability=as_chance(steady.removal_rate / steady.arrival_rate, self._noise),
            throughput=steady.throughput,
            utilization=as_chance(steady.mean_busy / chain.n, self._noise),
            exact=error <= TRUSTED and not any(fits.values()),
            method=describe(method, **fits),
        )

    @cached_property
    def residual(self) -> float:  # type: ignore[override]
        """The largest relative error of the conservation laws."""
        errors = [self._error]
        if self._disasters:
            everyone, served, _ = self._passages
            errors.append(abs(everyone.moment(1) / self._mean_sojourn - 1))
            errors.append(abs(served.mass - self.served_probability))
            return max(errors)
        with contextlib.suppress(TooLargeError):  # then there are no sojourns to check
            served, removed = self._sojourns.moments(0)
            errors.append(abs(served - self.served_probability))
            errors.append(abs(removed - self.removed_probability))
            errors.append(abs(self._sojourns.moments(1).sum() / self._mean_sojourn - 1))
        return float(max(errors))

    @cached_property
    def number(self) -> CountDistribution:
        """The number in the system, at a random moment."""
        return self._counts(self._steady.solution.masses)

    @cached_property
    def queue_length(self) -> CountDistribution:
        """The number waiting, at a random moment."""
        if self._no_queue:
            return CountDistribution([1.0])
        return self._counts(self._steady.solution.masses.sum(keepdims=True))

    @cached_property
    def wait_probability(self) -> float:
        """The share of the customers who find all servers busy."""
        return 0.0 if self._no_queue else as_chance(self._steady.clearing.mass, self._noise)

    @cached_property
    def waiting(self) -> TimeDistribution:
        """Every customer's time in the queue, until service starts or removal; zeros included."""
        steady = self._steady
        if self.wait_probability == 0:
            return PassageTime.zero()
        if steady.chain.removal != "tail":
            return PassageTime(steady.clearing)
        sizes = self._tagged.sizes(wait_only=True)
        transforms = Transforms(self._tagged.waiting, self._mean_sojourn, sizes)
        mean = steady.mean_queue / steady.arrival_rate
        return TransformTime(transforms, [1.0], mean, above_zero=self.wait_probability)

    @cached_property
    def sojourn(self) -> TimeDistribution:
        """Every customer's time in the system, until completion or removal."""
        if self._disasters:
            return PassageTime(self._passages[0])
        return TransformTime(self._sojourns, [1.0, 1.0], self._mean_sojourn)

    @cached_property
    def sojourn_served(self) -> TimeDistribution:
        """The time in the system of those who complete their service."""
        share = self._share("served_probability", "sojourn_served")
        if self._disasters:
            return _given_its_exit(self._passages[1])
        return TransformTime(self._sojourns, [1 / share, 0.0])

    @cached_property
    def sojourn_removed(self) -> TimeDistribution:
        """The time in the system of those who are removed."""
        share = self._share("removed_probability", "sojourn_removed")
        if self._disasters:
            return _given_its_exit(self._passages[2])
        return TransformTime(self._sojourns, [0.0, 1 / share])

    @cached_property
    def interdeparture(self) -> TimeDistribution:
        """The time between two completed services."""
        self._share("served_probability", "interdeparture")
        departures, mean = Departures(self._steady), 1 / self.throughput
        signed = not self._service.is_distribution
        if signed and self._disasters and departures.restart_excess(self._service) > 0.02:
            warn(
                "the spread of the interdeparture time is not reliable: the two-phase service law "
                "has a negative density near 0, which many fresh servers magnify after each "
                "disaster. Use fit_phase_type, or simulate"
            )
        return TransformTime(Transforms(departures.gap, mean, departures.sizes()), [1.0], mean)

    @property
    def _disasters(self) -> bool:
        return self._steady.chain.removal == "disaster"

    @property
    def _mean_sojourn(self) -> float:
        """By Little's law."""
        return (self._steady.mean_busy + self._steady.mean_queue) / self._steady.arrival_rate

    @cached_property
    def _passages(self) -> tuple[Passage, Passage, Passage]:
        return sojourn_passages(self._steady)

    @cached_property
    def _tagged(self) -> Tagged:
        return Tagged(self._steady)

    @cached_property
    def _sojourns(self) -> Transforms:
        return Transforms(self._tagged.sojourn, self._mean_sojourn, self._tagged.sizes())

    @property
    def _no_queue(self) -> bool:
        """Whether the queue is too small for floating point, or is lost in noise."""
        return -NOISE <= min(self._steady.mean_queue, self._steady.busy[-1]) <= _NONE

    def _share(self, name: str, field: str) -> float:
        share: float = getattr(self, name)
        if share <= _NONE:
            raise ValueError(f"{name} came out as {share:.3g}, so there is no {field}")
        return share

    def _counts(self, head: Array) -> CountDistribution:
        steady = self._steady
        closing = steady.chain.plain.closing(steady.chain.n)
        tail = GeometricTail(steady.solution.vectors[-1] @ steady.R, steady.R, closing)
        return CountDistribution(head, tail, noise=self._noise)


def _given_its_exit(passage: Passage) -> PassageTime:
    return PassageTime(Passage(passage.start, passage.T, passage.closing / passage.mass))
