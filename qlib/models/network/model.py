"""The description of an open network."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import checks
from qlib.checks import Array
from qlib.distributions.arrivals import Arrivals, as_arrivals
from qlib.errors import TooLargeError
from qlib.frozen import Model
from qlib.markov.stationary import reachable
from qlib.models.network import decomposition, published
from qlib.models.network.layout import Layout
from qlib.models.network.node import Node, optional_rate
from qlib.models.network.result import NetworkResult

#: The routes are full matrices, which take 200 MB each at this size.
MOST_NODES = 5000


class Network(Model):
    """An open network of queues, with or without negative customers.

    Nodes are numbered from 0. A customer who is served at node i goes on to node j with chance
    ``routing[i][j]``, turns into a negative customer at node j with chance ``signals[i][j]``, and
    otherwise leaves. In the last two cases they count as served. A customer who is removed from
    any node is lost to the network.

    Parameters
    ----------
    arrivals
        The customers from outside: `Poisson`, a `MAP`, or the law of the gaps.
    nodes
        A list of m `Node` objects, at most 5,000.
    entry
        The chance that a customer from outside starts at each node. By default all start at node 0.
    routing
        An m x m matrix. If it is left out, everyone leaves after one visit.
    signals
        An m x m matrix. A row of `routing` and its row of `signals` sum to at most 1 together.
    negative_rate
        The rate of an independent stream of negative customers at each node that names none.

    Attributes
    ----------
    negative_rates
        The rate of negative customers from outside at each node.

    Examples
    --------
    Two nodes in a row, where a fifth of the customers are sent back to the start:

    >>> from qlib import Exponential, Poisson
    >>> nodes = [Node(Exponential(rate=2)), Node(Exponential(rate=1), servers=2)]
    >>> line = Network(Poisson(1), nodes, routing=[[0, 1], [0.2, 0]])
    >>> line.negative_rates
    array([0., 0.])
    """

    arrivals: Arrivals
    nodes: tuple[Node, ...]
    entry: Array
    routing: Array
    signals: Array
    negative_rate: float | None
    negative_rates: Array

    def __init__(
        self,
        arrivals: Any,
        nodes: Iterable[Node],
        entry: ArrayLike | None = None,
        routing: ArrayLike | None = None,
        signals: ArrayLike | None = None,
        negative_rate: float | None = None,
    ) -> None:
        self._set(arrivals=as_arrivals(arrivals), nodes=_checked_nodes(nodes))
        m = len(self.nodes)
        if m > 1 and entry is None and routing is None:
            raise ValueError(
                "entry and routing are both left out, so only node 0 would be visited: for nodes "
                f"in a row, write routing=numpy.eye({m}, k=1)"
            )
        first = np.eye(1, m)[0] if entry is None else checks.probabilities("entry", entry, m)
        onward, negative = (
            np.zeros((m, m)) if matrix is None else checks.substochastic(name, matrix, m)
            for name, matrix in (("routing", routing), ("signals", signals))
        )
        checks.substochastic("routing + signals", onward + negative)
        # Chances typed to six digits may sum to a little over 1.
        totals = np.maximum(onward.sum(axis=1) + negative.sum(axis=1), 1)[:, None]
        everywhere = optional_rate(negative_rate)
        own = [node.negative_rate for node in self.nodes]
        rates = np.array([(everywhere or 0.0) if rate is None else rate for rate in own])
        self._set(entry=first, routing=onward / totals, signals=negative / totals)
        self._set(negative_rate=everywhere, negative_rates=rates)
        self._check_way_out()

    @classmethod
    def from_matrix(
        cls,
        arrivals: Any,
        nodes: Iterable[Node],
        matrix: ArrayLike,
        negative_rate: float | None = None,
    ) -> "Network":
        """The network whose routes are given in one (m + 1) x (m + 1) matrix.

        The first *row* is the source and the last *column* is the exit: ``matrix[0][j]`` is the
        chance of starting at node j, and row ``i + 1`` belongs to node i. Every row sums to 1.

        Examples
        --------
        >>> from qlib import Exponential, Poisson
        >>> matrix = [[1, 0, 0], [0, 1, 0], [0.2, 0, 0.8]]
        >>> Network.from_matrix(Poisson(1), [Node(Exponential(rate=2))] * 2, matrix).routing
        array([[0. , 1. ],
               [0.2, 0. ]])
        """
        nodes = _checked_nodes(nodes)
        rows = enumerate(checks.square("matrix", matrix, len(nodes) + 1))
        routes = np.array([checks.probabilities(f"row {i} of matrix", row) for i, row in rows])
        if routes[0, -1] > checks.ROUNDING:
            raise ValueError(
                f"matrix[0, {len(nodes)}] is {routes[0, -1]:g}, and must be 0: the last column is "
                "the exit, and a customer must visit a node before leaving"
            )
        return cls(arrivals, nodes, routes[0, :-1], routes[1:, :-1], negative_rate=negative_rate)

    def solve(self, method: str = "decomposition", *, max_iterations: int = 100) -> NetworkResult:
        """Find the steady state, by solving each node as a queue of its own.

        Parameters
        ----------
        method
            ``"decomposition"`` thins each node's outflow by its chance of service, and carries the
            variability of the departures through splitting, merging and feedback, to a fixed
            point. Networks with a product form, Jackson's and Gelenbe's among them, are
            recognised, and their flows, numbers and mean sojourn are exact.

            ``"published"`` is the method in the documentation of most-queue: Poisson flows that
            are not thinned, a gamma law for each visit, and finite differences. With negative
            customers it overstates the load, and warns of that.
        max_iterations
            The most steps that a fixed point may take.

        Raises
        ------
        UnstableError
            If a node is overloaded at the fixed point.
        ConvergenceError
            If the fixed point does not settle.
        TooLargeError
            If more than 1,000 nodes are visited and there is no product form, or if a node is
            past the limits of `Queue` or `NegativeQueue`.

        Warns
        -----
        ApproximationWarning
            If the corrections for variability and for quick returns come to more than 15 % of the
            mean number, or if a queue gets a flow that is extremely regular or bursty.

        Notes
        -----
        Without a product form, the mean sojourn is usually within 2 % of the truth. Single servers
        in a row or in a tight loop, with a service scv such as 0.25 or 4, can be 4 to 8 % off, and
        constant services in a row over 20 %. The warning catches the worst of these; an error of
        up to about 5 % can come without one. Under feedback the spread of the sojourn is less
        accurate than its mean: see `NetworkResult`.

        Examples
        --------
        Three M/M/1 nodes in a row, each of which loses 3 customers in 13:

        >>> from qlib import Exponential, Poisson
        >>> nodes = [Node(Exponential(rate=1))] * 3
        >>> line = Network(Poisson(0.7), nodes, routing=np.eye(3, k=1), negative_rate=0.3)
        >>> result = line.solve()
        >>> result.exact, result.arrival_rates.round(3), round(result.sojourn.mean(), 3)
        (True, array([0.7  , 0.538, 0.414]), 3.345)
        """
        method = checks.choice("method", method, ("decomposition", "published"))
        most = checks.whole("max_iterations", max_iterations)
        layout = Layout(
            self.arrivals, self.nodes, self.entry, self.routing, self.signals, self.negative_rates
        )
        return (
            published.solve(layout) if method == "published" else decomposition.solve(layout, most)
        )

    def _check_way_out(self) -> None:
        visited = reachable(self.routing, self.entry)
        removes = (self.negative_rates > 0) | self.signals[visited].any(axis=0)
        exits = removes | (1 - self.routing.sum(axis=1) > checks.ROUNDING)
        trapped = np.flatnonzero(visited & ~reachable(self.routing.T, exits))
        if len(trapped):
            raise ValueError(
                f"customers can never leave the network from node {trapped[0]}: the rows "
                f"{reprlib.repr(trapped.tolist())} of routing sum to 1 and lead only to one "
                "another, and no negative customers come there"
            )


def _checked_nodes(nodes: Iterable[Node]) -> tuple[Node, ...]:
    if not isinstance(nodes, Iterable) or isinstance(nodes, set | frozenset | dict):
        raise TypeError(f"nodes must be a list of Node objects, not {reprlib.repr(nodes)}")
    listed = tuple(nodes)
    if not listed:
        raise ValueError("nodes is empty: a network needs at least one Node")
    if len(listed) > MOST_NODES:
        raise TooLargeError(
            f"there are {len(listed):,} nodes, and the limit is {MOST_NODES:,}: split the network "
            "into parts, or merge similar nodes"
        )
    for i, node in enumerate(listed):
        if not isinstance(node, Node):
            raise TypeError(
                f"nodes[{i}] must be a Node, as in Node(service, servers=2), not "
                f"{reprlib.repr(node)}"
            )
    return listed
