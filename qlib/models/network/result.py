"""The figures of a solved network. The costly ones are computed when first asked for."""

from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.times import TimeDistribution
from qlib.distributions.transforms import Transforms, TransformTime
from qlib.models.network.journey import Journey, Outcome
from qlib.models.network.layout import Layout
from qlib.models.network.node_result import NodeResult
from qlib.models.result import Result
from qlib.tables import Table, cell

#: An outcome that is rarer than this is left out of a journey.
_NEVER = 1e-250
_ROWS_SHOWN = 30


class NetworkResult(Result):
    """The steady state of a `Network`.

    The mean of `sojourn` follows from the numbers at the nodes by Little's law. Its higher moments
    and quantiles, and all of `sojourn_served` and `sojourn_removed`, treat a customer's visits as
    independent. That is right for Jackson's M/M/1 nodes on routes where no one can overtake, and
    otherwise an approximation. **Feedback makes the spread and the high quantiles too low**, with
    no warning and even if `exact` is true. For an M/M/1 node of load rho that takes back a share r
    of its customers, the second moment is short by the share ``rho r / (1 + r)``: 38 % at a load
    of 0.8 with r = 0.9. If a tail matters in a network with loops, use `simulate`.

    Attributes
    ----------
    nodes
        A `NodeResult` for each node.
    arrival_rates
        The rate of visits to each node.
    negative_rates
        The rate of negative customers at each node, signals included.
    served_probability, removed_probability
        The shares of the customers who leave after a service, or turn into a signal, and of those
        who are removed.
    throughput
        The rate at which served customers leave.
    exact
        True if the flows, the numbers at the nodes, `served_probability` and the mean of `sojourn`
        are exact.
    residual
        The largest relative error of the balance of customers, at each node and for the whole
        network, with the services and the removals that the solved nodes report.

    Examples
    --------
    >>> from qlib import Exponential, Network, Node, Poisson
    >>> line = Network(Poisson(1), [Node(Exponential(rate=2))] * 2, routing=[[0, 1], [0, 0]])
    >>> sojourn = line.solve().sojourn
    >>> round(sojourn.mean(), 6), round(sojourn.var(), 6), round(sojourn.ppf(0.95), 3)
    (2.0, 2.0, 4.744)
    """

    nodes: tuple[NodeResult, ...]
    arrival_rates: Array
    negative_rates: Array
    served_probability: float
    removed_probability: float
    throughput: float
    _layout: Layout

    def __init__(
        self, layout: Layout, nodes: tuple[NodeResult, ...], exact: bool, method: str
    ) -> None:
        self._set(_layout=layout, nodes=nodes, exact=exact, method=method)
        rates = np.array([one.arrival_rate for one in nodes])
        self._set(arrival_rates=rates)
        self._set(negative_rates=np.array([one.negative_rate for one in nodes]))

        visited = [nodes[i] for i in layout.visited]
        served = np.array([one.served_probability for one in visited])
        removed = np.array([one.removed_probability for one in visited])
        onward = served[:, None] * layout.among_visited(layout.routing)
        visits = np.linalg.solve(np.eye(len(served)) - onward.T, layout.entry[layout.visited])
        shares = np.array([visits * served @ layout.finishing[layout.visited], visits @ removed])
        flows = rates[layout.visited] / layout.rate
        imbalance = abs(flows - visits) / np.maximum(flows, 1e-100)
        self._set(residual=float(max(imbalance.max(), abs(shares.sum() - 1))))
        shares = (shares / shares.sum()).tolist()
        self._set(served_probability=shares[0], removed_probability=shares[1])
        self._set(throughput=layout.rate * shares[0])

    @cached_property
    def mean_number(self) -> float:
        """The mean number of customers in the network."""
        return float(sum(one.number.mean() for one in self.nodes))

    @cached_property
    def sojourn(self) -> TimeDistribution:
        """Every customer's time in the network, until they leave or are removed."""
        mean = self.mean_number / self._layout.rate
        return TransformTime(self._transforms, [1.0, 1.0], mean)

    @cached_property
    def sojourn_served(self) -> TimeDistribution:
        """The time in the network of those who are served. A `ValueError` if there are none."""
        return self._given("served", np.array([1.0, 0.0]))

    @cached_property
    def sojourn_removed(self) -> TimeDistribution:
        """The time in the network of those who are removed. A `ValueError` if there are none."""
        return self._given("removed", np.array([0.0, 1.0]))

    def _given(self, outcome: str, column: Array) -> TimeDistribution:
        share = getattr(self, f"{outcome}_probability")
        if share <= _NEVER:
            raise ValueError(
                f"no one leaves the network {outcome}, so there is no sojourn_{outcome}"
            )
        return TransformTime(self._transforms, (column / share).tolist())

    @cached_property
    def _transforms(self) -> Transforms:
        visited = [self.nodes[i] for i in self._layout.visited]
        served, removed = (
            [_outcome(one, outcome) for one in visited] for outcome in ("served", "removed")
        )
        return self._along_routes(served, removed, self.mean_number / self._layout.rate)

    def _along_routes(
        self, served: list[Outcome], removed: list[Outcome], scale: float
    ) -> Transforms:
        layout, visited = self._layout, self._layout.visited
        routing = layout.among_visited(layout.routing)
        journey = Journey(
            layout.entry[visited], routing, layout.finishing[visited], served, removed
        )
        # The journey inverts its matrices one at a time, so all points may come in one batch.
        return Transforms(journey, scale, sizes=[1])

    def table(self) -> Table:
        """A row for each node, and one for the whole network."""
        header = ("", "arrival rate", "utilization", "mean number", "mean sojourn", "served")
        rows: list[tuple[object, ...]] = [
            (f"node {i}", one.arrival_rate, one.utilization, one.number.mean())
            + ((one.sojourn.mean(), one.served_probability) if one.arrival_rate else (None, None))
            for i, one in enumerate(self.nodes[:_ROWS_SHOWN])
        ]
        if len(self.nodes) > _ROWS_SHOWN:
            rows.append((f"{cell(len(self.nodes) - _ROWS_SHOWN)} more", *[None] * 5))
        whole = (self._layout.rate, None, self.mean_number, self.sojourn.mean())
        return self._table("Network", header, [*rows, ("network", *whole, self.served_probability)])


def _outcome(node: NodeResult, outcome: str) -> Outcome:
    chance = getattr(node, f"{outcome}_probability")
    return (chance, getattr(node, f"sojourn_{outcome}")) if chance > _NEVER else (0.0, None)
