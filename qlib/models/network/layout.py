"""A network as its solvers see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlib import checks
from qlib.checks import Array
from qlib.distributions.arrivals import Arrivals, arrival_rate
from qlib.markov.stationary import reachable
from qlib.models.network.node import Node


@dataclass(frozen=True, eq=False)
class Layout:
    """The fields of a `Network`, and what follows from its routes alone."""

    arrivals: Arrivals
    nodes: tuple[Node, ...]
    entry: Array
    routing: Array
    signals: Array
    negative_rates: Array

    @cached_property
    def rate(self) -> float:
        """The rate of customers from outside."""
        return arrival_rate(self.arrivals)

    @cached_property
    def visited(self) -> Array:
        """The numbers of the nodes that a customer can reach."""
        return np.flatnonzero(reachable(self.routing, self.entry))

    def among_visited(self, matrix: Array) -> Array:
        """The rows and columns of the visited nodes."""
        return matrix[np.ix_(self.visited, self.visited)]

    @cached_property
    def finishing(self) -> Array:
        """The chance that a service at each node is the customer's last."""
        rest = 1 - self.routing.sum(axis=1) - self.signals.sum(axis=1)
        rounding = 1e-6 * checks.ROUNDING
        return np.asarray(np.where(rest > rounding, rest, 0) + self.signals.sum(axis=1))
