"""The figures of one node of a solved network."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.counts import CountDistribution
from qlib.distributions.times import PassageTime, TimeDistribution
from qlib.errors import FitError
from qlib.models.negative.result import NegativeResult
from qlib.models.network.layout import Layout
from qlib.models.network.station import LEAST_LOAD, AtNode, Station
from qlib.models.network.streams import LEAST_SCV
from qlib.models.network.traffic import Flows
from qlib.tables import Table


class NodeResult(NegativeResult):
    """The steady state of one node of a `Network`, with the fields of a `NegativeResult`.

    Times and shares are those of one visit. A node that no one visits is empty, and its times are
    those that a lone customer would have.

    Attributes
    ----------
    arrival_rate
        The rate of visits.
    negative_rate
        The rate of negative customers, signals included.
    arrival_scv
        The scv of the renewal stream that stood for the flows from other nodes, or else 1.
    return_probability
        The chance that a served customer comes back so soon that it counted as at once.

    Examples
    --------
    >>> from qlib import Erlang, Network, Node, Poisson
    >>> line = Network(Poisson(0.7), [Node(Erlang(4, mean=1))] * 2, routing=[[0, 1], [0, 0]])
    >>> first, second = line.solve().nodes
    >>> round(first.waiting.mean(), 2), round(second.waiting.mean(), 2)
    (1.46, 1.0)
    >>> round(second.arrival_scv, 2)
    0.68
    """

    arrival_rate: float
    negative_rate: float
    arrival_scv: float
    return_probability: float
    _station: Station
    _stay_rate: float

    def __init__(
        self, station: Station, visits: float, stays: float, gamma: float, exact: bool, method: str
    ) -> None:
        self._set(_station=station, _stay_rate=stays, arrival_rate=visits, negative_rate=gamma)
        self._set(arrival_scv=max(station.scv, LEAST_SCV) if station.fed else 1.0)
        self._set(return_probability=station.again, exact=exact, method=method)
        if visits:  # solved now, so that a warning or an error comes from solve()
            self._set(exact=exact and self._stays.exact)
            least = self._stays.served_probability
            if not station.true_phases:
                least = min(least, self._visits.served_probability)
            if least < 0:
                raise FitError(
                    f"at node {station.index}, the chance of being served came out as {least:.3g}: "
                    "so few services are completed that a two-phase law with negative or complex "
                    "parameters cannot stand for the real one. Use Erlang or PhaseType, or simulate"
                )

    @cached_property
    def _stays(self) -> NegativeResult:
        """The queue of stays: it gives the numbers, the shares and the mean times."""
        station = self._station
        with AtNode(station.index, quiet=bool(station.again) and not station.true_phases):
            return station.stays(self._stay_rate, self.negative_rate).solve()

    @cached_property
    def _visits(self) -> NegativeResult:
        """The queue of single visits: it gives the shapes of the times."""
        if not self._station.again:
            return self._stays
        with AtNode(self._station.index):
            return self._station.visits(self.arrival_rate, self.negative_rate).solve()

    @property
    def _stays_per_visit(self) -> float:
        again = self._station.again
        return (1 - again) / (1 - again + again * self._stays.served_probability)

    @cached_property
    def _presence(self) -> float:
        """The real flow over that of the solved queue, which is never quite 0."""
        if not self.arrival_rate:
            return 0.0
        return min(self._stay_rate * self._station.stay.mean() / LEAST_LOAD, 1)

    @cached_property
    def served_probability(self) -> float:  # type: ignore[override]
        """The share of the visits that end in a completed service."""
        return self._stays.served_probability * self._stays_per_visit / (1 - self._station.again)

    @cached_property
    def removed_probability(self) -> float:  # type: ignore[override]
        """The share of the visits that end in a removal."""
        return self._stays.removed_probability * self._stays_per_visit

    @cached_property
    def throughput(self) -> float:  # type: ignore[override]
        """The rate of completed services."""
        return self.arrival_rate * self.served_probability if self.arrival_rate else 0.0

    @cached_property
    def utilization(self) -> float:  # type: ignore[override]
        """The mean share of the servers that are busy."""
        return self._presence * self._stays.utilization if self.arrival_rate else 0.0

    @cached_property
    def residual(self) -> float:  # type: ignore[override]
        """That of the queue that stood for the node."""
        return self._stays.residual if self.arrival_rate else 0.0

    @cached_property
    def number(self) -> CountDistribution:
        """The number at the node, at a random moment."""
        if self._presence == 1:
            return self._stays.number
        one = self.utilization * self._station.node.servers
        return CountDistribution([1 - one, one])

    @cached_property
    def queue_length(self) -> CountDistribution:
        """The number waiting, at a random moment."""
        return self._stays.queue_length if self._presence == 1 else CountDistribution([1.0])

    @cached_property
    def wait_probability(self) -> float:
        """The share of the visits that find all servers busy."""
        return self._visits.wait_probability if self._presence == 1 else 0.0

    @cached_property
    def waiting(self) -> TimeDistribution:
        """The time of a visit in the queue, until service starts or removal; zeros included."""
        if self._presence < 1:
            return PassageTime.zero()
        return _stretched(self._visits.waiting, self._stretch("waiting"))

    @cached_property
    def sojourn(self) -> TimeDistribution:
        """The length of a visit, until completion or removal."""
        return _stretched(self._visits.sojourn, self._stretch("sojourn"))

    @cached_property
    def sojourn_served(self) -> TimeDistribution:
        """The length of a visit that ends in a completed service."""
        return _stretched(self._visits.sojourn_served, self._stretch_by_outcome)

    @cached_property
    def sojourn_removed(self) -> TimeDistribution:
        """The length of a visit that ends in a removal. A `ValueError` if there are none."""
        return _stretched(self._visits.sojourn_removed, self._stretch_by_outcome)

    @cached_property
    def interdeparture(self) -> TimeDistribution:
        """The time between two completed services. A `ValueError` if there are none."""
        if self._presence < 1:
            raise ValueError(
                f"node {self._station.index} has no flow to speak of, and so no interdeparture"
            )
        return _stretched(self._visits.interdeparture, self._visits.throughput / self.throughput)

    def _stretch(self, time: str) -> float:
        """The factor that gives a time of the queue of visits the mean that Little's law asks."""
        if self._visits is self._stays:
            return 1.0
        wanted = getattr(self._stays, time).mean() * self._stays_per_visit
        found = getattr(self._visits, time).mean()
        return float(wanted / found) if wanted > 0 and found > 0 else 1.0

    @cached_property
    def _stretch_by_outcome(self) -> float:
        """The same for the served and the removed, whose shares differ between the two queues."""
        visits = self._visits
        if visits is self._stays or not self.removed_probability or not self.served_probability:
            return self._stretch("sojourn")
        mixed = self.served_probability * visits.sojourn_served.mean()
        mixed += self.removed_probability * visits.sojourn_removed.mean()
        return self.sojourn.mean() / mixed

    def table(self) -> Table:
        """The main figures."""
        times = ["waiting", "sojourn"]
        if self.removed_probability > 0 and self.served_probability > 0:
            times += ["sojourn_served", "sojourn_removed"]
        fields = ["arrival_rate", "number", "queue_length", *filter(self._can_give, times)]
        fields += ["wait_probability", "served_probability", "throughput", "utilization"]
        title = f"Node {self._station.index}"
        return self._summary(title if self.arrival_rate else f"{title}, never visited", fields)


