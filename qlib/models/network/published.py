"""The method of most-queue's documentation: unthinned flows, gamma fits, finite differences."""

import math
from functools import cached_property

import numpy as np

from qlib import checks
from qlib.checks import Array
from qlib.distributions.laws import Gamma
from qlib.distributions.times import TimeDistribution
from qlib.distributions.transforms import TransformTime
from qlib.errors import warn
from qlib.markov.stationary import reachable
from qlib.models.negative.published import published_sojourn_moments
from qlib.models.network import streams
from qlib.models.network.decomposition import check_stability
from qlib.models.network.journey import Outcome
from qlib.models.network.layout import Layout
from qlib.models.network.node_result import NodeResult, node_results
from qlib.models.network.result import NetworkResult
from qlib.models.network.station import AtNode, Station
from qlib.models.network.traffic import Flows, Traffic

#: The step of the differences. The source's is 1e-4 in any unit; this is over the mean sojourn.
STEP = 1e-4
_METHOD = "as published, with unthinned Poisson flows, gamma fits and finite differences"
_INSTEAD = "the default method of solve() does"


def solve(layout: Layout) -> NetworkResult:
    """Solve the traffic equations as if no one were removed, and each node on its own."""
    visited = layout.visited
    routing, gammas = layout.among_visited(layout.routing), layout.negative_rates[visited]
    _check_scope(layout)
    traffic = Traffic(layout.rate * layout.entry[visited], gammas, routing, 0 * routing)
    rates = traffic.thinned(np.ones(len(visited)))
    flows = Flows(rates, rates, gammas, rates)
    stations = [Station(i, layout.nodes[i], None, False) for i in visited.tolist()]
    advice = "The published method counts removed customers in the flows: try the default"
    check_stability(stations, flows, advice if gammas.any() else "")
    if gammas.any():
        warn(
            "the published method leaves removed customers in the flows, so it overstates the load "
            "of the nodes further on, and the sojourn. The default method thins the flows"
        )
    fits = []
    for one, rate, gamma in zip(stations, rates, gammas, strict=True):
        with AtNode(one.index, quiet=True):
            first, second = published_sojourn_moments(one.visits(rate, gamma), 2)
            fits.append(Gamma(mean=first, scv=max(second / first**2 - 1, 1e-6)))
    nodes = node_results(layout, stations, flows, exact=False, method=_METHOD)
    return PublishedResult(layout, nodes, tuple(fits))


def _check_scope(layout: Layout) -> None:
    if not streams.is_poisson(layout.arrivals):
        raise ValueError(
            f"the published method does not cover arrivals that are not Poisson: {_INSTEAD}"
        )
    if layout.signals[layout.visited].any():
        raise ValueError(f"the published method does not cover signals: {_INSTEAD}")
    leaves = reachable(layout.routing.T, layout.finishing > checks.ROUNDING)
    for i in layout.visited:
        if not leaves[i]:
            raise ValueError(
                f"customers leave node {i} and those after it only by removal, which the published "
                f"method does not count: {_INSTEAD}"
            )


class PublishedResult(NetworkResult):
    """The published `sojourn`, which follows every customer to the exit.

    The source gives nothing else. The other fields come from the exact solution of each node at
    the unthinned flows, and `residual` shows how far those are from balance.
    """

    #: The gamma law of a visit to each of the visited nodes.
    _fits: tuple[Gamma, ...]

    def __init__(
        self, layout: Layout, nodes: tuple[NodeResult, ...], fits: tuple[Gamma, ...]
    ) -> None:
        super().__init__(layout, nodes, exact=False, method=_METHOD)
        self._set(_fits=fits)

    @cached_property
    def sojourn(self) -> TimeDistribution:
        """The time in the network, as if no one were removed from it."""
        rates = self.arrival_rates[self._layout.visited]
        scale = float(rates @ [fit.mean() for fit in self._fits]) / self._layout.rate
        served: list[Outcome] = [(1.0, fit) for fit in self._fits]
        return _Differenced(
            self._along_routes(served, [(0.0, None)] * len(served), scale), [1.0, 0.0]
        )


class _Differenced(TransformTime):
    """A time whose first three moments come from five values of its transform.

    A fourth difference would be all rounding, so higher moments come from the power series.
    """

    def _moment(self, k: int) -> float:
        if not 1 <= k <= 3:
            return super()._moment(k)
        h = STEP / self._transforms.scale
        return float((-1) ** k * self._polynomial[k] * math.factorial(k) / h**k)

    @cached_property
    def _polynomial(self) -> Array:
        """The coefficients of the quartic in s / h that passes through the five values."""
        steps = np.arange(5.0)
        values = np.append(1.0, self._lst(steps[1:] * STEP / self._transforms.scale))
        return np.asarray(np.linalg.solve(np.vander(steps, increasing=True), values - 1))
