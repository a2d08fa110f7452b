r"""The traffic equations, with each node's outflow thinned by its chance of service.

The unknowns are the rates :math:`d_i` of completed services. With routing P and signals C,

.. math:: \lambda = \lambda_0 e + d P, \qquad \gamma = \gamma_0 + d C, \qquad
          d_i = F_i(\lambda_i, \gamma_i),

where :math:`F_i` is the throughput of node i on its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.models.network.station import Station

#: A flow is kept above this share of the outside flow, so that it has a logarithm.
_LEAST_FLOW = 1e-200
#: The relative change of a rate that gives a slope.
_NUDGE = 1e-6
#: Flows that have stopped improving, at the level of a node's own rounding, must be this good.
_ACCEPTED = 1e-7


class Flows(NamedTuple):
    """The rates at each node: of visits, of stays, of negative customers and of services."""

    visits: Array
    stays: Array
    negative: Array
    served: Array


class Traffic:
    """Solves the traffic equations, each time from the last solution.

    Parameters
    ----------
    outside, negative
        The rates of positive and of negative customers from outside.
    routing, signals
        The chances of what follows a service.
    """

    def __init__(self, outside: Array, negative: Array, routing: Array, signals: Array) -> None:
        self.outside, self.negative = outside, negative
        self.routing, self.signals = routing, signals
        self.removes = (negative > 0) | signals.any(axis=0)
        self._served: Array | None = None
        self._slopes: Array | None = None

    def thinned(self, served_probability: Array) -> Array:
        """The rates of visits, if each node serves the given share of its customers."""
        onward = served_probability[:, None] * self.routing
        return np.asarray(np.linalg.solve(np.eye(len(onward)) - onward.T, self.outside))

    def solve(self, stations: Sequence[Station], tolerance: float, most_steps: int) -> Flows:
        """Apply Newton's method to the logarithms, in which no flow can turn negative.

        The last step is one shorter than `tolerance`, and leaves an error far below that.
        """
        if not self.removes.any():
            return self._flows(stations, self.thinned(np.ones(len(stations))))
        flows = self._flows(stations, self._guess(stations))
        gap, shrunk = self._gap(stations, flows), 0.0
        for _ in range(most_steps):
            stale = self._slopes is not None and shrunk < 0.1
            if not stale:
                self._slopes = self._elasticities(stations, flows, gap)
            step = self._newton(stations, flows, gap)
            if abs(step).max() <= tolerance:
                self._served = flows.served * np.exp(step)
                return self._flows(stations, self._served)
            # Shorten the step until it helps. Slopes from an earlier point get one try.
            for length in 0.5 ** np.arange(1 if stale else 12):
                tried = self._flows(stations, flows.served * np.exp(length * step))
                new_gap = self._gap(stations, tried)
                shrunk = float(np.linalg.norm(new_gap) / np.linalg.norm(gap))
                if shrunk < 1:
                    break
            if shrunk > 0.5 and not stale and abs(gap).max() < _ACCEPTED:
                self._served = flows.served
                return flows
            if shrunk < 1 or not stale:
                flows, gap = tried, new_gap
        worst = int(abs(gap).argmax())
        raise ConvergenceError(
            f"the flows did not settle in {most_steps} iterations: at node "
            f"{stations[worst].index} they are still out of balance by a share of "
            f"{abs(gap[worst]):.1e}. Raise max_iterations, or use simulate"
        )

    def _guess(self, stations: Sequence[Station]) -> Array:
        """The last solution, or else the flows if each node were one exponential server."""
        if self._served is not None:
            return self._served
        speeds = np.array([one.node.servers / one.node.service.mean() for one in stations])
        gamma = self.negative + self.outside.sum() * self.signals.max(axis=0)
        shares = np.where(self.removes, np.minimum(speeds / (speeds + gamma), 1 - 1e-9), 1)
        return np.asarray(np.minimum(self.thinned(shares) * shares, speeds))

    def _flows(self, stations: Sequence[Station], served: Array) -> Flows:
        served = np.maximum(served, self._least)
        # Immediate returns are taken off the diagonal before the sum, where they cancel exactly.
        stays = self.outside + served @ self._between_stays(stations)
        visits = self.outside + served @ self.routing
        stays = np.maximum(stays, np.maximum(self.outside, 1e-9 * visits))
        return Flows(visits, stays, self.negative + served @ self.signals, served)

    @property
    def _least(self) -> float:
        return float(_LEAST_FLOW * self.outside.sum())

    def _between_stays(self, stations: Sequence[Station]) -> Array:
        return np.asarray(self.routing - np.diag([one.again for one in stations]))

    def _gap(self, stations: Sequence[Station], flows: Flows) -> Array:
        """The logarithm of what each node serves over what it was assumed to serve."""
        found = [
            one.throughput(rate, gamma) / (1 - one.again)
            for one, rate, gamma in zip(stations, flows.stays, flows.negative, strict=True)
        ]
        return np.asarray(np.log(np.maximum(found, self._least) / flows.served))

    def _elasticities(self, stations: Sequence[Station], flows: Flows, gap: Array) -> Array:
        """The slopes of log F against the logarithms of the two rates."""
        less = np.exp(-_NUDGE)
        by_rate = gap - self._gap(stations, flows._replace(stays=less * flows.stays))
        by_gamma = np.zeros(len(gap))
        if self.signals.any():
            by_gamma = gap - self._gap(stations, flows._replace(negative=less * flows.negative))
        return np.array([np.clip(by_rate / _NUDGE, 0, 1), by_gamma / _NUDGE])

    def _newton(self, stations: Sequence[Station], flows: Flows, gap: Array) -> Array:
        assert self._slopes is not None
        by_rate, by_gamma = self._slopes
        served = flows.served[:, None]
        positive = served * self._between_stays(stations) / flows.stays
        negative = served * self.signals / np.where(flows.negative > 0, flows.negative, 1)
        jacobian = (1 - 1e-14) * (positive * by_rate + negative * by_gamma).T
        step = np.linalg.solve(np.eye(len(gap)) - jacobian, gap)
        return np.asarray(step / max(1, abs(step).max() / 100))