def node_results(
    layout: Layout, stations: Sequence[Station], flows: Flows, exact: bool, method: str
) -> tuple[NodeResult, ...]:
    """A result for every node, given the stations and the flows of those that are visited."""
    gammas = layout.negative_rates + flows.served @ layout.signals[layout.visited]
    found = {
        one.index: NodeResult(one, visits, stays, float(gammas[one.index]), exact, method)
        for one, visits, stays in zip(
            stations, flows.visits.tolist(), flows.stays.tolist(), strict=True
        )
    }
    return tuple(
        found.get(i) or NodeResult(Station(i, node, None, False), 0.0, 0.0, gamma, exact, method)
        for i, (node, gamma) in enumerate(zip(layout.nodes, gammas.tolist(), strict=True))
    )


class _Stretched(TimeDistribution):
    """A time multiplied by a constant."""

    _time: TimeDistribution
    _factor: float

    def __init__(self, time: TimeDistribution, factor: float) -> None:
        self._set(_time=time, _factor=factor)

    def _moment(self, k: int) -> float:
        return self._factor**k * self._time.moment(k)

    def _lst(self, s: Array) -> Array:
        return np.asarray(self._time.lst(self._factor * s))

    def _sf(self, t: Array) -> Array:
        return np.asarray(self._time.sf(t / self._factor))

    def _pdf(self, t: Array) -> Array:
        return np.asarray(self._time.pdf(t / self._factor) / self._factor)

    def _ppf(self, q: Array) -> Array:
        return np.asarray(self._factor * self._time.ppf(q))


def _stretched(time: TimeDistribution, factor: float) -> TimeDistribution:
    return time if math.isclose(factor, 1, rel_tol=1e-14) else _Stretched(time, factor)
